"""Logs that release ca67d5c wrote while its book lacked an edit, or while rounding paid a gain.

In `lost-edit`, event 6 moves `rain` from 0.6 to 0.9 and is lost. Event 8 is paid for the same move.
"""

import pytest

from oddstree.engine import machine
from oddstree.journal.log import timeline
from oddstree.journal.log.export_file import read_log
from oddstree.worker.audit.auditor import Auditor
from tests.audit.sample import LOGS
from tests.audit.test_audit import POINT, altered, forged
from tests.cli.running import run, run_json
from tests.shared import SHARED, needs_shared

HARMED, SEASON = LOGS / "lost-edit.jsonl", LOGS / "lost-edits-season.jsonl"
PAID_TWICE, SALE, LAST_EDIT = 8, 10, 12


def test_an_audit_names_the_trade_that_was_paid_twice_and_what_it_overpaid():
    found = run_json("audit", HARMED, status=1)
    assert found["bad_seq"] == PAID_TWICE
    for words in "failure of the worker", "0.6 in its receipt", "40.5465 points":  # 100 ln 1.5
        assert words in found["why"]
    excused = run_json("audit", HARMED, "--excuse-failures")
    assert excused["excused"] == [8, 9, 10, 11, 12]
    assert excused["overpaid"]["8"] == pytest.approx(40.5465, abs=1e-4)
    assert "overpaid by up to 40.55" in run("audit", HARMED, "--excuse-failures").stderr


def test_a_whole_season_with_lost_edits_has_every_balance_as_recorded():
    log = list(read_log(SEASON))
    report = Auditor(excuse_lost_edits=True).run(log)
    assert report.ok, report.why
    kinds = {log[seq].event().command.name for seq in report.excused}
    assert kinds == {"edit", "forecast", "sell", "settle", "annul", "split", "resolve"}
    replayed = timeline.state_at(sealed.event() for sealed in log)
    assert report.point.data == machine.dump_state(replayed)


@pytest.mark.parametrize(
    ("seq", "path", "more"),
    [
        (PAID_TWICE, ("effect", "payoffs", 0, 1, 0), POINT // 1000),
        (PAID_TWICE, ("result", "before"), -0.1),
        (LAST_EDIT, ("effect", "payoffs", 0, 1, 1), POINT),
        (SALE, ("effect", "units"), 1000 * POINT),
        (SALE, ("effect", "question"), -1),
    ],
)
def test_no_option_excuses_a_forged_payoff(seq, path, more):
    log = list(read_log(HARMED))
    events = forged(log, seq, altered(log[seq].content(), path, lambda value: value + more))
    assert Auditor(excuse_failures=True).run(events).bad_seq == seq


@pytest.mark.parametrize(
    ("units", "is_sound"), [(400, True), (25_000, True), (POINT // 1000, False)]
)
def test_a_free_gain_on_a_long_shot_passes_as_far_as_rounding_can_give_it(units, is_sound):
    log = list(read_log(LOGS / "long-shot.jsonl"))
    content = altered(log[-1].content(), ("effect", "payoffs", 0, 1, 0), lambda _: units)
    content["result"]["gain_if"] = units / POINT
    assert Auditor().run(forged(log, log[-1].seq, content)).ok is is_sound


@needs_shared
def test_the_honest_log_of_a_long_shot_is_restored(redis_url, journal):
    path = SHARED / "inputs" / "longshot-log.jsonl"
    assert run_json("audit", path)["excused"] == []
    run("restore", path, "--redis", redis_url, "--market", journal.market)
    assert journal.log.head() == list(read_log(path))[-1].head
