"""One question's prices over time, thinned so that each large move stays at its own time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oddstree.engine.machine import PRICE_NOISE
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.results import PricePoint

Table = NDArray[Any]

_LARGE_MOVE = 0.02
# The columns of a series. `_NAMING` picks its outcomes' names, which a split changes, and `_STEP`
# is the size of the move that its event made. A price for each outcome follows.
_SEQ, _TIME, _NAMING, _STEP, _PRICES = range(5)


class Series:
    """A row for each event that moved the prices. Floats hold its `seq` and time exactly."""

    def __init__(self) -> None:
        self._namings: list[Sequence[str]] = []
        self._rows: Table = np.zeros((0, _PRICES))

    def extend(self, stamps: Table, outcomes: Sequence[str], prices: Table, room: int) -> None:
        """Adds the prices after some events, each stamped with its `seq` and time."""
        old, is_renamed = self._rows, self._namings[-1:] != [outcomes]
        if is_renamed:
            self._namings.append(outcomes)
            old = np.pad(old, [(0, 0), (0, _PRICES + len(outcomes) - old.shape[1])])
        steps = np.abs(np.diff(prices, axis=0, prepend=0 if is_renamed else old[-1:, _PRICES:]))
        namings = np.full(len(prices), len(self._namings) - 1)
        new = np.column_stack([stamps, namings, steps.sum(axis=1) / 2, prices])
        self._rows = np.concatenate([old, new[steps.max(axis=1) > PRICE_NOISE]])
        if len(self._rows) > room:
            self._rows = _thinned(self._rows, room // 2)

    def points(self, limit: int) -> list[PricePoint]:
        return [
            PricePoint(
                seq=int(row[_SEQ]),
                time=from_milliseconds(int(row[_TIME])),
                prices=dict(zip(self._namings[int(row[_NAMING])], row[_PRICES:], strict=False)),
            )
            for row in _thinned(self._rows, limit).tolist()
        ]


def _thinned(rows: Table, limit: int) -> Table:
    """At most `limit` rows, the first and the last among them.

    The largest moves take up to three quarters of the room, and then the rows just before them do.
    The others are each the last of a stretch, and the stretches are equally long.
    """
    if len(rows) <= limit:
        return rows
    large = np.flatnonzero(rows[1:, _STEP] >= _LARGE_MOVE) + 1
    large = large[np.argsort(-rows[large, _STEP], kind="stable")[:limit]].tolist()
    wanted = dict.fromkeys([0, len(rows) - 1, *large, *(row - 1 for row in large)])
    chosen = list(wanted)[: max(2, limit - limit // 4)]
    # The clock alone would let a burst of events share one stretch, and `seq` alone a quiet month.
    spans = rows[:, [_SEQ, _TIME]] - rows[0, [_SEQ, _TIME]]
    places = (spans / np.maximum(spans[-1], 1)).mean(axis=1)
    ends = np.linspace(0, places[-1], limit - len(chosen) + 2)[1:-1]
    return rows[np.union1d(chosen, np.searchsorted(places, ends, side="right") - 1)]
