"""The sheets of ../shared, each with the result that its README states."""

from datetime import UTC, datetime

import pytest

from oddstree import Market
from oddstree.formats import read_commands, read_market
from tests.formats.samples import refusal
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared
SHEETS = SHARED / "inputs" / "sheets"


def forecast(user, question, belief):
    return {"type": "forecast", "user": user, "target": {question: "yes"}, "belief": belief}


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("day-first-column.csv", "closes", datetime(2027, 6, 4, tzinfo=UTC)),
        ("east-asian-date.xlsx", "closes", datetime(2027, 6, 30, tzinfo=UTC)),
        ("no-id.csv", "id", "will-it-rain"),
        (
            "options-with-commas.csv",
            "outcomes",
            ["(a) Under ten", "(b) Ten to twenty, inclusive", "(c) More"],
        ),
    ],
)
def test_a_sheet_of_questions_opens(name, field, value):
    assert getattr(read_market(SHEETS / name).spec.questions[-1], field) == value


@pytest.mark.parametrize(
    ("name", "commands"),
    [
        ("forecast-heading.csv", [forecast("amy", "r", 0.99)]),
        ("probability-one.csv", [forecast("amy", "r", 0.9), forecast("bob", "r", 1)]),
        ("form-wide.csv", [forecast("amy", "q", 0.7), forecast("amy", "r", 0.2)]),
        ("new-users.csv", [forecast("dora", "r", 0.7), forecast("eli", "r", 0.4)]),
        ("results-only.csv", [{"type": "resolve", "question": "q", "outcome": "yes"}]),
        (
            "padded-percent.xlsx",
            [{"type": "edit", "user": "amy", "target": {"rain": "yes"}, "to": 0.005}],
        ),
    ],
)
def test_a_sheet_gives_its_commands(name, commands):
    questions = Market.from_file(SHARED / "inputs/commands/market.toml").info().questions
    found = read_commands(SHEETS / name, questions=questions)
    assert [command.content() for _, command in found.commands] == commands


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formula-stored-as-zero.xlsx", "The formula in C2 of 'Sheet1' was never calculated"),
        ("formula-without-value.xlsx", "The formula in D2 of 'Sheet1' was never calculated"),
        ("error-cells.xlsx", "The cell A2 of 'Sheet1' holds '#N/A'"),
    ],
)
def test_a_cell_without_a_value_is_refused(name, cause):
    assert cause in refusal(SHEETS / name, read_commands)


def test_a_real_contest_is_read_as_it_is():
    path = SHARED / "crowds" / "acx-2023.csv"
    (_, *ids), *rows = (line.split(",") for line in path.read_text().splitlines())
    questions = Market.from_dict({"questions": [{"id": id} for id in ids]}).info().questions
    found = read_commands(path, questions=questions)
    assert [(each.user, each.target, round(each.belief, 9)) for _, each in found.commands] == [
        (user, {id: "yes"}, round(float(cell) / 100, 9))
        for user, *cells in rows
        for id, cell in zip(ids, cells, strict=True)
        if cell
    ]
    results = read_commands(path.with_name("acx-2023-results.csv"), questions=questions)
    assert [each.question for _, each in results.commands] == ids
