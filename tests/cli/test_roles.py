"""Each command works with the least role that may see its data."""

import shlex
from pathlib import Path

import pytest

from tests.cli.running import all_commands, run, run_json

MARKET = {
    "starting_points": 1_000,
    "questions": [{"id": "beta"}, {"id": "rain"}, {"id": "sales", "edges": [0, 20, 50]}],
}
READS = """
    prices --given 'sales>=20'
    question beta
    probability 'sales<20'
    quantiles sales
    assumable beta
    info
    position amy
    holdings amy
    profits amy
    forecasts amy
    history amy
    leaderboard
    leaderboard --since 2001-01-01T00:00Z
    scores
    quote amy sales --low 1 --middle 10 --high 30
    quote-sale amy beta
    as-of 3
    as-of 3 --user amy
    statement amy
    price-history beta
    export consensus.toml --force
    sign-in
    mean sales
    distribution '{"beta": {"yes": 1}, "rain": {"yes": 1}}'
    explain beta
    moves beta
    influences beta
    likeliest
    sample 2
    rows trades
    dot
    comments beta
    names
    attest
"""
TRADES = """
    forecast amy beta=yes 70% --until 2999-01-01T00:00Z
    withdraw amy beta=yes
    edit amy 'sales>=20' 60%
    sell amy sales
    submit edits.csv
    comment amy beta Soon.
    rename amy Amy
"""
ENROLLING = """
    join cat
    simulate --users 1 --edits 1 --connections 1
    token create trader --user cat
"""
AUDITS = """
    house
    status
    log
    token list
    invitation list
    job list
    export-log log.jsonl
    audit
    report report.html
    resolve beta yes --dry-run
    suggest-links
    transfers
"""
OPERATIONS = """
    grant amy 5
    add-question more
    amend beta --title Beta
    split sales --at 10
    constrain beta=yes --given rain=yes
    link beta sales
    unlink beta sales
    close beta
    reopen beta
    renew-forecasts
    upgrade
    rule-out rain no --yes
    resolve-implied
    resolve sales --value 5 --yes
    unresolve sales
    annul sales
    settle more --at price --yes
    job start checkpoint
    invitation create 5
    clear-alarms
    suspend amy --yes
    void --user amy --yes
    reinstate amy
    erase bob --yes
    replace-key --yes
    webhook list
"""
NEED_AN_ID = {"job show", "token revoke", "invitation revoke", "delete-comment"}
NEED_AN_ID |= {"webhook create", "webhook delete"}


def lines(*scripts):
    return [shlex.split(line) for script in scripts for line in script.strip().splitlines()]


@pytest.fixture
def token(opening):
    client = opening(MARKET)
    client.edit("amy", {"beta": "yes"}, 0.6)
    Path("edits.csv").write_text("user,question,outcome,to\namy,beta,yes,80%\n")
    return lambda role: (
        "--token",
        client.create_token(role, "amy" if role == "trader" else None).token,
    )


def test_every_command_that_takes_a_token_is_tried_here():
    tried = [" ".join(words) + " " for words in lines(READS, TRADES, ENROLLING, AUDITS, OPERATIONS)]
    untried = {
        name
        for name, command in all_commands().items()
        if "token" in {parameter.name for parameter in command.params}
        and not any(line.startswith(f"{name} ") for line in tried)
    }
    assert untried == NEED_AN_ID


@pytest.mark.parametrize(
    ("role", "allowed", "forbidden"),
    [
        ("trader", [READS, TRADES], [ENROLLING, AUDITS]),
        ("frontend", [READS, TRADES, ENROLLING], [AUDITS]),
        ("auditor", [READS, AUDITS], [ENROLLING]),
        ("operator", [OPERATIONS], []),
    ],
    ids=["trader", "frontend", "auditor", "operator"],
)
def test_a_role_runs_its_commands_and_is_refused_the_others(token, role, allowed, forbidden):
    as_role = token(role)
    for words in lines(*allowed):
        run(*words, *as_role)
    for words in lines(*forbidden):
        assert "forbidden" in run(*words, *as_role, status=1).stderr, words


def test_an_auditor_reads_a_job_and_only_an_operator_revokes_a_token(token):
    job = run_json("job", "start", "checkpoint")["id"]
    auditor = token("auditor")
    assert run_json("job", "show", job, *auditor)["id"] == job
    (own,) = run_json("token", "list")
    assert run_json("token", "revoke", own["id"], *auditor, status=1)["reason"] == "forbidden"


def test_an_author_deletes_a_comment_and_only_an_operator_has_webhooks(token, stack):
    trader, auditor = token("trader"), token("auditor")
    said = run_json("comment", "amy", "beta", "Soon.")["id"]
    assert "forbidden" in run("delete-comment", said, *auditor, status=1).stderr
    run("delete-comment", said, *trader)
    assert "forbidden" in run("webhook", "create", stack.api.url, *auditor, status=1).stderr
    made = run_json("webhook", "create", stack.api.url)["id"]
    assert "forbidden" in run("webhook", "delete", made, *auditor, status=1).stderr
    run("webhook", "delete", made)


def test_a_trader_gets_their_own_past_as_an_auditor_does_and_no_one_elses(token):
    run("edit", "amy", "beta=yes", "0.9999999", status=1)
    run("resolve", "beta", "yes", "--yes")
    trader, auditor = token("trader"), token("auditor")
    for words in ("statement", "amy"), ("price-history", "beta"):
        assert run(*words, *trader).stdout == run(*words, *auditor).stdout
    then = "as-of", 3, "--user", "amy"
    assert run_json(*then, *trader)["position"] == run_json(*then, *auditor)["position"]
    for words in ("statement", "bob"), ("as-of", 3, "--user", "bob"):
        assert "forbidden" in run(*words, *trader, status=1).stderr
