"""Everything that knows a Redis key: queue, log, lease, snapshots and tokens."""
