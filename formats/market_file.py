"""The market file: TOML, or JSON of the same shape."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

from pydantic import TypeAdapter, ValidationError

from oddstree.engine.messages.errors import Rejected, near_match
from oddstree.engine.messages.fields import Model
from oddstree.engine.messages.spec import ConstraintSpec, MarketSpec, QuestionSpec
from oddstree.engine.messages.spec.brackets import BracketSpec
from oddstree.formats import totals
from oddstree.formats.assembly import Locate, assemble, in_entry
from oddstree.formats.documents import line_of_entry, parse_json, parse_toml, without_nulls
from oddstree.formats.faults import Fault, shown
from oddstree.formats.priors import RowRepairs, counts_hint

_LISTS: dict[str, tuple[type[Model], str]] = {
    "questions": (QuestionSpec, '{"id": "rain"}'),
    "brackets": (BracketSpec, '{"id": "cup", "teams": ["Reds", "Blues"]}'),
    "constraints": (ConstraintSpec, '{"claim": {"wet": "yes"}, "given": {"rain": "yes"}}'),
}
"""The lists in a market file, each with its entries' type and an example."""
_ROWS = TypeAdapter(list[list[float]])


def read_toml(text: str, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    return _market(parse_toml(text), partial(line_of_entry, text), repairs)


def read_json(text: str, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    return _market(parse_json(text), partial(line_of_entry, text), repairs)


def _market(content: Any, locate: Locate, repairs: RowRepairs) -> MarketSpec:
    if not isinstance(content, dict):
        raise Fault('A market file is an object, such as {"questions": [{"id": "rain"}]}')
    _check_keys(content, MarketSpec)
    content = without_nulls(content)
    matches: list[totals.Match] = []
    for key in "brackets", "questions", "constraints":  # A total may name a bracket's teams.
        content[key] = list(_entries(content.get(key, []), key, locate, repairs, matches))
        matches = totals.matches_of(content["brackets"]) if key == "brackets" else matches
    constraints = content.pop("constraints")
    return assemble(content, constraints, locate)


def _entries(
    entries: object, key: str, locate: Locate, repairs: RowRepairs, matches: list[totals.Match]
) -> Iterator[Any]:
    """Questions and brackets come checked. A constraint can only be checked against them."""
    kind, example = _LISTS[key]
    noun = key.removesuffix("s")
    if not isinstance(entries, list):
        raise Fault(f"{key} must be a list. In TOML, start each {noun} with [[{key}]]")
    for index, entry in enumerate(entries):
        subject = f"{noun.capitalize()} {index + 1}"
        if not isinstance(entry, dict):
            raise Fault(f"{subject} must be an object, such as {example}")
        if isinstance(name := entry.get("id"), str):
            subject += f" ({shown(name)})"
        with in_entry(locate, key, index, subject):
            _check_keys(entry, kind)
            entry = without_nulls(entry)
            if kind is QuestionSpec:
                if isinstance(entry.get("total"), str):
                    entry["total"] = totals.parse_total(entry["total"], matches)
                entry = _question(entry, repairs)
            elif kind is BracketSpec:
                entry = kind.parse(entry)
        yield entry


def _question(entry: dict[str, Any], repairs: RowRepairs) -> QuestionSpec:
    rows = [repairs.mend(str(entry.get("id")), row) for row in _numeric_rows(entry.get("prior"))]
    try:
        return QuestionSpec.parse({**entry, "prior": rows} if rows else entry)
    except Rejected as rejected:
        hint = max(map(counts_hint, rows), default="")
        raise Fault(rejected.message.removesuffix(".") + hint, None, rejected.reason) from None


def _numeric_rows(prior: object) -> list[list[float]]:
    """The rows of a prior, or none if it is malformed, which the question's own check explains."""
    nested = isinstance(prior, list) and all(isinstance(row, list) for row in prior)
    try:
        return _ROWS.validate_python(prior if nested else [prior], strict=True)
    except ValidationError:
        return []


def _check_keys(content: dict[str, Any], model: type[Model]) -> None:
    known = model.model_fields
    for key in content:
        if key in known:
            continue
        if key in MarketSpec.model_fields:
            hint = "It is a setting of the market, and goes before the first question"
        elif near := near_match(key, known):
            hint = f"Did you mean {near!r}?"
        else:
            hint = f"The keys are {', '.join(known)}"
        raise Fault(f"Unknown key {shown(key)}. {hint}")


def write_json(spec: MarketSpec, warnings: list[str]) -> Iterator[str]:
    yield "{\n"
    for key, value in _settings(spec).items():
        yield f'  "{key}": {_literal(value)},\n'
    for place, key in enumerate(key for key in _LISTS if key == "questions" or getattr(spec, key)):
        yield ",\n" * bool(place) + f'  "{key}": ['
        for number, entry in enumerate(getattr(spec, key)):
            yield f"{',' if number else ''}\n    {_literal(_fields(entry))}"
        yield "\n  ]"
    yield "\n}\n"


def write_toml(spec: MarketSpec, warnings: list[str]) -> Iterator[str]:
    for key, value in _settings(spec).items():
        yield f"{key} = {_literal(value)}\n"
    for name in _LISTS:
        for entry in getattr(spec, name):
            yield f"\n[[{name}]]\n"
            for key, value in _fields(entry).items():
                if key == "prior" and len(value) > 1:
                    yield "prior = [\n"
                    yield from (f"  {row},\n" for row in value)
                    yield "]\n"
                else:
                    yield f"{key} = {value if key == 'closes' else _literal(value, ' = ')}\n"


def _settings(spec: MarketSpec) -> dict[str, Any]:
    return spec.model_dump(mode="json", exclude=set(_LISTS), exclude_none=True)


def _fields(entry: Model) -> dict[str, Any]:
    fields = entry.model_dump(mode="json", exclude_defaults=True)
    if "edges" in fields:
        del fields["outcomes"]
    return fields


def _literal(value: object, after_key: str = ": ") -> str:
    """JSON's values are TOML's too, but for the sign after a key and a bare DEL."""
    text = json.dumps(value, ensure_ascii=False, separators=(", ", after_key))
    return text.replace("\x7f", "\\u007f")
