"""One small market in every format, and the helpers that the tests of the readers share."""

import math
from itertools import product

import pytest

from oddstree import Rejected
from oddstree.formats import read_market

# The parents differ in size and the rows all differ, so that any mistake in order shows.
WET = [[0.9, 0.1], [0.8, 0.2], [0.7, 0.3], [0.4, 0.6], [0.25, 0.75], [0.05, 0.95]]
GARDEN = [
    ("rain", "Chuva amanhã?", ["Sim", "Não"], [], [[0.2, 0.8]]),
    ("7", "", ["<5", "5-12", "Asy/Patch"], [], [[0.5, 0.375, 0.125]]),
    ("wet", "", ["yes", "no"], ["rain", "7"], WET),
]

TOML = """\
[[questions]]
id = "rain"
title = "Chuva amanhã?"
outcomes = ["Sim", "Não"]
prior = [0.2, 0.8]

[[questions]]
id = "7"
outcomes = ["<5", "5-12", "Asy/Patch"]
prior = [0.5, 0.375, 0.125]

[[questions]]
id = "wet"
parents = ["rain", "7"]
prior = [[0.9, 0.1], [0.8, 0.2], [0.7, 0.3], [0.4, 0.6], [0.25, 0.75], [0.05, 0.95]]
"""

JSON = """\
{"questions": [
  {"id": "rain", "title": "Chuva amanhã?", "outcomes": ["Sim", "Não"], "prior": [0.2, 0.8]},
  {"id": "7", "outcomes": ["<5", "5-12", "Asy/Patch"], "prior": [0.5, 0.375, 0.125]},
  {"id": "wet", "parents": ["rain", "7"],
   "prior": [[0.9, 0.1], [0.8, 0.2], [0.7, 0.3], [0.4, 0.6], [0.25, 0.75], [0.05, 0.95]]}
]}
"""

CSV = """\
id,title,outcomes,parents,prior
rain,Chuva amanhã?,Sim|Não,,0.2
7,,<5|5-12|Asy/Patch,,0.5|0.375|0.125
wet,,yes|no,rain|7,0.9 0.1|0.8 0.2|0.7 0.3|0.4 0.6|0.25 0.75|0.05 0.95
"""

BIF_ROWS = """\
  (Sim, <5) 0.9, 0.1;
  (Não, <5) 0.4, 0.6;
  (Sim, 5-12) 0.8, 0.2;
  (Não, 5-12) 0.25, 0.75;
  (Sim, Asy/Patch) 0.7, 0.3;
  (Não, Asy/Patch) 0.05, 0.95;
"""
BIF = (
    """\
network garden { }
variable rain {
  type discrete [ 2 ] { Sim, Não };
  property label = "Chuva amanhã?";
}
variable 7 { type discrete [ 3 ] { <5, 5-12, Asy/Patch }; }
variable wet { type discrete [ 2 ] { yes, no }; }
probability ( rain ) { table 0.2, 0.8; }
probability ( 7 ) { table 0.5, 0.375, 0.125; }
probability ( wet | rain, 7 ) {
"""
    + BIF_ROWS
    + "}\n"
)

NET = """\
net { name = "garden"; }
node rain {
  label = "Chuva amanhã?";
  states = ("Sim" "Não");
}
node 7 { states = ("<5" "5-12" "Asy/Patch"); }
node wet { states = ("yes" "no"); }
potential (rain) { data = (0.2 0.8); }
potential (7) { data = (0.5 0.375 0.125); }
potential (wet | rain 7) {
  data = (((0.9 0.1) (0.8 0.2) (0.7 0.3))
          ((0.4 0.6) (0.25 0.75) (0.05 0.95)));
}
"""

XDSL = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<smile version="1.0" id="garden">
<nodes>
  <cpt id="rain"><state id="Sim"/><state id="Não"/><probabilities>0.2 0.8</probabilities></cpt>
  <cpt id="7">
    <state id="&lt;5"/><state id="5-12"/><state id="Asy/Patch"/>
    <probabilities>0.5 0.375 0.125</probabilities>
  </cpt>
  <cpt id="wet">
    <state id="yes"/><state id="no"/><parents>rain 7</parents>
    <probabilities>0.9 0.1 0.8 0.2 0.7 0.3 0.4 0.6 0.25 0.75 0.05 0.95</probabilities>
  </cpt>
</nodes>
<extensions><genie app="GeNIe 4" name="garden">
  <submodel id="sky"><name>Sky</name><node id="rain"><name>Chuva amanhã?</name></node></submodel>
</genie></extensions>
</smile>
"""

XMLBIF = """\
<?xml version="1.0"?>
<BIF VERSION="0.3"><NETWORK><NAME>garden</NAME>
<VARIABLE TYPE="nature"><NAME>rain</NAME><OUTCOME>Sim</OUTCOME><OUTCOME>Não</OUTCOME>
  <PROPERTY>label = Chuva amanhã?</PROPERTY></VARIABLE>
<VARIABLE><NAME>7</NAME>
  <OUTCOME>&lt;5</OUTCOME><OUTCOME>5-12</OUTCOME><OUTCOME>Asy/Patch</OUTCOME></VARIABLE>
<VARIABLE><NAME>wet</NAME><OUTCOME>yes</OUTCOME><OUTCOME>no</OUTCOME></VARIABLE>
<DEFINITION><FOR>rain</FOR><TABLE>0.2 0.8</TABLE></DEFINITION>
<DEFINITION><FOR>7</FOR><TABLE>0.5 0.375 0.125</TABLE></DEFINITION>
<DEFINITION><FOR>wet</FOR><GIVEN>rain</GIVEN><GIVEN>7</GIVEN>
  <TABLE>0.9 0.1 0.8 0.2 0.7 0.3 0.4 0.6 0.25 0.75 0.05 0.95</TABLE></DEFINITION>
</NETWORK></BIF>
"""

MARKETS = {
    "toml": TOML,
    "json": JSON,
    "csv": CSV,
    "bif": BIF,
    "net": NET,
    "xdsl": XDSL,
    "xmlbif": XMLBIF,
}

JSONL = """\
{"type": "join", "user": "José"}

{"type": "edit", "user": "José", "target": {"wet": "no"}, "given": {"rain": "Sim"}, "to": 0.07}
"""

EDITS = """\
user,question,outcome,to,given,max_stake
José,wet,no,0.07,rain=Sim,1250.5
amy,rain,Não,0.8,,
"""


def changed(text, *replacements):
    """`text` with each `old, new` pair replaced. A pair that changes nothing is a broken test."""
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def questions(spec):
    return [(q.id, q.title, q.outcomes, q.parents, q.prior) for q in spec.questions]


def refusal(path, read=read_market, reason="invalid"):
    """What the refusal of a file says after the file's name."""
    with pytest.raises(Rejected) as caught:
        read(path)
    assert caught.value.reason == reason
    assert caught.value.message.startswith(str(path))
    return caught.value.message.removeprefix(str(path)).lstrip(",: ")


def joint(spec):
    """The probability of each joint state, keyed by its set of (question, outcome) pairs."""
    outcomes = {question.id: question.outcomes for question in spec.questions}

    def factor(question, state):
        if question.prior is None:
            return 1 / len(question.outcomes)
        rows = list(product(*(outcomes[parent] for parent in question.parents)))
        row = rows.index(tuple(state[parent] for parent in question.parents))
        return question.prior[row][question.outcomes.index(state[question.id])]

    states = [dict(zip(outcomes, picks, strict=True)) for picks in product(*outcomes.values())]
    return {
        frozenset(state.items()): math.prod(factor(question, state) for question in spec.questions)
        for state in states
    }
