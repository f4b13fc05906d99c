"""Which joint states are possible: the pattern of the zeros in one component's prior."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

import numpy as np

from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.shape import SMALL
from oddstree.engine.trees.tables import Scope

_REMEMBERED_CELLS = 2**21
_FEW_CELLS = 2**17
_REMEMBERED_SETS = 256


def patterns_of(prior: Mapping[Scope, Floats]) -> list[Pattern]:
    allowed = {scope: logs > -np.inf for scope, logs in prior.items()}
    return [Pattern.of(scope, cells) for scope, cells in allowed.items() if not cells.all()]


class Zeros:
    """All users share this. An asset tree takes only what bears on its own questions."""

    def __init__(self, patterns: list[Pattern]) -> None:
        self.patterns = patterns
        self.questions = {number for pattern in self.patterns for number in pattern.scope}
        self._derived: dict[tuple[Pattern, int | Pattern], Pattern | None] = {}
        self._reached: dict[frozenset[int], list[Pattern]] = {}
        self._cells = 0
        self._needs = self._what_each_question_needs()

    def reaching(self, held: Collection[int]) -> list[Pattern]:
        """Patterns that allow exactly the possible combinations of the questions in them.

        Of the other questions in `held`, every outcome is possible with each of those.
        """
        key = frozenset(held)
        if key not in self._reached:
            if len(self._reached) >= _REMEMBERED_SETS:
                self._reached.clear()
            self._reached[key] = self._search(key)
        return self._reached[key]

    def for_a_trader(self, held: Collection[int]) -> list[Pattern]:
        """Like `reaching`, for a tree that is kept.

        Large patterns with few possible cells, as in a bracket, are all taken as soon as any is
        needed. The tree is then hardly larger, and need not be built anew for each new match.
        """
        needed = any(self._needs.get(number) for number in held)
        return self.patterns if needed and self._is_sparse else self.reaching(held)

    @cached_property
    def _is_sparse(self) -> bool:
        possible = sum([len(pattern.cells) for pattern in self.patterns])
        sizes = [pattern.size for pattern in self.patterns]
        return max(sizes) > SMALL and possible <= min(_FEW_CELLS, sum(sizes) // 8)

    def _search(self, held: Collection[int]) -> list[Pattern]:
        pending = [number for number in held if number in self._needs]
        seen, found = set(pending), dict[Pattern, None]()
        while pending:
            for pattern in self._needs.get(pending.pop(), ()):
                found[pattern] = None
                for number in pattern.scope:
                    if number not in seen:
                        seen.add(number)
                        pending.append(number)
        return self._peeled(found, held)

    def _what_each_question_needs(self) -> dict[int, list[Pattern]]:
        """A question's table excludes nothing about its parents, so they do not need it.

        In general, a pattern is needed by just one of its questions if that is in no other pattern,
        and has a possible outcome whatever the rest are. Taking such patterns away makes more.
        """
        around = _by_question(self.patterns)
        owned, pending = {}, list(around)
        while pending:
            number = pending.pop()
            if len(around[number]) == 1 and self._without(around[number][0], number) is None:
                (pattern,) = owned[number] = list(around[number])
                for member in pattern.scope:
                    around[member].remove(pattern)
                pending += pattern.scope
        return {**around, **owned}

    def _peeled(self, patterns: Iterable[Pattern], held: Collection[int]) -> list[Pattern]:
        """Keeps taking out a question that is not held and is in just one pattern."""
        around = _by_question(patterns)
        pending = [number for number, near in around.items() if len(near) == 1]
        while pending:
            number = pending.pop()
            if number in held or len(around[number]) != 1:
                continue
            (old,) = around[number]
            for member in old.scope:
                around[member].remove(old)
            pending += old.scope
            new = self._without(old, number)
            if new is None or not new.scope:
                continue
            for wider in around[new.scope[0]]:
                if set(new.scope) <= set(wider.scope):
                    for member in wider.scope:
                        around[member].remove(wider)
                    new = self._both(wider, new)
                    break
            for member in new.scope:
                around[member].append(new)
        return list({pattern: None for near in around.values() for pattern in near})

    def _without(self, pattern: Pattern, number: int) -> Pattern | None:
        """What the pattern says of its other questions, or `None` if it allows them anything."""
        key = pattern, number
        if key not in self._derived:
            rest = pattern.without(number)
            self._remember(key, None if rest.allows_all else rest)
        return self._derived[key]

    def _both(self, wider: Pattern, narrower: Pattern) -> Pattern:
        both = self._derived.get((wider, narrower))
        if both is None:
            self._remember((wider, narrower), both := wider.within(narrower))
        return both

    def _remember(self, key: tuple[Pattern, int | Pattern], pattern: Pattern | None) -> None:
        if self._cells > _REMEMBERED_CELLS:
            self._derived, self._cells = {}, 0
        self._derived[key] = pattern
        self._cells += 64 + (len(pattern.cells) if pattern else 0)


def _by_question(patterns: Iterable[Pattern]) -> dict[int, list[Pattern]]:
    around = defaultdict(list)
    for pattern in patterns:
        for number in pattern.scope:
            around[number].append(pattern)
    return around
