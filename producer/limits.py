"""The API's fixed limits. Those that an operator may choose are in `settings`."""

from typing import Final

BODY_BYTES: Final = 8 * 2**20
INLINE_BYTES: Final = 32 * 2**10
"""A larger body is parsed off the event loop."""
BATCH: Final = 1_000
"""Commands in one request."""
BATCH_COST: Final = 0.1
"""What each command of a batch counts against the rate limit, where a request counts 1."""
BURST_SECONDS: Final = 5
"""How much of its rate a quiet token saves up."""

WAIT: Final = 10.0
MAX_WAIT: Final = 60.0
CATCH_UP_SECONDS: Final = 5.0
"""How long a request waits for the replica to reach the caller's last `seq`."""
WAITING_READS: Final = 1_000
REPLAYED_EVENTS: Final = 50_000
"""The most that one look at the past may replay."""
WAITING_REPLAYS: Final = 16
RECENT_IDS: Final = 100_000
"""How many of the latest ids can be looked up without naming their user."""

TOKEN_SECONDS: Final = 0.5
"""How long a token's validity is remembered, and so how long a revocation can take."""
STREAMS_PER_TOKEN: Final = 1_000
STREAM_RECEIPTS: Final = 1_000
"""Receipts kept for a stream that is slow or resuming."""
SNAPSHOT_SECONDS: Final = 0.05
HEARTBEAT_SECONDS: Final = 10.0
STALLED_SECONDS: Final = 30.0
"""A market whose oldest command has waited this long is unhealthy."""
