"""Rebuilding a market from an exported log or from its archive, and backing up its tokens."""

import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oddstree.cli.commands import processes
from oddstree.cli.commands.auditing import ExcuseFailures, Heads, note_excused, read_witnesses
from oddstree.cli.errors import Failure
from oddstree.cli.folder import Folder
from oddstree.cli.log_source import tracking
from oddstree.cli.options import (
    DEFAULT_DATA,
    DEFAULT_MARKET,
    DEFAULT_REDIS,
    AllowUnsafe,
    Json,
    MarketName,
    RedisUrl,
    from_environment,
)
from oddstree.cli.output import report
from oddstree.engine.messages.errors import counted

if TYPE_CHECKING:
    from oddstree.journal.log.chain import Head, Sealed
    from oddstree.journal.records.token_backups import TokenBackup

_ABOUT_ARCHIVING = (
    "This market will not write to the original's archive. If the original is gone for good, "
    "start this one and run `oddstree job start take_archive --wait`."
)


def restore(
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG.jsonl]", help="An exported log. Without it, the archive."),
    ] = None,
    redis: Annotated[
        str | None, from_environment("redis", "URL", "Restore into this Redis, not into DIR.")
    ] = None,
    data: Annotated[Path, from_environment("data", "DIR", "The folder for `up`.")] = DEFAULT_DATA,
    market: MarketName = DEFAULT_MARKET,
    head: Heads = None,
    excuse_failures: ExcuseFailures = False,
    allow_unsafe: AllowUnsafe = False,
    as_json: Json = False,
    archive: Annotated[
        str | None, from_environment("archive", "URL", "The archive, if not the one in DIR.")
    ] = None,
    keep_events: processes.KeepEvents = None,
    tokens: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the tokens from this backup.")
    ] = None,
) -> None:
    """Audit an exported log or the archive, then rebuild its market, ids included."""
    from oddstree.journal import Journal
    from oddstree.journal.archive.restoring import ArchivedLog
    from oddstree.journal.archive.writing import Archiver
    from oddstree.journal.errors import MarketExists
    from oddstree.journal.log import export_file
    from oddstree.journal.settings import KEPT_EVENTS
    from oddstree.worker.audit.auditor import Auditor

    witnesses = read_witnesses(head, None)
    source: Callable[[], Iterable[Sealed]]
    if log is None:
        heads = [each.head for each in witnesses]
        archived = ArchivedLog(archive or str(_own_archive(data)), market, heads)
        source, length = archived.events, archived.length or None
    elif stat.S_ISREG(log.stat().st_mode):
        archived = None
        source, length = partial(export_file.read_log, log), export_file.guess_length(log)
    else:
        advice = "Name an archive with --archive." if log.is_dir() else "A restore reads it twice."
        raise Failure(f"{log} is not a plain file. {advice}")
    backup = _token_backup(tokens) if tokens else None
    if archived and not backup:
        backup = archived.tokens()

    with _destination(redis, data) as url, Journal(url, market) as journal:
        if not allow_unsafe:
            journal.store.require_safe()
        if journal.log.exists():
            raise MarketExists(market)
        with tracking(source(), length, "Auditing") as events:
            found = Auditor(witnesses, excuse_failures=excuse_failures, excuse_lost_edits=True).run(
                events
            )
        note_excused(found)
        if found.point is None:
            raise Failure(f"Nothing was restored, because the audit failed. {found.why}")
        with tracking(source(), found.events, "Restoring") as events:
            audited = _ending_at(events, found.point.head)
            if archived:
                archived.restore(journal, audited, keep_events or KEPT_EVENTS)
            else:
                journal.log.restore(audited)
        journal.checkpoints.save(found.point)
        journal.checkpoints.save_verified(found.point)
        if backup:
            backup.restore(journal.store)
        # The folder's own Redis was the writer of an archive in the folder, and that Redis is gone.
        is_writer = bool(archived and not redis and Folder(data).contains(archived.address))
        if is_writer:
            Archiver(journal).take_over()
    restored_tokens = len(backup.tokens) if backup else 0
    result = {"market": market, "events": found.events, **found.point.head._asdict()}
    place = journal.store.address if redis else data
    news = (
        f"Restored {counted(found.events, 'event')} as {market!r} in {place}, "
        f"up to event {found.point.head}."
    )
    sentences = [news, _about_tokens(backup), *([] if is_writer else [_ABOUT_ARCHIVING])]
    report(result | {"tokens": restored_tokens}, as_json, " ".join(sentences))


def export_tokens(
    out: Annotated[Path, typer.Argument(metavar="OUT.json", help="The file to write.")],
    redis: RedisUrl = DEFAULT_REDIS,
    market: MarketName = DEFAULT_MARKET,
    as_json: Json = False,
) -> None:
    """Save the tokens as hashes, and names, comments and webhooks, for `restore --tokens`."""
    from oddstree.formats.text import write_text
    from oddstree.journal import Journal
    from oddstree.journal.records.token_backups import TokenBackup

    with Journal(redis, market) as journal:
        journal.log.head()  # A misspelt market would otherwise give an empty backup.
        backup = TokenBackup.of(journal.store)
    replaces = out.exists()
    write_text(out, [backup.text()])
    result = {"path": str(out), "tokens": len(backup.tokens), "replaced": replaces}
    wrote = f"Wrote {counted(len(backup.tokens), 'token')} to {out}"
    report(result, as_json, f"{wrote}{', replacing that file' * replaces}.")


def _own_archive(data: Path) -> Path:
    if not (folder := data / processes.ARCHIVE).is_dir():
        raise Failure(f"There is no archive in {data}. Name an exported log, or --archive URL.")
    return folder


def _token_backup(path: Path) -> "TokenBackup":
    from oddstree.formats.faults import in_file
    from oddstree.formats.text import read_text
    from oddstree.journal.records.token_backups import TokenBackup

    with in_file(path):
        return TokenBackup.parse(read_text(path, []), str(path))


def _about_tokens(backup: "TokenBackup | None") -> str:
    if backup is None:
        return "A log holds no tokens, so make new ones. Nor does it hold names or comments."
    return (
        f"Restored {counted(len(backup.tokens), 'token')} as of {backup.saved}. "
        "Revoke again any that was revoked after that, and erase again whoever was erased."
    )


@contextmanager
def _destination(redis: str | None, data: Path) -> Iterator[str]:
    """The URL of the given Redis, or of the folder's own, which runs meanwhile."""
    from oddstree.journal.connection.server import RedisServer

    if redis:
        yield redis
        return
    folder = Folder(data.absolute())
    with folder.claimed(), RedisServer(folder.path / "redis") as server:
        yield server.url


def _ending_at(events: "Iterable[Sealed]", audited: "Head") -> "Iterator[Sealed]":
    last = None
    for last in events:
        yield last
    if last is None or last.head != audited:
        raise Failure("Nothing was restored, because the log changed after its audit.")
