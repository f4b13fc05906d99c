"""What has happened: to one user, or in the whole market."""

from typing import Annotated, Any

import typer
from rich.text import Text

from oddstree.cli.connection import Remote
from oddstree.cli.log_source import token_senders
from oddstree.cli.options import Json, Limit, User
from oddstree.cli.output import gain, moment, points, print_json, show_table, text, who
from oddstree.engine.messages.commands import Command, parse_logged
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.results import Payout, Record
from oddstree.engine.messages.roles import OPERATING, Role

Before = Annotated[int | None, typer.Option(metavar="SEQ", help="Start below this event.")]
_BEYOND_THE_LAST = 2**53


def history(
    remote: Remote, user: User, limit: Limit = 20, before: Before = None, as_json: Json = False
) -> None:
    """List a user's commands and payouts, the newest first."""
    records = remote.client.history(user, before=before, limit=limit)
    if as_json:
        print_json(records)
        return
    headers = [">Event", "Time (UTC)", "Command", "Result", "Note"]
    show_table(headers, list(map(_record_row, records)), "There are no such commands.")


def _record_row(record: Record) -> list[object]:
    command = parse_logged(record.command)
    payout = record.payout
    result = _payout(payout) if payout else _verdict(record.result, record.rejected)
    return [
        record.seq,
        moment(record.time),
        _sentence(command, record.sender),
        result,
        command.note or "",
    ]


def _sentence(command: Command, sender: Role | None) -> str:
    """Says so if someone else sent it in its user's name."""
    if sender is None or command.roles == OPERATING:
        return command.wording()
    maker = "the operator" if sender == "operator" else "a front-end"
    return f"{command.wording()} (by a token that {maker} holds or made)"


def _payout(payout: Payout) -> Text:
    if payout.indirect and not round(payout.cash or 0, 2):
        return text("moved the worth of linked bets")
    more = {"freed": payout.freed, "lent": payout.loan}
    rest = (f", {what} {points(amount)}" for what, amount in more.items() if round(amount, 2))
    cash = (", cash ", gain(payout.cash)) if payout.cash and round(payout.cash, 2) else ()
    return Text.assemble("paid ", gain(payout.paid), *rest, *cash)


def _verdict(result: dict[str, Any] | None, rejected: dict[str, Any] | None) -> Text:
    if rejected:
        return text(rejected["reason"], "red")
    stake = (result or {}).get("stake")
    return text("accepted" if stake is None else f"stake {points(stake)}")


def _only(name: str, help: str) -> Any:
    return typer.Option(f"--{name}", metavar=name.upper(), help=help)


def log(
    remote: Remote,
    user: Annotated[str | None, _only("user", "Only this user's commands.")] = None,
    question: Annotated[str | None, _only("question", "Only those that name it.")] = None,
    type: Annotated[str | None, _only("type", "Only those of a type, such as `resolve`.")] = None,
    limit: Limit = 20,
    before: Before = None,
    as_json: Json = False,
) -> None:
    """List the events of the log, the newest first."""
    events = remote.client.events(
        before=_BEYOND_THE_LAST if before is None else before,
        limit=limit,
        user=user,
        question=question,
        type=type and type.replace("-", "_"),
    )
    if as_json:
        print_json(events)
        return
    headers = [">Event", "Time (UTC)", "User", "Command", "Result", "Token", "Note"]
    names, senders = remote.client.names(), token_senders(remote.client)
    rows = [_event_row(it, names, senders.get(it.get("by", ""))) for it in events]
    show_table(headers, rows, "There are no such events.")


def _event_row(event: dict[str, Any], names: dict[str, str], sender: Role | None) -> list[object]:
    command = event.get("command", {})
    user = command.get("user", "")
    if command:
        wording = _sentence(parse_logged(command), sender)
    else:
        wording = "(no valid command)" if event["seq"] else "open the market"
    return [
        *(
            event["seq"],
            moment(from_milliseconds(event["time"])),
            who(user, names.get(user)),
            wording,
        ),
        _verdict(event.get("result"), event.get("rejected")),
        *(event.get("by", ""), command.get("note", "")),
    ]
