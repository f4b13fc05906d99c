"""The report of a season, from a running market or an exported log."""

from pathlib import Path
from typing import Annotated

import typer

from oddstree.cli import output
from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.cli.log_source import DirectRedis, reading
from oddstree.cli.options import Json, LogFile, time_option
from oddstree.engine.messages.errors import counted


def report(
    remote: Remote,
    page: Annotated[Path, typer.Argument(metavar="OUT.html", help="The page to write.")],
    csv: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write its tables into this folder.")
    ] = None,
    since: Annotated[str | None, time_option("Explain the moves since this time")] = None,
    log: LogFile = None,
    redis: DirectRedis = None,
    as_json: Json = False,
) -> None:
    """Write the standings, prices and accuracy as one self-contained page."""
    if page.suffix.lower() not in (".html", ".htm"):
        raise Failure(f"{page} must end in .html. To read an exported log, name it with --log.")
    if not page.parent.is_dir():
        raise Failure(f"There is no folder {page.parent}.")
    from oddstree.producer.contract.messages import ReportFile
    from oddstree.report import build_report, write_page, write_tables

    start = ReportFile.parse({"since": since}).since
    with reading(log, redis, remote, "Replaying") as source:
        found = build_report(source.events, start).with_names(source.names())
    tables = write_tables(found, csv) if csv else []
    verb = "Replaced" if page.exists() else "Wrote"
    write_page(found, page)
    users, questions = counted(found.info.users, "user"), counted(len(found.questions), "question")
    sentence = f"{verb} {page}, with {users} and {questions} up to event {found.info.seq:,}."
    output.report(
        {"file": page, "tables": tables, "seq": found.info.seq, "hash": found.head},
        as_json,
        sentence + (f" Its tables are in {csv}." if csv else ""),
    )
