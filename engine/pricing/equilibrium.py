"""The prices at which standing forecasts and the market maker all want no more trade.

A forecaster with risk tolerance τ wants to hold τ ln(q / p) on each side, for belief q and price p.
So they are a small market maker themselves, and the price is the mean of everyone's log odds,
weighed by τ. Nothing here knows of users or trees. Amounts are in units, and logs in nats.
"""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from oddstree.engine.trees.jit import FloatRows, Floats, kernel, subroutine

_ROUNDS, _SETTLED = 30, 1e-9
_NEWTON_STEPS, _HALVINGS, _SOLVED = 50, 30, 1e-13
_CAUTION = 0.98
"""A capped forecast aims this far toward its cap, so that a clearing seldom meets the cap."""


@dataclass(slots=True)
class Crowd:
    """The standing forecasts on one topic: a row for each possible side, a column for each.

    `where` has a row for each side, with 1 in each of the cells in which that side holds.
    """

    logs: Floats
    held: Floats
    tolerance: Floats
    cap: Floats
    where: Floats

    def arrays(self) -> "CrowdArrays":
        return self.logs, self.held, self.tolerance, self.cap


CrowdArrays = tuple[FloatRows, FloatRows, Floats, Floats]


class Deal(NamedTuple):
    """What one crowd buys of the market maker on each side, at the `average` prices of the move.

    `logs` are the prices after it, and `weights` what each forecast then counts for.
    """

    bought: Floats
    average: Floats
    logs: Floats
    weights: Floats

    def arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.bought, self.average, self.logs, self.weights


@subroutine
def exposure(prices: Floats, logs: Floats, beliefs: FloatRows, column: int) -> float:
    """The most that holding ln(q / p), bought at these prices, can lose."""
    worst, mean = -math.inf, 0.0
    for side in range(len(prices)):
        if prices[side] > 0:
            against = logs[side] - beliefs[side, column]
            worst, mean = max(worst, against), mean + prices[side] * against
    return worst - mean


@subroutine
def _weigh(
    crowd: CrowdArrays, prices: Floats, logs: Floats, weights: Floats, pull: Floats
) -> float:
    """Sets each one's weight: their tolerance, or less if they could then lose over their cap.

    `pull` gets what all want on each side at a log price of 0. Returns the sum of the weights.
    """
    beliefs, held, tolerance, cap = crowd
    depth = 0.0
    for side in range(len(logs)):
        prices[side], pull[side] = math.exp(logs[side]), 0.0
    for column in range(len(cap)):
        room = cap[column]
        for side in range(len(logs)):
            room += prices[side] * held[side, column]
        room, risk = _CAUTION * max(room, 0.0), exposure(prices, logs, beliefs, column) + 1e-9
        weight = tolerance[column] if tolerance[column] * risk <= room else room / risk
        weights[column], depth = weight, depth + weight
        for side in range(len(logs)):
            pull[side] += weight * beliefs[side, column] - held[side, column]
    return depth


@kernel
def _demand(crowd: CrowdArrays, logs: Floats) -> tuple[Floats, Floats, float]:
    weights, pull = np.empty(len(crowd[3])), np.empty(len(logs))
    return weights, pull, _weigh(crowd, np.empty(len(logs)), logs, weights, pull)


@subroutine
def _normalize(logs: Floats) -> None:
    top, total = -math.inf, 0.0
    for log in logs:
        top = max(top, log)
    for log in logs:
        total += math.exp(log - top)
    for side in range(len(logs)):
        logs[side] -= top + math.log(total)


@kernel
def _solve_alone(crowd: CrowdArrays, before: Floats, liquidity: float) -> tuple[Floats, Floats]:
    """The move of the log prices, and the weights. With those fixed it has a closed form."""
    logs, prices, pull = before.copy(), np.empty(len(before)), np.empty(len(before))
    weights = np.empty(len(crowd[3]))
    for _ in range(_ROUNDS):
        depth, change = _weigh(crowd, prices, logs, weights, pull), 0.0
        for side in range(len(logs)):
            pull[side] = (liquidity * before[side] + pull[side]) / (liquidity + depth)
        _normalize(pull)
        for side in range(len(logs)):
            change, logs[side] = max(change, abs(pull[side] - logs[side])), pull[side]
        if change < _SETTLED:
            break
    for side in range(len(logs)):
        logs[side] -= before[side]
    return logs, weights


def solve(cells: Floats, crowds: list[Crowd], liquidity: float) -> list[Deal] | None:
    """The equilibrium of crowds over cells with these log prices. `None` if it is not found.

    One crowd alone has a cell for each side, and always has an equilibrium.
    """
    if len(crowds) == 1:
        move, own = _solve_alone(crowds[0].arrays(), cells, liquidity)
        return _priced(cells, None, move, [own], liquidity)
    joint, move = _Joint(cells, crowds), np.zeros(sum(len(crowd.where) for crowd in crowds))
    logs = joint.sides(move)[0]
    for _ in range(_ROUNDS):
        demands = map(_demand, map(Crowd.arrays, crowds), joint.parts(logs))
        weights, pulls, depths = zip(*demands, strict=True)
        solved = joint.newton(move, np.concatenate(pulls) / liquidity, np.array(depths) / liquidity)
        if solved is None:
            return None
        move, logs, last = solved, joint.sides(solved)[0], logs
        if np.abs(logs - last).max() < _SETTLED:
            break
    return _priced(cells, joint, move, list(weights), liquidity)


def scaled(
    cells: Floats, crowds: list[Crowd], deals: list[Deal], share: float, liquidity: float
) -> list[Deal] | None:
    """The deals in which the market maker sells only a share as much."""
    move = np.concatenate([deal.bought for deal in deals]) * share / liquidity
    joint = _Joint(cells, crowds) if len(crowds) > 1 else None
    return _priced(cells, joint, move, [deal.weights for deal in deals], liquidity)


def _priced(
    cells: Floats, joint: "_Joint | None", move: Floats, weights: list[Floats], liquidity: float
) -> list[Deal] | None:
    """What the move costs is taken off it, so that the payoffs sum to those of the scoring rule."""
    if joint is None:
        after, average = _moved(cells, move)
        return [Deal((after - cells) * liquidity, average, after, weights[0])]
    for _ in range(_NEWTON_STEPS):
        logs, average, _ = joint.sides(move)
        if np.abs(cost := joint.same @ (average * move)).max() <= _SOLVED * (
            1 + np.abs(move).max()
        ):
            parts = map(joint.parts, (move * liquidity, average, logs))
            return list(map(Deal, *parts, weights))
        move = move - cost
    return None


@kernel
def _moved(before: Floats, move: Floats) -> tuple[Floats, Floats]:
    """The log prices after a move, and the average prices: the logarithmic means of both.

    At those, the scoring rule's own payoff costs just nothing.
    """
    after, average, total = np.empty(len(move)), np.empty(len(move)), 0.0
    for cell in range(len(move)):
        after[cell] = before[cell] + move[cell]
    _normalize(after)
    for cell in range(len(move)):
        distance = max(abs(after[cell] - before[cell]), 1e-300)
        average[cell] = math.exp(max(before[cell], after[cell])) * -math.expm1(-distance) / distance
        total += average[cell]
    for cell in range(len(move)):
        average[cell] /= total
    return after, average


class _Joint:
    """Several crowds' sides, end to end, over the cells of the questions that they share.

    Forecasts that logic ties together may disagree. Cleared in turn, they would only pass the price
    back and forth.
    """

    def __init__(self, cells: Floats, crowds: list[Crowd]) -> None:
        self._cells, self._where = cells, np.vstack([crowd.where for crowd in crowds])
        self._sizes = [len(crowd.where) for crowd in crowds]
        self._spans = list(map(slice, accumulate([0, *self._sizes]), accumulate(self._sizes)))
        owners = np.repeat(np.arange(len(crowds)), self._sizes)
        self.same = (owners[:, None] == owners).astype(float)

    def parts(self, figures: Floats) -> list[Floats]:
        return [figures[span] for span in self._spans]

    def sides(self, move: Floats) -> tuple[Floats, Floats, Floats]:
        """After a move: each side's log price and average price, and the cells' probabilities."""
        after, average = _moved(self._cells, move @ self._where)
        prices, average = np.exp(after), self._where @ average
        masses = self._where @ prices
        with np.errstate(all="ignore"):
            return np.log(masses / (self.same @ masses)), average / (self.same @ average), prices

    def newton(self, move: Floats, pull: Floats, depth: Floats) -> Floats | None:
        """The move that leaves each crowd holding what it wants, and that each has paid for."""
        depths, identity = np.repeat(depth, self._sizes), np.eye(len(move))
        centred = (identity - self.same / self.same.sum(axis=1)) / (1 + depths)

        def residual(move: Floats) -> tuple[Floats, Floats, Floats]:
            logs, average, prices = self.sides(move)
            with np.errstate(all="ignore"):
                cost = self.same @ (average * move)
                return centred @ (depths * logs + move - pull) + cost, cost, prices

        error, cost, prices = residual(move)
        for _ in range(_NEWTON_STEPS):
            if not np.isfinite(error).all():
                return None
            if np.abs(error).max() <= _SOLVED * (1 + np.abs(move).max()):
                return move
            together = (self._where * prices) @ self._where.T
            slopes = centred @ (
                depths[:, None] * together / together.diagonal()[:, None] + identity
            )
            try:
                step = np.linalg.solve(slopes + self._slopes_of_cost(move, cost, prices), error)
            except np.linalg.LinAlgError:
                return None
            for _ in range(_HALVINGS):
                trial = residual(move - step)
                if np.square(trial[0]).sum() < np.square(error).sum():
                    break
                step = step / 2
            else:
                return None
            move, (error, cost, prices) = move - step, trial
        return None

    def _slopes_of_cost(self, move: Floats, cost: Floats, prices: Floats) -> Floats:
        """How the cost of each crowd's move changes with each side's, average prices included."""
        where, before = self._where, np.exp(self._cells)
        after, _ = _moved(self._cells, move @ where)
        change = after - self._cells
        is_small = np.abs(change) < 1e-4
        change[is_small] = 1
        average = np.where(is_small, (prices + before) / 2, (prices - before) / change)
        rise = np.where(is_small, average / 2, (prices - average) / change)
        masses, shifts = where @ average, (where * rise) @ (where.T - where @ prices)
        slopes = self.same * masses + self.same @ ((move - cost)[:, None] * shifts)
        return np.asarray(slopes / (self.same @ masses)[:, None])
