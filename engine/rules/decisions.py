"""Deciding commands. Every check is made here, and the ledger is left alone."""

from collections.abc import Callable
from typing import Any

from oddstree.engine.messages import commands
from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Price
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import endings, growth, trading

# Each fills in the event's receipt and effect, or raises `Rejected`.
_DECIDERS: dict[type[Command], Callable[[State, Any, Event], None]] = {
    commands.Join: trading.decide_join,
    commands.Grant: trading.decide_grant,
    commands.Edit: trading.decide_edit,
    commands.Sell: trading.decide_sell,
    commands.AddQuestion: growth.decide_add_question,
    commands.Link: growth.decide_link,
    commands.Close: endings.decide_close,
    commands.Reopen: endings.decide_reopen,
    commands.RuleOut: endings.decide_rule_out,
    commands.Resolve: endings.decide_resolve,
    commands.Settle: endings.decide_settle,
}


def decide(
    state: State, command: Command, time: int, seen: Price | None = None, by: str | None = None
) -> Event:
    """The next event: the command accepted with its effect, or rejected with its reason."""
    event = Event(state.seq + 1, time, command, seen=seen, by=by)
    try:
        _DECIDERS[type(command)](state, command, event)
    except Rejected as rejected:
        rejected.__traceback__ = rejected.__context__ = None  # An event outlives these frames.
        event.effect, event.rejected = None, rejected
    return event


def refuse(
    state: State,
    rejected: Rejected,
    time: int,
    command: Command | None = None,
    by: str | None = None,
) -> Event:
    """The next event, for what was refused before it could be decided."""
    return Event(state.seq + 1, time, command, rejected=rejected, by=by)
