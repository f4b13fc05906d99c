import pytest

from tests.cli.running import run, run_json, words_of

NOT_HERS = "(by a token that the operator holds or made)"


def test_an_edit_reports_its_move_and_its_stake(client):
    shown = words_of(run("edit", "amy", "beta=yes", "75%"))
    assert "beta=yes moved from 50% to 75%." in shown
    assert "Gain if so +58.50 Gain if not -100.00 Stake 100.00" in shown
    assert "Cash 900.00" in words_of(run("position", "amy"))
    assert "Worst case beta=no" in words_of(run("position", "amy"))
    assert run_json("position", "amy", "--given", "beta=yes")["cash"] == pytest.approx(1058.496)


def test_an_edit_takes_any_claim_and_assumption(client):
    receipt = run_json("edit", "amy", "launch=Q2,Q3 or rain=no", "0.5", "--given", "beta=yes")
    assert (receipt["before"], receipt["route"]) == (pytest.approx(0.95), "link")
    chance = run_json("probability", "launch=later", "rain=yes", "-g", "beta=yes")
    assert chance == pytest.approx(0.5)
    assert run("probability", "beta=yes").stdout == "beta=yes: 50%\n"


def test_a_whole_question_is_quoted_and_edited(client):
    to = "Q2=70%,Q3=20%,later=10%"
    assert "Q2 35%" in words_of(run("quote", "amy", "launch"))
    assert "70% +100.00" in words_of(run("quote", "amy", "launch", to))
    assert "Q2 35% 70% +100.00" in words_of(run("edit", "amy", "launch", to))
    assert client.prices()["launch"] == pytest.approx({"Q2": 0.7, "Q3": 0.2, "later": 0.1})


def test_a_quote_shows_limits_and_warns_of_an_edit_beyond_them(client):
    shown = words_of(run("quote", "amy", "beta=yes", "99.99%"))
    assert "Price 50% Lowest 0.05% Highest 99.95%" in shown
    assert "(over the limit)" in shown
    assert run_json("quote", "amy", "beta=yes")["high"] == client.quote("amy", {"beta": "yes"}).high


def test_the_terms_of_an_edit_reach_the_market(client):
    edit = "edit", "amy", "beta=yes", "80%"
    assert run_json(*edit, "--seen", "40%", status=1)["reason"] == "terms_worsened"
    assert run_json(*edit, "--max-stake", 5, status=1)["reason"] == "stake_exceeded"
    receipt = run_json(*edit, "--seen", "40%", "--tolerance", "11%", "--id", "once")
    assert run_json(*edit, "--seen", "40%", "--tolerance", "11%", "--id", "once") == receipt


def test_an_approximate_edit_says_so(client, stack):
    unlinked = stack.open({"auto_link": False, "questions": [{"id": "a"}, {"id": "b"}]})
    run("join", "amy", "--market", unlinked.name)
    edit = "edit", "amy", "a=yes and b=yes", "40%", "--market", unlinked.name
    assert "not_linked" in run(*edit, status=1).stderr
    assert "Route approximate" in words_of(run(*edit, "--approximate"))


def test_prices_show_how_far_an_assumption_moves_them(client):
    shown = run("prices", "launch", "--given", "beta=yes").stdout
    assert [line.split()[:2] + line.split()[3:] for line in shown.splitlines()] == [
        ["launch"],
        ["Q2", "60%", "+25.00"],
        ["Q3", "30%", "-5.00"],
        ["later", "10%", "-20.00"],
    ]
    assert run_json("prices") == client.prices()
    assert "Did you mean 'launch'?" in run("prices", "lunch", status=1).stderr


def test_a_holding_is_listed_until_it_is_sold(client):
    client.edit("amy", {"launch": "Q2"}, 0.8, {"beta": "yes"})
    assert "with beta" in run("holdings", "amy").stdout
    assert {holding["question"] for holding in run_json("holdings", "amy")} == {"beta", "launch"}
    assert run("sell", "amy", "launch").stdout == "amy sold 1 table and has 1,000.00 in cash.\n"
    assert run("sell", "amy", "launch").stdout == "amy has no stake in launch to sell.\n"
    assert run("holdings", "amy").stdout == "amy holds nothing but cash.\n"


def test_history_lists_accepted_and_rejected_commands(client):
    run("grant", "amy", 25)
    run("edit", "amy", "beta=yes", "75%")
    run("edit", "amy", "beta=yes", "0.999999", status=1)
    shown = words_of(run("history", "amy"))
    assert shown.index("over_limit") < shown.index(f"beta=yes to 75% {NOT_HERS} stake 100.00")
    assert [r["seq"] for r in run_json("history", "amy", "--before", 5, "-n", 2)] == [4, 3]


def test_the_log_is_filtered_and_says_which_token_sent_a_command(client):
    token = client.create_token("trader", "amy")
    run("edit", "amy", "beta=yes", "75%", "--token", token.token, "--note", "A hunch")
    client.edit("bob", {"rain": "yes"}, 0.6, {"beta": "no"})
    client.rule_out("launch", ["later"])
    shown = words_of(run("log"))
    assert f"amy set beta=yes to 75% {NOT_HERS} stake 100.00 {token.id} A hunch" in shown
    assert shown.endswith("open the market accepted")
    for terms, events in {
        ("--user", "amy"): [3, 1],
        ("--question", "beta"): [4, 3],
        ("--type", "rule-out"): [5],
        ("--type", "join", "--user", "bob"): [2],
        ("--before", 3, "-n", 2): [2, 1],
    }.items():
        assert [event["seq"] for event in run_json("log", *terms)] == events


def test_standings_and_the_house_add_up(client):
    client.edit("bob", {"beta": "yes"}, 0.75)
    assert "1 bob 1,018.87 +18.87 +0.00 900.00 2 amy" in words_of(run("leaderboard"))
    assert [s["user"] for s in run_json("leaderboard", "--offset", 1)] == ["amy"]
    assert "Expected profit -18.87 Profit at worst -58.50" in words_of(run("house"))
    assert "Questions 3 (3 open) Users 2" in words_of(run("info"))


def test_markup_and_control_codes_in_names_stay_text(client):
    name = "[/b]:smile:\x1b[2J"
    outputs = [
        run("join", name),
        run("add-question", name, "--title", name, "-o", name, "-o", ">=7.5"),
        run("edit", name, f"{name}=>=7.5", "60%"),
        run("quote", name, name),
        run("prices"),
        run("holdings", name),
        run("leaderboard"),
        run("resolve", name, name, "--yes"),
    ]
    for result in outputs:
        assert "[/b]:smile:\\x1b[2J" in result.stdout
        assert "\x1b[2J" not in result.output
