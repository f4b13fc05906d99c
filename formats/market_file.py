"""The market file: TOML, or JSON of the same shape."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import TypeAdapter, ValidationError

from oddstree.engine.messages.errors import Rejected, near_match
from oddstree.engine.messages.fields import Model
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.formats.documents import parse_json, parse_toml, without_nulls
from oddstree.formats.faults import Fault, at_line, shown
from oddstree.formats.priors import RowRepairs, counts_hint
from oddstree.formats.sheets.times import lacks_offset, report_utc

_PRIOR = TypeAdapter(list[list[float]])


def read_toml(text: str, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    return _market(parse_toml(text), warnings, repairs)


def read_json(text: str, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    return _market(parse_json(text), warnings, repairs)


def _market(content: object, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    if not isinstance(content, dict):
        raise Fault('A market file is an object, such as {"questions": [{"id": "rain"}]}')
    _check_keys(content, MarketSpec)
    content = without_nulls(content)
    entries = content.get("questions", [])
    if not isinstance(entries, list):
        raise Fault("questions must be a list. In TOML, start each question with [[questions]]")
    questions = [_question(entry, number, repairs) for number, entry in enumerate(entries, start=1)]
    warnings += report_utc([entry["id"] for entry in entries if lacks_offset(entry.get("closes"))])
    with at_line(None):
        return MarketSpec.parse({**content, "questions": questions})


def _question(entry: object, number: int, repairs: RowRepairs) -> QuestionSpec:
    if not isinstance(entry, dict):
        raise Fault(f'Question {number} must be an object, such as {{"id": "rain"}}')
    name = entry.get("id")
    with at_line(
        None, f"Question {number}" + (f" ({shown(name)})" if isinstance(name, str) else "")
    ):
        _check_keys(entry, QuestionSpec)
        rows = [repairs.mend(str(name), row) for row in _numeric_rows(entry.get("prior"))]
        try:
            return QuestionSpec.parse(without_nulls({**entry, "prior": rows} if rows else entry))
        except Rejected as rejected:
            hint = max(map(counts_hint, rows), default="")
            raise Fault(rejected.message.removesuffix(".") + hint, None, rejected.reason) from None


def _numeric_rows(prior: object) -> list[list[float]]:
    """The rows of a prior, or none if it is malformed, which the question's own check explains."""
    try:
        return _PRIOR.validate_python(prior if _is_nested(prior) else [prior], strict=True)
    except ValidationError:
        return []


def _is_nested(prior: object) -> bool:
    return isinstance(prior, list) and all(isinstance(row, list) for row in prior)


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
    yield '  "questions": ['
    for number, question in enumerate(spec.questions):
        yield f"{',' if number else ''}\n    {_literal(_fields(question))}"
    yield "\n  ]\n}\n"


def write_toml(spec: MarketSpec, warnings: list[str]) -> Iterator[str]:
    for key, value in _settings(spec).items():
        yield f"{key} = {_literal(value)}\n"
    for question in spec.questions:
        yield "\n[[questions]]\n"
        for key, value in _fields(question).items():
            if key == "prior" and len(value) > 1:
                yield "prior = [\n"
                yield from (f"  {row},\n" for row in value)
                yield "]\n"
            else:
                yield f"{key} = {value if key == 'closes' else _literal(value)}\n"


def _settings(spec: MarketSpec) -> dict[str, Any]:
    return spec.model_dump(mode="json", exclude={"questions"}, exclude_none=True)


def _fields(question: QuestionSpec) -> dict[str, Any]:
    return question.model_dump(mode="json", exclude_defaults=True)


def _literal(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, except that TOML forbids a bare DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
