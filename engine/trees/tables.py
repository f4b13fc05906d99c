"""The plain values that trees are built from. Questions are numbered from 0."""

UNITS = 10**9
"""Units in a point. Amounts are whole units."""

Scope = tuple[int, ...]
"""Question numbers, ascending."""
Table = tuple[int, ...]
"""An amount for each combination of a scope's remaining outcomes, the last question fastest."""
Order = tuple[int, ...]
"""The questions of one component, in the order in which they are eliminated."""
