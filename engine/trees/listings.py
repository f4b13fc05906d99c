"""The possible cells of a clique that is mostly impossible, found by joining patterns."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oddstree.engine.trees.jit import Ints
from oddstree.engine.trees.patterns import Pattern

_MOST_JOINED = 2**22
"""A join that would pass this many rows is given up, and its clique stays dense."""
_LARGEST_KEY = 2**40

Block = dict[int, Ints]
"""Some axes of a clique, each with its outcome in every row."""


class Listing(NamedTuple):
    """Every combination of a row from each block. No pattern ties one block to another.

    A block of no rows is given one, which is impossible, so that no table is ever empty.
    """

    blocks: list[Block]
    size: int
    is_void: bool

    def outcomes(self, axis: int) -> Ints:
        """The outcome on one axis, for each cell."""
        return self.places({axis: 1})

    def places(self, strides: dict[int, int]) -> Ints:
        """Each cell's place in a dense table, in which some of the axes have these strides."""
        places = np.zeros(1, np.int64)
        for block in self.blocks:
            own = np.zeros(_rows(block), np.int64)
            for axis in block.keys() & strides.keys():
                own += block[axis] * strides[axis]
            places = np.add.outer(places, own).ravel()
        return places


def listing(
    members: Sequence[int], extents: Sequence[int], inside: list[Pattern]
) -> Listing | None:
    """The cells that all the patterns allow, or `None` if they are too many to find."""
    blocks: list[Block] = []
    pending = [{members.index(q): each.outcomes(q) for q in each.scope} for each in inside]
    while pending:
        block = pending.pop(0)
        # The pattern that shares the most axes adds the fewest rows.
        while any(overlaps := [len(block.keys() & other.keys()) for other in pending]):
            near = pending.pop(overlaps.index(max(overlaps)))
            if (joined := _join(block, near, extents)) is None:
                return None
            block = joined
        blocks.append(block)
    is_void = not all(map(_rows, blocks))
    if is_void:
        blocks = [{axis: np.zeros(1, np.int64) for axis in range(len(members))}]
    free = set(range(len(members))).difference(*blocks)
    blocks += [{axis: np.arange(extents[axis])} for axis in sorted(free)]
    return Listing(blocks, math.prod(map(_rows, blocks)), is_void)


def numbered(
    ones: Sequence[Ints], others: Sequence[Ints], extents: Sequence[int]
) -> tuple[Ints, Ints, int]:
    """Numbers the combinations of outcomes that either side's columns have, and counts them."""
    keys, count = np.zeros(len(ones[0]) + len(others[0]), np.int64), 1
    for one, other, extent in zip(ones, others, extents, strict=True):
        if count > _LARGEST_KEY:
            keys, count = _compacted(keys)
        keys, count = keys * extent + np.concatenate([one, other]), count * extent
    keys, count = _compacted(keys)
    return keys[: len(ones[0])], keys[len(ones[0]) :], count


def _compacted(keys: Ints) -> tuple[Ints, int]:
    distinct, numbers = np.unique(keys, return_inverse=True)
    return numbers, len(distinct)


def _rows(block: Block) -> int:
    return len(next(iter(block.values())))


def _join(left: Block, right: Block, extents: Sequence[int]) -> Block | None:
    """Each pair of rows that agree on the axes that the two blocks share."""
    shared = sorted(left.keys() & right.keys())
    ones, others = ([block[axis] for axis in shared] for block in (left, right))
    left_keys, right_keys, count = numbered(ones, others, [extents[axis] for axis in shared])
    with_key = np.bincount(right_keys, minlength=count)
    matches = with_key[left_keys]
    if (rows := int(matches.sum())) > _MOST_JOINED:
        return None
    from_left = np.repeat(np.arange(len(left_keys)), matches)
    nth = np.arange(rows) - (matches.cumsum() - matches)[from_left]
    first_with_key = with_key.cumsum() - with_key
    from_right = right_keys.argsort(kind="stable")[first_with_key[left_keys[from_left]] + nth]
    return {axis: column[from_right] for axis, column in right.items()} | {
        axis: column[from_left] for axis, column in left.items()
    }
