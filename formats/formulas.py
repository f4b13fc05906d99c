"""Claims with `not` and parentheses. Those need the market's outcomes to become alternatives."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected, unknown
from oddstree.engine.messages.results import QuestionInfo
from oddstree.engine.state.questions import Question
from oddstree.formats import claims
from oddstree.formats.faults import Fault, shown

Alternatives = list[dict[str, frozenset[int]]]
"""Any one must hold. Each gives some questions a set of outcomes, by their numbers."""

_OPENS_A_TERM = r"\(|not[\s(]"
_FORMULA = re.compile(rf"(?:^|\s(?:and|or)\s)\s*+(?:{_OPENS_A_TERM})", re.I)
_JOINT = re.compile(rf"\s++(and|or)\s++(?={_OPENS_A_TERM}|[^\s=<>]+\s*+[=<>])", re.I)
_NOT = re.compile(r"\s*+not(?=[\s(])", re.I)
_OPEN, _CLOSE = re.compile(r"\s*+\("), re.compile(r"\s*+\)")
_DEEPEST = 32


def looks_like_formula(text: str) -> bool:
    return bool(_FORMULA.search(text)) and not text.lstrip().startswith(("{", "["))


def parse_formula(*texts: str, questions: Mapping[str, QuestionInfo]) -> Any:
    """The claim that all of `texts` hold. Names that only look like a formula stay as they are."""
    reader = _Reader(questions)
    with suppress(Fault, Rejected):
        plain = claims.parse_claim(*texts, scales=reader.scales)
        reader.alternatives(plain)
        return plain
    found = reduce(_both, map(reader.whole, texts))
    if not found:
        raise Fault(f"{shown(' and '.join(texts))} can never hold")
    written = [
        {name: _any_of(questions[name], outcomes) for name, outcomes in each.items()}
        for each in found
    ]
    return written if len(written) > 1 else written[0]


class _Reader:
    """`not` binds first, then `and`, and `or` last."""

    def __init__(self, questions: Mapping[str, QuestionInfo]) -> None:
        self._questions, self._text, self._at = questions, "", 0
        self.scales = {name: each.unit for name, each in questions.items() if each.edges}

    def whole(self, text: str) -> Alternatives:
        self._text, self._at = text, 0
        found = self._either(0)
        if rest := text[self._at :].strip():
            raise Fault(f"{shown(text)} goes on with {shown(rest)}. Check its parentheses")
        return found

    def alternatives(self, claim: Any) -> Alternatives:
        listed = claim if isinstance(claim, list) else [claim]
        return [{name: self._chosen(name, term) for name, term in each.items()} for each in listed]

    def _either(self, depth: int) -> Alternatives:
        found: Alternatives = []
        last = self._term(depth)
        while joint := self._take(_JOINT):
            if joint[1].lower() == "and":
                last = _both(last, self._term(depth))
            else:
                found, last = _simplified(found + last), self._term(depth)
        return _simplified(found + last)

    def _term(self, depth: int) -> Alternatives:
        if depth > _DEEPEST:
            raise Fault(f"A claim may be nested {_DEEPEST} levels deep")
        if self._take(_NOT):
            return self._negated(self._term(depth + 1))
        if self._take(_OPEN):
            found = self._either(depth + 1)
            if not self._take(_CLOSE):
                raise Fault(f"{shown(self._text)} lacks a closing parenthesis")
            return found
        start, inside = self._at, 0  # An outcome may have parentheses of its own.
        while self._at < len(self._text) and (inside or not _JOINT.match(self._text, self._at)):
            inside += {"(": 1, ")": -1}.get(self._text[self._at], 0)
            if inside < 0:
                break
            self._at += 1
        return self.alternatives(
            claims.parse_claim(self._text[start : self._at].strip(), scales=self.scales)
        )

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _negated(self, alternatives: Alternatives) -> Alternatives:
        found: Alternatives = [{}]
        for each in alternatives:
            others = {
                name: frozenset(range(len(self._questions[name].outcomes))) - each[name]
                for name in each
            }
            found = _both(found, [{name: outcomes} for name, outcomes in others.items()])
        if found == [{}]:
            raise Fault(f"A part of {shown(self._text)} can never hold")
        return found

    def _chosen(self, name: str, term: Any) -> frozenset[int]:
        if (info := self._questions.get(name)) is None:
            raise unknown("unknown_question", name, self._questions)
        question = Question(0, name, "", tuple(info.outcomes), (), (), None)
        question.edges, question.has_values = tuple(info.edges or ()) or None, info.has_values
        return frozenset(question.chosen(term))


def _both(ones: Alternatives, others: Alternatives) -> Alternatives:
    return _simplified(
        [
            one | {name: outcomes & one.get(name, outcomes) for name, outcomes in other.items()}
            for one in ones
            for other in others
        ]
    )


def _simplified(alternatives: Alternatives) -> Alternatives:
    """Without those that are empty, or that lie within another."""

    def lies_within(one: dict[str, frozenset[int]], other: dict[str, frozenset[int]]) -> bool:
        return all(name in one and one[name] <= outcomes for name, outcomes in other.items())

    kept: Alternatives = []
    for each in alternatives:
        if all(each.values()) and not any(lies_within(each, other) for other in kept):
            kept = [other for other in kept if not lies_within(other, each)] + [each]
    if len(kept) > limits.CLAIM_ALTERNATIVES:
        raise Fault(
            f"The claim has more than {limits.CLAIM_ALTERNATIVES} alternatives",
            reason="too_complex",
        )
    return kept


def _any_of(question: QuestionInfo, outcomes: frozenset[int]) -> str | list[str]:
    names = [question.outcomes[number] for number in sorted(outcomes)]
    return names if len(names) > 1 else names[0]
