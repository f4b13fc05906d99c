"""The prices at which standing forecasts and the market maker all want no more trade.

A forecaster with risk tolerance τ wants to hold τ ln(q / p) on each side, for belief q and price p.
So they are a small market maker themselves, and the price is the mean of everyone's log odds,
weighed by τ. Nothing here knows of users or trees. Amounts are in units, and logs in nats.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oddstree.engine.trees.jit import Floats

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

    def weights(self, logs: Floats) -> Floats:
        """Each one's tolerance at these log prices, or less if it could then lose over its cap."""
        prices = np.exp(logs)
        room = _CAUTION * np.maximum(self.cap + prices @ self.held, 0.0)
        return np.minimum(self.tolerance, room / (exposure(prices, logs, self.logs) + 1e-9))


class Deal(NamedTuple):
    """What one crowd buys of the market maker on each side, at the `average` prices of the move.

    `logs` are the prices after it, and `weights` what each forecast then counts for.
    """

    bought: Floats
    average: Floats
    logs: Floats
    weights: Floats


def exposure(prices: Floats, logs: Floats, beliefs: Floats) -> Floats:
    """The most that holding ln(q / p), bought at these prices, can lose."""
    against = logs[:, None] - beliefs
    return np.asarray(against.max(axis=0) - prices @ against)


def solve(cells: Floats, crowds: list[Crowd], liquidity: float) -> list[Deal] | None:
    """The equilibrium of crowds over cells with these log prices. `None` if it is not found.

    One crowd alone has a cell for each side, and always has an equilibrium.
    """
    joint = _Joint(cells, crowds) if len(crowds) > 1 else None
    move = np.zeros(sum(len(crowd.where) for crowd in crowds))
    logs = joint.parts(joint.sides(move)[0]) if joint else [cells]
    weights = [crowd.weights(each) for crowd, each in zip(crowds, logs, strict=True)]
    for _ in range(_ROUNDS):
        used = weights
        depth = [each.sum() / liquidity for each in used]
        pull = [
            (crowd.logs @ each - crowd.held.sum(axis=1)) / liquidity
            for crowd, each in zip(crowds, used, strict=True)
        ]
        if joint is None:
            found = [_normalized((cells + pull[0]) / (1 + depth[0]))]
            move = found[0] - cells
        elif (solved := joint.newton(move, np.concatenate(pull), depth)) is None:
            return None
        else:
            move, found = solved, joint.parts(joint.sides(solved)[0])
        weights = [crowd.weights(each) for crowd, each in zip(crowds, found, strict=True)]
        is_settled = all(map(np.array_equal, used, weights)) or all(
            np.abs(new - old).max() < _SETTLED for new, old in zip(found, logs, strict=True)
        )
        logs = found
        if is_settled:
            break
    return _priced(cells, joint, move, used, liquidity)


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
        after = _normalized(cells + move)
        average = _average_prices(cells, after)
        return [Deal((after - cells) * liquidity, average / average.sum(), after, weights[0])]
    for _ in range(_NEWTON_STEPS):
        logs, average, _ = joint.sides(move)
        if np.abs(cost := joint.same @ (average * move)).max() <= _SOLVED * (
            1 + np.abs(move).max()
        ):
            parts = map(joint.parts, (move * liquidity, average, logs))
            return list(map(Deal, *parts, weights))
        move = move - cost
    return None


def _normalized(logs: Floats) -> Floats:
    return np.asarray(logs - np.logaddexp.reduce(logs))


def _average_prices(before: Floats, after: Floats) -> Floats:
    """The logarithmic means. At these prices the scoring rule's own payoff costs just nothing."""
    distance = np.maximum(np.abs(after - before), 1e-300)
    return np.asarray(np.exp(np.maximum(before, after)) * -np.expm1(-distance) / distance)


class _Joint:
    """Several crowds' sides, end to end, over the cells of the questions that they share.

    Forecasts that logic ties together may disagree. Cleared in turn, they would only pass the price
    back and forth.
    """

    def __init__(self, cells: Floats, crowds: list[Crowd]) -> None:
        self._cells, self._where = cells, np.vstack([crowd.where for crowd in crowds])
        self._sizes = [len(crowd.where) for crowd in crowds]
        owners = np.repeat(np.arange(len(crowds)), self._sizes)
        self.same = (owners[:, None] == owners).astype(float)

    def parts(self, figures: Floats) -> list[Floats]:
        return np.split(figures, np.cumsum(self._sizes[:-1]))

    def sides(self, move: Floats) -> tuple[Floats, Floats, Floats]:
        """After a move: each side's log price and average price, and the cells' probabilities."""
        after = _normalized(self._cells + move @ self._where)
        prices, average = np.exp(after), self._where @ _average_prices(self._cells, after)
        masses = self._where @ prices
        with np.errstate(all="ignore"):
            return np.log(masses / (self.same @ masses)), average / (self.same @ average), prices

    def newton(self, move: Floats, pull: Floats, depth: list[float]) -> Floats | None:
        """The move that leaves each crowd holding what it wants, and that each has paid for."""
        depths, identity = np.repeat(depth, self._sizes), np.eye(len(move))

        def residual(move: Floats) -> tuple[Floats, Floats, Floats]:
            logs, average, prices = self.sides(move)
            mean = self.same * average
            with np.errstate(all="ignore"):
                unmet = (depths * logs + move - pull) / (1 + depths)
                return unmet - mean @ (unmet - move), mean, prices

        error, mean, prices = residual(move)
        for _ in range(_NEWTON_STEPS):
            if not np.isfinite(error).all():
                return None
            if np.abs(error).max() <= _SOLVED * (1 + np.abs(move).max()):
                return move
            together = (self._where * prices) @ self._where.T
            slopes = depths[:, None] * together / together.diagonal()[:, None] + identity
            slopes /= 1 + depths[:, None]
            try:
                step = np.linalg.solve(slopes - mean @ (slopes - identity), error)
            except np.linalg.LinAlgError:
                return None
            for _ in range(_HALVINGS):
                trial = residual(move - step)
                if np.square(trial[0]).sum() < np.square(error).sum():
                    break
                step = step / 2
            else:
                return None
            move, (error, mean, prices) = move - step, trial
        return None
