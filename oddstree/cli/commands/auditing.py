"""Exporting and auditing a market's log."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.cli.log_source import DirectRedis, reading
from oddstree.cli.options import (
    Json,
)
from oddstree.cli.output import note, print_json, report, say
from oddstree.engine.messages.errors import counted

if TYPE_CHECKING:
    from oddstree.journal.log.chain import Head
    from oddstree.worker.audit.auditor import Report, Witness

EXCUSED_SHOWN = 20

Heads = Annotated[
    list[str] | None,
    typer.Option("--head", metavar="SEQ:HASH", help="The log must hold this. May be repeated."),
]
ExcuseFailures = Annotated[
    bool,
    typer.Option(
        "--excuse-failures",
        help="Accept, and list, commands that the worker failed on or priced wrongly.",
    ),
]
Receipts = Annotated[
    list[Path] | None,
    typer.Option(
        "--receipt",
        metavar="FILE",
        help="The log must agree with these receipts, in JSON or JSON Lines. May be repeated.",
    ),
]


def export_log(
    remote: Remote,
    out: Annotated[Path, typer.Argument(metavar="OUT.jsonl", help="Add `.gz` to compress it.")],
    redis: DirectRedis = None,
    as_json: Json = False,
) -> None:
    """Save the log, one event a line. The file is a full backup of the market."""
    from oddstree.journal.log.export_file import write_log

    replaces = out.exists()
    with reading(None, redis, remote, "Exporting") as source:
        head = write_log(out, source.events)
    result = {"path": str(out), "events": head.seq + 1, **head._asdict(), "replaced": replaces}
    wrote = f"Wrote {counted(head.seq + 1, 'event')} to {out}{', replacing that file' * replaces}."
    report(result, as_json, f"{wrote} The head is {head}")


def audit(
    remote: Remote,
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG.jsonl]", help="An exported log. Without it, the live market."),
    ] = None,
    head: Heads = None,
    receipt: Receipts = None,
    excuse_failures: ExcuseFailures = False,
    redis: DirectRedis = None,
    as_json: Json = False,
) -> None:
    """Replay the log and verify every event. Exit status 1 names the first bad one."""
    from oddstree.worker.audit.auditor import Auditor, Witness

    witnesses = read_witnesses(head, receipt)
    with reading(log, redis, remote, "Auditing", with_copies=True) as source:
        stated = [Witness(source.head)] if source.head else []
        auditor = Auditor(witnesses + stated, source.checkpoints, excuse_failures=excuse_failures)
        found = auditor.run(source.events)
    note_excused(found)
    if as_json:
        names = (
            "ok",
            "events",
            "checkpoints",
            "excused",
            "overpaid",
            "seq",
            "hash",
            "bad_seq",
            "why",
        )
        print_json({name: getattr(found, name) for name in names})
    elif found.ok:
        _show_passed(found, len(witnesses))
    else:
        say(f"The audit failed. {found.why}", "red")
    if not found.ok:
        raise typer.Exit(1)


def note_excused(found: "Report") -> None:
    if found.excused:
        listed = ", ".join(map(str, found.excused[:EXCUSED_SHOWN]))
        more = " and more" if len(found.excused) > EXCUSED_SHOWN else ""
        note(f"Excused {counted(len(found.excused), 'failure')} of the worker: seq {listed}{more}.")
    for seq, points in list(found.overpaid.items())[:EXCUSED_SHOWN]:
        paid = f", and overpaid by up to {points:,.2f} points" if points else ""
        note(f"Event {seq} was priced by a book that had lost an edit{paid}.")


def _show_passed(found: "Report", witnesses: int) -> None:
    checked = {"event": found.events, "checkpoint": found.checkpoints, "known head": witnesses}
    counts = ", ".join(counted(n, noun) for noun, n in checked.items() if n)
    say(f"The audit passed: {counts}.", "green")
    say(f"The head is {found.seq}:{found.hash}")
    if not witnesses:
        note("Keep it. With --head, a later audit also proves that nothing was cut or rewritten.")


def read_witnesses(heads: list[str] | None, receipts: list[Path] | None) -> "list[Witness]":
    from oddstree.worker.audit.auditor import Witness

    witnesses = [
        Witness(_head(text, f"{text!r} is no head. Write SEQ:HASH, as an audit prints it."))
        for text in heads or ()
    ]
    for path in receipts or ():
        lacking = f"{path} holds something other than receipts. Each needs its seq and hash."
        for receipt in _documents(path):
            if not isinstance(receipt, dict):
                raise Failure(lacking)
            witnesses.append(
                Witness(_head(f"{receipt.get('seq')}:{receipt.get('hash')}", lacking), receipt)
            )
    return witnesses


def _head(text: str, otherwise: str) -> "Head":
    from oddstree.journal.log.chain import Head

    if not re.fullmatch(r"[0-9]{1,18}:[0-9a-f]{64}", text := text.strip().lower()):
        raise Failure(otherwise)
    return Head.parse(text)


def _documents(path: Path) -> list[Any]:
    """The values in a JSON document, a JSON array or JSON Lines."""
    from oddstree.formats.faults import in_file
    from oddstree.formats.text import read_text

    with in_file(path):
        text = read_text(path, [])
    try:
        try:
            whole = json.loads(text)
        except ValueError:
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError):
        raise Failure(f"{path} is not JSON. Save a receipt as `edit --json` prints it.") from None
    return whole if whole and isinstance(whole, list) else [whole]
