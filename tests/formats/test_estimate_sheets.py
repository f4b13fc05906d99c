"""Three estimates in a sheet, in place of a belief."""

import pytest

from oddstree import Market
from oddstree.formats import read_commands
from tests.shared import SHARED, needs_shared

QUESTIONS = [
    {"id": "sales", "title": "How many?", "edges": [1000, 2000, 3000, 5000]},
    {"id": "cpi", "edges": [2, 4], "unit": "%"},
    {"id": "ship", "edges": ["2077-06-01", "2077-07-01"]},
]


def check(path, question, estimates):
    """The sheet holds amy's one forecast, and moves the price as the method does."""
    market, twin = (Market.from_dict({"questions": QUESTIONS}) for _ in range(2))
    found = read_commands(path, questions=market.info().questions)
    [(_, command)] = found.commands
    assert (command.target, list(command.estimates)) == (question, estimates)
    _, receipt = market.submit(content for _, content in found.contents(joining=["amy"]))
    twin.join("amy")
    assert receipt.after == pytest.approx(twin.forecast("amy", question, estimates=estimates).after)
    assert receipt.after != pytest.approx(receipt.before)


@pytest.mark.parametrize(
    ("text", "question", "estimates"),
    [
        ('user,question,low,middle,high\namy,sales,"1,200",2500,4e3', "sales", [1200, 2500, 4000]),
        ("name,question,p90,p50,p10\namy,cpi,5%,3.2%,-1\nbob,cpi,n/a,,", "cpi", [-1, 3.2, 5]),
        ("name,How many? [High],sales (low),sales_mid\namy,4000,5,900", "sales", [5, 900, 4000]),
        (
            "user,question,low,middle,high\namy,ship,04/06/2077,25/06/2077,01/08/2077",
            "ship",
            ["2077-06-04", "2077-06-25", "2077-08-01"],
        ),
    ],
)
def test_three_estimates_make_one_forecast(save, text, question, estimates):
    check(save("csv", text), question, estimates)


@needs_shared
def test_the_shared_sheet_of_estimates_is_a_forecast():
    check(SHARED / "inputs/sheets/three-estimates.csv", "sales", [1200, 2500, 4000])
