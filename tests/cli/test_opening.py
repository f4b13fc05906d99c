from pathlib import Path

import pytest

from oddstree import Market
from oddstree.cli.commands.opening import stored_spec
from oddstree.cli.market_options import EXAMPLES
from oddstree.engine.machine import open_market
from oddstree.engine.messages.spec import DEFAULT_LIQUIDITY, MarketSpec
from oddstree.journal.connection.server import RedisServer
from tests.cli.running import run, run_json


@pytest.fixture
def where(journal, redis_url):
    return "--redis", redis_url, "--market", journal.market


def test_opening_again_changes_nothing_and_another_market_is_refused(where):
    assert run_json("open", "bn-def", *where)["opened"]
    assert not run_json("open", EXAMPLES / "bn-def.toml", *where)["opened"]
    Path("edited.toml").write_text((EXAMPLES / "bn-def.toml").read_text().replace("d2", "d3"))
    assert "'D' differs in `outcomes`" in run("open", "edited.toml", *where, status=1).stderr


def test_options_override_the_file(where, journal):
    Path("m.toml").write_text('liquidity = 5\n[[questions]]\nid = "a"\nprior = [1, 0]')
    settings = "--max-loss", 90, "--no-auto-link", "--title", "T", "--max-cells", 99, "--soften"
    run("open", "m.toml", *where, *settings, env={"ODDSTREE_STARTING_POINTS": "7"})
    spec = stored_spec(journal)
    assert (spec.liquidity, spec.max_loss, spec.auto_link) == (None, 90, False)
    assert (spec.title, spec.max_cells, spec.starting_points) == ("T", 99, 7)
    assert spec.questions[0].prior[0][1] > 0


@pytest.mark.parametrize(("setting", "status"), [("--liquidity=nan", 2), ("--max-cells=2", 1)])
def test_a_refused_market_is_not_stored(where, journal, setting, status):
    run("open", "bn-def", *where, setting, status=status)
    assert not journal.log.exists()


def test_a_redis_that_forgets_must_be_accepted_in_so_many_words(tmp_path):
    with RedisServer(tmp_path, ["--appendonly", "no"]) as server:
        words = "open", "bn-def", "--redis", server.url
        assert "--allow-unsafe-redis" in run(*words, status=1).stderr
        run(*words, "--allow-unsafe-redis")


def test_bn_def_gives_the_figures_of_the_paper():
    market = Market.from_file(EXAMPLES / "bn-def.toml")
    market.join("joe")
    quote = market.quote("joe", {"E": "e1"})
    assert (quote.low, quote.probability, quote.high) == pytest.approx((0.0065, 0.65, 0.9965))


def test_in_the_default_example_one_assumption_moves_most_prices():
    market = Market.from_file(EXAMPLES / "launch.toml")
    assert all(question.title and not question.closes for question in market.info().questions)
    before, after = market.prices(), market.prices({"beta": "no"})
    assert sum(after[q] != pytest.approx(before[q], abs=0.02) for q in before) >= 10


def test_the_default_example_ties_a_number_to_a_question_and_has_a_date():
    market = Market.from_file(EXAMPLES / "launch.toml")
    market.join("amy")
    market.edit("amy", {"orders": {"from": 5000}}, 0.8)
    assert market.prices()["sales"]["yes"] == pytest.approx(0.8)
    early, late = (market.quantiles("ship", [0.5], {"launch": q})[0] for q in ("Q2", "later"))
    assert early < late
    assert market.resolve("orders", value=4200).implied == {"sales": "no"}


@pytest.mark.parametrize("example", ["launch", EXAMPLES / "launch.toml"])
def test_a_market_resumes_although_its_example_has_since_changed(where, example):
    fewer = (EXAMPLES / "launch.toml").read_text().partition("# A date and a number.")[0]
    Path("earlier.toml").write_text(fewer.replace('title = "', 'title = "Once: '))
    assert run_json("open", "earlier.toml", "--soften", *where)["opened"]
    again = run_json("open", example, "--soften", *where)
    assert (again["opened"], again["questions"]) == (False, 15)
    assert "title" in run("open", example, "--title", "Other", *where, status=1).stderr
    assert "15 questions, not 3" in run("open", "bn-def", *where, status=1).stderr


def test_a_market_keeps_the_defaults_of_the_release_that_opened_it(where, journal):
    Path("m.toml").write_text('[[questions]]\nid = "a"')
    earlier = {"questions": [{"id": "a"}], "starting_points": 7, "liquidity": 3}
    journal.log.open(open_market(MarketSpec.parse(earlier), 0))
    for settings in (), ("--liquidity", 3), ("--starting-points", 7):
        assert not run_json("open", "m.toml", *settings, *where)["opened"]
    assert "3.0, not 4.0" in run("open", "m.toml", "--liquidity", 4, *where, status=1).stderr
    Path("m.toml").write_text('starting_points = 1000\n[[questions]]\nid = "a"')
    assert "7.0, not 1000.0" in run("open", "m.toml", *where, status=1).stderr


def test_naming_the_liquidity_that_a_market_had_by_default_is_no_difference(where):
    run("open", "launch", *where)
    assert not run_json("open", "launch", "--liquidity", DEFAULT_LIQUIDITY, *where)["opened"]


def test_the_bracket_example_opens_with_its_favourite_ahead(where):
    assert run_json("open", "bracket", *where)["questions"] == 15
    final = Market.from_file(EXAMPLES / "bracket.toml").prices()["cup-4-1"]
    assert (len(final), max(final, key=final.get)) == (16, "Otters")
