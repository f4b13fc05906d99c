"""Seasons that are checked only at their end."""

from collections import Counter

import pytest

from tests.engine.blind_sessions import BELIEVING, play


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_the_books_a_replay_and_an_audit_agree_after_a_season_without_reads(first):
    verdicts = sum(map(play, range(first, first + 50)), Counter())
    assert verdicts["accepted"] > verdicts.total() / 2
    assert verdicts["over_limit"] > 10


@pytest.mark.parametrize("seeds", [12, pytest.param(1000, marks=pytest.mark.long)])
def test_they_agree_after_a_season_of_forecasts(seeds):
    verdicts = sum((play(seed, BELIEVING) for seed in range(seeds)), Counter())
    assert verdicts["accepted"] > verdicts.total() / 2
