import pytest

from oddstree.cli.claims import describe, parse_claim, parse_price, parse_target
from oddstree.cli.errors import Failure
from oddstree.cli.output import percent, plain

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
    with pytest.raises(Failure):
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
    "text", ["80", "-1%", "101%", "0,8", "nan", "inf", "", "%", "1e9999999", "a=.5,a=.5", "a=.5,.5"]
)
def test_a_malformed_price_is_refused(text):
    with pytest.raises(Failure):
        parse_price(text)


def test_a_bare_question_needs_a_distribution():
    assert parse_target("launch", {"Q2": 1.0}) == "launch"
    with pytest.raises(Failure, match="launch=OUTCOME"):
        parse_target("launch", 0.8)


@pytest.mark.parametrize(
    ("price", "shown"),
    [
        (0, "0%"),
        (1, "100%"),
        (0.5, "50%"),
        (0.58241, "58.24%"),
        (1e-9, "0.0000001%"),
        (1 - 1e-9, "99.9999999%"),
        (1e-300, "<0.00000001%"),
    ],
)
def test_only_a_certainty_is_shown_as_one(price, shown):
    assert percent(price) == shown


def test_control_codes_are_shown_and_not_obeyed():
    assert plain("a\x1b[2J\n\u202eNão") == "a\\x1b[2J\\n\\u202eNão"
