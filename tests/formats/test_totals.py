"""Totals in words and in files, byes for the top seeds, and claims with `not` and parentheses."""

from itertools import product

import pytest

from oddstree import Market, Rejected
from oddstree.engine.messages.spec.brackets import BracketSpec
from oddstree.formats import read_market, write_market
from oddstree.formats.faults import Fault
from oddstree.formats.formulas import looks_like_formula, parse_formula
from oddstree.formats.totals import matches_of, parse_total

CUP = matches_of([BracketSpec(id="cup", teams=list("ABCDEFGH"))])


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("a-1=yes + b=x,y", {"a-1": {"yes": 1}, "b": {"x": 1, "y": 1}}),
        ("- 2*a=yes\n3 * a=no - a=yes", {"a": {"yes": -3, "no": 3}}),
        ("north + 1,000*south - costs", {"north": 1, "south": 1000, "costs": -1}),
        ('{"a + b": {"yes": 1}}', {"a + b": {"yes": 1}}),
        (
            "reaches(A|C|H, semi-finals)",
            {"cup-1-1": {"A": 1}, "cup-1-2": {"C": 1}, "cup-1-4": {"H": 1}},
        ),
        ("reaches(cup:A, 3) + reaches(B, final)", {"cup-2-1": {"A": 1, "B": 1}}),
        (
            "wins(A) - wins(C)",
            {"cup-1-1": {"A": 1}, "cup-1-2": {"C": -1}}
            | dict.fromkeys(["cup-2-1", "cup-3-1"], {"A": 1, "C": -1}),  # noqa: RUF024
        ),
    ],
)
def test_a_total_in_words(text, total):
    assert parse_total(text, CUP) == total


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5*a=yes", "fraction"),
        ("a=yes and b=yes + c=no", "cannot be counted"),
        ("sales>=20", "cannot be counted"),
        ("wins(Z)", "No bracket has the team"),
        ("reaches(A)", "needs a round"),
        ("reaches(A, quarterfinal)", "no round"),
        ("a + a=yes", "both"),
        ("", "no total"),
    ],
)
def test_a_total_that_cannot_be_read_says_why(text, cause):
    with pytest.raises(Fault, match=cause):
        parse_total(text, CUP)


FILES = {
    "pool.toml": """
[[questions]]
id = "lead"
total = "wins(A) - wins(C) + rain=yes"
[[questions]]
id = "rain"
[[brackets]]
id = "cup"
teams = ["A", "B", "C", "D"]
[[constraints]]
claim = "lead>=-2"
""",
    "pool.csv": """id,total,bracket teams,constraint
lead,wins(A) - wins(C) + rain=yes,,lead>=-2
rain,12,,
cup,,A|B|C|D,
""",
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("written", ["copy.toml", "copy.json", "copy.bif"])
def test_a_file_with_a_total_opens_and_is_written_back(tmp_path, name, written):
    (tmp_path / name).write_text(FILES[name])
    market = Market.from_file(tmp_path / name)
    assert market.mean("lead") == pytest.approx(0.5)
    write_market(read_market(tmp_path / name).spec, tmp_path / written)
    assert Market.from_file(tmp_path / written).prices()["lead"] == pytest.approx(
        market.prices()["lead"]
    )


def test_teams_that_do_not_fill_a_bracket_stand_by_seed_and_the_best_get_byes():
    bracket = BracketSpec(id="cup", teams=list("123456"), ratings=[60, 50, 40, 30, 20, 10])
    assert bracket.teams == ["1", "", "4", "5", "2", "", "3", "6"]
    assert bracket.ratings["4"] == 30
    assert BracketSpec.parse(bracket.model_dump()) == bracket
    for count in range(2, 40):
        teams = [f"t{n}" for n in range(count)]
        first = [m.teams for m in BracketSpec(id="c", teams=teams).matches() if not m.feeders]
        alone = {match[0] for match in first if len(match) == 1}
        assert alone == set(teams[: 2 * len(first) - count])


@pytest.fixture(scope="module")
def market():
    odd = {"id": "odd", "outcomes": ["(a) this or that", "not sure"]}
    sales = {"id": "sales", "edges": [10, 20]}
    return Market.from_dict({"questions": [{"id": "a"}, {"id": "b"}, {"id": "not c"}, odd, sales]})


def read(market, *texts):
    assert any(map(looks_like_formula, texts))
    return parse_formula(*texts, questions={each.id: each for each in market.info().questions})


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("not a=yes", lambda a, b, high: not a),
        ("not a=yes and b=yes", lambda a, b, high: not a and b),
        ("not (a=yes and b=yes)", lambda a, b, high: not (a and b)),
        ("(a=yes or b=yes) and sales>=20", lambda a, b, high: (a or b) and high),
        ("a=yes or NOT(b=yes or not sales<20)", lambda a, b, high: a or not (b or high)),
        ("((a=yes)) and (a=no or b=no)", lambda a, b, high: a and not b),
    ],
)
def test_not_and_parentheses_mean_what_they_do_in_logic(market, text, holds):
    for a, b, high in product([True, False], repeat=3):
        state = {"a": "yes" if a else "no", "b": "yes" if b else "no"}
        state["sales"] = {"from" if high else "below": 20}
        assert market.probability(read(market, text), state) == holds(a, b, high)


def test_names_that_look_like_a_formula_stay_whole(market):
    assert read(market, "not c=yes") == {"not c": "yes"}
    assert read(market, "not (odd=(a) this or that)", "a=no") == {"odd": "not sure", "a": "no"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(a=yes", "closing parenthesis"),
        ("(a=yes))", "parentheses"),
        ("a=yes and not a=yes", "never hold"),
        ("not a=maybe", "maybe"),
        ("(" * 100 + "a=yes" + ")" * 100, "nested"),
    ],
)
def test_a_formula_that_cannot_be_read_says_why(market, text, cause):
    with pytest.raises((Fault, Rejected), match=cause):
        read(market, text)
