import json
import re

import pytest

from tests.cli.running import run, run_json, words_of

ENDINGS = [
    ("resolve", "beta", "yes"),
    ("rule-out", "beta", "no"),
    ("settle", "beta", "--at", "yes=100%,no=0%"),
]


@pytest.fixture
def traded(client):
    """amy is long on beta=yes, and bob is short."""
    client.edit("amy", {"beta": "yes"}, 0.75)
    client.edit("bob", {"beta": "yes"}, 0.5)
    return client


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_ending_shows_who_gains_and_loses_and_waits_for_a_yes(traded, ending):
    seq = traded.info().seq
    for answer in "n\n", "\n", "":
        refused = run(*ending, input=answer, status=1)
        assert "amy +79.25 1,058.50" in words_of(refused)
        assert "bob -79.25 941.50" in words_of(refused)
        assert "Nothing was changed" in refused.stderr
    assert run_json(*ending, "--dry-run", "--yes")["affected"] == 2
    assert traded.info().seq == seq

    assert "cannot be undone" in run(*ending, input="y\n").stderr
    assert traded.position("amy").cash == pytest.approx(1058.496)


def test_a_confirmed_ending_prints_only_json_and_can_be_repeated_by_id(traded):
    words = "settle", "beta", "--at", "price", "--yes", "--id", "once", "--json"
    first = run(*words)
    assert json.loads(first.stdout)["at"] == pytest.approx({"yes": 0.5, "no": 0.5})
    assert "This affects 2 users." in first.stderr
    assert run(*words).stdout == first.stdout
    assert (
        run_json("settle", "beta", "--at", "price", "--yes", status=1)["reason"]
        == "question_closed"
    )


def test_a_settlement_that_raises_the_bound_names_the_option_that_accepts_it(under_first_rules):
    tied = under_first_rules  # A zero ties `final` to `semi`.
    tied.edit("amy", {"final": "yes"}, 0.99)
    bound = tied.house().bound
    words = "settle", "semi", "--at", "yes=20%,no=80%", "--yes"
    option = re.search(r"--max-loss \d+", run(*words, status=1).stderr)[0]
    run(*words, *option.split())
    assert bound < tied.house().bound <= int(option.split()[1])


def test_a_settlement_at_a_bare_number_is_told_to_name_the_outcomes():
    assert "yes=70%,no=30%" in run("settle", "beta", "--at", "0.7", status=1).stderr


def test_a_closed_question_is_marked_and_can_be_reopened(client):
    assert run("close", "beta").stdout == "Closed beta. Edits on launch can still move it.\n"
    assert "beta (closed)" in words_of(run("prices"))
    assert "question_closed" in run("edit", "amy", "beta=yes", "60%", status=1).stderr
    run("reopen", "beta")
    run("edit", "amy", "beta=yes", "60%")


@pytest.mark.parametrize(
    "prior", [["--prior", "80%,20%", "--prior", "0.4,0.6"], ["--prior", "[[0.8, 0.2], [0.4, 0.6]]"]]
)
def test_a_question_is_added_with_its_parents_and_prior(client, prior):
    words = "add-question", "sales", "-o", "high", "-o", "low", "-p", "beta", *prior
    assert "Trees after" in run(*words, "--dry-run").stdout
    assert "sales" not in client.prices()
    run(*words, "--title", "How many?", "--closes", "2999-01-01T00:00:00Z")
    assert client.prices()["sales"] == pytest.approx({"high": 0.6, "low": 0.4})
    added = client.info().questions[-1]
    assert (added.title, added.closes.year) == ("How many?", 2999)


def test_outcomes_in_one_word_do_not_become_a_question_with_one_outcome(client):
    assert "-o a -o b" in run("add-question", "sales", "-o", "high,low", status=1).stderr
    assert "sales" not in client.prices()


def test_a_dry_run_tells_what_a_link_would_cost(client):
    preview = run_json("link", "beta", "launch", "rain", "--dry-run")
    assert (preview["tree_before"]["cells"], preview["tree_after"]["cells"]) == (8, 12)
    assert run("assumable", "rain").stdout == "Any assumption would need a new link.\n"
    assert "The trees have 12 cells" in run("link", "beta", "launch", "rain").stdout
    assert run_json("assumable", "rain") == ["beta", "launch"]


def test_status_fails_without_a_worker_and_a_queued_command_can_be_followed_up(client, market):
    assert "is healthy" in run("status").stdout
    market.stop_worker()
    doubt = run("grant", "amy", 5, "--timeout", 1, status=1).stderr
    shown = words_of(run("status", status=1))
    assert "is unhealthy Problem" in shown
    assert "waiting, the oldest for" in shown

    market.start_worker()
    run("grant", "amy", 5, *doubt.split()[-2:])
    assert client.position("amy").cash == 1005
