import pytest

from oddstree.formats import read_market
from tests.formats.samples import GARDEN, NET, changed, questions, refusal

HEADER = 'net { name = "garden"; }'
SEVEN = 'states = ("<5" "5-12" "Asy/Patch");'


@pytest.mark.parametrize(
    "text",
    [
        changed(NET, HEADER, "class garden { inputs = (); outputs = (wet);") + "} % class garden",
        changed(NET, "node ", "discrete node "),
        changed(NET, "(0.7 0.3))", '(0.7 0.3)) % rain="Sim; (7=<5'),
        changed(NET, "(rain)", "( rain | )", "wet | rain", "wet|rain"),
        changed(NET, ") (0.", " 0."),
        changed(NET, SEVEN, "states = (<5 5-12 Asy/Patch );", '"garden"', "garden"),
        changed(NET, SEVEN, SEVEN + r' HR_Desc = "50% \"wet\";' + '\n{x}"; at = ((1 -2) (3 4));'),
        changed(NET, "(0.2 0.8);", "(2e-1 .8); experience = (10); model_nodes = ();"),
    ],
    ids=range(8),
)
def test_dialects_give_the_same_market(save, text):
    reading = read_market(save("net", text))
    assert (reading.spec.title, questions(reading.spec)) == ("garden", GARDEN)
    assert reading.warnings == []


@pytest.mark.parametrize(
    ("states", "outcomes"),
    [
        (r'states = ("<12%" "say \"no\"" "a;b");', ["<12%", 'say "no"', "a;b"]),
        ("states = ([0;1[ [1;2[ [2;3]);", ["[0;1[", "[1;2[", "[2;3]"]),
        ('states = ("" "" ""); subtype = number; state_values = (1 2.5 4);', ["1", "2.5", "4"]),
        (
            "subtype = interval; state_values = (0 1 2 infinity);",
            ["0 - 1", "1 - 2", "2 - infinity"],
        ),
        ('states = ("" "" "");', ["0", "1", "2"]),
    ],
)
def test_states_are_named_by_their_labels_or_else_their_values(save, states, outcomes):
    spec = read_market(save("net", changed(NET, SEVEN, states))).spec
    assert spec.questions[1].outcomes == outcomes


def test_a_boolean_node_is_false_or_true(save):
    text = changed(NET, '("yes" "no");', '("" ""); subtype = boolean;')
    assert read_market(save("net", text)).spec.questions[2].outcomes == ["false", "true"]


def test_a_node_with_an_expression_is_read_from_its_table_with_a_warning(save):
    text = changed(NET, "data = (((", 'model_data = (if (rain == "Sim", 1, 0)); data = (((')
    reading = read_market(save("net", text))
    assert questions(reading.spec) == GARDEN
    assert reading.warnings == ["Line 10: 'wet' was read from its saved table, not its expression."]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("node 7", "decision 7", "line 6: '7' is a decision node, so this is an influence diagram"),
        ("node 7", "utility 7", "line 6: '7' is a utility node"),
        ("node 7", "continuous node 7", "line 6: The node '7' is of the unsupported kind 'contin"),
        ("node 7", "discrete function 7", "line 6: The node '7' is of the unsupported kind"),
        ("node 7", "instance 7 : Other (a = b; c)", "line 6: The node '7' is of the unsupported"),
        ("data = (0.2 0.8);", "", "line 8: The potential of 'rain' has no table. Add data"),
        ("data = (0.2 0.8)", "model_data = (Binomial (1, 0.8))", "line 8: The potential of 'rain'"),
        ("(0.2 0.8);", "(0.2 0.8); data = (0 1);", "line 8: The attribute data is given twice"),
        ("(0.2 0.8)", "(0.2 0.8))", "line 8: The brackets in the table of 'rain' do not match"),
        ("(0.2 0.8)", "(0,2 0,8)", "line 8: The table of 'rain' has 4 numbers and needs 2"),
        ("0.1) (0.8", "0.1 0.8) (", "line 11: A row of 'wet' has 3 numbers for 2 outcomes"),
        ("(wet | rain 7)", "(wet rain | 7)", "line 10: A potential is for one node"),
        ('amanhã?";', 'amanhã?"', "line 3: '= \"Chuva amanhã?\"' is not valid Hugin NET here"),
        (SEVEN, "", "line 6: The node '7' has no outcomes"),
        (HEADER, HEADER * 2, "The file has more than one net or class"),
    ],
)
def test_a_fault_is_named_with_its_line(save, old, new, message):
    assert refusal(save("net", changed(NET, old, new))).startswith(message)
