"""A clearing: the standing forecasts on a topic trade with the market maker and with each other.

Those on other topics in the same clique clear with them, in the same event.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import add

import numpy as np

from oddstree.engine.messages.commands import Clear, RenewForecasts
from oddstree.engine.messages.effects import Cleared, Numbers, Part, RenewalsCounted
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing import allocation, equilibrium, scenarios, terms, voices
from oddstree.engine.pricing.equilibrium import Crowd, Deal
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.scoring import Odds, dust
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Figure, Wager
from oddstree.engine.rules import edits, planning
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, as_an_amount, decides
from oddstree.engine.state import claims
from oddstree.engine.state.accounts import cells_counted
from oddstree.engine.state.beliefs import (
    BELIEF,
    EXPOSED,
    EXPOSURE,
    Pool,
    Topic,
    logs_of,
    with_room,
)
from oddstree.engine.state.layouts import summed
from oddstree.engine.state.questions import singly
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.tables import Scope, Table

_RETREATS = 12
_NOWHERE = np.empty((0, 0))
_MOST_CELLS_PAID = 2**14
"""The tables of one topic's traders have this many cells together, unless there are just two."""


@dataclass(slots=True)
class Entrant:
    """A user who is just making a forecast: their wealth, and their columns as they will be."""

    user: str
    wealth: float
    columns: voices.Columns
    is_new: bool
    """Whether they say anything else than they said before."""


@dataclass(slots=True)
class _Member:
    """A pool in a clearing, with its possible `sides` and the `places` of those who still stand."""

    wager: Wager
    users: list[str]
    places: Ints
    sides: list[int]
    before: list[float]
    crowd: Crowd
    wanted: Floats = field(init=False)
    furthest: int = 0
    gap: float = 0.0

    def by_side(self, figures: list[Figure], otherwise: Figure) -> tuple[Figure, ...]:
        """From one for each of `sides` to one for each side of the wager."""
        if len(figures) < self.wager.sides:
            known = dict(zip(self.sides, figures, strict=True))
            figures = [known.get(side, otherwise) for side in range(self.wager.sides)]
        return tuple(self.wager.in_topic_order(figures))


class Clearing:
    """Works a clearing out, and changes nothing."""

    def __init__(
        self, turn: Turn, wager: Wager, odds: Odds, entrant: Entrant | None = None
    ) -> None:
        self._turn, self._state, self._entrant = turn, turn.state, entrant
        self._liquidity = float(turn.state.network.liquidity)
        self._alone, self._odds = wager, odds

    def parts(self, is_linked: bool) -> tuple[Part, ...]:
        """What each topic's forecasts trade. Nothing, if the trade would not be worth an event."""
        alone = self._solve_alone()
        if not self._is_due(*alone[1:]):  # This spares a content pool the joint solution.
            return ()
        neighbours = self._neighbours() if is_linked else []
        if neighbours and (joint := self._solve_together([self._alone, *neighbours])):
            if not self._is_due(*joint[1:]):
                return ()
            if parts := self._affordable(*joint):
                return parts
        return self._affordable(*alone)

    def _affordable(
        self, cells: Floats, members: list[_Member], deals: list[Deal]
    ) -> tuple[Part, ...]:
        """As much of the deals as their traders can bear, unless that is not worth an event."""
        chosen = [self._choose(*each, n) for n, each in enumerate(zip(members, deals, strict=True))]
        crowds, share, tried = [member.crowd for member in members], 1.0, deals
        for _ in range(_RETREATS):
            parts, taken = self._trade(cells, members, tried, chosen, share)
            if taken == 1:
                return parts
            share *= 0.98 * taken
            is_last_try = self._entrant is not None and len(members) == 1
            if not (is_last_try or self._is_notable(members[0], deals[0], share)):
                break
            scaled = equilibrium.scaled(cells, crowds, deals, share, self._liquidity)
            if scaled is None:
                break
            tried = scaled
        return ()

    # Who is in it

    def _neighbours(self) -> list[Wager]:
        """Other topics with standing forecasts, as far as one small table holds all."""
        state, first, rules = self._state, self._alone, self._state.rules
        component = state.network.component_of[first.named[0]]
        found, named, sides = list[Wager](), set(first.named), first.sides
        for topic in state.agenda.near(component, named):
            if len(found) + 1 == rules.topics_together:
                break
            wager = state.wagers.get((pool := state.beliefs.pools[topic]).target, pool.given)
            wider = tuple(sorted(named.union(wager.named)))
            if (
                topic != first.topic
                and sides + wager.sides <= 3 * rules.topics_together
                and (len(wider) == len(named) or self._can_join(topic, wider))
                and is_open(wager, self._turn.time)
                and math.prod(map(len, _groups([first, *found, wager], wider))) <= rules.joint_cells
            ):
                found.append(wager)
                named, sides = set(wider), sides + wager.sides
        return found

    def _can_join(self, other: Topic, named: Scope) -> bool:
        """Whether a clique holds the questions, or else they are worth a tree of their own.

        They are worth one once two pools keep passing a price back and forth, unless it is large.
        """
        state, pools, first = self._state, self._state.beliefs.pools, self._alone
        if state.network.covers(named):
            return True
        if self._entrant or fuel_of(state, pools[first.topic]) > state.rules.clearings_in_a_row - 2:
            return False
        component = state.network.component_of[first.named[0]]
        added = [state.network.questions[number] for number in named if number not in first.named]
        work = component.rebuild_work() + component.cells * math.prod(len(it.live) for it in added)
        is_restless = fuel_of(state, pools[other]) < state.rules.clearings_in_a_row
        return is_restless and work <= state.rules.joint_work

    def _member(self, wager: Wager, odds: Odds, where: Floats | None = None) -> _Member | None:
        """The forecasts that stand on a wager, unless there are none or it has only one side."""
        state, entrant, topic = self._state, self._entrant, wager.topic
        pool = state.beliefs.pools.get(topic) or Pool(None, None, wager.sides)
        room, logs, users, own = pool.room, pool.logs, pool.users, (-1, 0.0, 0.0)
        if entrant and (topic in entrant.columns or entrant.user in pool.places):
            place = pool.places.get(entrant.user, len(users))
            own = place, float(entrant.wealth), _exposed(state, entrant)
            if column := entrant.columns.get(topic):
                room, logs = (with_room(it, place + 1).copy() for it in (room, logs))
                room[:, place], logs[:, place] = column, logs_of(column)
                users = users if place < len(users) else [*users, entrant.user]
        sides = [n for n, log in enumerate(wager.in_topic_order(odds.logs)) if log > -math.inf]
        figures, scale = state.beliefs.voices, voices.scale_of(state)
        places, beliefs, held, tolerance, cap = voices.gather(
            room, logs, len(users), figures, np.array(sides, int), self._turn.time, scale, own
        )
        if not len(places) or len(sides) < 2:
            return None
        crowd = Crowd(beliefs, held, tolerance, cap, _NOWHERE if where is None else where[sides])
        return _Member(wager, users, places, sides, odds.prices, crowd)

    # Where the prices go

    def _solve_alone(self) -> tuple[Floats, list[_Member], list[Deal]]:
        if (member := self._member(self._alone, self._odds)) is None:
            return np.empty(0), [], []
        logs = self._alone.in_topic_order(self._odds.logs)
        cells = np.array([logs[side] for side in member.sides], float)
        return cells, [member], equilibrium.solve(cells, [member.crowd], self._liquidity) or []

    def _solve_together(
        self, wagers: list[Wager]
    ) -> tuple[Floats, list[_Member], list[Deal]] | None:
        network = self._state.network
        named = tuple(sorted({number for wager in wagers for number in wager.named}))
        scope = network.layouts.scope_for(named, _groups(wagers, named))
        groups, cells = network.layouts.groups_of(scope), Scenario(network, {}).log_marginal(scope)
        possible, members = cells > -np.inf, list[_Member]()
        for wager in wagers:
            labels = np.array(wager.labels_in(named, groups))[possible]
            where = labels == np.array(wager.in_topic_order(range(wager.sides)))[:, None]
            odds = wager.linked_odds() if members else self._odds
            if odds and (member := self._member(wager, odds, where.astype(float))):
                members.append(member)
            elif not members:
                return None
        crowds = [member.crowd for member in members]
        deals = equilibrium.solve(cells[possible], crowds, self._liquidity) if crowds[1:] else None
        return None if deals is None else (cells[possible], members, deals)

    def _is_due(self, members: list[_Member], deals: list[Deal]) -> bool:
        """Notes what each member wants, and judges by the first.

        A new belief trades unless that is dust. Any other trade must be worth its event.
        """
        if not members:
            return False
        for member, deal in zip(members, deals, strict=True):
            found = allocation.wants(member.crowd.arrays(), deal.arrays())
            member.wanted, member.furthest, member.gap = found
        member, deal = members[0], deals[0]
        if self._entrant and self._entrant.is_new:
            own = _span(member.wanted[:, self._first(member)].tolist())
            largest = max(_move(member, deal) * self._liquidity, own)
            return largest * (1 + self._turn.leeway * 1e-3) > dust(self._liquidity)
        return self._is_notable(member, deal)

    def _is_notable(self, member: _Member, deal: Deal, share: float = 1.0) -> bool:
        """Whether this share of the deal moves the price, or one forecast's bets, far enough."""
        rules, share = self._state.rules, share * (1 + self._turn.leeway * 1e-3)
        return (
            _move(member, deal) * share >= rules.least_move or member.gap * share >= rules.least_gap
        )

    # Who trades

    def _first(self, member: _Member) -> int:
        """The entrant, or else the forecast that is furthest from what it wants."""
        if self._entrant and member.wager is self._alone:
            return int(member.places.searchsorted(self._place(member, self._entrant.user)))
        return member.furthest

    def _place(self, member: _Member, user: str) -> int:
        pool = self._state.beliefs.pools.get(member.wager.topic)
        return pool.places.get(user, len(pool.users)) if pool else 0

    def _choose(self, member: _Member, deal: Deal, number: int) -> list[int]:
        most = max(
            2, min(self._state.rules.clearing_traders, _MOST_CELLS_PAID // member.wager.cells)
        )
        chosen = allocation.choose(
            member.crowd.tolerance, deal, member.wanted, self._first(member), most
        )
        logged = self._turn.logged
        if isinstance(logged, Cleared) and number < len(logged.parts):
            places = [self._place(member, user) for user in logged.parts[number].users]
            theirs: list[int] = np.flatnonzero(np.isin(member.places, places)).tolist()
            if 0 < len(theirs) <= most and allocation.is_as_good(
                deal, member.wanted, theirs, chosen
            ):
                return theirs
        return chosen

    def _trade(
        self,
        cells: Floats,
        members: list[_Member],
        deals: list[Deal],
        chosen: list[list[int]],
        share: float,
    ) -> tuple[tuple[Part, ...], float]:
        """The parts, and the share of the market maker's side that the traders can afford."""
        named, tables, taken, staked = [], [], 1.0, defaultdict[str, int](int)
        for member, deal, picked in zip(members, deals, chosen, strict=True):
            traders = np.array(picked)
            users = [member.users[place] for place in member.places[traders].tolist()]
            floors = self._floors(member, traders, users, staked)
            gains, missing, largest = allocation.share_out(
                deal.arrays(), member.wanted, traders, floors, share, self._liquidity
            )
            if missing > max(dust(self._liquidity) / 4, 1e-11 * largest):
                taken = min(taken, max(1 - missing / (np.ptp(deal.bought) + 1), 0.01), 0.999)
            for user, row in zip(users, gains.tolist(), strict=True):
                staked[user] -= min(*row, 0)
            named.append(tuple(users))
            tables.append(gains)
        if not allocation.pay_the_house(
            cells, [it.crowd for it in members], tables, self._liquidity
        ):
            taken = min(taken, 0.01)
        parts = []
        for member, deal, own, gains in zip(members, deals, named, tables, strict=True):
            rows = tuple([member.by_side(row, 0) for row in gains.tolist()])
            after = member.by_side(list(map(math.exp, deal.logs.tolist())), 0.0)
            parts.append(part_on(member.wager, tuple(member.before), after, own, rows))
        return tuple(parts), taken

    def _floors(
        self, member: _Member, traders: Ints, users: list[str], staked: Mapping[str, int]
    ) -> Floats:
        """The least payoff that each trader can bear on each side, by their cap and their cash."""
        state, wager = self._state, member.wager
        floors = allocation.floors_of(member.crowd.arrays(), traders)
        room = state.rules.account_cells - cells_counted(wager.scope, wager.cells)
        for row, (user, least) in enumerate(zip(users, map(min, floors.tolist()), strict=True)):
            account = state.accounts[user]
            if account.cells > room or not terms.has_room(state.network, account, 0):
                floors[row] = 0
            elif (
                account.floor - staked[user] < -least
            ):  # Only the exact minimum may hold them back.
                cash = wager.in_topic_order(state.assets.cash_by_side(account, wager)[:-1])
                spare = np.array(
                    [max(cash[side] - staked[user], 0) for side in member.sides], float
                )
                floors[row] = np.maximum(floors[row], -np.floor(spare * (1 - 1e-15)))
        return floors


def _move(member: _Member, deal: Deal) -> float:
    """How far the deal moves the member's prices, in log odds."""
    before = member.wager.in_topic_order(member.before)
    sides = zip(member.sides, deal.logs.tolist(), strict=True)
    return _span([log - math.log(max(before[side], 1e-300)) for side, log in sides])


def _span(figures: list[float]) -> float:
    return max(figures) - min(figures)


def is_open(wager: Wager, time: int) -> bool:
    try:
        wager.require_open(time)
    except Rejected:
        return False
    return True


def _groups(wagers: list[Wager], named: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """For each question, the groups of its outcomes that the wagers tell apart."""
    cases = [case for wager in wagers for case in wager.live_cases]
    whole = {wager.question.number for wager in wagers if wager.question}
    questions = [wagers[0].network.questions[number] for number in named]
    return tuple(
        singly(it.live) if it.number in whole else claims.told_apart(it.number, it.live_mask, cases)
        for it in questions
    )


def _exposed(state: State, entrant: Entrant) -> float:
    """The sum of the entrant's exposure, once their columns have changed."""
    own = state.beliefs.believers.get(entrant.user)
    total = state.beliefs.voices[EXPOSED, own.voice] if own else 0.0
    for topic, column in entrant.columns.items():
        before = (pool := state.beliefs.pools.get(topic)) and pool.column(entrant.user)
        total += column[EXPOSURE] - (before[EXPOSURE] if before else 0.0)
    return float(total)


def part_on(
    wager: Wager,
    before: tuple[float, ...],
    after: tuple[float, ...],
    users: tuple[str, ...] = (),
    gains: tuple[Numbers, ...] = (),
) -> Part:
    outcomes = wager.question.outcomes if wager.question else ()
    return Part(wager.target, wager.given, before, after, users, gains, tuple(outcomes))


def trades_anything(parts: tuple[Part, ...]) -> bool:
    return any(any(gains) for part in parts for gains in part.gains)


def payoffs_of(state: State, user: str, parts: tuple[Part, ...]) -> dict[Scope, Table]:
    """All that one user trades in a clearing."""
    payoffs: dict[Scope, Table] = {}
    for part in parts:
        if user in part.users and any(gains := part.gains[part.users.index(user)]):
            wager = state.wagers.get(part.target, part.given)
            payoffs[wager.scope] = summed(payoffs.get(wager.scope), wager.table((*gains, 0)))
    return payoffs


@decides(Clear)
def decide_clear(turn: Turn, clear: Clear) -> Accepted:
    state = turn.state
    wager = state.wagers.get(clear.target, clear.given)
    pool = state.beliefs.pools.get(wager.topic)
    if pool is None or not fuel_of(state, pool):
        raise Rejected("invalid", "The forecasts rest until someone sends a command.")
    wager.require_open(turn.time)
    odds, is_linked = standing_odds(wager)
    if pool.inherited and not has_moved(state, pool, wager, odds, turn.leeway):
        raise Rejected("invalid", "The price has not moved since the market's upgrade.")
    if not trades_anything(parts := Clearing(turn, wager, odds).parts(is_linked)):
        raise Rejected("invalid", "The standing forecasts would hardly trade.")
    account = state.accounts[parts[0].users[0]]
    stake = -min(*parts[0].gains[0], 0)
    order = None if is_linked else planning.auto_link(turn, account, wager.named, stake)
    before, after = wager.show(parts[0].before), wager.show(parts[0].after)
    return Accepted(Cleared(parts, order), before=before, after=after)


def standing_odds(wager: Wager) -> tuple[Odds, bool]:
    """The odds of a pool's wager, and whether it is linked. Raises `Rejected` if they cost much."""
    if (odds := wager.linked_odds()) is not None:
        return odds, True
    scenarios.require_affordable(wager.network, wager.cost(), wager.network.rules.renewal_cells)
    return wager.unlinked_odds(), False


def has_moved(state: State, pool: Pool, wager: Wager, odds: Odds, leeway: int = 0) -> bool:
    """Whether the price has left the one at which the pool last cleared."""
    pairs = zip(wager.in_topic_order(odds.prices), pool.prices, strict=False)
    moves = [math.log((now + 1e-300) / (then + 1e-300)) for now, then in pairs if now or then]
    return not moves or (max(moves) - min(moves)) * (1 + leeway * 1e-3) >= state.rules.least_move


def fuel_of(state: State, pool: Pool) -> int:
    """How often a pool may still clear by itself. Each command that is sent earns it one more."""
    return min(pool.fuel + state.commands_sent - pool.commands_seen, state.rules.clearings_in_a_row)


@applies(Cleared, parts=as_an_amount)
def apply_clearing(state: State, cleared: Cleared, event: Event) -> Users:
    clear = event.command
    assert isinstance(clear, Clear)
    pool = state.beliefs.pools[state.wagers.get(clear.target, clear.given).topic]
    pool.fuel, pool.commands_seen = fuel_of(state, pool) - 1, state.commands_sent
    state.renewal_events += 1
    if clear.request is not None:
        state.renewals = clear.request, renewed_for(state, clear.request) + 1
    return settle_parts(state, cleared, event, cleared.parts[0].users[0])


def settle_parts(state: State, cleared: Cleared, event: Event, linker: str) -> Users:
    """Books every trade, and notes what each pool's forecasts now hold and risk."""
    beliefs, traders = state.beliefs, list[str]()
    for part in cleared.parts:
        wager, stakes = state.wagers.get(part.target, part.given), 0
        if cleared.order is not None and part is cleared.parts[0]:
            planning.link_for(state, linker, wager.named, cleared.order)
        pool = beliefs.pools[topic := wager.topic]
        held = pool.table[BELIEF + pool.sides :]
        for user, gains in zip(part.users, part.gains, strict=True):
            if any(gains):
                edits.pay(state, state.accounts[user], wager.scope, wager.table((*gains, 0)))
                own = held[:, pool.places[user]]
                own[:] = now = list(map(add, own.tolist(), wager.in_topic_order(gains)))
                beliefs.believers[user].risks[topic] = pool.risk(now)
                stakes -= min(*gains, 0)
                traders.append(user)
        if stakes or (part is cleared.parts[0] and not isinstance(event.command, Clear)):
            state.note_trade(event.seq, wager.named, stakes)
        pool.prices, pool.inherited = tuple(wager.in_topic_order(part.after)), False
        state.agenda.cleared(topic, voices.note_prices(beliefs, pool, event.time))
    return traders


@decides(RenewForecasts)
def decide_renew_forecasts(turn: Turn, request: RenewForecasts) -> Accepted:
    """The clearings came first, as events of their own. This counts them."""
    return Accepted(RenewalsCounted(), traded=renewed_for(turn.state, request.id))


@applies(RenewalsCounted)
def count_renewals(state: State, counted: RenewalsCounted, event: Event) -> Users:
    state.renewals = None, 0
    return ()


def renewed_for(state: State, request: str | None) -> int:
    under_way, trades = state.renewals
    return trades if under_way == request else 0
