"""Finds the market's questions and outcomes by the names that people type for them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from oddstree.engine.messages.results import QuestionInfo
from oddstree.engine.messages.wording import folded
from oddstree.formats import values
from oddstree.formats.claims import Scales
from oddstree.formats.faults import Fault, listed, shown

_LETTERED = re.compile(r"(?:.*: )??\(?([a-z]|[0-9]{1,2})[).] (.+)", re.I | re.S)
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014_", "''\"\"-- ")

Index = dict[str, set[str]]
"""The names that each plain spelling may stand for."""


class Names:
    """A name that fits nothing is left as it is, for the market to refuse.

    Without `questions`, the market is not known, and every name is left as it is.
    """

    def __init__(self, questions: Iterable[QuestionInfo] | None) -> None:
        self.questions = {question.id: question for question in questions or ()}
        self.units = {id: each.unit for id, each in self.questions.items() if each.edges}
        self.scales: Scales = None if questions is None else self.units
        self._outcomes: dict[str, Index] = {}
        self._respelt: dict[str, str] = {}

    def find(self, name: str) -> str | None:
        """The id of the question that has this id or title."""
        if name in self.questions:
            return name
        fitting = self._ids.get(plain(name)) or self._titles.get(plain(name))
        if fitting and len(fitting) > 1:
            raise Fault(f"{shown(name)} fits the questions {listed(sorted(fitting))}. Use an id")
        return min(fitting) if fitting else None

    def question(self, name: str) -> str:
        return self.find(name) or name

    def is_scale(self, question: str) -> bool:
        return question in self.units

    def find_outcome(self, question: str, name: str) -> str | None:
        """The one outcome that fits. `b` and `no` both fit `(b) No`, and `TRUE` fits `yes`."""
        outcomes = self.questions[question].outcomes if question in self.questions else []
        if name in outcomes:
            return name
        if question not in self._outcomes:
            self._outcomes[question] = _index(outcomes, _spellings)
        index = self._outcomes[question]
        fitting = index.get(plain(name), set())
        if not fitting and len(outcomes) == 2 and {"yes", "no"} <= index.keys():
            fitting = index.get(values.yes_or_no(name) or "", set())
        return min(fitting) if len(fitting) == 1 else None

    def outcome(self, question: str, name: str) -> str:
        outcome = self.find_outcome(question, name) or name
        if outcome != name:
            self._respelt[name] = outcome
        return outcome

    def claim(self, claim: Any) -> Any:
        """The claim, or the question, in the market's own names."""
        if isinstance(claim, str):
            return self.question(claim)
        if isinstance(claim, list):
            return [self.claim(each) for each in claim]
        if not isinstance(claim, Mapping):
            return claim
        terms = {(id := self.question(name)): self._term(id, term) for name, term in claim.items()}
        return terms if len(terms) == len(claim) else claim

    def distribution(self, question: str, prices: dict[str, Any]) -> dict[str, Any]:
        named = {self.outcome(question, name): price for name, price in prices.items()}
        return named if len(named) == len(prices) else prices

    def report(self) -> list[str]:
        pairs = [f"{shown(typed)} as {shown(name)}" for typed, name in self._respelt.items()]
        more = f", and {len(pairs) - 3:,} more like that" if pairs[3:] else ""
        return [f"Read the outcome {', '.join(pairs[:3])}{more}."] if pairs else []

    def _term(self, question: str, term: Any) -> Any:
        if isinstance(term, list):
            return [self._term(question, each) for each in term]
        return self.outcome(question, term) if isinstance(term, str) else term

    @cached_property
    def _ids(self) -> Index:
        return _index(self.questions, lambda id: [id])

    @cached_property
    def _titles(self) -> Index:
        return _index(self.questions, lambda id: [self.questions[id].title])


def plain(name: str) -> str:
    """A name without its case, spacing and last punctuation. Signs stay: `>5` is not `<5`."""
    return " ".join(folded(name).translate(_TYPOGRAPHY).split()).rstrip("?.:* ")


def _spellings(outcome: str) -> list[str]:
    lettered = _LETTERED.fullmatch(outcome)
    return [outcome, lettered[1], f"({lettered[1]})", lettered[2]] if lettered else [outcome]


def _index(names: Iterable[str], spellings: Callable[[str], list[str]]) -> Index:
    index = defaultdict(set)
    for name in names:
        for spelling in filter(None, map(plain, spellings(name))):
            index[spelling].add(name)
    return dict(index)
