"""What keyboards, spreadsheets and pasting do to a clean file."""

import pytest

from oddstree.formats import read_commands, read_market
from tests.formats.samples import EDITS, JSON, JSONL, TOML, changed, refusal


def full_width(text):
    return "".join("\u3000" if c == " " else chr(ord(c) + 0xFEE0) for c in text)


def test_full_width_numbers_and_times_are_read_and_names_are_kept(save):
    values = ["-5|20", "25% 25% 50%", "2077/06/30 18:00 UTC"]
    name = full_width("Q1")
    plain, wide = (
        read_market(save("csv", f"id,edges,prior,closes\n{name},{','.join(cells)}")).spec
        for cells in (values, map(full_width, values))
    )
    assert wide == plain
    assert (wide.questions[0].id, wide.questions[0].edges) == (name, [-5, 20])
    text = changed(EDITS, "0.07", full_width("7%"), "1250.5", full_width("1,250.5"))
    edit = read_commands(save("csv", text)).commands[0][1]
    assert (edit.to, edit.max_stake) == (0.07, 1250.5)


def test_a_total_under_the_edits_is_skipped_but_a_user_may_have_that_name(save):
    read = read_commands(save("csv", EDITS + "Total,rain,Sim,0.5\nTotal,,,1.37,,1250.5\n"))
    assert [command.user for _, command in read.commands] == ["José", "amy", "Total"]
    assert read.warnings == ["Line 5: skipped 1 row of totals, with no question."]


def test_a_serial_number_is_refused_with_the_date_that_it_may_be(save):
    assert "number for 2027-06-30, format" in refusal(save("csv", "id,closes\nq,46568.75"))


def test_a_command_that_no_sheet_can_hold_is_sent_to_json_lines(save):
    path = save("csv", "type,user,question,to\nlink,,q")
    assert refusal(path, read_commands).endswith("for the type link. Use JSON Lines.")


@pytest.mark.parametrize(
    ("suffix", "text", "cause"),
    [
        ("toml", f"```toml\n{TOML}```", "a Markdown fence"),
        ("json", f"```\n{JSON}```", "a Markdown fence"),
        ("jsonl", f"```\n{JSONL}```", "a Markdown fence"),
        ("json", f"// Garden\n{JSON}", "JSON has no comments"),
        ("json", changed(JSON, "]]}\n", "]]},\n"), "comma before"),
    ],
    ids=range(5),
)
def test_what_was_pasted_with_a_document_is_named(save, suffix, text, cause):
    read = read_commands if suffix == "jsonl" else read_market
    assert cause in refusal(save(suffix, text), read)
