"""Spreadsheets of questions and of edits."""

from datetime import datetime

import pytest

from oddstree.engine.messages.commands import Edit, Grant, Join
from oddstree.formats import read_commands, read_market
from tests.formats.samples import CSV, EDITS, GARDEN, changed, questions, refusal

HABITS = {
    "semicolons-and-decimal-commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "padding": lambda text: text.replace(",", " ,\xa0"),
    "quotes": lambda text: "\n".join(f'"{row}"' for row in text.replace(",", '","').splitlines()),
    "percent": lambda text: text.replace("0.8", "80%").replace("0.07", "7 %"),
    "capitals": lambda text: (
        text.split("\n")[0].upper().replace("_", " ") + text[text.index("\n") :]
    ),
    "empty-rows": lambda text: text.replace("\n", "\n,,,,\n\n"),
    "empty-columns": lambda text: "".join(f",{row},,\n" for row in text.splitlines()),
    "short-rows": lambda text: text.replace(",,\n", "\n"),
    "title-rows": lambda text: 'sep=,\n"Garden; id",,\n\n' + text,
    "header-again": lambda text: text + text.split("\n")[0],
    "header-again-in-capitals": lambda text: text + text.split("\n")[0].upper(),
    "rule-under-header": lambda text: text.replace("\n", "\n---,:---:,---\n", 1),
    "remarks-in-headings": lambda text: (
        text.replace("given", "Given (optional)")
        .replace("max_stake", "Max stake [points]")
        .replace("prior", "Prior (0-1)")
    ),
    "other-headings": lambda text: (
        text.replace("given", "Conditional on")
        .replace("parents", "Parent IDs")
        .replace("outcomes", "Possible outcomes")
    ),
    "remarks": lambda text: text + "# Checked on Monday",
}


def edits(path):
    return [command for _, command in read_commands(path).commands]


@pytest.mark.parametrize("habit", HABITS.values(), ids=HABITS)
def test_a_sheet_gives_the_same_result_as_a_clean_one(save, habit):
    spec = read_market(save("csv", habit(CSV))).spec
    assert (spec.title, questions(spec)) == ("", GARDEN)
    assert edits(save("csv", habit(EDITS))) == [
        Edit(user="José", target={"wet": "no"}, to=0.07, given={"rain": "Sim"}, max_stake=1250.5),
        Edit(user="amy", target={"rain": "Não"}, to=0.8),
    ]


def test_what_is_skipped_or_doubtful_is_reported(save):
    reading = read_market(save("csv", "Garden\nid,title,Owner\nrain,Rain?,amy\nTotal\n"))
    column, title, footer = reading.warnings
    assert column.startswith("Line 2: skipped 'Owner'.")
    assert title == "Line 1: skipped text outside the table: 'Garden'."
    assert footer.startswith("Line 4: 'Total' was read as a question.")


@pytest.mark.parametrize("cell", ["a b|c", "a b; c", "a b, c", "a b\nc", "a b / c"])
def test_lists_take_any_common_separator(save, cell):
    spec = read_market(save("csv", f'id,outcomes\nq,"{cell}"')).spec
    assert spec.questions[0].outcomes == ["a b", "c"]


def test_a_comma_within_a_number_does_not_cut_a_spaced_list(save):
    spec = read_market(save("csv", 'id,outcomes\nq,"<1,000, 1,000 or more"\nr,"1,2"')).spec
    assert [q.outcomes for q in spec.questions] == [["<1,000", "1,000 or more"], ["1", "2"]]


@pytest.mark.parametrize("cell", ["0.6, 0.4", "0.6,0.4", "0,6 0,4", "60 %; 40 %", "60%,40%", "0,6"])
def test_a_prior_takes_any_common_separator(save, cell):
    assert read_market(save("csv", f'id,prior\nq,"{cell}"')).spec.questions[0].prior == [[0.6, 0.4]]


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2077-04-03", "2077-04-03 00:00Z"),
        ("2077/4/3 9:05", "2077-04-03 09:05Z"),
        ("2077-04-03T18:00:00.000+02:00", "2077-04-03 16:00Z"),
        ("03.04.2077 18:00 UTC", "2077-04-03 18:00Z"),
        ("30/06/2077", "2077-06-30 00:00Z"),
        ("6/30/77 12:30 AM", "2077-06-30 00:30Z"),
        ("4/4/2077 6:00:00 pm -0500", "2077-04-04 23:00Z"),
        ("3-Apr-77", "2077-04-03 00:00Z"),
        ("Saturday, April 3rd, 2077", "2077-04-03 00:00Z"),
        ("3 August 2077", "2077-08-03 00:00Z"),
        ("August 3, 2077", "2077-08-03 00:00Z"),
    ],
)
def test_closing_times_are_read_as_spreadsheets_write_them(save, cell, moment):
    spec = read_market(save("csv", f'ID,Closing time\nq,"{cell}"')).spec
    assert spec.questions[0].closes == datetime.fromisoformat(moment)


def test_only_times_without_an_offset_are_reported(save):
    [warning] = read_market(save("csv", "id,closes\na,2077-04-03 18:00Z\nb,2077-04-03")).warnings
    assert "read as UTC, and bare dates as 00:00, in 'b'." in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "id,closes\nq,03/04/2077",
            "line 2: closes: '03/04/2077' is ambiguous. Write 2077-03-04 or",
        ),
        ("id,closes\nq,27-06-30", "line 2: closes: '27-06-30' is ambiguous"),
        ("id,closes\nq,2077-02-30", "line 2: closes: '2077-02-30' is not a time"),
        ("id,closes\nq,46568", "line 2: closes: '46568' is not a time"),
        ("id,closes\nq,2077-04-03 18:00 CST", "line 2: closes: '2077-04-03 18:00 CST' is not"),
        ("id,outcomes\nq,yes no", "line 2: outcomes: 'yes no' is only one outcome"),
        ("id,prior\nq,180", "line 2: prior: '180' is no probability. Write one like 0.8 or 80%"),
        ("id,title\nq,Rain, or not?", "line 2: 'or not?' stands in a column with no heading"),
        ('id,title\nq,"Rain\nr,Snow', "line 2: This is not valid CSV"),
        ('id,title\nq,"Rain\nor not"\n,Snow', "line 4: The question has no id"),
        ("id,parnets\nq,", "line 1: The column 'parnets' is unknown. Did you mean 'parents'?"),
        ("id,title,Label\nq,a,b", "line 1: 'Label' is a second column for the title"),
        (changed(CSV, "rain|7", "rian|7"), "line 4: parents: The question 'rian' is not declared"),
        ("id,parents\na,b\nb,a", "The parents make a cycle"),
        ("id,Closes (CET)\nq,", "line 1: The column 'Closes (CET)' is unknown. Did you mean"),
        ("id,Closng time\nq,", "line 1: The column 'Closng time' is unknown. Did you mean"),
        ("id;outcomes\nq;<1,500 / >1,500", "line 2: outcomes: '<1,500 / >1,500' is ambiguous"),
        ("id;outcomes\nq;<1,000,more", "line 2: outcomes: '<1,000,more' is ambiguous"),
        ("id;prior (%)\nq;60,40", "line 2: prior (%): '60,40' is ambiguous. Write 60|40 or 60.40"),
        ("id,title\n", "line 1: There are no rows under the header"),
        (EDITS, "There is no header row that names the column id"),
    ],
    ids=range(21),
)
def test_a_fault_among_questions_is_named_with_its_line(save, text, message):
    assert refusal(save("csv", text)).startswith(message)


@pytest.mark.parametrize(
    ("cell", "claim"),
    [
        ("a=x and b = >=7.5", {"a": "x", "b": ">=7.5"}),
        ("a=x; b=y & c=z\nd=w", {"a": "x", "b": "y", "c": "z", "d": "w"}),
        ("a=x,y, b=3 or more", {"a": ["x", "y"], "b": "3 or more"}),
        ("a=x|y OR b=z", [{"a": ["x", "y"]}, {"b": "z"}]),
        ("R&D=yes and S&P=up; age>5=no", {"R&D": "yes", "S&P": "up", "age>5": "no"}),
        ("a=two  spaces;\nb=y", {"a": "two  spaces", "b": "y"}),
        ('{""a, b"": ""x""}', {"a, b": "x"}),
    ],
)
def test_claims_are_read_in_words_or_json(save, cell, claim):
    [edit] = edits(save("csv", f'user,target,given,to\namy,"{cell}","{cell}",0.5'))
    assert edit.target == edit.given == claim


def test_a_sheet_may_hold_joins_grants_and_whole_distributions(save):
    text = """\
Type;Trader;Question;Price;Points;Approximate;Edit id
Join;amy
grant;amy;;;1.250
;amy;launch;Q2=0,75|later=25%;;TRUE;first
;amy;rain;0,5
"""
    assert edits(save("csv", text)) == [
        Join(user="amy"),
        Grant(user="amy", points=1250),
        Edit(
            user="amy",
            target="launch",
            to={"Q2": 0.75, "later": 0.25},
            approximate=True,
            id="first",
        ),
        Edit(user="amy", target={"rain": "yes"}, to=0.5),
    ]


def test_a_percent_sign_in_the_heading_applies_to_the_column(save):
    [edit] = edits(save("csv", "user,question,Price (%)\namy,rain,0.5"))
    assert edit.to == 0.005


def test_a_percent_sign_in_the_heading_applies_to_each_probability_and_to_no_name(save):
    [edit] = edits(save("csv", "user,question,To (in percent)\namy,q,5=70|10=30%"))
    assert edit.to == {"5": 0.7, "10": 0.3}
    spec = read_market(save("csv", "id,Outcomes (%),Prior (%)\nq,0-5|5-9|9+,74|25|1")).spec
    assert questions(spec) == [("q", "", ["0-5", "5-9", "9+"], [], [[0.74, 0.25, 0.01]])]
    path = save("csv", "user,question,to,Max stake (%)\namy,q,0.5,10")
    assert refusal(path, read_commands).startswith("line 2: Max stake (%): '10%' is not a number")


def test_a_column_that_only_resembles_a_heading_is_skipped(save):
    text = "id,Headline,Prior,Prior (old)\nq,Rain,0.25,0.5"
    assert questions(read_market(save("csv", text)).spec) == [
        ("q", "", ["yes", "no"], [], [[0.25, 0.75]])
    ]


def test_ranges_may_be_cut_at_bare_commas(save):
    spec = read_market(save("csv", 'id,outcomes\nq,"0-99,100-199,200+"')).spec
    assert spec.questions[0].outcomes == ["0-99", "100-199", "200+"]


def test_every_row_that_may_be_a_note_is_reported(save):
    text = "id,title\nWeather\nrain,Rain?\nTotal,1\n# Checked on Monday, by Amy\nSource: us"
    assert read_market(save("csv", text)).warnings == [
        "Line 2: 'Weather', 'Total', '# Checked on Monday', 'Source: us' were read as questions. "
        "Remove any row that is only a note."
    ]


@pytest.mark.parametrize(
    ("to", "cell", "points"),
    [
        ("0.5", "1,250", 1250),
        ("0.5", "1.250", 1.25),
        ("0,5", "1,250", 1.25),
        ("50%", "1.250,5", 1250.5),
        ("50%", "1 250", 1250),
        ("50%", "1,250,000", 1_250_000),
    ],
)
def test_thousands_follow_the_decimal_mark_of_the_file(save, to, cell, points):
    [edit] = edits(save("csv", f"user;question;to;max stake\namy;rain;{to};{cell}"))
    assert edit.max_stake == points


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("amy;rain;yes;50%;;1.250", "max_stake: '1.250' is ambiguous. Write 1250 for thousands"),
        ("amy;rain;;50%", "The edit of 'rain' names no outcome"),
        ("amy;;yes;50%", "An edit needs either a question or a target"),
        ("amy;rain;yes;100%", "to must lie between"),
        ("amy;rain;yes;#DIV/0!", "to: '#DIV/0!' is a spreadsheet's error"),
        ("amy;rain;yes;50%;wet", "given: 'wet' is no claim"),
        ("amy;rain;yes;50%;a=x and a=y", "given: The claim names 'a' twice"),
        ("amy;rain;;a=50%|a=50%", "to: 'a=50%|a=50%' must give each outcome once"),
    ],
)
def test_a_fault_among_edits_is_named_with_its_line(save, row, cause):
    path = save("csv", f"user;question;outcome;to;given;max_stake\n\n{row}")
    assert refusal(path, read_commands).startswith(f"line 3: {cause}")
