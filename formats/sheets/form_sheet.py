"""A sheet with a row for each person and a column for each question, as forms export it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from oddstree.engine.messages import limits
from oddstree.formats import claims, values
from oddstree.formats.faults import Fault, shown
from oddstree.formats.sheets.entries import ESTIMATES, TIMES, USERS, Entry
from oddstree.formats.sheets.headers import Layout, key_of, without_remark
from oddstree.formats.sheets.names import Names
from oddstree.formats.sheets.sheet import Sheet, SheetRow, is_note, remembering

_NUMBERING = re.compile(r"q?[0-9]{1,3}[.):] +", re.I)
_WITH_A_PART = [
    re.compile(r"(.+)\[([^\[]+)\]", re.S),
    re.compile(r"(.+)\(([^(]+)\)", re.S),
    re.compile(r"(.+)(?:: | - )(.+)", re.S),
    re.compile(r"([^=<>]+)=(.+)", re.S),
    re.compile(r"(.+)[ _-](\w+)", re.S),
]
"""`Who wins? [Reds]`, `sales (low)`, `launch=Q2` or `sales_low`."""
_ESTIMATES = {key_of(name): role for role, more in ESTIMATES.items() for name in (role, *more)}
_SUMMARY = re.compile(r"(?:average|mean|median):?", re.I)


@dataclass(frozen=True, slots=True)
class _Asked:
    """What a column asks about a question: an outcome or range, an estimate, or else all of it."""

    question: str
    term: Any = None
    estimate: str | None = None


class Form:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._asked: dict[str, _Asked] = {}
        self.layout = Layout(
            {"user": USERS.sure, "time": [], "note": ["notes"]},
            lambda roles, keys: "user" in roles and bool(roles & self._asked.keys()),
            fallbacks={"user": USERS.likely, "time": TIMES},
            further=self._role_of,
        )

    def entries(self, sheet: Sheet, names: Names) -> Iterator[Entry]:
        sheet.skip(_is_summary, "of totals or averages")
        asked = {role: self._asked[role] for role in sheet.headings if role in self._asked}
        for row in sheet.rows:
            for role in [role for role in asked if values.is_no_answer(row.cells.get(role, "0"))]:
                del row.cells[role]
        sheet.skip(lambda row: not row.cells.keys() & asked.keys(), "with no answer")
        units = sheet.price_units([role for role in asked if not asked[role].estimate])
        parsers = remembering(
            {role: partial(self._belief, asked[role], unit) for role, unit in units.items()}
        )
        order = sheet.date_order(*(role for role in asked if asked[role].estimate))
        for row in sheet.rows:
            if "user" not in row.cells:
                raise Fault(f"The row needs a value in the column {sheet.name('user')!r}", row.line)
            cells = sheet.parsed(row, parsers)
            shared: dict[str, object] = {
                role: cells[role] for role in ("user", "note") if role in cells
            }
            roles = defaultdict(list)
            for role in cells:
                if role in asked:
                    roles[asked[role].question].append(role)
            for question, own in roles.items():
                answers = {role: cells[role] for role in own if role in units}
                said = list(self._forecasts(question, answers))
                if estimated := [role for role in own if role not in units]:
                    points = self._estimates(sheet, row, estimated, order)
                    said.append({"target": question, "estimates": points})
                for each in said:
                    content = {"type": "forecast", **shared, **each}
                    yield Entry(row.line, content, row.cells.get("time"), sheet.name(own[0]))

    def _forecasts(self, question: str, beliefs: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """Columns for all of a question's outcomes make one distribution."""
        terms = [(self._asked[role].term, belief) for role, belief in beliefs.items()]
        outcomes = self._names.questions[question].outcomes
        if len(terms) == len(outcomes) and all(term in outcomes for term, _ in terms):
            yield {"target": question, "belief": dict(terms)}
            return
        for term, belief in terms:
            if isinstance(belief, dict) and term is None:
                yield {"target": question, "belief": belief}
            else:
                term = term or self._names.find_outcome(question, "yes")
                yield {"target": {question: term}, "belief": belief}

    def _belief(self, asked: _Asked, unit: str, cell: str) -> object:
        question, names = asked.question, self._names
        if asked.term is None and "=" not in cell and not names.find_outcome(question, "yes"):
            first = names.questions[question].outcomes[0]
            parts = "[low], [middle] and [high]" if names.is_scale(question) else f"[{first}]"
            raise Fault(
                f"{shown(question)} has no outcome yes, so {shown(cell)} is ambiguous. "
                f"Give it columns whose headings end in {parts}"
            )
        belief = claims.parse_price(cell, unit)
        return names.distribution(question, belief) if isinstance(belief, dict) else belief

    def _estimates(
        self, sheet: Sheet, row: SheetRow, roles: list[str], order: str | None
    ) -> list[float | str]:
        question = self._asked[roles[0]].question
        given = {self._asked[role].estimate: role for role in roles}
        if missing := [estimate for estimate in ESTIMATES if estimate not in given]:
            cause = f"{sheet.name(roles[0])}: The {missing[0]} estimate is missing"
            raise Fault(cause, row.line)
        scale = self._names.questions[question]
        return [sheet.point(row, given[estimate], scale, order) for estimate in ESTIMATES]

    def _role_of(self, heading: str) -> str | None:
        if len(heading) > limits.TITLE_LENGTH + limits.NAME_LENGTH:
            return None
        bare = without_remark(heading)
        numbered = _NUMBERING.match(bare)
        for text in heading, bare, bare[numbered.end() :] if numbered else "":
            asked = None
            with suppress(Fault):  # A title that several questions share names none of them.
                asked = self._asked_by(text)
            if asked:
                part = asked.estimate or asked.term
                role = f"question {asked.question!r}" + (f" ({part})" if part else "")
                self._asked[role] = asked
                return role
        return None

    def _asked_by(self, heading: str) -> _Asked | None:
        names = self._names
        if question := names.find(heading):
            return _Asked(question)
        for parts in (pattern.fullmatch(heading) for pattern in _WITH_A_PART):
            if parts and (question := names.find(without_remark(parts[1].strip()))):
                if outcome := names.find_outcome(question, parts[2].strip()):
                    return _Asked(question, outcome)
                if names.is_scale(question) and key_of(parts[2]) in _ESTIMATES:
                    return _Asked(question, estimate=_ESTIMATES[key_of(parts[2])])
        if "<" in heading or ">=" in heading:
            claim = claims.parse_claim(heading, scales=names.scales)
            if isinstance(claim, dict) and len(claim) == 1 and names.is_scale(min(claim)):
                return _Asked(*claim.popitem())
        return None


def _is_summary(row: SheetRow) -> bool:
    first = row.cells.get("user") or row.cells.get("time", "")
    return is_note(first) or bool(_SUMMARY.fullmatch(first))
