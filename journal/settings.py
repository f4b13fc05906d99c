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
PACK_COMMANDS: Final = 256
PACK_SIZE: Final = 256 * 2**10
"""An entry holds this many commands or bytes at most, or else one command."""
BATCH_COMMANDS: Final = 1_024
BATCH_SIZE: Final = 16 * 2**20
DECODING_TIME: Final = 0.05
"""The worker stops decoding entries after this long, and decides those that it has."""
SENDER_LENGTH: Final = 64

# Clocks
CLOCK_SKEW: Final = 10.0
"""Two clocks that differ by more than this disagree."""
CLOCK_SETTLING: Final = 60.0
"""How long the worker's own clock must keep to a step before the market follows it."""

# The log
ENTRY_EVENTS: Final = 32
ENTRY_SIZE: Final = 16 * 2**10
"""An entry of the log is small, because reading one event reads its whole entry."""
ENTRIES_AT_ONCE: Final = 64
PAGE_EVENTS: Final = 1_000
PAGE_SIZE: Final = 2 * 2**20
"""The bodies of one page for a caller of the API. Its first event may be larger."""
SEARCHED_EVENTS: Final = 20_000
SEARCHED_SIZE: Final = 32 * 2**20
"""One search looks through this many events or bytes, whichever comes first."""
NOTED_TIME: Final = 0.001
"""What the worker spent on an event is stored with it from this much on."""
LEASE: Final = 3.0
REPLICA_WAIT: Final = 1.0
SENTINEL_REST: Final = 60.0
"""A Sentinel on a dead machine costs a commit `CONNECT_TIMEOUT`, so it is left alone this long."""
CHECKPOINTS_KEPT: Final = 2

# The archive
KEPT_EVENTS: Final = 100_000
"""How many of the newest events stay in Redis, unless `--keep-events` says otherwise."""
SEGMENT_EVENTS: Final = 50_000
SEGMENT_SIZE: Final = 32 * 2**20
"""A segment ends at this many events, or once their bodies take this much. So does a block."""
BLOCK_EVENTS: Final = 128
BLOCK_SIZE: Final = 256 * 2**10
BLOCKS_AT_ONCE: Final = 32
DIRECTORIES_KEPT: Final = 64
EVICTED_EVENTS: Final = 500
"""Redis serves no one else while it removes these."""
ARCHIVE_TIMEOUT: Final = 30.0
"""How long S3 may be silent."""
ARCHIVE_RATE: Final = 32 * 2**10
"""The slowest link to S3 that is waited for, in bytes a second."""
ARCHIVE_REST: Final = 2.0
"""After a failure, S3 is left alone for this long."""
DRAFT_LIFE: Final = 600.0
"""A half-written file that is this old has been abandoned."""
SMALL_AOF: Final = 64 * 2**20

# The past
REPLAYED_EVENTS: Final = 20_000
REPLAY_TIME: Final = 1.0
"""One call replays this many events, or for this much of the processor's time."""
WAYPOINTS_SIZE: Final = 64 * 2**20
HISTORY_EVENTS: Final = 100_000
"""How far back price histories begin, given a checkpoint to begin from."""
HISTORY_POINTS: Final = 1_000
"""The most points that are kept of one question."""
KEPT_POINTS: Final = 200_000
CELLS_PER_EVENT: Final = 2**14
SAMPLED_CELLS: Final = 2**26
"""What each event earns a price history, in cells visited, and the most that it can save up."""
OVERDRAWN_CELLS: Final = 2**28
"""A history that owes a tenth of this reads prices only after trades of ten points or more."""
TALLIES_KEPT: Final = 128

# Jobs
JOBS_WAITING: Final = 100
JOBS_LISTED: Final = 100
JOB_RETENTION: Final = 7 * 24 * 3600

# Health
STALE_QUEUE: Final = 30.0
FULL_SHARE: Final = 0.95
"""The share of `maxmemory` from which the market counts as unhealthy."""
