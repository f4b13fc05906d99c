"""Forecasts, notes and the other commands in sheets and command files."""

import json
from datetime import UTC, datetime

import pytest

from oddstree import Market
from oddstree.engine.messages.commands import COMMANDS, Edit, Forecast, Resolve, Sell, Withdraw
from oddstree.formats import read_commands
from oddstree.formats.sheets.writing import csv_lines
from tests.formats.samples import refusal

TRADE = {"user": "amy", "target": {"sales": {"from": 20}}}
ARGUMENTS = {
    "join": {"user": "amy"},
    "grant": {"user": "amy", "points": 5},
    "edit": {**TRADE, "to": 0.7},
    "forecast": {**TRADE, "belief": 0.7, "kelly": 0.5, "until": "2077-01-01T00:00:00Z"},
    "withdraw": TRADE,
    "sell": {"user": "amy", "question": "q", "fraction": 0.5, "min_cash": 10},
    "renew_forecasts": {},
    "add_question": {"id": "q", "tags": ["t"]},
    "amend": {"question": "q", "title": "Q"},
    "link": {"questions": ["p", "q"]},
    "unlink": {"questions": ["p", "q"]},
    "constrain": {"claim": {"q": "yes"}, "given": {"p": "no"}},
    "split": {"question": "sales", "at": 30},
    "upgrade": {},
    "close": {"question": "q"},
    "reopen": {"question": "q", "closes": "2077-01-01T00:00:00Z"},
    "rule_out": {"question": "q", "outcomes": ["no"]},
    "resolve": {"question": "ship", "value": "2077-06-01"},
    "settle": {"question": "q"},
    "unresolve": {"question": "q", "to": "no"},
    "void": {"users": ["amy"], "since": "2027-01-01T00:00:00Z"},
    "suspend": {"user": "amy"},
    "reinstate": {"user": "amy"},
    "annul": {"question": "q", "max_loss": 10},
}


def commands(path, **options):
    return [command for _, command in read_commands(path, **options).commands]


def test_a_command_file_takes_every_command_with_a_note(save):
    lines = [{"type": name, **ARGUMENTS[name], "note": "Why"} for name in COMMANDS]
    read = commands(save("jsonl", "\n".join(map(json.dumps, lines))))
    assert [command.content() for command in read] == lines


def test_a_belief_makes_a_row_a_forecast(save):
    text = (
        "User;Target;Belief (%);Given;Kelly;Until;Notes\n"
        "amy;sales>=20;70;ship<2077-06-01;0,5;1.6.2077 12:00 UTC;Orders are up\n"
        "bob;crowd;small=25|large=75\n"
    )
    assert commands(save("csv", text)) == [
        Forecast(
            **TRADE,
            belief=0.7,
            given={"ship": {"below": "2077-06-01"}},
            kelly=0.5,
            until=datetime(2077, 6, 1, 12, tzinfo=UTC),
            note="Orders are up",
        ),
        Forecast(user="bob", target="crowd", belief={"small": 0.25, "large": 0.75}),
    ]


def test_a_sheet_mixes_kinds_of_rows(save):
    text = (
        "type,user,question,outcome,to,belief,fraction,value\n"
        ",amy,q,yes,0.6\n,amy,q,yes,,1\nForecast,amy,q,no,0.6\n"
        "withdraw,amy,q\nsell,amy,q,,,,50%\nresolve,,sales,,,,,-3.5\n"
    )
    assert commands(save("csv", text)) == [
        Edit(user="amy", target={"q": "yes"}, to=0.6),
        Forecast(user="amy", target={"q": "yes"}, belief=1.0),
        Forecast(user="amy", target={"q": "no"}, belief=0.6),
        Withdraw(user="amy", target="q"),
        Sell(user="amy", question="q", fraction=0.5),
        Resolve(question="sales", value=-3.5),
    ]


def test_an_edit_stays_an_edit_beside_a_forecasts_columns(save):
    read = read_commands(save("csv", "user,question,to,belief,until\namy,q,0.6,high,soon"))
    assert read.commands == [(2, Edit(user="amy", target={"q": "yes"}, to=0.6))]
    assert [warning[:26] for warning in read.warnings] == [
        "Line 2: skipped the belief",
        "Line 2: skipped the until,",
    ]


def test_an_id_like_a_range_is_an_id_where_there_is_no_such_scale(save):
    path = save("csv", "user,target,to\namy,age<5,0.6")
    assert commands(path, questions=[])[0].target == {"age<5": "yes"}
    scales = Market.from_dict({"questions": [{"id": "age", "edges": [5]}]}).info().questions
    assert commands(path, questions=scales)[0].target == {"age": {"below": 5}}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("amy,q,170", "belief: '170' is no probability"),
        (",q,0.7", "The forecast needs a value in the column 'user'"),
        ("amy,q,0.7,0", "kelly: Input should be greater than 0"),
        ("amy,q,0.7,,03/04/2077", "until: '03/04/2077' is ambiguous"),
        ("amy,q,0.7,,," + "x" * 2001, "note: String should have at most 2000"),
    ],
    ids=range(5),
)
def test_a_bad_forecast_is_refused_with_its_line(save, row, cause):
    path = save("csv", f"user,question,belief,kelly,until,note\n{row}")
    assert refusal(path, read_commands).startswith(f"line 2: {cause}")


def test_written_text_is_never_a_formula():
    row = ["=1+1", " @x", "a;-b", "\t=c", -1.5, 0.1 + 0.2]
    assert list(csv_lines([row])) == ["'=1+1,' @x,a;'-b,\\t=c,-1.5,0.3\n"]
