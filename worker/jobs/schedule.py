"""When checkpoints and audits are due."""

import math
from collections.abc import Collection

from oddstree.journal import Journal
from oddstree.journal.records.jobs import JobKind
from oddstree.worker import settings


class Schedule:
    """A market where nothing happens gets no jobs."""

    def __init__(self, journal: Journal, now: float) -> None:
        self._journal = journal
        self._last: dict[JobKind, float] = {"checkpoint": now, "audit": -math.inf}

    def due(self, now: float, unfinished: Collection[JobKind]) -> list[JobKind]:
        """The kinds of job to request at `now`, a time in seconds. They then count as requested."""
        seq = self._journal.log.head().seq
        wanted = {"checkpoint": self._wants_checkpoint, "audit": self._wants_audit}
        kinds = [
            kind
            for kind, last in self._last.items()
            if kind not in unfinished and wanted[kind](seq, now - last)
        ]
        self._last |= dict.fromkeys(kinds, now)
        return kinds

    def _wants_checkpoint(self, seq: int, waited: float) -> bool:
        saved = (each for each in self._journal.checkpoints.seqs() if each <= seq)
        tail = seq - max(saved, default=0)
        if tail >= settings.CHECKPOINT_EVENTS:
            return waited >= settings.CHECKPOINT_GAP
        return tail > 0 and waited >= settings.CHECKPOINT_PERIOD

    def _wants_audit(self, seq: int, waited: float) -> bool:
        if waited < settings.AUDIT_PERIOD:
            return False
        verdict = self._journal.jobs.last_verdict()
        return verdict is None or not verdict.ok or verdict.seq != seq
