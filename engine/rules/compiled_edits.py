"""The ordinary edit, which one compiled call decides and applies.

It is on a small claim or question that one clique holds. The kernel accepts it, or refuses it for
its terms or its user's limit. All else is left to `edits`: other refusals, links, projections,
large wagers, trees in logs, and edits that end a standing forecast.
"""

from math import inf, nan
from operator import add
from typing import Any

from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.effects import Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event, figures_type
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.results import EditReceipt
from oddstree.engine.pricing import terms
from oddstree.engine.pricing.edit_kernel import (
    ACCEPTED,
    BEFORE,
    CASH,
    FIRST_BET,
    FOLLOWED,
    GAINS,
    NEEDS_CASH,
    NEEDS_HEADROOM,
    ON_THE_SHEET,
    SEEN,
    TO,
    UNUSUAL,
    WORSENED,
    Sheet,
    trade_wager,
)
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules import edits
from oddstree.engine.rules.standing import ended_by_edit, refresh
from oddstree.engine.state.account_array import SAFE
from oddstree.engine.trees.routes import UNCOVERED
from oddstree.engine.trees.tables import UNITS
from oddstree.engine.trees.tree import NO_TREE

_Figures = figures_type(EditReceipt)
_ANY_GAINS = False, 0, 0


def perform_compiled(
    state: State,
    edit: Edit,
    time: int,
    seen: Price | None,
    by: str | None,
    logged: Traded | None = None,
) -> Event | None:
    """The edit's event, with the state past it. If the edit is unusual, `None` and no change.

    An audit passes the `logged` effect, and the kernel applies only a trade with those gains.
    """
    user, to, max_stake, wagers = edit.user, edit.to, edit.max_stake, state.wagers
    account, small = state.accounts.get(user), wagers.small(edit.target, edit.given, time)
    if small is None or account is None or account.is_huge or user in state.suspended:
        return None
    if (is_believer := user in state.beliefs.believers) and ended_by_edit(state, edit, time):
        return None
    sheet, price_seen = wagers.sheet, seen if edit.seen is None else edit.seen
    most = inf if max_stake is None else max_stake
    if is_claim := type(to) is float and (price_seen is None or type(price_seen) is float):
        order: Any = to, nan if price_seen is None else price_seen, edit.tolerance, most
    elif logged is None and _write_prices(sheet, small.wager, to, price_seen):
        order = ON_THE_SHEET, nan if price_seen is None else ON_THE_SHEET, edit.tolerance, most
    else:
        return None
    if (wanted := _ANY_GAINS if logged is None else _gains_of(logged, small.wager)) is None:
        return None

    network, assets, scope, knows_cash = state.network, state.assets, small.scope, False
    component, seq = network.component_of[scope[0]], state.seq + 1
    while True:  # Finding the cash below may replace any array, so none is kept from the last try.
        if (tree := component.tree).log:
            return None
        place = account.places.get(scope) or account.place(scope, small.cells)
        own, own_arrays, own_focus, is_apart = None, NO_TREE, UNCOVERED, False
        if is_cached := account in assets.cached:
            own, is_apart = assets.kept_tree(account, scope)
            if own:
                own_arrays, own_focus = own.arrays, own.focus
        (
            verdict, tree.focus, tree.headroom, tree.log_scale, own_focus,
            price, gain_if, gain_if_not, stake, least,
        ) = trade_wager(
            tree.arrays, tree.focus, tree.headroom, tree.log_scale,
            own_arrays, own_focus, is_apart, knows_cash,
            account.array, place, network.bounds, small.layout, order, sheet, wanted,
        )  # fmt: skip
        if own:
            own.focus = own_focus
        if verdict >= ACCEPTED:
            break
        if verdict == NEEDS_CASH:
            cash = assets.cash_by_side(account, small.wager)
            sheet[1][CASH, : len(cash)], knows_cash = cash, True
        elif verdict == NEEDS_HEADROOM:
            tree.measure((stake + max(_gains(sheet, small.wager))) / network.liquidity)
        elif verdict == UNUSUAL or logged is not None:
            return None
        else:
            why = _refusal(verdict, sheet, small.wager, to)
            state.seq, state.time = seq, time
            return Event(seq, time, edit, by, seen, rejected=why)

    table = small.table
    if is_claim:
        payoff = table((gain_if, gain_if_not, 0))
        change = table((gain_if - least, gain_if_not - least, -least))
        figures = _Figures(price, to, stake / UNITS, gain_if / UNITS, gain_if_not / UNITS, "exact")
    else:
        payoff = table(gains := _gains(sheet, small.wager))
        change = tuple([units - least for units in payoff])
        figures = _question_figures(sheet, small.wager, gains, stake)
    component.book(scope, change)
    account.changes += 1
    if verdict & FIRST_BET:
        state.hold(user, scope)
    if verdict & FOLLOWED:
        assets.follow_in_shares(account, scope)
    elif is_cached:
        assets.follow(account, scope, change)
    if is_believer:
        refresh(state, [user])
    state.seq, state.time = seq, time
    state.note_trade(seq, scope, stake)
    effect = Traded(user, ((small.named, payoff),), None, small.logged_groups)
    return Event(seq, time, edit, by, seen, 0, figures, effect)


def _write_prices(sheet: Sheet, wager: Wager, to: Price, seen: Price | None) -> bool:
    """Puts a whole question's prices on the sheet, unless something is wrong with them."""
    if wager.question is None:
        return False
    try:
        sheet[0][TO, : wager.sides] = terms.summing_to_one(wager.read(to))
        if seen is not None:
            sheet[0][SEEN, : wager.sides] = wager.read(seen)
    except Rejected:
        return False
    return True


def _gains(sheet: Sheet, wager: Wager) -> list[int]:
    gains: list[int] = sheet[1][GAINS, : wager.sides + 1].tolist()
    return gains


def _question_figures(sheet: Sheet, wager: Wager, gains: list[int], stake: int) -> Any:
    after, _, before = sheet[0][:, : wager.sides].tolist()
    each = wager.show([gain / UNITS for gain in gains[:-1]])
    return _Figures(wager.show(before), wager.show(after), stake / UNITS, each, None, "exact")


def _refusal(verdict: int, sheet: Sheet, wager: Wager, to: Price) -> Rejected:
    odds = Odds.of_prices(sheet[0][BEFORE, : wager.sides].tolist())
    cash, gains = sheet[1][:, : wager.sides + 1].tolist()
    if verdict == WORSENED:
        return edits.terms_worsened(wager, odds, cash)
    return edits.over_limit(wager, to, odds, cash, min(map(add, cash, gains)))


def _gains_of(logged: Traded, claim: Wager) -> tuple[bool, int, int] | None:
    """What the logged table pays if the claim holds and if not, unless it is no such table."""
    if len(logged.payoffs) != 1 or len(payoff := logged.payoffs[0][1]) != claim.cells:
        return None
    gain_if, gain_if_not = payoff[claim.labels.index(0)], payoff[claim.labels.index(1)]
    return (True, gain_if, gain_if_not) if abs(gain_if) < SAFE > abs(gain_if_not) else None
