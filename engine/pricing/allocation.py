"""Who trades in a clearing, and how much.

The price goes to where the whole crowd wants it, but only a few forecasts trade. They take on the
others' small wants as well as their own, and trade those away in later clearings.
"""

import numpy as np

from oddstree.engine.pricing.equilibrium import Crowd, Deal
from oddstree.engine.trees.jit import Floats, Ints

_CLOSE_ENOUGH = 0.1
"""How far from what they want, in log odds, those who trade may be left."""
_LEEWAY = 0.05


def wants(crowd: Crowd, deal: Deal) -> Floats:
    """What each forecast would buy, net of its cost, to hold just what it wants."""
    wanted = deal.weights * (crowd.logs - deal.logs[:, None]) - crowd.held
    return np.asarray(wanted - deal.average @ wanted)


def gaps(crowd: Crowd, wanted: Floats) -> Floats:
    """How far each forecast is from what it wants, in log odds."""
    return np.asarray((wanted.max(axis=0) - wanted.min(axis=0)) / np.maximum(crowd.tolerance, 1.0))


def choose(crowd: Crowd, deal: Deal, wanted: Floats, first: int, most: int) -> Ints:
    """The forecast `first`, and the fewest others that want the other side of its trade."""
    needed = deal.bought - wanted[:, first]
    eagerness = (needed - needed.mean()) @ wanted / np.maximum(crowd.tolerance, 1.0)
    eagerness[first] = np.inf
    ranked = np.argpartition(-eagerness, most)[:most] if len(eagerness) > most else None
    ranked = np.argsort(-eagerness) if ranked is None else ranked[np.argsort(-eagerness[ranked])]
    left = _left_over(deal, wanted, ranked)
    return ranked[: 1 + int(np.argmax(left <= max(left.min(), _CLOSE_ENOUGH)))]


def is_as_good(deal: Deal, wanted: Floats, logged: Ints, chosen: Ints) -> bool:
    """Whether an audit may take the logged choice. Rounding decides between equal forecasts."""
    theirs, ours = (_left_over(deal, wanted, each)[-1] for each in (logged, chosen))
    return bool(theirs <= max(ours, _CLOSE_ENOUGH) + _LEEWAY)


def _left_over(deal: Deal, wanted: Floats, ranked: Ints) -> Floats:
    """How far off the first so many would be left, if they were all who traded."""
    rest = deal.bought[:, None] - wanted[:, ranked].cumsum(axis=1)
    spread = rest.max(axis=0) - rest.min(axis=0)
    return np.asarray(spread / np.maximum(deal.weights[ranked].cumsum(), 1.0))


def share_out(deal: Deal, wanted: Floats, weights: Floats, floors: Floats) -> Floats:
    """Divides what the crowd buys, so that no one's payoff is below their floor on any side.

    What one cannot take goes to the others. What none can take is missing from the result.
    """
    trades = wanted - deal.average @ wanted
    for _ in range(len(weights) + 1):
        if total := weights.sum():
            trades = trades + np.outer(deal.bought - trades.sum(axis=1), weights / total)
        if (trades >= floors).all():
            break
        shares = np.divide(floors, trades, out=np.ones_like(trades), where=trades < floors).min(0)
        trades, weights = np.maximum(trades * shares, floors), weights * (shares == 1)
    return np.asarray(trades)
