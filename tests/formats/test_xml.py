"""XDSL and XMLBIF."""

import math
from itertools import product

import pytest

from oddstree.formats import read_market
from tests.formats.samples import GARDEN, XDSL, XMLBIF, changed, questions, refusal

DECLARATION = '<?xml version="1.0"?>'
DETERMINISTIC = """\
<deterministic id="mud">
  <state id="deep"/><state id="none"/><parents>wet rain</parents>
  <resultingstates>deep deep none deep</resultingstates>
</deterministic></nodes>"""
NOISY_MAX = """\
<noisymax id="mud">
  <state id="deep"/><state id="some"/><state id="none"/><parents>rain 7</parents>
  <strengths>1 0 2 0 1</strengths>
  <parameters>0.5 0.3 0.2 0 0 1 0.1 0.6 0.3 0 0.4 0.6 0 0 1 0 0.05 0.95</parameters>
</noisymax></nodes>"""


def test_a_deterministic_node_becomes_a_table_of_zeros_and_ones(save):
    mud = read_market(save("xdsl", changed(XDSL, "</nodes>", DETERMINISTIC))).spec.questions[3]
    assert (mud.parents, mud.prior) == (["wet", "rain"], [[1, 0], [1, 0], [0, 1], [1, 0]])


def test_a_noisy_max_node_takes_the_strongest_of_independent_causes(save):
    rain = [[0, 0, 1], [0.5, 0.3, 0.2]]
    seven = [[0, 0.4, 0.6], [0, 0, 1], [0.1, 0.6, 0.3]]
    leak = [0, 0.05, 0.95]
    mud = read_market(save("xdsl", changed(XDSL, "</nodes>", NOISY_MAX))).spec.questions[3]
    for row, causes in zip(mud.prior, product(rain, seven, [leak]), strict=True):
        expected = [0, 0, 0]
        for draws in product(range(3), repeat=3):
            expected[min(draws)] += math.prod(causes[i][draw] for i, draw in enumerate(draws))
        assert row == pytest.approx(expected, rel=1e-12, abs=0)


def test_an_xdsl_file_from_pyagrum_is_read_in_its_order_with_a_warning(save):
    text = changed(XDSL, "GeNIe 4", "aGrUM 3.3.1", "rain 7", "7 rain")
    reading = read_market(save("xdsl", text))
    assert questions(reading.spec) == GARDEN
    assert "the first parent changing fastest" in reading.warnings[0]


def test_a_declared_encoding_is_honoured(save):
    text = changed(XDSL, "ISO-8859-1", "windows-1251", "Não", "Нет", "ã", "a")
    assert read_market(save("xdsl", text.encode("cp1251"))).spec.questions[0].outcomes[1] == "Нет"


@pytest.mark.parametrize(
    "text",
    [
        changed(XMLBIF, DECLARATION, "<!DOCTYPE BIF [ <!ELEMENT BIF ( NETWORK )*> ]>"),
        changed(XMLBIF, DECLARATION, '<!DOCTYPE BIF SYSTEM "absent.dtd">'),
        changed(XMLBIF, "<BIF", '<BIF xmlns="urn:example:bif"', "VARIABLE", "variable"),
        changed(XMLBIF, "&lt;5", "\n <![CDATA[<5]]>\n", "0.7 0.3", "0.7 <!-- 0.4 --> 0.3"),
        changed(
            XMLBIF,
            *(DECLARATION, '<!-- 0.2 -->\n<?XML VERSION="1.0"?>'),
            *("DEFINITION", "PROBABILITY", "OUTCOME", "VALUE"),
            *("7</NAME>", "7</NAME><TYPE>discrete</TYPE>"),
            "0.1 0.8 0.2 0.7 0.3 0.4 0.6 0.25 0.75 0.05",
            "0.8 0.7 0.4 0.25 0.05 0.1 0.2 0.3 0.6 0.75",
        ),
    ],
    ids=range(5),
)
def test_dialects_of_xmlbif_give_the_same_market(save, text):
    reading = read_market(save("xml", text))
    assert (reading.spec.title, questions(reading.spec)) == ("garden", GARDEN)
    assert reading.warnings == []


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ('<decision id="go"/></nodes>', "line 13: 'go' is a decision node, so this is an influ"),
        ('<utility id="u"/></nodes>', "line 13: 'u' is a utility node"),
        ('<equation id="x"/></nodes>', "line 13: The node 'x' is of the unsupported kind 'equa"),
        ("<cpt/></nodes>", "line 13: <cpt> has no id"),
        ('</nodes><dynamic numslices="3"/>', "line 13: This is a dynamic network"),
        ("", "line 17: This is not valid XML: mismatched tag"),
        (changed(DETERMINISTIC, "none deep", "none"), "line 15: 'mud' has 3 resulting states"),
        (
            changed(DETERMINISTIC, "none deep", "none dry"),
            "line 15: The table of 'mud' names 'dry'",
        ),
        (changed(NOISY_MAX, "2 0 1<", "2 0 0<"), "line 15: The strengths of 'mud' must list"),
        (changed(NOISY_MAX, " 0 0.05 0.95", ""), "line 16: 'mud' has 15 parameters and needs 18"),
        (changed(NOISY_MAX, "0.95", "0.5"), "line 16: Row 6 of the parameters of 'mud' sums"),
    ],
    ids=range(11),
)
def test_a_fault_in_xdsl_is_named_with_its_line(save, node, message):
    assert refusal(save("xdsl", changed(XDSL, "</nodes>", node))).startswith(message)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nature", "decision", "line 3: 'rain' is a decision node, so this is an influence"),
        ("nature", "continuous", "line 3: The node 'rain' is of the unsupported kind"),
        ("<GIVEN>7</GIVEN>", "", "line 11: The table of 'wet' has 12 numbers and needs 4"),
        ("<GIVEN>7</GIVEN>", "<ENTRY/>", "line 10: <definition> holds <entry>, which is not"),
        ("</BIF>", "<NETWORK/></BIF>", "line 12: <bif> has more than one <network>"),
        ("BIF", "html", "line 2: The root is <html>"),
        (DECLARATION, '<!DOCTYPE BIF [<!ENTITY a "b">]>', "line 1: XML entities are not read"),
    ],
)
def test_a_fault_in_xmlbif_is_named_with_its_line(save, old, new, message):
    assert refusal(save("xmlbif", changed(XMLBIF, old, new))).startswith(message)
