"""What each kind of job does. Each returns the job's result."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from oddstree.engine.machine import dump_state
from oddstree.journal import Journal
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.export_file import write_log
from oddstree.journal.log.recovery import recover
from oddstree.journal.records.jobs import Verdict
from oddstree.worker.audit.auditor import Report, audit_market


def checkpoint(journal: Journal) -> dict[str, Any]:
    market = recover(journal)
    data = dump_state(market.state)
    journal.checkpoints.save(Checkpoint(market.head, data))
    return {**market.head._asdict(), "bytes": len(data)}


def audit(journal: Journal, *, full: bool = False) -> dict[str, Any]:
    """Audits from the last verified point, or if `full` from the opening.

    A bad log is this job's result, not its failure.
    """
    verified = journal.checkpoints.verified()
    report = audit_market(journal, since=None if full else verified)
    verdict = _verdict(report, verified.head.seq if verified else -1)
    journal.jobs.record_verdict(verdict)
    if report.point is not None:
        journal.checkpoints.save_verified(report.point)
    return asdict(verdict)


def _verdict(report: Report, verified: int) -> Verdict:
    """A failure of the worker fails the first audit that meets it, and no later one."""
    if report.bad_seq is not None:
        return Verdict(False, report.bad_seq, report.why or "", first=report.first)
    if failures := [seq for seq in report.excused if seq > verified]:
        message = (
            f"The worker failed on a command and refused it ({len(failures):,} in all). "
            "Its log has the cause. The books are sound, and the next audit starts past them."
        )
        return Verdict(False, failures[0], message)
    covered = f"events {report.first:,} to {report.seq:,}" if report.events else "no new event"
    return Verdict(True, report.seq, f"Verified {covered}.", first=report.first)


def export(journal: Journal, folder: Path) -> dict[str, Any]:
    head = journal.log.head()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    path = folder.resolve() / f"{journal.market}-{head.seq}-{head.hash[:8]}.jsonl"
    write_log(path, journal.log.read(until=head.seq))
    size = path.stat().st_size
    return {"path": str(path), "events": head.seq + 1, **head._asdict(), "bytes": size}
