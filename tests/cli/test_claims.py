"""The claims and prices that released commands took are read as they were."""

import pytest

from oddstree.engine.messages.wording import describe
from oddstree.formats import claims
from oddstree.formats.claims import parse_price, parse_target
from oddstree.formats.faults import Fault

CLAIMS = {
    "launch=Q2": {"launch": "Q2"},
    "launch=Q2,Q3": {"launch": ["Q2", "Q3"]},
    "launch=Q2 and beta=yes": {"launch": "Q2", "beta": "yes"},
    "a=x and b=y or c=z": [{"a": "x", "b": "y"}, {"c": "z"}],
    "CO2=>=7.5": {"CO2": ">=7.5"},
    "CO2=<5,>=7.5": {"CO2": ["<5", ">=7.5"]},
    "size=3 or more and team=R and D": {"size": "3 or more", "team": "R and D"},
    "Raio X=Não": {"Raio X": "Não"},
    "R&D=yes and age>5=no": {"R&D": "yes", "age>5": "no"},
    "[1]=yes": {"[1]": "yes"},
}


def parse_claim(texts):
    return claims.parse_claim(*texts, scales=())


@pytest.mark.parametrize(("words", "claim"), CLAIMS.items())
def test_a_claim_is_read_as_it_is_described(words, claim):
    assert parse_claim([words]) == claim
    assert describe(claim) == words


def test_several_claims_must_all_hold():
    assert parse_claim(["Raio X = a", "Raio Y=b, c"]) == {"Raio X": "a", "Raio Y": ["b", "c"]}


@pytest.mark.parametrize(
    "texts", [["a=x|y AND b=z"], ["a=x,y,b=z"], ["a=x,y; b=z"], ["a=x,y", "and", "b=z"]]
)
def test_a_claim_may_be_written_as_in_a_spreadsheet_or_left_unquoted(texts):
    assert parse_claim(texts) == {"a": ["x", "y"], "b": "z"}


def test_json_says_what_the_short_form_cannot():
    assert parse_claim(['{"a=b": "1,000"}']) == {"a=b": "1,000"}
    assert parse_claim(['[{"a": "x"}, {"b": "y"}]']) == [{"a": "x"}, {"b": "y"}]
    assert parse_target('"a=b"') == "a=b"
    assert parse_price('{"1,000": 1}') == {"1,000": 1}


@pytest.mark.parametrize(
    "texts",
    [
        ["launch"],
        [""],
        ["=Q2"],
        ["launch="],
        ["launch=Q2,"],
        ["a=x", "a=y"],
        ["a=x or b=y", "c=z"],
        ['{"a": "x"}', "c=z"],
        ['{"a": '],
        ['{"a": "x", "a": "y"}'],
        ["[{" * 100_000],
    ],
)
def test_a_malformed_claim_is_refused(texts):
    with pytest.raises(Fault):
        parse_claim(texts)


@pytest.mark.parametrize(
    ("text", "price"),
    [
        ("80%", 0.8),
        ("7%", 0.07),
        (".5", 0.5),
        ("1e-9", 1e-9),
        ("<5=30%, >=7.5=0.7", {"<5": 0.3, ">=7.5": 0.7}),
    ],
)
def test_prices_are_read_exactly(text, price):
    assert parse_price(text) == price


@pytest.mark.parametrize(
    "text", ["80", "-1%", "101%", "nan", "inf", "", "%", "1e9999999", "a=.5,a=.5", "a=.5,.5"]
)
def test_a_malformed_price_is_refused(text):
    with pytest.raises(Fault):
        parse_price(text)


def test_a_bare_question_needs_a_distribution():
    assert parse_target("launch", {"Q2": 1.0}) == "launch"
    with pytest.raises(Fault, match="launch=OUTCOME"):
        parse_target("launch", 0.8)
