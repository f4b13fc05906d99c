"""Calling off chosen bets: `void`, and a `resolve` as of an earlier time.

As in an annulment, the house takes the bets over, so no price moves.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from itertools import chain

from oddstree.engine.messages.commands import Resolve, Void
from oddstree.engine.messages.effects import Backdated, CalledOff, Narrowed, Voided
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import from_milliseconds, to_milliseconds
from oddstree.engine.pricing import ties
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import (
    corrections,
    endings,
    late_bets,
    planning,
    rebooking,
    settling,
    standing,
)
from oddstree.engine.rules.notices import Notice
from oddstree.engine.rules.rebooking import Rebooked
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, as_an_amount, decides, within
from oddstree.engine.state.beliefs import Word
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.layouts import BetKey, Bets, less
from oddstree.engine.state.questions import Question, mask_of, outcomes_in
from oddstree.engine.trees.tables import Scope

_TOLERANCES = {"bound": within(1e-6), "loans": as_an_amount}


@decides(Void)
def decide_void(turn: Turn, void: Void) -> Accepted:
    state, network = turn.state, turn.state.network
    for user in void.users or ():
        state.account(user)
    number = None if void.question is None else network.question(void.question).number
    users = set(void.users or state.accounts)
    if number is not None:
        users &= state.holders.get(number, set())
    if void.since is None:
        found = {user: less(state.accounts[user].bets(network.layouts), {}) for user in users}
    else:
        found = late_bets.made_after(state, _past_time(turn, "since", void.since), users)
    effect = Voided(
        bets=_listed(
            (user, key, payoffs)
            for user, bets in found.items()
            for key, payoffs in bets.items()
            if number is None or number in key.named
        ),
        bound=state.bound,
    )
    trial = _rehearse(turn, effect, None)
    _weigh(state, trial, effect, void.max_loss)
    warnings = [] if effect.bets else ["No bet matches, so none was called off."]
    return Accepted(effect, bound=effect.bound, **corrections.lent(effect.loans), warnings=warnings)


@decides(Resolve)
def decide_resolve(turn: Turn, resolve: Resolve) -> Accepted:
    state = turn.state
    question = state.network.question(resolve.question)
    outcome = endings.outcome_of(question, resolve.outcome, resolve.value, state.rules)
    plain = endings.keeping(state.network, question, {outcome})
    if resolve.as_of is None:
        return plain
    assert isinstance(plain.effect, Narrowed)
    late = _late_on(state, question, _past_time(turn, "as_of", resolve.as_of))
    effect = Backdated(question.number, plain.effect.kept, bets=late, bound=state.bound)
    if late:
        trial = _rehearse(turn, effect, question.number)
        endings.slice_away(trial, effect)
        _weigh(state, trial, effect, resolve.max_loss)
    return Accepted(effect, **plain.figures, **corrections.lent(effect.loans))


def _past_time(turn: Turn, name: str, moment: datetime) -> int:
    if (time := to_milliseconds(moment)) > turn.time:
        now = f"{from_milliseconds(turn.time):%Y-%m-%dT%H:%M:%S}Z"
        raise Rejected("invalid", f"{name} is in the future. By the market's clock it is {now}.")
    return time


def _late_on(state: State, question: Question, time: int) -> tuple[CalledOff, ...]:
    """The bets since `time` that name the question, or whose payoff can tell of its outcome."""
    network, number = state.network, question.number
    near = {number, *ties.bound_up_with(network, [number])}
    users = set().union(*(state.holders.get(other, ()) for other in near))

    def is_tied(key: BetKey, payoffs: tuple[int, ...]) -> bool:
        if number in key.named or near.isdisjoint(key.scope):
            return number in key.named
        ((scope, table),) = network.layouts.live_tables([(key, payoffs)]).items()
        return bool(ties.narrowed_by(network, ties.sides_of(network, scope, table), [number]))

    late = late_bets.made_after(state, time, users)
    return _listed((u, *bet) for u, bets in late.items() for bet in bets.items() if is_tied(*bet))


def _listed(bets: Iterable[tuple[str, BetKey, tuple[int, ...]]]) -> tuple[CalledOff, ...]:
    return tuple(
        CalledOff(user, named, scope, tuple(tuple(map(outcomes_in, a)) for a in groups), payoffs)
        for user, (named, scope, groups), payoffs in sorted(bets)
    )


def _rehearse(turn: Turn, effect: Voided | Backdated, number: int | None) -> State:
    """The market without the bets. A bet whose sale is called off may need its link again."""
    trial = turn.state.fork(number, {bet.user for bet in effect.bets})
    _, old, factors = _take_over(trial, effect)
    effect.order = settling.order_for(turn, trial.network, old, factors)
    rebooking.regroup(trial.network, old, factors, effect.order)
    return trial


def _weigh(state: State, trial: State, effect: Voided | Backdated, max_loss: float | None) -> None:
    cause = "Calling off these bets leaves standing the prices that they moved"
    effect.bound = settling.bound_after(state, trial, max_loss, cause, corrections.ACCEPT_IT)
    effect.loans = corrections.shortfalls(trial, {bet.user for bet in effect.bets})


def _take_over(
    state: State, effect: Voided | Backdated
) -> tuple[Rebooked, list[Component], Factors]:
    network, gone = state.network, dict[str, Bets]()
    for bet in effect.bets:
        groups = tuple(tuple(map(mask_of, axis)) for axis in bet.groups)
        gone.setdefault(bet.user, {})[BetKey(bet.named, bet.scope, groups)] = bet.payoffs
    before = {}
    for user, bets in gone.items():
        scopes = set(map(network.layouts.live_scope, bets))
        held = state.accounts[user].bets(network.layouts).items()
        before[user] = {key: bet for key, bet in held if network.layouts.live_scope(key) in scopes}
    after = {user: less(before[user], bets) for user, bets in gone.items()}
    if network.has_zeros:
        taken = {network.unresolved(key.scope) for key in chain.from_iterable(gone.values())}
        planning.require_tables(network, taken, state.settings.max_cells)
    done = rebooking.rebook(state, before, lambda: None, after)
    done.called_off = {user: network.layouts.live_tables(gone[user].items()) for user in gone}
    return done, *settling.hand_to_the_house(network, done, before, after)


@applies(Voided, **_TOLERANCES)
def void(state: State, effect: Voided | Backdated, event: Event) -> Users:
    users = {bet.user for bet in effect.bets}
    notice, ended = Notice(state, correcting=True), _call_off_forecasts(state, effect, event)
    notice.expect(users)
    if isinstance(effect, Backdated):
        notice.expect_news_of(effect.question, effect.kept)
    done, old, factors = _take_over(state, effect)
    rebooking.regroup(state.network, old, factors, effect.order)
    notice.add(done)
    state.bound = effect.bound
    if isinstance(effect, Backdated):
        notice.add(endings.narrow(state, effect, event))
        notice.conclude(event, state.network.questions[effect.question], effect.loans, users)
        standing.end_trading_at(state, effect.question, _reach(event))
    else:
        notice.conclude(event, None, effect.loans, users)
    for user, word in ended:
        standing.tell(state, event, user, word, "with its bets")
    state.forget_forecasts()
    return users


def _reach(event: Event) -> int:
    """The time after which the event calls bets off."""
    since = event.command.reaches_back_to() if event.command else None
    return -1 if since is None else to_milliseconds(since)


def _call_off_forecasts(
    state: State, effect: Voided | Backdated, event: Event
) -> list[tuple[str, Word]]:
    """Returns those that stood until now."""
    command, believers = event.command, state.beliefs.believers
    assert isinstance(command, Void | Resolve)
    number = None if command.question is None else state.network.question(command.question).number
    named = defaultdict[str, set[Scope]](set)
    for bet in effect.bets:
        named[bet.user].add(bet.named)

    def matches(user: str, scope: Scope) -> bool:
        return number is None or number in scope or scope in named[user]

    users = sorted(believers.keys() & (getattr(command, "users", None) or believers))
    return [
        (user, word)
        for user in users
        for word in standing.call_off(
            state, user, _reach(event), partial(matches, user), named[user]
        )
        if word.until > event.time
    ]


applies(Backdated, **_TOLERANCES)(void)
