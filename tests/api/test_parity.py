"""`Client` gives the results and errors of `Market`."""

from dataclasses import fields, is_dataclass
from datetime import datetime

import pytest

from oddstree import Market, Rejected
from oddstree.engine.messages.results import Calibration, Score, Standing
from oddstree.methods import Methods
from tests import cases
from tests.api.conftest import BETA, LAUNCH, edit
from tests.stack import Stack

LATER = "2999-01-01T00:00:00Z"
TOUR = [
    ("join", {"user": "amy", "id": "1"}),
    ("join", {"user": "amy", "id": "1"}),
    ("join", {"user": "amy", "id": "2"}),
    ("grant", {"user": "amy", "points": 50, "id": "3"}),
    ("grant", {"user": "amy", "points": 51, "id": "3"}),
    ("edit", edit("amy", 0.7, id="4")),
    ("edit", edit("amy", 0.999999, id="5")),
    ("edit", edit("amy", 0.999999, id="5")),
    ("edit", edit("amy", 0.8, seen=0.5, id="6")),
    ("edit", edit("amy", 0.8, max_stake=1, id="7")),
    ("edit", edit("amy", float("nan"))),
    ("edit", edit("ann", 0.6, id="8")),
    ("edit", edit("amy", 0.6, given={"rain": "yes"}, id="9")),
    ("edit", {"user": "amy", "target": "rain", "to": {"yes": 0.3, "no": 0.7}, "id": "10"}),
    ("edit_many", {"edits": [edit("amy", 0.6, id="11"), edit("amy", 2), edit("x", 0.5, id="12")]}),
    ("submit", {"commands": [{"type": "join", "user": "bob", "id": "1"}, {"user": "cy"}, 7]}),
    ("info", {}),
    ("prices", {"given": [{"launch": ["Q2", "Q3"]}, {"rain": "no"}]}),
    ("prices", {"given": {"bta": "yes"}}),
    ("probability", {"claim": {"launch": "Q2", "rain": "yes"}, "given": BETA}),
    ("probability", {"claim": {}}),
    ("quote", edit("amy", 0.9)),
    ("quote", {"user": "amy", "target": "launch"}),
    ("position", {"user": "amy", "given": BETA}),
    ("position", {"user": ""}),
    ("holdings", {"user": "amy"}),
    ("history", {"user": "amy", "before": 8, "limit": 5}),
    ("history", {"user": "nobody"}),
    ("assumable", {"questions": "beta"}),
    ("leaderboard", {"limit": 1, "offset": 1}),
    ("house", {}),
    ("consensus", {}),
    ("influences", {"question": "launch"}),
    ("sample", {"n": 5, "seed": 1}),
    ("likeliest", {}),
    ("dot", {}),
    ("add_question", {"id": "late", "closes": "2999-01-01", "command_id": "1"}),
    ("preview", {"command": {"type": "resolve", "question": "beta", "outcome": "no"}}),
    ("link", {"questions": ["late", "rain"], "id": "2"}),
    ("close", {"question": "beta", "id": "3"}),
    ("sell", {"user": "amy", "question": "beta", "id": "13"}),
    ("reopen", {"question": "beta", "id": "4"}),
    ("rule_out", {"question": "launch", "outcomes": ["later"], "id": "5"}),
    ("sell", {"user": "amy", "question": "rain", "id": "14"}),
    ("suspend", {"user": "amy", "id": "s"}),
    ("reinstate", {"user": "amy", "id": "r"}),
    ("void", {"question": "rain", "since": "2020-01-01T00:00:00Z", "max_loss": 1e6, "id": "v"}),
    ("settle", {"question": "rain", "at": {"yes": 0.25, "no": 0.75}, "id": "6"}),
    ("resolve", {"question": "beta", "outcome": "yes", "id": "7"}),
    ("upgrade", {"id": "8"}),
    ("unresolve", {"question": "beta", "max_loss": 1000, "id": "9", "note": "Too early"}),
    ("preview", {"command": {"type": "reopen", "question": "beta", "closes": "2001-01-01"}}),
    ("reopen", {"question": "beta", "closes": "2999-01-01", "id": "10"}),
    ("amend", {"question": "beta", "title": "Beta?", "tags": ["product"], "id": "11"}),
    ("add_question", {"id": "sales", "edges": [10, 20, 50], "command_id": "12"}),
    ("add_question", {"id": "ship", "edges": ["2027-01-01", "2027-06-01"], "command_id": "13"}),
    ("join", {"user": "Amy ", "id": "1"}),
    ("split", {"question": "sales", "at": 30, "id": "14"}),
    ("constrain", {"claim": {"sales": {"from": 10}}, "given": BETA, "id": "15"}),
    ("unlink", {"questions": ["late", "rain"], "id": "16"}),
    ("forecast", {"user": "bob", "target": BETA, "belief": 0.9, "until": LATER, "id": "2"}),
    ("forecast", {"user": "bob", "target": {"late": "Yes"}, "belief": 0.9, "id": "3"}),
    ("forecasts", {"user": "bob"}),
    ("withdraw", {"user": "bob", "target": BETA, "id": "4"}),
    ("renew_forecasts", {"id": "17"}),
    ("quote", {"user": "amy", "target": {"sales": {"below": 20}}, "belief": 0.2}),
    ("quote_sale", {"user": "bob", "question": "beta", "fraction": 0.5}),
    ("sell", {"user": "bob", "question": "beta", "fraction": 0.5, "id": "5"}),
    ("quantiles", {"question": "sales", "given": BETA}),
    ("quantiles", {"question": "ship", "levels": [0.1, 0.5]}),
    ("mean", {"question": "sales", "given": BETA}),
    ("mean", {"question": "ship"}),
    ("distribution", {"total": {"beta": {"yes": -2}, "late": {"Yes": 1}}}),
    ("add_question", {"id": "sum", "total": {"late": {"Yes": 3}}, "command_id": "sum"}),
    ("distribution", {"total": "sum", "given": BETA}),
    ("prices", {"tag": "product"}),
    ("prices", {"questions": ["ship", "sales"]}),
    ("question", {"question": "beta"}),
    ("question", {"question": "betta"}),
    ("resolve", {"question": "beta", "outcome": "no", "id": "18"}),
    ("scores", {}),
    ("profits", {"user": "amy"}),
    ("leaderboard", {"by": "profit", "tag": "product", "user": "bob"}),
    ("annul", {"question": "beta", "max_loss": 1000, "id": "19"}),
    ("history", {"user": "bob"}),
    ("history", {"user": "amy", "limit": 3}),
    ("history", {"user": "ammy"}),
    ("info", {}),
]
UNLIKE = "hash", "public_key", "sender", "time"


def comparable(value):
    """Plain values and the names of their types, without clock times and what only a server has."""
    if isinstance(value, Rejected):
        return comparable({"reason": value.reason, "message": value.message, **value.details})
    if is_dataclass(value):
        named = {field.name: getattr(value, field.name) for field in fields(value)}
        return type(value).__name__, comparable(named | timeless(value))
    if isinstance(value, dict):
        return {key: comparable(each) for key, each in value.items() if key not in UNLIKE}
    if isinstance(value, list | tuple):
        return [comparable(each) for each in value]
    if isinstance(value, float):
        return Near(value)
    assert value is None or isinstance(value, str | int | datetime)
    return value


def timeless(value):
    """In place of what is weighed by clock time. The tour's users have one scored belief each."""
    if isinstance(value, Score):
        return {"coverage": 0 < value.coverage <= 1, "gain": value.gain / value.coverage}
    if isinstance(value, Calibration):
        return {"weight": 0 < value.weight <= 1}
    if isinstance(value, Standing):
        return {"gain": value.gain and value.gain > 0}
    return {}


class Near(float):
    """Caches differ between processes, and with them the last digits."""

    def __eq__(self, other):
        return abs(self - other) < 1e-7


def result(market, name, arguments):
    try:
        return comparable(getattr(market, name)(**arguments))
    except Rejected as rejected:
        return comparable(rejected)


def state(client):
    positions = {each.user: client.position(each.user).cash for each in client.leaderboard()}
    return client.status().hash, positions, comparable([client.prices(), client.house()])


def test_the_tour_calls_every_method():
    assert {name for name, _ in TOUR} == {name for name in vars(Methods) if name[0] != "_"}


def test_client_and_market_give_the_same_results_and_errors(stack):
    client, local = stack.open(LAUNCH).operator, Market.from_dict(LAUNCH)
    for name, arguments in TOUR:
        assert result(client, name, arguments) == result(local, name, arguments), (name, arguments)


def test_a_restart_keeps_the_state_and_the_ids(stack):
    client = stack.open(LAUNCH).operator
    first = [result(client, name, arguments) for name, arguments in TOUR]
    before = state(client)
    stack.restart()
    assert state(client) == before
    assert result(client, *TOUR[5]) == first[5]
    assert result(client, *TOUR[6]) == first[6]
    assert state(client) == before
    assert stack.markets[0].http.get("edits/9").json()["id"] == "9"


@pytest.fixture
def own_stack(redis_server, tmp_path):
    """For a test of many markets, which the session's API would follow until the tests end."""
    with Stack(redis_server.url, tmp_path) as stack:
        yield stack


@cases.needs_shared
def test_the_reference_cases_pass_on_client_and_survive_a_restart(own_stack):
    states = {}
    for parameter in cases.matching():
        (case,) = parameter.values
        client = own_stack.open(case.market).operator
        try:
            cases.play(client, case.steps)
        except AssertionError as error:
            pytest.fail(f"{parameter.id}: {error}")
        states[client] = state(client)
    own_stack.restart()
    assert {client: state(client) for client in states} == states
