"""A market's questions and all that was declared of them: the prior, totals and links."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, compress
from typing import Any, NamedTuple, Self

import numpy as np

from oddstree.engine.messages.errors import misnamed
from oddstree.engine.messages.rulebook import Rules
from oddstree.engine.messages.wording import folded
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.layouts import Layouts, Piece
from oddstree.engine.state.questions import Question, mask_of
from oddstree.engine.state.totals import Total
from oddstree.engine.trees.groups import absorb_groups
from oddstree.engine.trees.jit import Cells, Floats, Rows
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.shape import cells_of
from oddstree.engine.trees.sparse import ListStore
from oddstree.engine.trees.sums import Sum
from oddstree.engine.trees.tables import Scope, Table
from oddstree.engine.trees.tree import PriceTree

_SPREAD_CELLS = 2**10


class EndToEnd(NamedTuple):
    """Tables whose `values` lie in one array. Grouped ones come last, each with its `maps`."""

    scopes: list[Scope]
    values: Cells
    maps: Sequence[Rows] = ()


class Catalog:
    """`liquidity` is in units.

    `sizes` counts each question's live outcomes, and `ranks` places it in the elimination order.
    """

    def __init__(self, liquidity: float, rules: Rules) -> None:
        self.liquidity, self.rules = liquidity, rules
        self.questions: list[Question] = []
        self.layouts = Layouts(self.questions)
        self.by_id: dict[str, Question] = {}
        self.by_folded_id: dict[str, str] = {}
        self.sizes: list[int] = []
        self.ranks: list[int] = []
        self.pieces: list[Piece] = []
        """The prior as it was given. The components have what today's facts leave of it."""
        self.pieces_of: dict[int, tuple[int, ...]] = {}
        self.zero_pieces: dict[int, tuple[object, Pattern] | None] = {}
        """The pieces that have zeros, each with its latest pattern and the facts behind that."""
        self.has_zeros = False
        self.lists = ListStore()
        self.totals: dict[int, Total] = {}
        self.totals_of: dict[int, tuple[int, ...]] = {}
        """For each question, the totals that it is, or is a part of."""
        self.operator_links: dict[int, frozenset[Scope]] = {}
        self.locks: dict[int, int] = {}
        """For each question whose result is final, the settled question that made it so."""
        self.follow(rules)

    def follow(self, rules: Rules) -> None:
        self.rules = rules
        self.widest = min(int(rules.entry_liquidities * self.liquidity), 2**62)
        """The most units that one table may span, or as near to that as a kernel can count."""
        self.bounds = self.liquidity, self.widest, rules.account_cells

    def fork(self, number: int | None) -> Self:
        """A copy in which one question may change, and components may be replaced."""
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, list | dict):
                setattr(twin, name, value.copy())
        if number is not None:
            question = twin.questions[number] = copy.copy(self.questions[number])
            twin.by_id[question.id] = question
        twin.layouts = Layouts(twin.questions)
        return twin

    def question(self, name: str) -> Question:
        try:
            return self.by_id[name]
        except KeyError:
            raise misnamed("unknown_question", name) from None

    def names(self, numbers: Iterable[int]) -> list[str]:
        return [self.questions[number].id for number in sorted(numbers)]

    def add(self, question: Question) -> None:
        """Lists a question. It has no price until it has a component."""
        self.questions.append(question)
        self.by_id[question.id] = question
        self.by_folded_id.setdefault(folded(question.id), question.id)
        self.sizes.append(len(question.live))
        self.ranks.append(0)

    @contextmanager
    def trying(self, question: Question) -> Iterator[Self]:
        """Lists a new question for a moment. Unlike a fork, this costs the same in any market."""
        self.questions.append(question)
        self.sizes.append(len(question.live))
        try:
            yield self
        finally:
            del self.questions[-1], self.sizes[-1]

    def narrow(self, question: Question, live: tuple[int, ...]) -> None:
        """Sets the outcomes that tables have an entry for."""
        question.live, question.live_mask = live, mask_of(live)
        self.sizes[question.number] = len(live)
        self.layouts.forget()

    def keep(self, piece: Piece) -> None:
        """Notes a piece of the prior. Its live logs are for the caller to add to the factors."""
        for number in piece.scope:
            self.pieces_of[number] = (*self.pieces_of.get(number, ()), len(self.pieces))
        if piece.logs.min() == -np.inf:
            self.zero_pieces[len(self.pieces)], self.has_zeros = None, True
        self.pieces.append(piece)

    def keep_total(self, number: int, total: Total) -> None:
        self.totals[number], self.has_zeros = total, True
        self.questions[number].has_values = total.has_values
        for member in number, *total.numbers:
            self.totals_of[member] = (*self.totals_of.get(member, ()), number)

    def sums_among(self, questions: Iterable[int]) -> list[Sum]:
        """What the facts leave of the totals that tie some of these questions, and no others."""
        if not self.totals:
            return []
        held = set(questions)
        near = sorted({total for number in held for total in self.totals_of.get(number, ())})
        sums = [self.totals[total].live(self.questions[total], self.questions) for total in near]
        return [each for each in sums if each.scope() and held.issuperset(each.scope())]

    def families_by_total(self, number: int) -> list[Scope]:
        """Each total that the question is in, with all its parts."""
        return [(total, *self.totals[total].numbers) for total in self.totals_of.get(number, ())]

    def keep_link(self, scope: Scope) -> None:
        for number in scope:
            self.operator_links[number] = self.operator_links.get(number, frozenset()) | {scope}

    def running(self, scope: Scope) -> Scope:
        return tuple([number for number in scope if self.questions[number].final is None])

    def unresolved(self, scope: Scope) -> Scope:
        """The scope's questions for which live tables have an axis."""
        return tuple([number for number in scope if not self.questions[number].resolved])

    def forget_link(self, scope: Scope) -> None:
        """Drops the operator's links that now amount to this scope."""
        for link in self.operator_links.get(scope[0], ()):
            if self.running(link) == scope:
                for number in link:
                    self.operator_links[number] -= {link}

    def needed_links(self, factors: Factors, order: Iterable[int]) -> set[Scope]:
        """The links that these questions keep when their tree is next shaped."""
        if not self.rules.drops_links:
            return factors.links | factors.book_scopes()
        made = {scope for number in order for scope in self.operator_links.get(number, ())}
        return factors.book_scopes().union(map(self.running, made)) - {()}

    def needed_scopes(self, factors: Factors, order: Iterable[int]) -> set[Scope]:
        """All that the cliques of these questions' next tree must hold."""
        return self.needed_links(factors, order).union(factors.prior)

    def end_to_end(self, tables: Mapping[Scope, Table], dtype: Any) -> EndToEnd:
        """Live tables in one array.

        Grouped tables on the same questions are spread out into one, which a tree takes in one
        sweep. Where zeros may have made its clique far smaller than that, they stay as they are.
        """
        plain = {scope: table for scope, table in tables.items() if type(scope) is tuple}
        values = np.fromiter(chain.from_iterable(plain.values()), dtype)
        if len(plain) == len(tables):
            return EndToEnd(list(plain), values)
        spread: dict[Scope, Cells] = {}
        scopes, maps, grouped_values = [], [], list[int]()
        for grouped, table in tables.items():
            if (own := self.layouts.of(grouped).maps) is None:
                continue
            if self.has_zeros and cells_of(grouped, self.sizes) > _SPREAD_CELLS:
                scopes.append(tuple(grouped))
                maps.append(own)
                grouped_values += table
            else:
                self._spread(grouped, np.array(table, dtype), spread)
        values = np.concatenate([values, *spread.values(), np.array(grouped_values, dtype)])
        return EndToEnd([*plain, *spread, *scopes], values, maps)

    def arrays(self, tables: Mapping[Scope, Table]) -> dict[Scope, Floats]:
        """Live tables with an axis for each question, summed where they have the same ones."""
        found: dict[Scope, Floats] = {}
        for scope, table in tables.items():
            self._spread(scope, np.array(table, np.float64), found)
        return {
            s: table.reshape([self.sizes[number] for number in s]) for s, table in found.items()
        }

    def _spread(self, live: Scope, table: Cells, sums: dict[Scope, Cells]) -> None:
        """Adds a live table to the one in `sums` that has a cell for each joint outcome."""
        scope, maps = tuple(live), self.layouts.of(live).maps
        if scope not in sums:
            sums[scope] = np.zeros(cells_of(scope, self.sizes), table.dtype)
        if maps is None:
            sums[scope] += table
        else:
            extents = np.array([self.sizes[number] for number in scope])
            absorb_groups(sums[scope], extents, maps, table, True)

    def possible_in(self, tree: PriceTree) -> dict[int, int]:
        """For each of the tree's questions, the mask of the outcomes that it leaves possible."""
        flags = tree.possible(self.sizes).items()
        return {number: mask_of(compress(self.questions[number].live, f)) for number, f in flags}

    def implied(self, possible: Mapping[int, int]) -> dict[str, str]:
        """The running questions that have just one of the `possible` outcomes, with that one."""
        decided = sorted(number for number, mask in possible.items() if mask.bit_count() == 1)
        return {
            question.id: question.outcomes[possible[question.number].bit_length() - 1]
            for question in (self.questions[number] for number in decided)
            if question.final is None
        }

    def newly_implied(self, before: Mapping[int, int], after: Mapping[int, int]) -> dict[str, str]:
        return self.implied({n: mask for n, mask in after.items() if before.get(n) != mask})
