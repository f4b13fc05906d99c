"""Taking back a result, voiding a question and mending its wording."""

import csv
import math
import re

import pytest

from tests.cli.running import QUESTION, run, run_at_terminal, run_json, words_of

WON = 100 * math.log2(0.9 / 0.5)
LOST = -100 * math.log2(0.1 / 0.5)


@pytest.fixture
def mistaken(client):
    """amy was paid for beta=yes, and has staked nearly all that she has on rain=yes."""
    client.edit("amy", {"beta": "yes"}, 0.9)
    client.resolve("beta", "yes")
    client.edit("amy", {"rain": "yes"}, 1 - 0.5 / 2**10)
    return client


@pytest.mark.parametrize(
    ("words", "figures"),
    [
        (["unresolve", "beta", "--to", "no"], ["amy -316.99", "House lends 232.19 to 1 user"]),
        (["annul", "beta"], ["amy -84.80", "House gains 84.80", "This cannot be undone."]),
        (["constrain", "rain=yes", "--given", "launch=Q2"], ["Moves most", "cannot be undone"]),
    ],
)
def test_at_a_terminal_the_preview_comes_first_and_then_a_question(mistaken, words, figures):
    seq = mistaken.info().seq
    screen = run_at_terminal(*words, answer="n", status=1)
    before, _, after = screen.partition(QUESTION)
    assert [figure for figure in figures if figure not in before] == []
    assert "Nothing was changed" in after
    assert mistaken.info().seq == seq

    run_at_terminal(*words, answer="y")
    assert mistaken.events(seq)[0]["command"]["type"] == words[0]


def test_yes_skips_the_question_but_not_the_preview(mistaken):
    screen = run_at_terminal("annul", "beta", "--yes", answer="n")
    assert QUESTION not in screen
    assert "amy -84.80" in screen
    assert "Annulled beta." in screen


def test_a_script_takes_back_a_result_unasked(mistaken):
    shown = words_of(run("unresolve", "beta"))
    assert "Took back the result of beta. It is closed" in shown
    assert "beta (closed)" in words_of(run("prices", "beta"))


def test_a_loan_is_shown_wherever_a_balance_is(mistaken):
    shown = run("unresolve", "beta", "--to", "no").stdout
    assert "Corrected the result of beta to no. The house lent 232.19 to 1 user." in shown
    assert re.search(r"Cash 0\.00 .* Debt 232\.19", words_of(run("position", "amy")))
    assert "Debt 232.19" in words_of(run("as-of", mistaken.info().seq, "--user", "amy"))
    assert re.search(r"Debt .* amy \S+ \S+ -232\.19 0\.00 232\.19", words_of(run("leaderboard")))
    assert "Lent to users 232.19" in words_of(run("house"))


def test_a_history_and_a_statement_say_what_each_ending_paid(mistaken):
    run("unresolve", "beta", "--to", "no", "--note", "Misread the report")
    history = words_of(run("history", "amy"))
    assert "resolve beta as yes paid +84.80, freed 232.19" in history
    assert "correct the result of beta to no paid -316.99, lent 232.19," in history
    assert "cash -84.80 Misread the report" in history

    *_, ending, _, correction = csv.DictReader(run("statement", "amy").stdout.splitlines())
    assert float(ending["paid"]) == pytest.approx(WON)
    figures = [float(correction[column]) for column in ("paid", "loan", "debt", "cash")]
    assert figures == pytest.approx([-WON - LOST, LOST, LOST, 0], abs=1e-6)
    assert correction["note"] == "Misread the report"


def test_an_annulment_that_raises_the_bound_names_the_option_that_accepts_it(client):
    for _ in range(4):  # bob's bets on rain=yes go with beta, and amy's winnings from them stay.
        client.grant("bob", 2000)
        client.grant("amy", 2000)
        for beta in "yes", "no":
            client.edit("bob", {"rain": "yes"}, 0.99, {"beta": beta})
        client.edit("amy", {"rain": "yes"}, 0.5)
    bound = client.house().bound
    option = re.search(r"--max-loss \d+", run("annul", "beta", status=1).stderr)[0]
    run("annul", "beta", *option.split())
    assert bound < client.house().bound <= int(option.split()[1])


def test_traders_see_what_was_amended(client):
    run("amend", "rain", "--title", "Rain?", "--tag", "sky", "--tag", "wet")
    criteria = "Yes if the gauge shows 1 mm.\nRead at \x1b[2Jnoon."
    run("amend", "rain", "--title", "Rain on Friday?", "--description", criteria, "--note", "Which")
    shown = words_of(run("question", "rain"))
    assert "rain Rain on Friday? (amended)" in shown
    assert "Yes if the gauge shows 1 mm. Read at \\x1b[2Jnoon." in shown
    assert "title Rain? Rain on Friday? Which" in shown
    assert "Tags sky, wet" in shown
    assert list(run_json("prices", "--tag", "sky")) == ["rain"]

    run("amend", "rain", "--tag", "")
    assert client.question("rain").question.tags == []
    assert "Give a title" in run("amend", "rain", status=1).stderr


def test_closing_times_are_set_and_shown(client):
    client.close("rain")
    run("reopen", "rain", "--closes", "2999-01-01T12:00+02:00")
    run("amend", "beta", "--closes", "2998-05-06T07:08:09Z")
    assert "rain (closes 2999-01-01T10:00Z)" in words_of(run("prices"))
    assert "Closing 2998-05-06T07:08:09Z beta 2999-01-01T10:00Z rain" in words_of(run("info"))
