"""The shapes of sheet that a running market takes, and what their columns say of their cells."""

import gzip
import re
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pytest

from oddstree import Market, Rejected
from oddstree.formats import read_commands, read_market
from tests.formats.samples import refusal

QUESTIONS = [
    {"id": "rain", "title": "Will it rain?"},
    {"id": "up", "title": "Growth > 5?"},
    {"id": "who", "title": "Who wins?", "outcomes": ["(a) Reds", "(b) Blues, again"]},
    {"id": "sales", "edges": [1000, 2000]},
    {"id": "cpi", "edges": [2, 4], "unit": "%"},
    {"id": "ship", "edges": ["2077-06-01"]},
]


@pytest.fixture(scope="module")
def read():
    return partial(
        read_commands, questions=Market.from_dict({"questions": QUESTIONS}).info().questions
    )


@pytest.fixture
def contents(read):
    def contents_of(text, **options):
        found = read("sheet.csv", data=text.encode(), **options)
        return [command.content() for _, command in found.commands]

    return contents_of


def forecast(user, target, belief):
    target = {target: "yes"} if isinstance(target, str) and not isinstance(belief, dict) else target
    return {"type": "forecast", "user": user, "target": target, "belief": belief}


def resolve(question, **result):
    return {"type": "resolve", "question": question, **result}


@pytest.mark.parametrize("heading", ["forecast", "Probability", "new probability", "confidence"])
def test_only_to_and_price_set_a_price(contents, heading):
    assert contents(f"user,question,{heading}\namy,rain,1") == [forecast("amy", "rain", 1)]
    assert contents("user,question,Price\namy,rain,0.9")[0]["type"] == "edit"


@pytest.mark.parametrize(
    ("heading", "cells", "beliefs"),
    [
        ("belief", ["70", "1", "30%"], [0.7, 0.01, 0.3]),
        ("belief", ["0.7", "1", "30%"], [0.7, 1, 0.3]),
        ("belief", ["70", "0,5", "99,5"], [0.7, 0.005, 0.995]),
        ("belief", ["70", "", "n/a", "NA", "-"], [0.7]),
        ("belief", ["7.0E+01", "1"], [0.7, 0.01]),
        ("belief (0-100)", ["1"], [0.01]),
        ("belief", ["yes=70|no=30", "1"], [{"yes": 0.7, "no": 0.3}, 0.01]),
        ("belief", ["yes=0,7|no=0,3", "1"], [{"yes": 0.7, "no": 0.3}, 1]),
        ("belief", ["yes=70%,no=30%", "1"], [{"yes": 0.7, "no": 0.3}, 1]),
    ],
)
def test_a_column_shows_whether_it_is_in_percent(contents, heading, cells, beliefs):
    text = f"user;question;{heading}\n" + "".join(f"amy;rain;{cell}\n" for cell in cells)
    assert [content["belief"] for content in contents(text)] == beliefs


def test_each_assumption_is_said_once(read):
    text = "user,question,outcome,Prob,q_type\n" + "amy,rain,Yes,70,0\nbob,rain,Yes,,0\n" * 3
    skipped, *others = read("upload.csv.gz", data=gzip.compress(text.encode())).warnings
    assert skipped.startswith("Line 1: skipped 'q_type'.")
    assert others == [
        "Line 3: skipped 3 rows with no answer.",
        "Read 'Prob' in percent, so 1 is 1%.",
        "Read the outcome 'Yes' as 'yes'.",
    ]


def test_questions_and_outcomes_are_found_where_only_one_fits(contents):
    text = (
        "user,question,outcome,belief,given\n"
        "amy,will it  rain,NO,0.5,who=b\namy,WHO,reds,0.5,rain=True\namy,Growth < 5?,maybe,0.5"
    )
    assert [(each["target"], each.get("given")) for each in contents(text)] == [
        ({"rain": "no"}, {"who": "(b) Blues, again"}),
        ({"who": "(a) Reds"}, {"rain": "yes"}),
        ({"Growth < 5?": "maybe"}, None),
    ]


def test_an_outcome_that_fits_two_is_left_for_the_market_to_refuse():
    market = Market.from_dict({"questions": [{"id": "q", "outcomes": ["us", "US"]}]})
    data = b"user,question,outcome,belief\namy,q,Us,0.5"
    [(_, command)] = read_commands("a.csv", data=data, questions=market.info().questions).commands
    assert command.target == {"q": "Us"}


def test_a_form_has_a_row_for_each_person(contents):
    text = (
        "ID,Timestamp,Email,Name,1. Will it rain? (0-100),UP,Who wins? [Reds],who [b],"
        "sales>=1000,Age\n"
        "1,2077/01/02 9:15 AM,a@example.org,amy,70,1,25,75,,31\n"
        "2,2077/01/02 9:16 AM,b@example.org,bob,n/a,0,40,,90,32\n"
        ",,,Average,70,0.5,32.5,75,90,31.5\n"
        ",Total,,,70,1\n"
    )
    assert contents(text) == [
        forecast("amy", "rain", 0.7),
        forecast("amy", "up", 0.01),
        forecast("amy", "who", {"(a) Reds": 0.25, "(b) Blues, again": 0.75}),
        forecast("bob", "up", 0),
        forecast("bob", {"who": "(a) Reds"}, 0.4),
        forecast("bob", {"sales": {"from": 1000}}, 0.9),
    ]


def test_results_are_outcomes_or_values(contents):
    text = (
        "id,Title,Result\nrain,Rain?,TRUE\nup,Up?,\nwho,,b\n"
        'sales,,"1,200"\ncpi,,3.2%\nship,,30 Jun 2077\n'
    )
    assert contents(text) == [
        resolve("rain", outcome="yes"),
        resolve("who", outcome="(b) Blues, again"),
        resolve("sales", value=1200),
        resolve("cpi", value=3.2),
        resolve("ship", value="2077-06-30"),
    ]
    typed = "type,question,outcome\nresolve,sales,below 1000\nresolve,sales,2e24"
    assert contents(typed) == [resolve("sales", outcome="below 1000"), resolve("sales", value=2e24)]


def test_questions_are_added_after_their_parents_and_only_if_they_are_new(contents):
    text = (
        "id,title,parents,constraint,given\nrain,Will it rain?\n"
        "mud,,wet|rain\nwet,Wet?,rain\n,,,wet=yes,cpi>=4%"
    )
    assert contents(text) == [
        {"type": "add_question", "id": "wet", "title": "Wet?", "parents": ["rain"]},
        {"type": "add_question", "id": "mud", "parents": ["wet", "rain"]},
        {"type": "constrain", "claim": {"wet": "yes"}, "given": {"cpi": {"from": 4}}},
    ]


def test_named_columns_are_the_only_ones_read(contents):
    text = "who,type,ifp,value,probability\namy,binary,rain,0.7,0.1"
    columns = {"user": "Who", "question": "ifp", "belief": "value"}
    assert contents(text, columns=columns) == [forecast("amy", "rain", 0.7)]
    renamed = contents("Alias,rain,up\namy,0.7,0.2", columns={"user": "Alias"})
    assert renamed == [forecast("amy", "rain", 0.7), forecast("amy", "up", 0.2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,question,Prob\na,rain,0.3\nb,rain,0.8\nc,rain,1.2", "line 4: Prob: 1.2 is above 1"),
        ("user,question,Prob\na,rain,170", "line 2: Prob: '170' is no probability"),
        ("user,question,belief (0-1)\na,rain,70", "line 2: belief (0-1): '70' is no probability"),
        ("user,question,belief\n#N/A,rain,0.3", "line 2: user: '#N/A' is a spreadsheet's error"),
        (
            "Trader,question,belief\n,rain,0.3",
            "line 2: The forecast needs a value in the column 'Tr",
        ),
        ("user,question,forecast,seen\na,rain,0.3,0.5", "line 2: seen: Only an edit has this"),
        ("type,user,question,belief\nbinary,a,rain,1", "line 2: type: 'binary' is no command"),
        ("user,question,low,middle,high\na,sales,1,,3", "line 2: The forecast needs a value in"),
        ("name,Who wins?\na,70", "line 2: Who wins?: 'who' has no outcome yes"),
        ("name,rain,Will it rain?\na,70,60", "line 1: 'Will it rain?' is a second column"),
        ("name,sales low,sales high\na,1,2", "line 2: sales low: The middle estimate is missing"),
        ("question,result\nsales,3%", "line 2: result: '3%' is a percentage"),
        ("question,outcome\nrain,yes\nRain,no", "line 3: 'rain' has a result already"),
        ("name,question,outcome,p\na,rain,yes,0.3", "There is no header row"),
        ("ID,Name,Growth < 5?\n1,a,70", "There is no header row"),
        ("id,bracket teams\ncup,a|b", "line 2: A bracket can only open with its market"),
        ("question,probability\nWill it hail?,0.3", "There is no header row"),
        ("question,result\nship,64805", "line 2: result: '64805' is not a time"),
        ("id,parents\na,b\nb,a", "line 2: The parents make a cycle"),
    ],
    ids=range(19),
)
def test_what_stays_ambiguous_is_refused_by_line_and_heading(save, read, text, message):
    assert refusal(save("csv", text), read).startswith(message)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"id": "absent"}, "There is no column 'absent'"),
        ({"colour": "a"}, "No column can be the 'colour'. The roles are id, title"),
        ({"id": "a", "title": "a"}, "A heading is named for two roles"),
    ],
)
def test_columns_that_cannot_be_named_are_refused(save, columns, message):
    assert message in refusal(save("csv", "a,b\n1,2"), partial(read_market, columns=columns))


def ids(read, text, run=None):
    return [content["id"] for _, content in read("a.csv", data=text.encode()).contents(run)]


def test_a_sheet_names_its_commands_however_it_was_saved(read):
    text = "name,rain,up\namy,70,70\namy,70,70\n"
    first = ids(read, text)
    assert len(set(first)) == 4
    assert ids(read, text.replace(",", ";").replace("\n", "\r\n")) == first
    assert not set(first) & {*ids(read, text + "bob,5,5"), *ids(read, text, run="again")}


def test_a_row_with_a_time_stamp_keeps_its_name_in_a_longer_export(read):
    text = "Timestamp,name,rain\nMonday,amy,70\nMonday,amy,60\n"
    longer = ids(read, text + "Monday,amy,70\nTuesday,amy,60\n")
    assert (longer[:2], len(set(longer))) == (ids(read, text), 4)


def test_a_row_that_came_before_its_question_goes_in_afterwards():
    market = Market.from_dict({"questions": [{"id": "a"}]})
    market.join("amy")

    def send():
        data = b"user,question,to\namy,a,0.6\namy,b,0.7"
        found = read_commands("a.csv", data=data, questions=market.info().questions)
        return market.submit(content for _, content in found.contents())

    accepted, refused = send()
    assert isinstance(refused, Rejected)
    market.add_question("b")
    again, late = send()
    assert (again.seq, late.after) == (accepted.seq, pytest.approx(0.7))


def test_questions_without_ids_get_them_from_their_titles(save):
    long = "Will " + "a very " * 20
    text = f"Question\nWill it rain?\nIs x > 5?\nIs x < 5?\n{long}one\n{long}two\n明日は雨?\n???"
    ids = [question.id for question in read_market(save("csv", text)).spec.questions]
    assert ids[:2] + ids[5:6] == ["will-it-rain", "is-x-5", "明日は雨"]
    assert len(set(ids)) == 7
    assert max(map(len, ids)) < 60


@pytest.mark.parametrize(
    ("cell", "outcomes"),
    [
        ("(a) Few, (b) Some, or many, (c) All", ["(a) Few", "(b) Some, or many", "(c) All"]),
        ("a) 1,000; or so b) More", ["a) 1,000; or so", "b) More"]),
        ("A. Up, or flat, or B. Down", ["A. Up, or flat", "B. Down"]),
        ("(a) Not (b), (b) Both, (a) and (b)", ["(a) Not (b)", "(b) Both, (a) and (b)"]),
        ("If so, then: (a) Yes, (b) No", ["If so, then: (a) Yes", "(b) No"]),
        ("1.5, 2.5", ["1.5", "2.5"]),
        ("[0, 5), Yes (by May 1, 2077)", ["[0, 5)", "Yes (by May 1, 2077)"]),
        ('[""Yes, both"", ""No""]', ["Yes, both", "No"]),
    ],
)
def test_a_comma_inside_an_option_does_not_cut_it(save, cell, outcomes):
    spec = read_market(save("csv", f'id,options,n_outcomes\nq,"{cell}"')).spec
    assert spec.questions[0].outcomes == outcomes


@pytest.mark.parametrize(("clear", "month", "day"), [("25/06/77", 6, 4), ("6/25/2077 18:00", 4, 6)])
def test_one_date_shows_the_order_of_its_column(save, clear, month, day):
    reading = read_market(save("csv", f"id,Deadline\na,04/06/2077\nb,{clear}"))
    assert reading.spec.questions[0].closes == datetime(2077, month, day, tzinfo=UTC)
    assert reading.warnings[0].endswith(f"first, like {clear!r}.")


@pytest.mark.parametrize("others", ["b,25/06/2077\nc,06/25/2077", "b,25.06.2077", "b,25 Jun 2077"])
def test_dates_that_show_no_one_order_leave_the_others_ambiguous(save, others):
    message = refusal(save("csv", f"id,Deadline\na,04/06/2077\n{others}"))
    assert message.startswith("line 2: Deadline: '04/06/2077' is ambiguous")


def test_priors_and_edges_may_be_in_percent(save):
    text = "id,prior,edges\na,80\nb,1\nc,20|30|50,2.5%|4 %"
    a, b, c = read_market(save("csv", text)).spec.questions
    assert (a.prior, b.prior, c.prior) == ([[0.8, 0.2]], [[0.01, 0.99]], [[0.2, 0.3, 0.5]])
    assert (c.edges, c.unit) == ([2.5, 4], "%")


def test_the_sheets_of_the_manual_go_into_one_market(save):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text()
    questions, *sheets = re.findall(r"```csv\n(.*?)```", manual, re.S)
    market = Market.from_file(save("csv", re.sub("20[0-9]{2}-", "2077-", questions)))
    market.add_question("sales", edges=[50])
    market.submit({"type": "join", "user": user} for user in ("amy", "bob"))
    outcomes = []
    for sheet in sheets:
        found = read_commands(save("csv", sheet), questions=market.info().questions)
        outcomes += market.submit(content for _, content in found.contents())
    assert [isinstance(outcome, Rejected) for outcome in outcomes] == [False] * 6
