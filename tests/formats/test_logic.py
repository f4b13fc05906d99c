"""Scales, brackets and constraints in files, and the slips that a market file can hold."""

import pytest

from oddstree import Market, Rejected
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_commands, read_market, write_market
from tests.formats.samples import changed, refusal

TOML = """\
[[questions]]
id = "sales"
description = "Audited, in thousands"
tags = ["money", "Q2"]
edges = [-5, 20, 1250.5]
unit = "k"

[[questions]]
id = "ship"
edges = [2077-06-01, 2077-09-01]

[[questions]]
id = "party"
parents = ["cup-2-1"]

[[brackets]]
id = "cup"
title = "Cup"
teams = ["Reds", "", "Blues", "Greens"]
ratings = [1500, 1500, 1900]

[[constraints]]
claim = "sales<20"
given = { ship = { from = 2077-09-01 } }
"""
JSON = """\
{"questions": [
  {"id": "sales", "description": "Audited, in thousands", "tags": ["money", "Q2"],
   "edges": [-5, 20, 1250.5], "unit": "k"},
  {"id": "ship", "edges": ["2077-06-01", "2077-09-01"]},
  {"id": "party", "parents": ["cup-2-1"]}],
 "brackets": [
  {"id": "cup", "title": "Cup", "teams": ["Reds", "", "Blues", "Greens"],
   "ratings": [1500, 1500, 1900]}],
 "constraints": [
  {"claim": {"sales": {"below": 20}}, "given": "ship>=2077-09-01"}]}
"""
CSV = """\
id,title,description,tags,edges,unit,parents,Bracket teams,Bracket ratings,constraint,given
sales,,"Audited, in thousands",money|Q2,"-5|20|1,250.5",k
ship,,,,1 Jun 2077|2077-09-01
party,,,,,,cup-2-1
cup,Cup,,,,,,Reds|bye|Blues|Greens,1500 1500 1900
,Late means few,,,,,,,,sales<20,ship>=2077-09-01
"""
FILES = {"toml": TOML, "json": JSON, "csv": CSV}


@pytest.mark.parametrize("suffix", FILES)
def test_every_kind_of_file_holds_scales_brackets_and_constraints(save, suffix):
    reading = read_market(save(suffix, FILES[suffix]))
    sales, ship, party, *matches = reading.spec.all_questions()
    assert reading.warnings == []
    assert sales.outcomes == ["below -5", "-5 to 20", "20 to 1250.5", "1250.5 or more"]
    assert (sales.description, sales.tags) == ("Audited, in thousands", ["money", "Q2"])
    assert (sales.unit, ship.edges) == ("k", ["2077-06-01", "2077-09-01"])
    assert party.parents == ["cup-2-1"]
    assert [match.outcomes for match in matches[:2]] == [["Reds"], ["Blues", "Greens"]]
    assert reading.spec.brackets[0].ratings == [1500, 1500, 1900]
    assert [constraint.model_dump() for constraint in reading.spec.constraints] == [
        {"claim": {"sales": {"below": 20}}, "given": {"ship": {"from": "2077-09-01"}}}
    ]


@pytest.mark.parametrize("suffix", FILES)
@pytest.mark.parametrize(
    ("old", "new", "lines", "cause"),
    [
        ("-5", "50", (1, 2, 2), "must rise, and 20 follows 50"),
        ("Greens", "Blues", (16, 7, 5), "lists the team 'Blues' twice"),
        ("cup-2-1", "cup-3-1", (12, 5, 4), "'cup-3-1'"),
        ("party", "sales", (12, 5, 4), "twice"),
    ],
)
def test_a_bad_entry_is_refused_with_its_line(save, suffix, old, new, lines, cause):
    message = refusal(save(suffix, changed(FILES[suffix], old, new)))
    assert message.startswith(f"line {dict(zip(FILES, lines, strict=True))[suffix]}: ")
    assert cause in message


@pytest.mark.parametrize(
    ("claim", "reason", "cause"),
    [
        ("sales<25", "unknown_outcome", "25 is no edge of 'sales'. The nearest: -5 and 20"),
        ("ship<5", "unknown_outcome", "5 is no edge of 'ship'"),
        ("parti=yes", "unknown_question", "Did you mean 'party'?"),
        ("cup-1-2=Reds", "unknown_outcome", "no outcome 'Reds' of 'cup-1-2'"),
        ("sales<=20", "invalid", "write sales>=20 or sales<50"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_line(save, claim, reason, cause):
    for suffix, line in ("toml", 22), ("csv", 6):
        message = refusal(save(suffix, changed(FILES[suffix], "sales<20", claim)), reason=reason)
        assert message.startswith(f"line {line}: Constraint 1: ")
        assert cause in message


@pytest.mark.parametrize(
    ("cell", "edges"),
    [
        ("10,20,30", [10, 20, 30]),
        ("0,5 1,5", [0.5, 1.5]),
        ("1 000|2 000", [1000, 2000]),
        ("\u22121, 1e3", [-1, 1000]),
        ("June 1, 2077", ["2077-06-01"]),
        ("1.6.2077, 2077-06-02 12:00", ["2077-06-01", "2077-06-02T12:00:00Z"]),
    ],
)
def test_edges_are_read_as_people_type_them(save, cell, edges):
    assert read_market(save("csv", f"id;edges\nq;{cell}")).spec.questions[0].edges == edges


@pytest.mark.parametrize("cell", ["1,500", "1.500|2.500", "03/04/2077"])
def test_edges_that_read_two_ways_are_refused(save, cell):
    assert "is ambiguous" in refusal(save("csv", f"id;edges\nq;{cell}"))


def test_a_column_that_is_only_like_a_dispensable_one_is_skipped(save):
    reading = read_market(save("csv", "id,Teams,Unti,Tag\nq,Reds|Blues,3,a"))
    assert [(q.outcomes, q.tags) for q in reading.spec.questions] == [(["yes", "no"], ["a"])]
    assert "skipped 'Teams', 'Unti'" in reading.warnings[0]


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_market_file_is_written_with_all_its_logic(save, suffix):
    rated = changed(TOML, "[1500, 1500, 1900]", "{ Reds = 1, Blues = 2, Greens = 3 }")
    spec = read_market(save("toml", rated)).spec
    assert write_market(spec, path := save(suffix, "")) == []
    assert read_market(path).spec == spec


@pytest.mark.parametrize("suffix", ["bif", "xmlbif"])
def test_a_network_file_gets_plain_bins_and_matches_and_says_so(save, suffix):
    spec = read_market(save("toml", TOML.partition("[[constraints]]")[0])).spec
    warnings = " ".join(write_market(spec, path := save(suffix, "")))
    for word in "Descriptions were left out", "'sales', 'ship' became plain", "matches of 'cup'":
        assert word in warnings
    back = {question.id: question for question in read_market(path).spec.questions}
    assert back["sales"].outcomes == spec.questions[0].outcomes
    assert back["cup-2-1"].parents == ["cup-1-1", "cup-1-2"]
    assert back["cup-2-1"].prior == [[0.5, 0.5, 0], pytest.approx([1 / 11, 0, 10 / 11])]


@pytest.mark.parametrize(
    ("entries", "warning"),
    [
        ('{"id": "Rain"}, {"id": "rain"}', "'rain' differs from 'Rain' only in upper and lower"),
        ('{"id": "a"}, {"id": "a "}', "only in its outer spaces"),
        ('{"id": " "}', "The question ' ' is blank."),
        ('{"id": "q", "outcomes": ["Caf\xe9", "Cafe\u0301"]}', "In 'q': The outcome"),
        ('{"id": "q", "outcomes": ["red, green"]}', "has the one outcome 'red, green'"),
        ('{"id": "q", "closes": "2001-01-01T00:00Z"}', "The closing time has passed in 'q'"),
    ],
)
def test_a_slip_is_read_with_a_warning(save, entries, warning):
    [found] = read_market(save("json", f'{{"questions": [{entries}]}}')).warnings
    assert warning in found


def test_slips_are_reported_in_networks_too_and_do_not_fill_the_screen(save):
    nodes = "".join(
        f'node n{n} {{ states = ("only"); }} potential (n{n}) {{ data = (1); }}' for n in range(25)
    )
    *shown, rest = read_market(save("net", nodes)).warnings
    assert (len(shown), rest) == (10, "And 15 more such warnings.")


@pytest.mark.parametrize("suffix", ["toml", "bif", "xmlbif"])
def test_a_market_from_sheets_is_exported_with_the_prices_of_its_logic(save, tmp_path, suffix):
    market = Market.from_file(save("csv", CSV))
    sheet = (
        "type,user,target,belief,given\n"
        "join,amy\n,amy,sales>=20,90%,ship<2077-06-01\n,amy,cup-2-1=Reds,60%,party=yes"
    )
    commands = read_commands(save("csv", sheet)).commands
    _, *trades = market.submit(command.content() for _, command in commands)
    assert all(trade.after > trade.before for trade in trades)
    market.split("sales", at=100)
    write_market(MarketSpec.parse(market.consensus()), path := tmp_path / f"out.{suffix}")

    again = Market.from_file(path)
    for given in None, {"ship": "2077-09-01 or later"}, {"party": "yes"}:
        expected = {q: pytest.approx(prices) for q, prices in market.prices(given).items()}
        assert again.prices(given) == expected
    assert again.probability({"sales": "20 to 100"}, {"ship": "2077-09-01 or later"}) == 0
    edges = {question.id: question.edges for question in again.info().questions}
    assert edges["sales"] == ([-5, 20, 100, 1250.5] if suffix == "toml" else None)


def test_constraints_that_contradict_each_other_open_no_market(save):
    with pytest.raises(Rejected, match="constraints on a contradict each other") as refused:
        Market.from_file(save("csv", "id,constraint\na,a=yes\nb,a=no"))
    assert refused.value.reason == "impossible"
