import pytest

from oddstree.engine.messages.wording import describe
from oddstree.formats.claims import parse_claim, parse_price, parse_target
from oddstree.formats.faults import Fault

OUTCOMES = {
    "launch=Q2,Q3 and beta=yes": {"launch": ["Q2", "Q3"], "beta": "yes"},
    "a=x and b=y or c=z": [{"a": "x", "b": "y"}, {"c": "z"}],
    "size=>=7.5": {"size": ">=7.5"},
    "size=<5,>=7.5": {"size": ["<5", ">=7.5"]},
    "dose=x<5,x>=5": {"dose": ["x<5", "x>=5"]},
    "size=3 or more and team=R and D": {"size": "3 or more", "team": "R and D"},
    "R&D=yes and age>5=no and age<5=no": {"R&D": "yes", "age>5": "no", "age<5": "no"},
    "[1]=yes": {"[1]": "yes"},
    '"a"=yes': {'"a"': "yes"},
}
RANGES = {
    "sales>=20": {"sales": {"from": 20}},
    "net margin<-0.5": {"net margin": {"below": -0.5}},
    "sales>=20 and sales<50": {"sales": {"from": 20, "below": 50}},
    "ship<2027-06-01": {"ship": {"below": "2027-06-01"}},
    "ship>=2027-06-01T12:00+02:00 and beta=yes": {
        "ship": {"from": "2027-06-01T12:00+02:00"},
        "beta": "yes",
    },
    "beta=yes and sales<50 or sales>=90": [
        {"beta": "yes", "sales": {"below": 50}},
        {"sales": {"from": 90}},
    ],
}


@pytest.mark.parametrize("scales", [None, {"sales", "ship", "net margin"}])
@pytest.mark.parametrize(("words", "claim"), {**OUTCOMES, **RANGES}.items())
def test_a_claim_is_read_as_it_is_described(words, claim, scales):
    assert parse_claim(words, scales=scales) == claim
    assert describe(claim) == words


@pytest.mark.parametrize("scales", [None, {"sales"}])
@pytest.mark.parametrize(
    "texts",
    [
        ["20<=sales<50", "a=x"],
        ["a=x and 20 <= sales < 50"],
        ["20<=sales<50 and a=x"],
        ["sales >= 20, sales < 5e1; a=x"],
        ["sales<50", "sales>=20.0", "a=x"],
    ],
)
def test_a_range_has_several_spellings(texts, scales):
    assert parse_claim(*texts, scales=scales) == {"sales": {"from": 20, "below": 50}, "a": "x"}


@pytest.mark.parametrize(
    ("words", "claim"),
    [
        ("x>=5", {"x>": "5"}),
        ("dose=x>=5 and x<10", {"dose": "x>=5 and x<10"}),
        ("age<5 and fit=yes", {"age<5 and fit": "yes"}),
    ],
)
def test_only_a_scale_has_ranges_where_the_scales_are_known(words, claim):
    assert parse_claim(words, scales=()) == claim


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("sales>20", "write sales>=20 or sales<50"),
        ("sales<=20", "write sales>=20 or sales<50"),
        ("Sales<20", "no question 'Sales' has edges"),
        ("sales>=1,0,0", "'1,0,0' is no number"),
        ("sales<2027-02-30", "is not a time"),
        ("sales>=1 and sales>=2", "same end"),
        ("sales>=1 and sales=high", "twice"),
    ],
)
def test_a_malformed_range_is_refused(words, cause):
    with pytest.raises(Fault, match=cause):
        parse_claim(words, scales={"sales"})


def test_a_target_is_a_range_unless_it_is_given_a_distribution():
    assert parse_target("age<5", 0.5) == {"age": {"below": 5}}
    assert parse_target("age<5", {"yes": 1.0}) == "age<5"
    assert parse_target("age<5", scales=()) == "age<5"
    assert parse_target("age<5y") == "age<5y"


@pytest.mark.parametrize(
    ("text", "price"),
    [
        (" 7 %", 0.07),
        ("0,8", 0.8),
        ("a=0,25;b=0,75", {"a": 0.25, "b": 0.75}),
        ("a|b=25%,c=75%", {"a|b": 0.25, "c": 0.75}),
        ("1,000=25%|2,000=75%", {"1,000": 0.25, "2,000": 0.75}),
        ("1=0.5,2=0.25, 3=0.25", {"1": 0.5, "2": 0.25, "3": 0.25}),
        ("{a}=25%|{b}=75%", {"{a}": 0.25, "{b}": 0.75}),
        ('{"a=b": 1}', {"a=b": 1}),
    ],
)
def test_a_price_is_read_as_a_sheet_or_a_command_line_writes_it(text, price):
    assert parse_price(text) == price
