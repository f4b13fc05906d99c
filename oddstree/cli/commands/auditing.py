"""Exporting and auditing a market's log."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.cli.log_source import DirectRedis, reading
from oddstree.cli.options import (
    Json,
)
from oddstree.cli.output import note, print_json, report, say, show_table
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.results import Attestation
from oddstree.engine.messages.roles import Role
from oddstree.producer.contract.routes import adapter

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
Attestations = Annotated[
    list[Path] | None,
    typer.Option(
        "--attestation",
        metavar="FILE",
        help="The log must hold what the market has signed here. May be repeated.",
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
    attestation: Attestations = None,
    public_key: Annotated[
        str | None, typer.Option(metavar="KEY", help="The attestations must be signed with this.")
    ] = None,
    excuse_failures: ExcuseFailures = False,
    redis: DirectRedis = None,
    as_json: Json = False,
) -> None:
    """Replay the log and verify every event. Exit status 1 names the first bad one."""
    from oddstree.worker.audit.auditor import Auditor, Witness

    witnesses = read_witnesses(head, receipt) + _attested(attestation or [], public_key)
    with reading(log, redis, remote, "Auditing", with_copies=True) as source:
        stated = [Witness(source.head)] if source.head else []
        auditor = Auditor(witnesses + stated, source.checkpoints, excuse_failures=excuse_failures)
        found = auditor.run(source.events)
        by_others = _sent_by_others(found, source.senders({by for _, by in found.sent}))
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
        print_json({name: getattr(found, name) for name in names} | {"sent_by_others": by_others})
    elif found.ok:
        _show_passed(found, len(witnesses))
        _show_sent(by_others, is_file=log is not None)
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


def _sent_by_others(found: "Report", senders: dict[str, Role | None]) -> list[dict[str, Any]]:
    """The trades in each user's name, by sender. A token that serves several is no trader's."""
    users_served = Counter(by for _, by in found.sent)
    trades = Counter[tuple[str, str]]()
    for (user, by), count in found.sent.items():
        if sender := senders.get(by, "a shared token" if users_served[by] > 1 else None):
            trades[user, sender] += count
    return [{"user": u, "sender": s, "trades": count} for (u, s), count in trades.most_common()]


def _show_sent(by_others: list[dict[str, Any]], *, is_file: bool) -> None:
    if by_others:
        trades = counted(sum(row["trades"] for row in by_others), "trade")
        say(f"Someone else sent {trades} in a user's name, or made the token that did:")
        rows = [list(row.values()) for row in by_others[:EXCUSED_SHOWN]]
        show_table(["User", "Sender", ">Trades"], rows, "")
    if len(by_others) > EXCUSED_SHOWN:
        note("With --json, all are listed.")
    if is_file and by_others:
        note("A file does not say who made a trader's token. An audit of the live market does.")


def _attested(paths: list[Path], public_key: str | None) -> "list[Witness]":
    from oddstree.journal.log.attestations import is_signed
    from oddstree.journal.log.chain import Head
    from oddstree.worker.audit.auditor import Witness

    signed: dict[tuple[str, str, int], tuple[str, Path]] = {}
    witnesses: list[Witness] = []
    for path, document in ((file, each) for file in paths for each in _documents(file)):
        try:
            said: Attestation = adapter(Attestation).validate_python(document)
        except ValidationError:
            raise Failure(f"{path} is no attestation. Save one with `oddstree attest`.") from None
        if not is_signed(said):
            raise Failure(f"The signature in {path} is false, so it proves nothing.")
        if public_key not in (None, said.public_key):
            raise Failure(f"{path} is signed with another key, {said.public_key}.")
        event = said.public_key, said.market, said.seq
        first_hash, first_path = signed.setdefault(event, (said.hash, path))
        if first_hash != said.hash:
            raise Failure(
                f"{first_path} and {path} disagree on event {said.seq}, and one key has signed "
                "both. That proves that the log was rewritten."
            )
        witnesses += Witness(Head(0, said.opening)), Witness(Head(said.seq, said.hash))
    for key in sorted({key for key, _, _ in signed} - {public_key}):
        note(f"Signed with {key}. See that this is the market's key, or name it in --public-key.")
    return witnesses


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
