"""Who trades in a clearing, and how much.

The price goes to where the whole crowd wants it, but only a few forecasts trade. They take on the
others' small wants as well as their own, and trade those away in later clearings.
"""

import math

import numpy as np

from oddstree.engine.pricing.equilibrium import Crowd, CrowdArrays, Deal
from oddstree.engine.pricing.scoring import NOISE
from oddstree.engine.trees.jit import FloatRows, Floats, Ints, kernel, subroutine

_CLOSE_ENOUGH = 0.1
"""How far from what they want, in log odds, those who trade may be left."""
_LEEWAY = 0.05
_LEAST_TRADE = 4
_UNSEEN = 0.01
DealArrays = tuple[Floats, Floats, Floats, Floats]


@subroutine
def _span(table: FloatRows, column: int) -> float:
    low, high = math.inf, -math.inf
    for side in range(len(table)):
        low, high = min(low, table[side, column]), max(high, table[side, column])
    return high - low


@subroutine
def _take_cost_off(table: FloatRows, column: int, average: Floats) -> None:
    cost = 0.0
    for side in range(len(table)):
        cost += average[side] * table[side, column]
    for side in range(len(table)):
        table[side, column] -= cost


@kernel
def wants(crowd: CrowdArrays, deal: DealArrays) -> tuple[Floats, int, float]:
    """What each forecast would buy, net of its cost, to hold just what it wants.

    Also which of them is furthest from that, and how far, in log odds.
    """
    beliefs, held, tolerance = crowd[0], crowd[1], crowd[2]
    _, average, logs, weights = deal
    wanted, furthest, widest = np.empty(held.shape), 0, -1.0
    for column in range(len(weights)):
        for side in range(len(logs)):
            goal = weights[column] * (beliefs[side, column] - logs[side])
            wanted[side, column] = goal - held[side, column]
        _take_cost_off(wanted, column, average)
        gap = _span(wanted, column) / max(tolerance[column], 1.0)
        if gap > widest:
            furthest, widest = column, gap
    return wanted, furthest, widest


@kernel
def _ranked(bought: Floats, wanted: FloatRows, tolerance: Floats, first: int, most: int) -> Ints:
    """The forecast `first`, and then those that most want the other side of its trade."""
    ranked, best, count, mean = np.empty(most + 1, np.int64), np.empty(most + 1), 0, 0.0
    for side in range(len(bought)):
        mean += (bought[side] - wanted[side, first]) / len(bought)
    for column in range(len(tolerance)):
        eagerness, place = 0.0, count
        for side in range(len(bought)):
            eagerness += (bought[side] - wanted[side, first] - mean) * wanted[side, column]
        eagerness = math.inf if column == first else eagerness / max(tolerance[column], 1.0)
        while place and best[place - 1] < eagerness:
            ranked[place], best[place] = ranked[place - 1], best[place - 1]
            place -= 1
        ranked[place], best[place], count = column, eagerness, min(count + 1, most)
    return ranked[:count]


@kernel
def _left_over(deal: DealArrays, wanted: FloatRows, ranked: Ints) -> Floats:
    """How far off the first so many would be left, if they were all who traded."""
    bought, _, _, weights = deal
    left, rest, weight = np.empty(len(ranked)), bought.copy().reshape(-1, 1), 0.0
    for number in range(len(ranked)):
        for side in range(len(bought)):
            rest[side, 0] -= wanted[side, ranked[number]]
        weight += weights[ranked[number]]
        left[number] = _span(rest, 0) / max(weight, 1.0)
    return left


def choose(tolerance: Floats, deal: Deal, wanted: Floats, first: int, most: int) -> list[int]:
    """The forecast `first`, and the fewest others that want the other side of its trade."""
    ranked = _ranked(deal.bought, wanted, tolerance, first, most)
    left = _left_over(deal.arrays(), wanted, ranked).tolist()
    enough = max(min(left), _CLOSE_ENOUGH)
    count = next(number for number, each in enumerate(left, 1) if each <= enough)
    return sorted(ranked[:count].tolist())


def is_as_good(deal: Deal, wanted: Floats, logged: list[int], chosen: list[int]) -> bool:
    """Whether an audit may take the logged choice. Rounding decides between equal forecasts."""
    theirs, ours = (_left_over(deal.arrays(), wanted, np.array(it))[-1] for it in (logged, chosen))
    return bool(theirs <= max(ours, _CLOSE_ENOUGH) + _LEEWAY)


@kernel
def floors_of(crowd: CrowdArrays, traders: Ints) -> Floats:
    """A row for each trader, of the least payoff on each side that keeps them within their cap."""
    _, held, _, cap = crowd
    floors = np.empty((len(traders), len(held)))
    for number in range(len(traders)):
        most = cap[traders[number]]
        for side in range(len(held)):
            most = max(most, -held[side, traders[number]])
        for side in range(len(held)):
            floors[number, side] = np.ceil(-most - held[side, traders[number]])
    return floors


@kernel
def share_out(
    deal: DealArrays,
    wanted: FloatRows,
    traders: Ints,
    floors: FloatRows,
    share: float,
    liquidity: float,
) -> tuple[Ints, float, float]:
    """Divides what the crowd buys, so that no one's payoff is below their floor on any side.

    What one cannot take goes to the others. Returns a row of gains for each trader, the span of
    what none could take, and the largest amount.
    """
    bought, average, _, all_weights = deal
    sides, count = len(bought), len(traders)
    trades, weights, rest = np.empty((sides, count)), np.empty(count), np.empty((sides, 1))
    for number in range(count):
        weights[number] = all_weights[traders[number]]
        for side in range(sides):
            trades[side, number] = wanted[side, traders[number]] * share
        _take_cost_off(trades, number, average)
    is_settled = False
    while True:
        total = 0.0
        for side in range(sides):
            rest[side, 0] = bought[side]
        for number in range(count):
            total += weights[number]
            for side in range(sides):
                rest[side, 0] -= trades[side, number]
        if is_settled:
            break
        is_settled = True
        for number in range(count):
            kept = 1.0
            for side in range(sides):
                trades[side, number] += rest[side, 0] * weights[number] / total if total else 0.0
                if trades[side, number] < floors[number, side]:
                    kept = min(kept, floors[number, side] / trades[side, number])
            if kept < 1:
                is_settled, weights[number] = is_settled and not weights[number], 0.0
                for side in range(sides):
                    trades[side, number] = max(trades[side, number] * kept, floors[number, side])
    gains, largest = np.zeros((count, sides), np.int64), 0.0
    for number in range(count):
        for side in range(sides if _span(trades, number) > _LEAST_TRADE else 0):
            units = trades[side, number]
            largest = max(largest, abs(units))
            rounded = np.floor(units - NOISE * (liquidity + abs(units)))
            gains[number, side] = max(rounded, min(floors[number, side], 0.0))
    return gains, _span(rest, 0), largest


def pay_the_house(cells: Floats, crowds: list[Crowd], gains: list[Ints], liquidity: float) -> bool:
    """Trades too small to make may leave the house a few units short. The largest winner pays them.

    Says whether the gains now cost what the scoring rule asks.
    """
    wheres = [crowd.where for crowd in crowds] if crowds[1:] else [None]
    sums = [(each.sum(axis=0), where) for each, where in zip(gains, wheres, strict=True)]
    after = cells + sum([own if where is None else own @ where for own, where in sums]) / liquidity
    short = liquidity * (np.logaddexp.reduce(after) - np.logaddexp.reduce(cells))
    if short <= _UNSEEN + NOISE / 8 * liquidity:
        return True
    prices = np.exp(after - np.logaddexp.reduce(after))
    chances = [prices if where is None else where @ prices for where in wheres]
    table, chance = max(zip(gains, chances, strict=True), key=lambda it: (it[0] * it[1]).max())
    trader, side = np.unravel_index((table * chance).argmax(), table.shape)
    if table[trader, side] * chance[side] <= 2 * short:
        return False
    table[trader, side] -= math.ceil(1.5 * short / chance[side])
    return True
