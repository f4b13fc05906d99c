"""Totals in words: `beta=yes + 2*launch=Q2,Q3 - costs`, and `wins(Otters) - wins(Foxes)`."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from oddstree.engine.messages.errors import near_match
from oddstree.engine.messages.results import QuestionInfo
from oddstree.engine.messages.spec.brackets import BracketSpec
from oddstree.formats import values
from oddstree.formats.documents import parse_json
from oddstree.formats.faults import Fault, at_line, listed, shown

_SIGN = re.compile(r"(?:^|\s)([-+])\s++|\n")
_WEIGHT = re.compile(r"(-?[0-9][0-9.,]*+)\s*+\*\s*+(.+)", re.S)
_OF_TEAMS = re.compile(r"(wins|reaches)\s*+\((.+)\)", re.I | re.S)
_COMPOUND = re.compile(r"\s(?:and|or)\s+[^\s=]+\s*=|^not\s.+=|^[^=]+(?:<|>=)", re.I)
_ROUNDS_BEFORE_THE_FINAL = {"final": 0, "semifinal": 1, "quarterfinal": 2}


class Match(NamedTuple):
    bracket: str
    id: str
    teams: Sequence[str]

    @property
    def round(self) -> int:
        return int(self.id.rsplit("-", 2)[1])


def matches_of(brackets: Iterable[BracketSpec]) -> list[Match]:
    return [Match(each.id, match.id, match.teams) for each in brackets for match in each.matches()]


def matches_among(questions: Iterable[QuestionInfo]) -> list[Match]:
    return [Match(each.bracket, each.id, each.outcomes) for each in questions if each.bracket]


def parse_total(text: str, matches: Sequence[Match]) -> Any:
    """The total as `add_question` takes it. JSON says what words cannot."""
    if text.lstrip().startswith("{"):
        with at_line(None, shown(text)):
            return parse_json(text)
    counted: dict[str, Counter[str]] = {}
    scales = Counter[str]()
    pieces = ["+", *_SIGN.split(text.strip())]
    for sign, term in zip(pieces[::2], map(str.strip, pieces[1::2]), strict=True):
        if not term:
            continue
        weight, term = _weighted(term)
        weight *= -1 if sign == "-" else 1
        if (outcomes := _outcomes(term, matches)) is None:
            scales[term] += weight
        for question, outcome in outcomes or ():
            counted.setdefault(question, Counter())[outcome] += weight
    if both := sorted(scales.keys() & counted.keys()):
        raise Fault(f"The total takes {shown(both[0])} both by its value and by its outcomes")
    if not (scales or counted):
        raise Fault(f"{shown(text)} is no total. Write one like beta=yes + 2*launch=Q2")
    return {**{question: dict(weights) for question, weights in counted.items()}, **scales}


def _weighted(term: str) -> tuple[int, str]:
    if not (found := _WEIGHT.fullmatch(term)):
        return 1, term
    if (weight := values.number(found[1])) != int(weight):
        raise Fault(f"The weight {found[1]} is a fraction. Count in a smaller unit")
    return int(weight), found[2]


def _outcomes(term: str, matches: Sequence[Match]) -> list[tuple[str, str]] | None:
    """The outcomes that a term counts, each with its question, or `None` if it names a scale."""
    if found := _OF_TEAMS.fullmatch(term):
        teams, stage = found[2], None
        if found[1].lower() == "reaches":
            teams, _, stage = found[2].rpartition(",")
            if not teams:
                raise Fault(f"{shown(term)} needs a round, as in reaches(Otters, semifinal)")
        return [won for team in values.items(teams, "|,") for won in _wins(team, stage, matches)]
    if _COMPOUND.search(term):
        raise Fault(
            f"{shown(term)} cannot be counted. Each term of a total names outcomes of one "
            "question, as in launch=Q2,Q3"
        )
    question, sign, outcomes = (part.strip() for part in term.partition("="))
    if sign and not (question and outcomes):
        raise Fault(f"{shown(term)} is no claim. Write one like launch=Q2")
    return (
        [(question, name) for name in dict.fromkeys(values.items(outcomes, "|,"))] if sign else None
    )


def _wins(name: str, stage: str | None, matches: Sequence[Match]) -> list[tuple[str, str]]:
    """The matches that a team can win, or just the one that takes it to a round. A bye is a win."""
    team, own = name, [match for match in matches if name in match.teams]
    if not own:
        bracket, _, team = name.partition(":")
        own = [match for match in matches if match.bracket == bracket and team in match.teams]
    if not own:
        near = near_match(name, {each for match in matches for each in match.teams})
        hint = f" (did you mean {near!r}?)" if near else ""
        raise Fault(f"No bracket has the team {shown(name)}{hint}", reason="unknown_outcome")
    if len(brackets := sorted({match.bracket for match in own})) > 1:
        raise Fault(f"{shown(team)} plays in {listed(brackets)}. Write {brackets[0]}:{team}")
    if stage is not None:
        reached = _round(stage, max(match.round for match in own))
        own = [match for match in own if match.round == reached - 1]
    return [(match.id, team) for match in own]


def _round(text: str, rounds: int) -> int:
    word = re.sub(r"[-\s]|^\s*round", "", text.lower()).removesuffix("s")
    number = int(word) if word.isdecimal() else rounds - _ROUNDS_BEFORE_THE_FINAL.get(word, rounds)
    if not 1 < number <= rounds:
        raise Fault(
            f"{shown(text.strip())} is no round that a team must win to reach. Write final, "
            f"semifinal, quarterfinal or a number from 2 to {rounds}"
        )
    return number
