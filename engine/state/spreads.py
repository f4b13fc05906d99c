"""The sum of scales, each of whose values is spread evenly over its bin.

The parts' bins matter only by their lowest sum, their widths and whether any is an open end. Those
are packed into one whole number for each bin, as digits that never carry. So a total of scales is
a sum of whole numbers like any other, with a probability for each of its own bins at the end.
"""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.trees.jit import Floats

Term = int | tuple[float, float, bool, bool]
"""What an outcome adds: a number, or a bin's ends and whether it is open below and above."""
Parts = tuple[tuple[int, tuple[Term, ...]], ...]
"""Each part's terms, and the number that multiplies its bins."""

_DOWNWARD, _UPWARD = -1, -2
"""The digits that count open ends. The others are named by a width."""
_MOST_STEPS = 2**21
_LARGEST = 2**62


@lru_cache(maxsize=16)
def spread_of(name: str, parts: Parts, edges: tuple[float | str, ...]) -> "Spread":
    return Spread(name, parts, edges)


class Spread:
    """Counts in a unit that makes the ends of every bin whole, so that sums are exact."""

    def __init__(self, name: str, parts: Parts, edges: Sequence[float | str]) -> None:
        self._name = name
        bins = [[_bin(times, term) for term in terms] for times, terms in parts]
        own = [Fraction(str(edge)) for edge in edges]
        ends = [end for part in bins for low, high, _ in part for end in (low, high)]
        unit = math.lcm(*(end.denominator for end in (*ends, *own)))
        self._edges = [int(edge * unit) for edge in own]
        self._step = math.gcd(*(int(low * unit) for part in bins for low, _, _ in part)) or 1
        # A bin holds its lower end and not its upper, so only sums of negated bins reach the top.
        self._reaches_top = all(
            times < 0 for times, terms in parts if not isinstance(terms[0], int)
        )

        digits = [
            [{int((high - low) * unit), *sides} - {0} for low, high, sides in part] for part in bins
        ]
        most = Counter(digit for part in digits for digit in set[int]().union(*part))
        self._bases = {digit: most[digit] + 1 for digit in sorted(most)}
        places, place = {}, 1
        for digit, base in self._bases.items():
            places[digit], place = place, place * base
        self.weights = [
            [
                int(low * unit) // self._step * place + sum([places[digit] for digit in named])
                for (low, _, _), named in zip(part, part_digits, strict=True)
            ]
            for part, part_digits in zip(bins, digits, strict=True)
        ]
        if sum([max(map(abs, weights)) for weights in self.weights]) >= _LARGEST:
            raise self._too_uneven()
        self._rows: dict[int, Floats] = {}
        self._steps: dict[int, int] = {}
        self._corners: dict[tuple[int, ...], Counter[int]] = {}

    def logs(self, values: Sequence[int]) -> Floats:
        """For each sum of weights, the log of the probability of each of the total's bins."""
        steps = len(values) * (len(self._edges) + 1)
        for value in values:
            if value not in self._steps:
                low, widths, _ = self._unpack(value)
                inside = sum(low < edge < low + sum(widths) for edge in self._edges)
                self._steps[value] = inside * len(self._corners_of(widths))
            if (steps := steps + self._steps[value]) > _MOST_STEPS:
                raise self._too_uneven()
        self._rows |= {value: self._row(value) for value in values if value not in self._rows}
        return np.array([self._rows[value] for value in values])

    def _unpack(self, value: int) -> tuple[int, tuple[int, ...], set[int]]:
        """The lowest sum, the widths, and the open ends."""
        counts = {}
        for digit, base in self._bases.items():
            value, counts[digit] = divmod(value, base)
        widths = tuple(
            [digit for digit, count in counts.items() if digit > 0 for _ in range(count)]
        )
        return value * self._step, widths, {d for d in (_DOWNWARD, _UPWARD) if counts.get(d)}

    def _row(self, value: int) -> Floats:
        """A bin that the values can reach has some probability, though no even spread does."""
        low, widths, sides = self._unpack(value)
        high, whole = low + sum(widths), math.factorial(len(widths)) * math.prod(widths)
        below = [0, *(self._volume_below(edge - low, widths, whole) for edge in self._edges), whole]
        shares = np.array([(b - a) / whole for a, b in pairwise(below)])
        not_under = [edge > low or _DOWNWARD in sides for edge in self._edges] + [True]
        not_over = [True] + [
            edge < high + self._reaches_top or _UPWARD in sides for edge in self._edges
        ]
        possible = np.array(not_under) & np.array(not_over)
        shares = np.where(possible, np.maximum(shares, limits.MIN_PRICE), 0.0)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(shares / shares.sum()))

    def _volume_below(self, limit: int, widths: tuple[int, ...], whole: int) -> int:
        """How much of a box has a sum below the limit, by inclusion and exclusion."""
        if not 0 < limit < sum(widths):
            return whole if limit > 0 else 0
        corners, power = self._corners_of(widths).items(), len(widths)
        return sum([sign * (limit - at) ** power for at, sign in corners if at < limit])

    def _corners_of(self, widths: tuple[int, ...]) -> Counter[int]:
        """For each sum at a corner of the box, the signs of the corners there, added up."""
        if widths not in self._corners:
            corners = Counter({0: 1})
            for width in widths:
                corners.subtract({at + width: sign for at, sign in corners.items()})
                if len(corners) > _MOST_STEPS // 2**8:
                    raise self._too_uneven()
            self._corners[widths] = corners
        return self._corners[widths]

    def _too_uneven(self) -> Rejected:
        return Rejected(
            "too_complex",
            f"The bins of the parts of {self._name!r} combine in too many ways. Use fewer parts or "
            "edges, or bins of one width.",
        )


def _bin(times: int, term: Term) -> tuple[Fraction, Fraction, set[int]]:
    """A term's lowest and highest amounts, and the ways in which it is open."""
    if isinstance(term, int):
        return Fraction(term), Fraction(term), set()
    low, high = sorted(times * Fraction(str(end)) for end in term[:2])
    ways = (_DOWNWARD, _UPWARD) if times > 0 else (_UPWARD, _DOWNWARD)
    return low, high, {way for way, is_open in zip(ways, term[2:], strict=True) if is_open}
