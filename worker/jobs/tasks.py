"""What each kind of job does. Each returns the job's result."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from oddstree.engine.machine import dump_state
from oddstree.journal import Journal
from oddstree.journal.archive.writing import Archiver
from oddstree.journal.errors import JournalError
from oddstree.journal.log.chain import Head
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.export_file import write_log
from oddstree.journal.log.recovery import load_checkpoint, recover
from oddstree.journal.records.jobs import Verdict
from oddstree.report import build_report, write_page, write_tables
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
    return asdict(_audit(journal, full=full)[0])


def _audit(journal: Journal, *, full: bool) -> tuple[Verdict, Checkpoint | None]:
    verified = journal.checkpoints.verified()
    report = audit_market(journal, since=None if full else verified)
    verdict = _verdict(report, verified.head.seq if verified else -1)
    journal.jobs.record_verdict(verdict)
    if report.point is not None:
        journal.checkpoints.save_verified(report.point)
    return verdict, report.point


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
    path = _new_file(folder, journal, head, ".jsonl")
    write_log(path, journal.log.read(until=head.seq))
    size = path.stat().st_size
    return {"path": str(path), "events": head.seq + 1, **head._asdict(), "bytes": size}


def report(journal: Journal, folder: Path) -> dict[str, Any]:
    head = journal.log.head()
    found = build_report(journal.log.read(until=head.seq)).with_names(journal.names.all())
    page, tables = (_new_file(folder, journal, head, ending) for ending in (".html", "-tables"))
    write_page(found, page)
    write_tables(found, tables)
    return {"path": str(page), "tables": str(tables), **head._asdict()}


def _new_file(folder: Path, journal: Journal, head: Head, ending: str) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder.resolve() / f"{journal.market}-{head.seq}-{head.hash[:8]}{ending}"


def archive(journal: Journal, keep_events: int, *, take_over: bool = False) -> dict[str, Any]:
    """Copies the audited log to the archive. Then all but the newest events leave Redis.

    Only with `take_over` does it write to an archive that another copy of the market has written.
    """
    if journal.archive.address is None:
        raise JournalError("This market has no archive. Start `oddstree jobs` with --archive URL.")
    try:
        if take_over:
            Archiver(journal).take_over()
        result = _archive(journal, keep_events)
    except JournalError as trouble:
        journal.archive.catalog.note(trouble=str(trouble))
        raise
    journal.archive.catalog.note(trouble=None)
    return result


def _archive(journal: Journal, keep_events: int) -> dict[str, Any]:
    archiver = Archiver(journal)
    archiver.begin()
    archiver.save_tokens()
    archiver.mend()
    head = _audited_checkpoint(journal)
    written = archiver.copy(head.seq)
    # The checkpoint's own event stays, so that a worker can start while the archive is away.
    archiver.evict(head.seq - max(keep_events, 1))
    journal.store.shrink_aof()
    return {**head._asdict(), "bytes": written, "archived": journal.archive.through()}


def _audited_checkpoint(journal: Journal) -> Head:
    """Audits the new events, and sees to it that recovery needs none of them."""
    verdict, point = _audit(journal, full=False)
    if point is None:
        raise JournalError(f"The log has failed its audit. {verdict.message}")
    newer = journal.checkpoints.newest_first(since=point.head.seq)
    if all(load_checkpoint(each) is None for each in newer):
        journal.checkpoints.save(point, when_full=True)
    return point.head
