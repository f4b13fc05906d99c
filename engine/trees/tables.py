"""The plain values that trees are built from. Questions are numbered from 0."""

from collections.abc import Collection

UNITS = 10**9
"""Units in a point. Amounts are whole units."""

Scope = tuple[int, ...]
"""Question numbers, ascending."""
Table = tuple[int, ...]
"""An amount for each combination of a scope's remaining outcomes, the last question fastest."""
Order = tuple[int, ...]
"""The questions of one component, in the order in which they are eliminated."""


HIDDEN = 2**32
"""The running sums of totals are numbered from here, above all questions."""


class Hopeless(Exception):
    """An order meets a clique so far beyond any budget that counting stopped."""

    def __init__(self, clique: Collection[int]) -> None:
        self.clique = sorted(question for question in clique if question < HIDDEN)
