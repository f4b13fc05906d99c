"""The API's fixed limits and timings. Those that an operator may choose are in `settings`."""

from typing import Final

# Requests
HEAD_BYTES: Final = 128 * 2**10
"""The most that is held of an unfinished URL and headers."""
BODY_BYTES: Final = 8 * 2**20
INLINE_BYTES: Final = 32 * 2**10
"""A larger body is parsed off the event loop."""
BATCH: Final = 1_000
"""Commands in one request."""
BATCH_COST: Final = 0.1
"""What each command of a batch counts against the rate limit, where a request counts 1."""
BYTES_A_REQUEST: Final = 8 * 2**10
"""So much body counts as one more request, since even a refused command stays in the log."""
BURST_SECONDS: Final = 5
"""How much of its rate a quiet token saves up."""
TOKEN_SECONDS: Final = 0.5
"""How long a token's validity is remembered, and so how long a revocation can take."""

# Waiting for outcomes
WAIT: Final = 4.0
"""Below the five seconds after which many HTTP libraries give up."""
MAX_WAIT: Final = 60.0
RECENT_IDS: Final = 20_000
"""How many of the latest ids can be looked up without naming their user."""

# The replica
CATCH_UP_SECONDS: Final = 4.0
"""How long a request waits for the replica to load, or to reach the caller's last `seq`."""
FOLLOW_SECONDS: Final = 1.0
RECONNECT_SECONDS: Final = 0.1
RELOAD_SECONDS: Final = 1.0
WAITING_READS: Final = 2_000

# The past
REPLAYED_EVENTS: Final = 20_000
"""The most that one request replays."""
WAITING_REPLAYS: Final = 64
WAYPOINT_BYTES: Final = 64 * 2**20
HISTORY_EVENTS: Final = 100_000
"""How far back price histories begin, given a checkpoint to begin from."""
HISTORY_POINTS: Final = 1_000
"""The most samples that one request takes, and that are kept of one question."""
KEPT_POINTS: Final = 200_000
SAMPLED_CELLS: Final = 2**26
"""What one request's samples may cost, in cells visited."""
CELLS_PER_QUESTION: Final = 2**9
"""What comparing and keeping a question's prices costs, in the same measure."""

# Streams
STREAMS_PER_TOKEN: Final = 1_000
STREAM_RECEIPTS: Final = 1_000
"""Receipts kept for a stream that is slow or resuming."""
SNAPSHOT_SECONDS: Final = 0.05
IDLE_TICK_SECONDS: Final = 0.5
"""How often a quiet stream wakes to check its token."""
HEARTBEAT_SECONDS: Final = 10.0

# The process
LISTING_SECONDS: Final = 1.0
KEEP_ALIVE_SECONDS: Final = 75
DRAIN_SECONDS: Final = 2.0
