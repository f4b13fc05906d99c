"""TOML and JSON market files, and JSON Lines of commands."""

from datetime import UTC, datetime

import pytest

from oddstree.engine.messages.commands import Edit, Join
from oddstree.formats import file_limits, read_commands, read_market
from tests.formats.samples import JSON, JSONL, TOML, changed, refusal


def test_settings_are_read(save):
    spec = read_market(save("toml", 'title = "[[[.]"\nmax_loss = 50\n' + TOML)).spec
    assert (spec.title, spec.max_loss) == ("[[[.]", 50)


def test_brackets_in_strings_and_comments_are_no_nesting(save):
    text = f"# {'[' * 99}\ntitle = '''\n{'{.' * 99}'''\n" + TOML
    assert read_market(save("toml", text)).spec.title == "{." * 99


@pytest.mark.parametrize(
    ("written", "hour", "warned"),
    [
        ("2077-06-30T18:00:00Z", 18, False),
        ("2077-06-30T18:00:00+02:00", 16, False),
        ("2077-06-30T18:00:00", 18, True),
        ('"2077-06-30 18:00"', 18, True),
        ("2077-06-30", 0, True),
        ('"2077-06-30"', 0, True),
    ],
)
def test_a_closing_time_without_an_offset_is_utc_with_a_warning(save, written, hour, warned):
    reading = read_market(save("toml", f"{TOML}closes = {written}"))
    assert reading.spec.questions[2].closes == datetime(2077, 6, 30, hour, tzinfo=UTC)
    assert any("UTC" in warning and "'wet'" in warning for warning in reading.warnings) == warned


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("toml", "liquidty = 5\n" + TOML, "Unknown key 'liquidty'. Did you mean 'liquidity'?"),
        (
            "toml",
            changed(TOML, "parents", "parent"),
            "line 12: Question 3 ('wet'): Unknown key 'parent'.",
        ),
        (
            "toml",
            TOML + "liquidity = 5",
            "line 12: Question 3 ('wet'): Unknown key 'liquidity'. It is a s",
        ),
        (
            "toml",
            changed(TOML, 'id = "7"', "id = 7"),
            "line 7: Question 2: id: Input should be a valid s",
        ),
        ("toml", changed(TOML, 'id = "7"', "id = seven"), "line 8: This is not valid TOML"),
        ("toml", '[questions]\nid = "a"', "questions must be a list"),
        (
            "toml",
            changed(TOML, ", [0.05, 0.95]", ""),
            "line 12: The prior of 'wet' has 5 rows and needs 6",
        ),
        ("json", changed(JSON, '"7"]', '"8"]'), "line 4: The parent '8' of 'wet' is unknown"),
        ("json", changed(JSON, '"7",', '"7", "prior": 1,'), "The key 'prior' is given twice in"),
        ("json", changed(JSON, "]]}", "]]},"), "line 6: This is not valid JSON at column 1"),
        ("json", "[]", "A market file is an object"),
        ("json", '{"questions": ["rain"]}', "Question 1 must be an object"),
        (
            "json",
            '{"questions": [{"id": "a", "prior": ["1"]}]}',
            "line 1: Question 1 ('a'): prior.0.0",
        ),
    ],
    ids=range(13),
)
def test_a_fault_in_a_market_file_is_named_with_its_place(save, suffix, text, message):
    assert refusal(save(suffix, text)).startswith(message)


def test_commands_come_with_their_lines(save):
    assert read_commands(save("jsonl", changed(JSONL, "é", "\u2028"))).commands == [
        (1, Join(user="Jos\u2028")),
        (3, Edit(user="Jos\u2028", target={"wet": "no"}, given={"rain": "Sim"}, to=0.07)),
    ]


def test_an_added_question_without_an_offset_gets_a_warning(save):
    line = '{"type": "add_question", "id": "snow", "closes": "2077-01-31"}'
    assert read_commands(save("jsonl", f"{line}\n{line}")).warnings == [
        "Line 1: closes has no offset, so it was taken as UTC: 2077-01-31T00:00:00Z. "
        "So it is with 1 more in the file."
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"type": "join"', "This is not valid JSON"),
        ('{"type": "fly"}', "A command is an object whose type is"),
        ('{"type": "join", "user": "a", "user": "b"}', "The key 'user' is given twice"),
        ('{"type": "grant", "user": "a", "points": NaN}', "points: Input should be a finite"),
        ('[{"type": "join", "user": "a"}]', "JSON Lines has one command a line"),
    ],
)
def test_one_bad_line_refuses_the_whole_file(save, line, cause):
    assert refusal(save("jsonl", JSONL + line), read_commands).startswith(f"line 4: {cause}")


def test_too_many_commands_are_refused(save, monkeypatch):
    monkeypatch.setattr(file_limits, "COMMANDS", 3)
    assert "more than 3 commands" in refusal(save("jsonl", JSONL * 2), read_commands, "too_complex")


def test_a_key_that_is_null_takes_its_default(save):
    text = '{"title": null, "questions": [{"id": "a", "title": null, "outcomes": null}]}'
    spec = read_market(save("json", text)).spec
    assert (spec.title, spec.questions[0].title) == ("", "")
    assert spec.questions[0].outcomes == ["yes", "no"]


@pytest.mark.parametrize(
    ("suffix", "text", "cause"),
    [
        ("toml", "[[questions]]\nid = \u201ca\u201d", "a curly quote"),
        ("toml", '[[questions]]\nid =\xa0"a"', "a special space"),
        ("json", "{\n\u201cquestions\u201d: []}", "a curly quote"),
    ],
)
def test_a_pasted_character_that_looks_right_is_named(save, suffix, text, cause):
    message = refusal(save(suffix, text))
    assert message.startswith("line 2: ")
    assert f". There is {cause}. Type a" in message


def test_the_empty_cells_of_an_exported_table_are_no_arguments(save):
    text = """\
{"type": "join", "user": "amy", "target": null, "to": null, "tolerance": null}
{"type": "edit", "user": "amy", "target": {"a": "yes"}, "to": 0.5, "tolerance": null}
"""
    assert [command.content() for _, command in read_commands(save("jsonl", text)).commands] == [
        {"type": "join", "user": "amy"},
        {"type": "edit", "user": "amy", "target": {"a": "yes"}, "to": 0.5},
    ]
