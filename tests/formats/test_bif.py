import pytest

from oddstree.formats import read_market
from tests.formats.samples import BIF, BIF_ROWS, GARDEN, WET, changed, questions, refusal

BY_COLUMN = "table 0.9 0.8 0.7 0.4 0.25 0.05 0.1 0.2 0.3 0.6 0.75 0.95;"
VERSION_0_15 = f"""\
// Saved by an old program
network "garden" {{ // 3 variables
  property "source = http://example.org/a;b" ;
}}
variable "rain" {{
  property "label = Chuva amanhã?" ;
  type discrete[2] {{ "Sim" "Não" }};
}}
variable "7" {{ type discrete[3] {{ "<5" "5-12" "Asy/Patch" }}; property at = (1, 2); }}
variable "wet" {{ type discrete[2] {{ yes no }}; }}
probability ( "wet" "rain" "7" ) {{ {BY_COLUMN} }}
probability ( "rain" ) {{ table 0.2 /* not (0.3); */ 0.8 ; }}
probability ( "7" ) {{ default .5 3.75E-1 0.125 ; }}
"""


@pytest.mark.parametrize(
    "text",
    [
        VERSION_0_15,
        changed(BIF, BIF_ROWS, BY_COLUMN),
        changed(BIF, "(Sim, 5-12) 0.8", "default 0.8"),
        changed(BIF, "network garden { }", ""),
        changed(BIF, ", ", ",", "( ", "(", " )", ")", " | ", "|", " {", "{", "\n", ""),
        changed(BIF, "variable", "VARIABLE", "probability", "Probability"),
        changed(BIF, "[ 3 ] ", ""),
    ],
    ids=range(7),
)
def test_dialects_give_the_same_market(save, text):
    reading = read_market(save("bif", text))
    assert questions(reading.spec) == GARDEN
    assert reading.warnings == []


@pytest.mark.parametrize("name", ["very low", "(0_5]", "[5_9)", "table", ">=7.5", "12+"])
def test_outcomes_are_kept_as_written(save, name):
    spec = read_market(save("bif", changed(BIF, "<5", name))).spec
    assert (spec.questions[1].outcomes[0], spec.questions[2].prior) == (name, WET)


def test_a_variable_may_have_one_outcome_and_a_space_in_its_name(save):
    text = "variable the sun { type discrete [1] { rises }; } probability (the sun) { table 1; }"
    assert questions(read_market(save("bif", text)).spec) == [("the sun", "", ["rises"], [], [[1]])]


def test_a_table_that_sums_to_one_only_row_by_row_is_read_so_with_a_warning(save):
    table = f"table {' '.join(str(price) for row in WET for price in row)};"
    reading = read_market(save("bif", changed(BIF, BIF_ROWS, table)))
    assert questions(reading.spec) == GARDEN
    assert reading.warnings[0].startswith("Line 11: the table of 'wet' was read row by row")


def test_text_between_blocks_is_skipped_with_a_warning(save):
    reading = read_market(save("bif", "Made today\n" + BIF))
    assert questions(reading.spec) == GARDEN
    assert reading.warnings == ["Line 1: skipped text outside blocks: 'Made', 'today'."]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(Não, <5) 0.4, 0.6;", "", "line 10: The table of 'wet' is missing the row given 'rain'"),
        ("(Não, <5)", "(Sim, <5)", "line 12: 'wet' has two rows given 'rain'='Sim', '7'='<5'."),
        ("(Não, <5)", "(Nao, <5)", "line 12: The table of 'wet' names 'Nao', but the outcomes"),
        ("(Não, <5)", "(Não)", "line 12: The row '(Não)' of 'wet' names 1 outcome for 2 parents"),
        ("0.4, 0.6", "1", "line 12: The row of 'wet' given 'rain'='Não', '7'='<5' has 1 number"),
        ("0.4, 0.6;", "0.4, 0.6", "line 12: '(Não, <5) 0.4, 0.6' is not valid BIF here"),
        ("(Não, <5)", "table", "line 12: 'wet' needs either one table, or rows"),
        ("0.375, 0.125", "0.5", "line 9: The table of '7' has 2 numbers and needs 3"),
        ("[ 3 ]", "[ 4 ]", "line 6: '7' declares 4 outcomes and lists 3"),
        ("discrete [ 2 ] { yes, no }", "continuous", "line 7: The node 'wet' is of the unsupp"),
        ("| rain", "| rian", "line 10: In the table of 'wet', the parent 'rian' is not declared"),
        ("wet | rain,", "wet, rain |", "line 10: A table is for one variable"),
        ("( 7 )", "( rain )", "line 9: 'rain' has two tables, the first on line 8"),
        ("( rain ) { table", "( rain | wet ) { default", "The parents make a cycle: "),
        ("variable wet", "/* variable wet", "line 7: The comment is never closed"),
        ("0.95;\n}", "0.95;", "line 16: The file ends in the middle of a BIF block"),
        ("variable wet", "network b {} variable wet", "The file has more than one network"),
    ],
)
def test_a_fault_is_named_with_its_line(save, old, new, message):
    assert refusal(save("bif", changed(BIF, old, new))).startswith(message)


def test_a_default_cannot_imply_a_huge_table(save):
    names = [f"v{number}" for number in range(32)]
    text = "".join(f"variable {name} {{ type discrete [2] {{ a, b }}; }}" for name in names)
    text += f"probability ({' '.join(names)}) {{ default 0.5 0.5; }}"
    assert "4,294,967,296 cells" in refusal(save("bif", text), reason="too_complex")


def test_comments_are_skipped_after_a_variable_named_property(save):
    text = """\
variable property { // A house
  type discrete [ 2 ] { sold, kept }; }
probability ( property ) { /* A guess */ table 0.25, 0.75; }
"""
    [question] = read_market(save("bif", text)).spec.questions
    assert (question.id, question.prior) == ("property", [[0.25, 0.75]])
