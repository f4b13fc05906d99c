"""Forecasts, and the renewals of those that stand."""

import math

from msgspec.structs import astuple

from oddstree.engine.messages.commands import Forecast, Renew, Withdraw
from oddstree.engine.messages.effects import Forecasted, Renewed, Traded, Withdrawn
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.wording import describe_briefly
from oddstree.engine.pricing import terms
from oddstree.engine.pricing.scoring import Odds, audit_tolerance
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.terms import Terms
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules import clearing, edits, forecasts, planning
from oddstree.engine.rules.before_rules_3.kelly import forecast_gains
from oddstree.engine.rules.turn import (
    Accepted,
    Turn,
    Users,
    applies,
    as_an_amount,
    decides,
    within,
)
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.forecasts import (
    Alternatives,
    Belief,
    Forecaster,
    RunningForecast,
    Subject,
)
from oddstree.engine.state.questions import singly
from oddstree.engine.trees.tables import UNITS

_ROUNDING_OF_ONE = 1e-15


@decides(Forecast, before_rules=3)
def decide_forecast(turn: Turn, forecast: Forecast) -> Accepted:
    state = turn.state
    forecasts.require_future(forecast, turn.time)
    account = state.account(forecast.user)
    wager = state.wagers.get(forecast.target, forecast.given)
    assert forecast.belief is not None
    belief = wager.read(forecast.belief)
    wager.require_open(turn.time)
    odds, is_linked = edits.price(turn, account, wager)
    terms.require_possible(wager, odds, belief, "belief")
    wager.require_fit()
    require_room(state, forecast, wager, turn.time)
    if not is_linked:
        planning.require_auto_link(state, wager.named)
    deal = sized(turn, account, wager, odds, belief, forecast.kelly, forecast.max_stake)
    accepted = _accept(turn, forecast.user, wager, odds, deal, is_linked)
    accepted.effect = Forecasted(*astuple(accepted.effect), met=tuple(odds.prices))
    warnings = forecasts.left_out(forecast, wager, odds) + rivals(state, forecast, wager, turn.time)
    accepted.figures["warnings"] = warnings
    return accepted


def sized(
    turn: Turn,
    account: Account,
    wager: Wager,
    odds: Odds,
    belief: list[float],
    kelly: float,
    max_stake: float | None,
    staked: int = 0,
) -> Terms:
    """The trade that a belief is worth now, where `staked` units of `max_stake` are used up."""
    most = math.inf if max_stake is None else max_stake * UNITS - staked
    cash, liquidity = turn.state.assets.cash_by_side(account, wager), wager.network.liquidity
    deal = terms.paying(wager, *forecast_gains(odds, belief, cash, kelly, most, liquidity))
    if isinstance(turn.logged, Forecasted):
        deal = _as_logged(wager, odds, deal, turn.logged)
    return terms.without_dust(wager, odds, deal, turn.lean)


def _as_logged(wager: Wager, odds: Odds, deal: Terms, logged: Forecasted) -> Terms:
    """The logged gains, if they leave the same prices but for the rounding of a number near 1.

    Where the stake is capped, that rounding decides what a very unlikely side gains.
    """
    table = logged.payoffs[0][1] if logged.payoffs else (0,) * wager.cells
    paid, liquidity = dict(zip(wager.labels, table, strict=False)), wager.network.liquidity
    gains = [paid.get(side, 0) for side in range(wager.sides)]
    for log, own, other in zip(odds.logs, deal.gains, gains, strict=True):
        if abs(own - other) > audit_tolerance(liquidity):
            low, high = (math.exp(min(log + g / liquidity, 0)) for g in sorted((own, other)))
            if min(own, other) < 0 or log == -math.inf or high - low > _ROUNDING_OF_ONE:
                return deal
    return terms.paying(wager, gains, deal.after)


@applies(Forecasted, payoffs=as_an_amount, met=within(1e-8))
def forecast(state: State, forecasted: Forecasted, event: Event) -> Users:
    said = event.command
    assert isinstance(said, Forecast)
    wager = state.wagers.get(said.target, said.given)
    note_belief(state, said, wager, forecasted, event.time, state.commands_sent + 1)
    return edits.trade(state, forecasted, event)


def note_belief(
    state: State, said: Forecast, wager: Wager, forecasted: Forecasted, time: int, sent: int
) -> None:
    """All of a forecast's effect but its trade. It is the last of `sent` commands."""
    assert said.belief is not None
    forecaster, subject, belief = (
        state.forecasters[said.user],
        wager.subject,
        wager.read(said.belief),
    )
    if subject not in forecaster.beliefs:
        forecaster.terms += wager.forecast_terms
        state.hold(said.user, wager.named)
    sides = singly(wager.question.all_outcomes) if wager.question else ()
    total = math.fsum(belief)
    forecaster.beliefs[subject] = Belief(tuple([q / total for q in belief]), forecasted.met, sides)
    if forecaster.standing:
        forecaster.standing.pop(subject, None)
    if said.until is not None:
        if len(forecaster.standing) >= state.rules.standing_forecasts:
            forecaster.standing = forecaster.standing_at(time)
        words = said.target, said.given, said.belief, said.kelly, said.max_stake
        counts = _stake(forecasted), state.rules.renewals_in_a_row, sent
        forecaster.standing[subject] = RunningForecast(*words, to_milliseconds(said.until), *counts)


@decides(Withdraw, before_rules=3)
def decide_withdraw(turn: Turn, withdraw: Withdraw) -> Accepted:
    _standing(turn, withdraw)
    return Accepted(Withdrawn(withdraw.user))


@decides(Renew)
def decide_renew(turn: Turn, renewal: Renew) -> Accepted:
    rules, (wager, standing) = turn.state.rules, _standing(turn, renewal)
    account = turn.state.accounts[renewal.user]
    wager.require_open(turn.time)
    if renewal.request is None and not _renewals_left(turn.state, standing):
        raise Rejected("invalid", f"The forecast on {wager} rests until someone sends a command.")
    turn.charge(account, rules.work_per_renewal)
    odds, is_linked = edits.price(turn, account, wager, rules.renewal_cells)
    terms_of_it = standing.kelly, standing.max_stake, standing.staked
    deal = sized(turn, account, wager, odds, wager.read(standing.belief), *terms_of_it)
    move = max([abs(new - old) for new, old in zip(deal.after, odds.prices, strict=True)])
    if move + turn.leeway * 1e-8 < rules.renewal_move:
        raise Rejected("invalid", f"The forecast on {wager} would hardly move its price.")
    turn.work += rules.work_per_character * _length(standing)
    accepted = _accept(turn, renewal.user, wager, odds, deal, is_linked)
    accepted.effect = Renewed(*astuple(accepted.effect))
    return accepted


@applies(Renewed, payoffs=as_an_amount)
def apply_renewal(state: State, renewed: Renewed, event: Event) -> Users:
    renewal = event.command
    assert isinstance(renewal, Renew)
    subject = state.wagers.get(renewal.target, renewal.given).subject
    standing = state.forecasters[renewal.user].standing[subject]
    standing.staked += _stake(renewed)
    standing.renewals_left = max(_renewals_left(state, standing) - 1, 0)
    standing.commands_seen = state.commands_sent
    state.renewal_events += 1
    if renewal.request is not None:
        state.renewals = renewal.request, clearing.renewed_for(state, renewal.request) + 1
    return edits.trade(state, renewed, event)


def _renewals_left(state: State, standing: RunningForecast) -> int:
    earned = state.rules.renewals_earned if state.commands_sent > standing.commands_seen else 0
    return min(standing.renewals_left + earned, state.rules.renewals_in_a_row)


def rivals(state: State, forecast: Forecast, wager: Wager, time: int) -> list[str]:
    """A warning if the user has a standing forecast that says the same thing in other words."""
    own, (target, given) = state.forecasters.get(forecast.user), wager.subject
    if not (own and own.standing):
        return []
    if not isinstance(target, int):
        if [len(case) for case in target] != [1]:
            return []
        target = target[0][0][0]
    question = state.network.questions[target]
    ways: list[Alternatives | int] = [
        target,
        *((((target, mask),),) for mask in singly(question.live)),
    ]
    others = [Subject(way, given) for way in ways] if len(question.live) == 2 else []
    return [
        f"Your forecast on {describe_briefly(standing.target, standing.given)} still stands, and "
        "may trade against this one. Withdraw it if you have changed your mind."
        for other in others
        if other != wager.subject and (standing := own.standing.get(other))
        if standing.until > time
    ]


def _standing(turn: Turn, command: Withdraw | Renew) -> tuple[Wager, RunningForecast]:
    turn.state.account(command.user)
    wager = turn.state.wagers.get(command.target, command.given)
    forecaster = turn.state.forecasters.get(command.user)
    standing = forecaster.standing.get(wager.subject) if forecaster else None
    if standing is None or standing.until <= turn.time:
        raise Rejected("invalid", f"{command.user!r} has no standing forecast on {wager}.")
    return wager, standing


def _accept(turn: Turn, user: str, wager: Wager, odds: Odds, deal: Terms, linked: bool) -> Accepted:
    account, needs_link = turn.state.accounts[user], bool(deal.payoffs) and not linked
    order = planning.auto_link(turn, account, wager.named) if needs_link else None
    terms.require_room(wager.network, account, deal.payoffs, deal.span)
    return edits.accept(user, wager, odds, deal, "link" if needs_link else "exact", order)


def require_room(state: State, forecast: Forecast, wager: Wager, time: int) -> None:
    rules, own = state.rules, state.forecasters.get(forecast.user) or Forecaster()
    if own.terms + wager.forecast_terms > rules.forecast_terms and wager.subject not in own.beliefs:
        message = f"One user's forecasts may name {rules.forecast_terms:,} outcomes in all."
        raise Rejected("too_complex", f"{message} Edit the price instead.")
    if forecast.until is None:
        return
    if _length(forecast) > rules.standing_length:
        message = f"A standing forecast may take {rules.standing_length:,} characters to write."
        raise Rejected("too_complex", f"{message} Use a shorter claim, or leave out until.")
    most = rules.standing_forecasts
    if len(own.standing) >= most and len(own.standing_at(time).keys() - {wager.subject}) >= most:
        raise Rejected("too_complex", f"A user may have {most:,} standing forecasts. Withdraw one.")


def _length(forecast: Forecast | RunningForecast) -> int:
    return len(f"{forecast.target}{forecast.given}{forecast.belief}")


def _stake(traded: Traded) -> int:
    return sum([max(-min(payoff), 0) for _, payoff in traded.payoffs])
