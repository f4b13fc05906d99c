"""The timings of the worker and the jobs, in seconds."""

from typing import Final

HEARTBEAT: Final = 1.0
"""How often a process that is well shows it."""

# The worker
POLL: Final = 0.2
"""The longest wait on Redis, and so how soon a worker notices a signal or a free lease."""
LEASE_RENEWAL: Final = 0.5
STALL: Final = 120.0
"""A leader that spends this long on one batch lets its lease lapse."""
BATCH_TIME: Final = 0.05
"""Slow commands are committed after this long, so that they hold back few receipts."""
OVERLAP_COMMANDS: Final = 64
"""From this many commands on, a batch is written while the next is decided."""
YOUNG_OBJECTS: Final = 100_000
"""A batch frees what it makes, so the garbage collector waits for more objects than one has."""
DRAIN: Final = 3.0
RETRY: Final = 0.2
RETRY_AFTER_FAULT: Final = 2.0
SNAPSHOT_SHARE: Final = 0.05
SNAPSHOT_GAP: Final = 0.05
FOLLOW_UP_TURN: Final = 0.01
"""How long standing forecasts clear before commands have their turn again."""

# The jobs
JOB_POLL: Final = 0.25
JOB_TIMEOUT: Final = 6 * 3600
JOB_HEARTBEAT: Final = 3
JOB_SILENCE: Final = 15
"""A job that some process took counts as cut off after this long without a heartbeat."""
CHECKPOINT_EVENTS: Final = 10_000
"""A checkpoint is due after this many events, or `CHECKPOINT_PERIOD` after any."""
CHECKPOINT_GAP: Final = 2.0
CHECKPOINT_PERIOD: Final = 60.0
AUDIT_PERIOD: Final = 60.0
FULL_AUDIT_PERIOD: Final = 24 * 3600.0
FULL_AUDIT_GAP: Final = 600.0
ARCHIVE_PERIOD: Final = 3600.0
"""The archive is brought up to date at least this often."""
ARCHIVE_GAP: Final = 5.0
ARCHIVE_RETRY: Final = 30.0
ARCHIVE_LEAST: Final = 1_000
"""However few events Redis is to keep, archiving starts by itself only for this many."""

# Webhooks
WEBHOOK_POLL: Final = 0.5
WEBHOOK_TIMEOUT: Final = 10.0
"""How long a receiver may take to connect, and to answer."""
WEBHOOK_TURN: Final = 5.0
"""A job starts on no further message after this long."""
WEBHOOK_JOB_TIMEOUT: Final = 25
WEBHOOK_CLAIM: Final = 30
"""An outbox whose job was lost is handed over again after this long."""
WEBHOOK_PAUSES: Final = 1, 2, 5, 15, 60, 300, 1_800
"""After each failure in a row. The last repeats."""
WEBHOOK_LIFE_MS: Final = 24 * 3600 * 1_000
WEBHOOK_BATCH: Final = 100
WEBHOOK_SEARCH: Final = 20_000
"""The events that are searched for news at one time."""
CLOSING_MS: Final = 24 * 3600 * 1_000
MOVE: Final = 0.1
MOVE_GAP_MS: Final = 10_000
"""After a move is announced, later ones wait this long, so that no trader can flood a channel."""
