"""The events that a market makes by itself: its upgrade, and the clearings that are due."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from oddstree.engine.messages.commands import Clear, Upgrade
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.rulebook import LATEST_RULES
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import clearing
from oddstree.engine.rules.turn import Turn, apply, take

Blame = Callable[[list[str]], list[str] | None]
"""From a pool's questions to the user and the token whose trade has set its forecasts off."""


def is_behind(state: State) -> bool:
    return state.rules.version < LATEST_RULES and not state.agenda.has_tried_upgrade


def has_follow_ups(state: State, request: str | None = None) -> bool:
    """Whether `next_follow_up` has work. A new `renew_forecasts` has it try every pool."""
    agenda = state.agenda
    if request is not None and request != agenda.request:
        agenda.request, agenda.due = request, dict.fromkeys(state.beliefs.pools)
    return is_behind(state) or agenda.look()


def next_follow_up(
    state: State, request: str | None = None, blame: Blame | None = None
) -> Upgrade | Clear | None:
    """One small step. It gives a command to try, or `None` if this step has found none."""
    if is_behind(state):
        state.agenda.has_tried_upgrade = True
        return Upgrade(id=f"upgrade-to-rules-{LATEST_RULES}")
    agenda = state.agenda
    topic = next(iter(agenda.due or agenda.watched))
    is_due, pool = topic in agenda.due, state.beliefs.pools[topic]
    agenda.due.pop(topic, None)
    agenda.watched.pop(topic, None)
    with suppress(Rejected):
        wager = state.wagers.get(pool.target, pool.given)
        if is_due or clearing.has_moved(state, pool, wager, clearing.standing_odds(wager)[0]):
            cause = blame(state.network.names(wager.named)) if blame else None
            return Clear(target=pool.target, given=pool.given, cause=cause, request=request)
    return None


def perform_follow_up(state: State, command: Upgrade | Clear, time: int) -> Event | None:
    """Its event, with the state past it. One that is refused leaves no trace."""
    event = take(Turn(state, max(time, state.time)), command)
    if event.rejected is not None:
        return None
    apply(state, event)
    return event


def follow_up(state: State, time: int, request: str | None = None) -> Iterator[Event]:
    """All of them, until the market is quiet."""
    while has_follow_ups(state, request):
        if (it := next_follow_up(state, request)) and (event := perform_follow_up(state, it, time)):
            yield event
