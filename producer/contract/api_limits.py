"""The API's fixed limits and timings. Those that an operator may choose are in `settings`."""

from datetime import timedelta
from typing import Final

# Requests
HEAD_BYTES: Final = 128 * 2**10
"""A request is refused once this much has arrived and its headers have not ended."""
BODY_BYTES: Final = 8 * 2**20
BODY_VALUES: Final = 1_000_000
"""A value takes up to 64 bytes once it is parsed, however few it took in the body."""
INLINE_BYTES: Final = 32 * 2**10
"""A larger body is parsed off the event loop."""
LARGE_BYTES: Final = 256 * 2**10
"""A token's bodies that are larger than this take turns, and the time to parse them is counted."""
LARGE_BODIES: Final = 2
WAITING_BODIES: Final = 256
BATCH: Final = 1_000
"""Commands in one request."""
SUGGESTIONS: Final = 20
"""How many of one request's misspelt names get a "Did you mean"."""

# Tokens and invitations
TOKEN_SECONDS: Final = 0.5
"""How long a token's validity is remembered, and so how long a revocation can take."""
USE_SECONDS: Final = 30.0
"""How often the times at which tokens were used are stored."""
TOKEN_BYTES: Final = 2**10
"""What a token and the note of its request take in Redis, besides their label and user."""
INVITATION_PLACES: Final = 1_000_000
INVITATION_LIFE: Final = timedelta(days=7)

# People
SHOWN_NAME: Final = 100
COMMENT_LENGTH: Final = 5_000
COMMENT_PAGE: Final = 200
SIGN_IN_SECONDS: Final = 900
"""How long someone may take at the sign-in provider."""
SIGN_IN_TOKEN_SECONDS: Final = 7 * 24 * 3600
SIGN_IN_RATE: Final = 40
"""Steps of sign-ins a second, of which there are two in each. One address may have half."""
SIGN_IN_BURST: Final = 2_000
PROVIDER_SECONDS: Final = 10.0
PROVIDER_SKEW_SECONDS: Final = 30

# Allowances. Each is a token's, in one API process.
RATE: Final = 2_000
"""Requests a second, unless the operator chooses another rate."""
BURST_SECONDS: Final = 5
"""How much of its rate a quiet token saves up."""
BATCH_COST: Final = 0.1
"""What each command of a batch counts against the rate limit, where a request counts 1."""
BYTES_A_REQUEST: Final = 8 * 2**10
"""Each so many bytes of a body count as one more request against the rate limit."""
USER_SHARE: Final = 0.5
"""The part of a token's allowance that one user may have."""
PARSING_SHARE: Final = 0.1
"""Seconds a second in which large bodies are parsed."""
PARSING_BURST: Final = 2.0
SLOW_SHARE: Final = 0.5
"""Seconds a second of costly reads and of commands that take the worker unusually long.

As much again is allowed for other reads that turn out to be long, such as replays of the log.
"""
SLOW_BURST: Final = 10.0
WRITING_RATE: Final = 0.1
"""One user's comments, new names and sign-ins a second."""
WRITING_BURST: Final = 30
WRITING_USERS: Final = 100
"""A token may write as much as this number of users."""
LOG_BYTES_A_MINUTE: Final = 2**20
"""One user's refused commands, and what their accepted ones have beyond `ORDINARY_EVENT_BYTES`."""
LOG_USERS: Final = 16
"""A token may add as many of those bytes as this number of users."""
ORDINARY_EVENT_BYTES: Final = 4 * 2**10
ORDINARY_NOTE_BYTES: Final = 256
"""The rest of a note counts too, or notes would make each trade several times as large for free."""

# Work that waits
USER_BACKLOG_SECONDS: Final = 0.25
"""The worker's time that one user's commands in the queue may be expected to take."""
TOKEN_BACKLOG_SECONDS: Final = 1.0
BACKLOG_MEMORY_SECONDS: Final = 600.0
BACKLOG_SWEEP_SECONDS: Final = 30.0
WORKER_SECONDS_A_BYTE: Final = 1e-7
BRIEF_SECONDS: Final = 0.0005
"""Pricing a command that is expected to take less than this is done on the event loop."""
OVERRUN_SHARE: Final = 0.1
"""Seconds a second in which such work may turn out longer. Past that, it goes to a thread."""
APPLYING_SECONDS: Final = 0.002
"""How long the event loop applies events to a copy of the state. Its thread applies the rest."""
APPLYING_STEP: Final = 16
APPLYING_EVENTS: Final = 128
"""When more come at once, the thread applies them all, which is quicker in one go."""
GATHERED_REQUESTS: Final = 48
"""With so many waiting to be queued, an append starts at once."""
TURNS_PER_USER: Final = 2
"""How many of a user's reads may stand before another user's, on a thread that all share."""
TURNS_PER_TOKEN: Final = 8
CHILDREN: Final = 4
"""The processes that answer one market's costly reads at once. A token has half, a user one."""
WAITING_CHILDREN: Final = 256
CHILD_SECONDS: Final = 120.0
"""The CPU time after which a costly read is stopped."""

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
WAITING_READS: Final = 4_000

# The past
WAITING_REPLAYS: Final = 128
WAITING_REPORTS: Final = 16

# Streams
STREAMS_PER_TOKEN: Final = 1_000
STREAMS_PER_USER: Final = 100
STREAM_RECEIPTS: Final = 1_000
"""Receipts and notices kept for a stream that is slow or resuming."""
STREAM_COMMENTS: Final = 200
NOTICED_EVENTS: Final = 20_000
"""How far back the log is searched for the notices that a stream has missed."""
SNAPSHOT_SECONDS: Final = 0.05
IDLE_TICK_SECONDS: Final = 0.5
"""How often a quiet stream wakes to check its token."""
HEARTBEAT_SECONDS: Final = 10.0

# The process
LISTING_SECONDS: Final = 1.0
KEEP_ALIVE_SECONDS: Final = 75
DRAIN_SECONDS: Final = 2.0
