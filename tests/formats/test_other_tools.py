"""What other programs write: rounding errors, counts, unusual names, encodings and formats."""

from functools import partial

import pytest

from oddstree import Market
from oddstree.formats import read_market
from tests.formats.samples import BIF, GARDEN, MARKETS, NET, XDSL, changed, questions, refusal
from tests.shared import SHARED, needs_shared

INPUTS = SHARED / "inputs"
with_counts = partial(read_market, counts=True)


@pytest.mark.parametrize("suffix", MARKETS)
def test_a_rounding_error_below_zero_is_zero_with_a_warning(save, suffix):
    text = changed(MARKETS[suffix], "0.05", "-1.1920929E-7", "0.95", "1.0")
    reading = read_market(save(suffix, text))
    assert reading.spec.questions[2].prior[-1] == [0, 1]
    assert "Read rounding errors just below zero as 0, in 'wet'." in reading.warnings


@pytest.mark.parametrize("suffix", MARKETS)
def test_counts_are_read_behind_an_option_that_the_refusal_names(save, suffix):
    path = save(suffix, changed(MARKETS[suffix], "0.05", "1", "0.95", "19"))
    assert "--counts" in refusal(path)
    reading = with_counts(path)
    assert questions(reading.spec) == GARDEN
    assert reading.warnings == ["Divided rows of counts by their sums, in 'wet'."]


def test_a_row_that_counts_nothing_is_uniform_with_a_warning(save):
    reading = with_counts(save("net", changed(NET, "0.05 0.95", "0 0")))
    assert reading.spec.questions[2].prior[-1] == [0.5, 0.5]
    assert "rows that count nothing, in 'wet'" in reading.warnings[0]


@pytest.mark.parametrize("name", ["Rain(port,day1)", "rain(f(x), y)_2", "rain[1,2]"])
@pytest.mark.parametrize("suffix", ["net", "bif"])
def test_a_node_may_have_brackets_in_its_name(save, suffix, name):
    text = changed(MARKETS[suffix], "rain", name, "wet", "Wet(lawn)")
    first, _, last = read_market(save(suffix, text)).spec.questions
    assert (first.id, last.id, last.parents) == (name, "Wet(lawn)", [name, "7"])
    assert last.prior == GARDEN[2][4]


def test_an_xdsl_list_with_spaces_in_its_names_is_read_if_it_has_one_reading(save):
    spec = read_market(save("xdsl", changed(XDSL, "rain", "heavy rain"))).spec
    assert spec.questions[2].parents == ["heavy rain", "7"]
    twin = '<cpt id="a 7"><state id="x"/><probabilities>1</probabilities></cpt></nodes>'
    twins = twin.replace("</nodes>", "") + twin.replace("a 7", "b")
    text = changed(XDSL, "rain", "b a", "</nodes>", twins)
    assert refusal(save("xdsl", text)).startswith("line 10: 'b a 7' can be read as different lists")


def test_shift_jis_is_read_by_name_and_its_refusal_says_what_to_do(save):
    # The second byte of 本 is an opening brace.
    text = changed(BIF, "Sim", "本日", "Não", "明日", "amanhã", "")
    path = save("bif", text.encode("shift_jis"))
    assert "save it as UTF-8, or name the encoding" in refusal(path)
    reading = read_market(path, encoding="shift_jis")
    assert (reading.spec.questions[0].outcomes, reading.warnings) == (["本日", "明日"], [])
    assert "'klingon' is unknown" in refusal(path, partial(read_market, encoding="klingon"))
    assert "said to be ASCII but" in refusal(path, partial(read_market, encoding="ascii"))


@pytest.mark.parametrize(
    ("suffix", "text", "advice"),
    [
        ("dne", "bnet garden { };", "Netica network. Open it in GeNIe and save it as .xdsl"),
        ("net", "// ~->[DNET-1]->~\nbnet garden { };", "Netica"),
        ("neta", "\0\1", "Netica network in binary form"),
        ("uai", "BAYES\n1\n2\n1\n1 0\n2\n0.5 0.5", "UAI format"),
        ("txt", "BAYES\n1\n2\n1\n1 0\n2\n0.5 0.5", "pyagrum.saveBN"),
        ("xml", '<x:XMLBIF xmlns:x="urn:x"/>', "Open it in UnBBayes and save it as .net"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_its_conversion(save, suffix, text, advice):
    assert advice in refusal(save(suffix, text))


@needs_shared
@pytest.mark.parametrize(
    ("name", "options", "claim", "price"),
    [
        ("negative_dust.net", {}, {"ferry": "late"}, 0.58),
        ("counts.net", {"counts": True}, {"ferry": "late"}, 0.375),
        ("counts.net", {"counts": True}, {"tide": "low"}, 0.75),
        ("bracket_names.net", {}, {"Late(boat1)": "yes"}, 0.38),
        ("spaced_parent.xdsl", {}, {"ferry": "runs"}, 0.69),
        ("shift_jis.bif", {"encoding": "shift_jis"}, {"天気": "本日"}, 0.6),
    ],
)
def test_a_shared_input_opens_at_its_stated_price(name, options, claim, price):
    market = Market(read_market(INPUTS / name, **options).spec)
    assert market.probability(claim) == pytest.approx(price, abs=1e-7)


@needs_shared
@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("unbbayes_dialect.xml", "UnBBayes's own dialect of XMLBIF. Open it in UnBBayes and save"),
        ("counts.net", "pass --counts"),
        ("shift_jis.bif", "save it as UTF-8"),
    ],
)
def test_a_shared_input_is_refused_with_the_way_to_open_it(name, advice):
    assert advice in refusal(INPUTS / name)
