"""The journal's limits and timings. Times are in seconds, sizes in bytes."""

from typing import Final

# Connections
CONNECT_TIMEOUT: Final = 2.0
REPLY_TIMEOUT: Final = 10.0
LONGEST_WAIT: Final = 5.0
"""A blocking read ends well within `REPLY_TIMEOUT`, so that silence means a lost connection."""
CONNECTIONS: Final = 1_000

# The queue
COMMAND_SIZE: Final = 4 * 2**20
SUBMIT_COMMANDS: Final = 10_000
BATCH_COMMANDS: Final = 512
BATCH_SIZE: Final = 16 * 2**20
CLOCK_SKEW: Final = 60.0
"""How far ahead of Redis's clock a stream id may lie before it counts as made up."""

# The log
PAGE_EVENTS: Final = 1_000
LEASE: Final = 3.0
REPLICA_WAIT: Final = 1.0
CHECKPOINTS_KEPT: Final = 2

# Jobs
JOBS_WAITING: Final = 100
JOBS_LISTED: Final = 100
JOB_RETENTION: Final = 7 * 24 * 3600

# Health
STALE_QUEUE: Final = 30.0
FULL_SHARE: Final = 0.95
"""The share of `maxmemory` from which the market counts as unhealthy."""
