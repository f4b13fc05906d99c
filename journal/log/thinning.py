"""Which points of a long price history to keep."""

from collections.abc import Sequence

_LARGE_MOVE = 0.02


def kept(places: Sequence[int], steps: Sequence[float], limit: int) -> list[int]:
    """The indexes of at most `limit` points, of which the first and the last are two.

    `steps` has the size of the move to each point. The largest moves take up to three quarters of
    the room, and then the points just before them do. The rest are spread evenly over `places`.
    """
    if len(places) <= limit:
        return list(range(len(places)))
    large = [index for index, step in enumerate(steps) if index and step >= _LARGE_MOVE]
    large.sort(key=steps.__getitem__, reverse=True)
    wanted = dict.fromkeys([0, len(places) - 1, *large, *(index - 1 for index in large)])
    chosen = set(list(wanted)[: max(2, limit - limit // 4)])
    room, span = limit - len(chosen), places[-1] - places[0] + 1
    last_of = {(place - places[0]) * (room + 1) // span: n for n, place in enumerate(places)}
    return sorted(chosen.union(last_of.values()))
