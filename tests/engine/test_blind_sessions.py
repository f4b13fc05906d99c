"""Seasons that are checked only at their end."""

from collections import Counter

import pytest

from tests.engine.blind_sessions import play


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_the_books_a_replay_and_an_audit_agree_after_a_season_without_reads(first):
    verdicts = sum(map(play, range(first, first + 50)), Counter())
    assert verdicts["accepted"] > verdicts.total() / 2
    assert verdicts["over_limit"] > 10
