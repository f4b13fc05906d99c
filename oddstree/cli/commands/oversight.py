"""Looking for collusion, and getting the market's signed word on its log."""

from pathlib import Path
from typing import Annotated

import typer

from oddstree.cli.commands.time_travel import Replay
from oddstree.cli.connection import Remote
from oddstree.cli.options import Json, Limit, Yes
from oddstree.cli.output import note, points, print_json, report, show_table
from oddstree.cli.sending import can_ask, require_yes
from oddstree.producer.contract.messages import TransfersWanted
from oddstree.producer.contract.routes import adapter


def transfers(replay: Replay, limit: Limit = 10, as_json: Json = False) -> None:
    """List the pairs in which one user most clearly profits by undoing the other's trades."""
    if replay.log or replay.redis:
        from oddstree.journal.log.transfers import transfers_in

        asked = TransfersWanted.parse({"limit": limit})
        with replay.events() as events:
            found = transfers_in((sealed.event() for sealed in events), asked.limit)
    else:
        found = replay.client.transfers(limit)
    if as_json:
        print_json(found)
        return
    rows = [[each.giver, each.taker, points(each.points)] for each in found]
    show_table(["Giver", "Taker", ">Points"], rows, "No one has profited by undoing a trade.")
    if found:
        note(
            "The clearest come first. A pair is a lead, and no proof: read their histories.", "dim"
        )


def attest(
    remote: Remote,
    seq: Annotated[
        int | None, typer.Argument(metavar="[SEQ]", help="The event. By default, the last.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write here, not to stdout.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Get the market's signed statement of an event's hash, for `audit --attestation`."""
    attestation = remote.client.attest(seq)
    if out is None:
        print_json(attestation)
        return
    from oddstree.formats.text import write_text

    write_text(out, [adapter(type(attestation)).dump_json(attestation, indent=2).decode(), "\n"])
    report(attestation, as_json, f"Wrote the attestation of event {attestation.seq} to {out}.")


def replace_key(remote: Remote, yes: Yes = False, as_json: Json = False) -> None:
    """Sign attestations with a new key from now on. Those that were made stay valid."""
    if can_ask(yes):
        require_yes("Destroy the market's signing key, and make a new one?")
    public_key = remote.client.replace_key()
    report({"public_key": public_key}, as_json, f"The public key is now {public_key}")
