"""Reads keep what no trade has changed, and still answer as a market without caches does."""

import random
from dataclasses import asdict

import pytest

from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages import queries
from oddstree.engine.pricing import standings
from tests.engine.blind_sessions import USERS, Season
from tests.engine.checks import coins, opened, yes


def assert_alike(found, wanted):
    if isinstance(wanted, dict):
        assert found.keys() == wanted.keys()
        for key in wanted:
            assert_alike(found[key], wanted[key])
    else:
        assert found == pytest.approx(wanted, abs=1e-6)


def play(seed):
    season, chance = Season(seed), random.Random(seed)
    market = Market.from_dict(season.content)
    for number, command in enumerate(season.commands(60)):
        market.submit([command])
        if number < len(USERS) or chance.random() < 0.4:
            continue
        state, user = market._state, chance.choice(USERS)
        asked = queries.LeaderboardQuery(), queries.HoldingsQuery(user=user)
        query = chance.choice(asked)
        kept, fresh = (machine.answer(it, query, 0) for it in (state, machine.copy_state(state)))
        for found, wanted in zip(kept, fresh, strict=True):
            assert_alike(asdict(found), asdict(wanted))


@pytest.mark.parametrize("seed", range(12))
def test_reads_between_commands_answer_as_a_fresh_copy_does(seed):
    play(seed)


def test_the_leaderboard_forgets_the_scopes_of_bets_that_were_sold(monkeypatch):
    monkeypatch.setattr(standings, "_SPARE_CELLS", 4)
    names = "abcdefghijklmnopqrst"
    market = opened(coins(*names))
    market.edit("joe", yes("a"), 0.8)
    for name in names[1:]:
        market.edit("amy", yes(name), 0.7)
        market.leaderboard()
        market.sell("amy", name)
    assert market._state.standings._end < len(names)
    assert market.leaderboard()[0].expected == pytest.approx(market.position("joe").expected)
