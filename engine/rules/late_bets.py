"""Which of today's bets were made after a time: all, less what has become of those held then."""

from collections.abc import Callable, Collection
from functools import partial

from oddstree.engine.messages.commands import Void
from oddstree.engine.messages.effects import Annulled, Backdated, Divided, Settled, Voided
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import corrections, logic, settling
from oddstree.engine.rules.turn import apply
from oddstree.engine.state.layouts import BetKey, Bets, less, summed


def made_after(state: State, time: int, users: Collection[str]) -> dict[str, Bets]:
    """Each of these users' bets since `time`, as the ledger has them now."""
    earlier = _held_at(state, time, users) if time < state.time else None
    if earlier is None:
        return {}
    layouts = state.network.layouts
    late = {u: less(state.accounts[u].bets(layouts), earlier.get(u, {})) for u in users}
    return {user: bets for user, bets in late.items() if bets}


def _held_at(state: State, time: int, users: Collection[str]) -> dict[str, Bets] | None:
    """The bets of that time, as later events have rewritten them. `None` if no event is later."""
    if state.past is None:
        raise RuntimeError("This state was given no way to read its log.")
    replayed, events = state.past.before(time, state.seq)
    held = None
    for event in events:
        if held is None and event.time > time:
            state.past.keep(replayed)
            accounts, layouts = replayed.accounts, replayed.network.layouts
            held = {user: accounts[user].bets(layouts) for user in users if user in accounts}
        if held and isinstance(event.effect, Settled | Divided):
            _rewrite(replayed, event.effect, held)
        apply(replayed, event)
        if held and isinstance(event.effect, Voided | Backdated):
            _follow_voiding(replayed, event, time, held)
    return held


def _rewrite(state: State, effect: Settled | Divided, held: dict[str, Bets]) -> None:
    """Does to the bets what the effect is about to do to those in the ledger."""
    number = effect.question
    if isinstance(effect, Annulled) and effect.taken_back:
        state = state.fork(number)
        corrections.take_back(state, number, None, effect.taken_back)
    rewrite: Callable[[Bets], Bets] = (
        settling.averaging_for(state.network, effect)
        if isinstance(effect, Settled)
        else partial(logic.widened_bets, state.network, effect)
    )
    for user in state.holders.get(number, set()) & held.keys():
        bets = held[user]
        concerned = {key: bets.pop(key) for key in list(bets) if number in key.scope + key.named}
        for key, payoffs in rewrite(concerned).items():
            bets[key] = summed(bets.get(key), payoffs)


def _follow_voiding(state: State, event: Event, time: int, held: dict[str, Bets]) -> None:
    """Where an event called off bets from before `time`, all that it left is older than `time`."""
    command, effect, network = event.command, event.effect, state.network
    assert isinstance(effect, Voided | Backdated)
    assert command is not None
    since = command.reaches_back_to()
    if since is not None and to_milliseconds(since) >= time:
        return
    named = getattr(command, "question", None)
    number = None if named is None else network.question(named).number
    listed = {(bet.user, bet.named) for bet in effect.bets}

    def was_reached(user: str, key: BetKey) -> bool:
        return number is None or number in key.named or (user, key.named) in listed

    chosen = command.users if isinstance(command, Void) else None
    for user in held.keys() & (chosen or held):
        left = state.accounts[user].bets(network.layouts)
        held[user] = {key: bet for key, bet in held[user].items() if not was_reached(user, key)}
        held[user] |= {key: bet for key, bet in left.items() if was_reached(user, key)}
