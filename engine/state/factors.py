"""The tables whose product is the market's distribution."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain, pairwise
from operator import add

import numpy as np

from oddstree.engine.trees.jit import Cells, Floats
from oddstree.engine.trees.sums import Sum
from oddstree.engine.trees.tables import Order, Scope, Table
from oddstree.engine.trees.triangulation import split

SUMMABLE = 32
"""The most questions in a family that `sum_out` can take: NumPy limits an array's axes."""


def drop(scope: Scope, question: int) -> Scope:
    return tuple([other for other in scope if other != question])


def spread(table: Cells, scope: Scope, wider: Scope) -> Cells:
    """A view of the table that broadcasts over a wider scope."""
    return table[tuple(slice(None) if question in scope else None for question in wider)]


@dataclass(slots=True)
class Factors:
    """`prior` holds logs, with an axis for each question. `book` sums all users' tables.

    `links` are the sets of questions that must stay in one clique. They include the scopes that
    were in the book when the tree was last shaped. Later ones fit it, and so leave it as it is.
    That way a shape never depends on when it was built.
    """

    prior: dict[Scope, Floats] = field(default_factory=dict)
    book: dict[Scope, Table] = field(default_factory=dict)
    links: set[Scope] = field(default_factory=set)
    sums: list[Sum] = field(default_factory=list)
    """The totals among these questions. They follow from the facts, and `install` sets them."""

    @classmethod
    def of(cls, parts: Iterable["Factors"]) -> "Factors":
        merged = cls()
        for part in parts:
            merged.prior |= part.prior
            merged.book |= part.book
            merged.links |= part.links
        return merged

    def scopes(self) -> set[Scope]:
        return self.links.union(self.prior, self.book_scopes())

    def book_scopes(self) -> set[Scope]:
        """The questions of the book's tables, without their groups."""
        return set(map(tuple, self.book))

    def add_prior(self, scope: Scope, logs: Floats) -> None:
        if scope:
            self.prior[scope] = self.prior[scope] + logs if scope in self.prior else logs

    def sum_out(self, question: int) -> float:
        """Takes out a question that the book does not name.

        Without neighbours it sums to a constant, which the prior drops. Its log is returned.
        """
        named = {scope: self.prior.pop(scope) for scope in sorted(self.prior) if question in scope}
        family = tuple(sorted(set(chain.from_iterable(named))))
        joint = reduce(add, (spread(logs, scope, family) for scope, logs in named.items()))
        summed = np.logaddexp.reduce(joint, axis=family.index(question))
        self.add_prior(drop(family, question), summed)
        self.unlink(question)
        return float(summed) if len(family) == 1 else 0.0

    def unlink(self, question: int) -> None:
        self.links = {drop(scope, question) for scope in self.links} - {()}

    def family(self, question: int) -> Scope:
        """The question, and all that share a table of the prior with it."""
        return tuple(
            sorted({other for scope in self.prior if question in scope for other in scope})
        )

    def add_to_book(self, scope: Scope, change: Table) -> None:
        held = self.book.get(scope)
        total = change if held is None else tuple(map(add, held, change))
        if any(total):
            self.book[scope] = total
        elif held is not None:
            del self.book[scope]


def ties(sums: Iterable[Sum]) -> list[Scope]:
    """Pairs of questions that connect each total with its parts."""
    return [pair for each in sums for pair in pairwise(each.scope())]


def share_out(factors: Factors, order: Sequence[int]) -> dict[Order, Factors]:
    """The connected components, each with its own factors."""
    parts = {part: Factors() for part in split([*factors.scopes(), *ties(factors.sums)], order)}
    share_of = {number: share for part, share in parts.items() for number in part}
    for scope, logs in factors.prior.items():
        share_of[scope[0]].prior[scope] = logs
    for scope, table in factors.book.items():
        share_of[scope[0]].book[scope] = table
    for scope in factors.links:
        share_of[scope[0]].links.add(scope)
    for each in factors.sums:
        share_of[each.scope()[0]].sums.append(each)
    return parts
