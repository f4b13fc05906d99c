"""When the jobs that run by themselves are due."""

import math
import time
from collections.abc import Callable, Collection

from oddstree.engine.messages.roles import JobKind
from oddstree.journal import Journal
from oddstree.journal.log.recovery import load_checkpoint
from oddstree.journal.records.token_backups import TokenBackup
from oddstree.journal.settings import KEPT_EVENTS, SEGMENT_EVENTS
from oddstree.worker import settings


class Schedule:
    """A market where nothing happens gets only its daily audit, and its hourly archiving."""

    def __init__(self, journal: Journal, now: float, keep_events: int = KEPT_EVENTS) -> None:
        self._journal, self._keep_events = journal, keep_events
        # Each test takes the last `seq`, and the seconds since its kind was last requested.
        self._wants: dict[JobKind, Callable[[int, float], bool]] = {
            "checkpoint": self._wants_checkpoint,
            "audit": self._wants_audit,
            "full_audit": self._wants_full_audit,
            "archive": self._wants_archive,
        }
        self._last = dict.fromkeys(self._wants, -math.inf)
        self._last["checkpoint"] = self._last["full_audit"] = now
        self._tried_loading = False
        self._tokens_read = now

    def due(self, now: float, unfinished: Collection[JobKind]) -> list[JobKind]:
        """The kinds of job to request at `now`, a time in seconds. They then count as requested."""
        seq = self._journal.log.head().seq
        kinds = [
            kind
            for kind, wants in self._wants.items()
            if kind not in unfinished and wants(seq, now - self._last[kind])
        ]
        self._last |= dict.fromkeys(kinds, now)
        return kinds

    def _wants_checkpoint(self, seq: int, waited: float) -> bool:
        newest = max((each for each in self._journal.checkpoints.seqs() if each <= seq), default=0)
        if not self._tried_loading:  # Perhaps only an earlier release can load the checkpoint.
            self._tried_loading = True
            in_redis = newest > self._journal.archive.through()  # This process must not use S3.
            stored = self._journal.checkpoints.get(newest) if in_redis else None
            if newest and (stored is None or load_checkpoint(stored) is None):
                return True
        if seq - newest >= settings.CHECKPOINT_EVENTS:
            return waited >= settings.CHECKPOINT_GAP
        return seq > newest and waited >= settings.CHECKPOINT_PERIOD

    def _wants_audit(self, seq: int, waited: float) -> bool:
        if waited < settings.AUDIT_PERIOD:
            return False
        verdict = self._journal.jobs.last_verdict()
        return verdict is None or not verdict.ok or verdict.seq != seq

    def _wants_full_audit(self, seq: int, waited: float) -> bool:
        """A cut-off audit leaves no verdict and may have taken long, so the next one waits."""
        if waited < settings.FULL_AUDIT_GAP:
            return False
        verdict = self._journal.jobs.last_full_verdict()
        age = abs(time.time() - verdict.time / 1000) if verdict else math.inf
        return age > settings.FULL_AUDIT_PERIOD

    def _wants_archive(self, seq: int, waited: float) -> bool:
        archive = self._journal.archive
        if archive.address is None or waited < settings.ARCHIVE_GAP:
            return False
        state, newest = archive.catalog.state(), archive.catalog.newest()
        if state.trouble or state.damaged:
            return waited >= settings.ARCHIVE_RETRY
        if waited >= settings.ARCHIVE_PERIOD or newest is None:
            return True
        surplus = seq - self._keep_events - state.through
        return (
            seq - newest.last >= SEGMENT_EVENTS
            or surplus >= min(max(self._keep_events, settings.ARCHIVE_LEAST), SEGMENT_EVENTS)
            or (surplus > 0 and self._journal.store.is_full())
            or self._tokens_changed(state.tokens, self._last["archive"] + waited)
        )

    def _tokens_changed(self, saved: str | None, now: float) -> bool:
        if now - self._tokens_read < settings.AUDIT_PERIOD:
            return False
        self._tokens_read = now
        return TokenBackup.present_digest(self._journal.store) != saved
