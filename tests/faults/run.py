"""Strikes a loaded market with faults, then holds its log against what its callers were told."""

import time
from collections import Counter
from dataclasses import dataclass
from random import Random

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.commands import parse_command
from oddstree.engine.messages.queries import PositionQuery, PricesQuery
from oddstree.journal.archive.restoring import ArchivedLog
from oddstree.journal.settings import LEASE
from oddstree.worker.audit.auditor import audit_market
from tests.faults.faults import KINDS, Faults
from tests.faults.load import Load
from tests.faults.system import KEPT_EVENTS, MARKET, System
from tests.stack import OPERATOR_TOKEN
from tests.waiting import wait_until


@dataclass(frozen=True)
class Result:
    struck: Counter
    answers: list
    events: list
    takeovers: list[float]


def plan(faults, seed):
    """Rounds of every kind, each round in an order of its own."""
    random, kinds = Random(seed), []
    while len(kinds) < faults:
        kinds += random.sample(KINDS, len(KINDS))
    return kinds[:faults]


def run(folder, kinds, seed, lease=LEASE, announce=lambda number, kind: None):
    """The seed fixes the faults and each trader's commands, but not how they interleave."""
    random = Random(seed)
    with System(folder, lease) as system:
        with Load(system, seed) as load:
            faults = Faults(system, load, random)
            load.await_progress()
            for number, kind in enumerate(kinds, 1):
                announce(number, kind)
                time.sleep(random.uniform(0, 0.2))
                getattr(faults, kind)()
                load.await_progress()
                system.require_alive()
        _end_forecasts(system, load)
        events = list(system.journal.log.read())
        check_answers(load.answers, events)
        _check_audits(system)
        _check_archive(system, events)
        _check_reads(system, load, events)
        _check_books(system, load)
        _check_logs(system, load)
    return Result(Counter(kinds), load.answers, events, faults.takeovers)


def _end_forecasts(system, load):
    """They are renewed once more on request, and withdrawn, so that the log stands still."""
    load.submit(system.operator, [{"type": "renew_forecasts", "id": "last"}])
    for trader in load.traders:
        for number, standing in enumerate(trader.client.forecasts(trader.user)):
            withdrawal = {"type": "withdraw", "user": trader.user, "target": standing.target}
            load.send(trader.client, withdrawal | {"id": f"withdraw-{number}"})


def check_answers(answers, events):
    """Each answer is in the log as it was given, and each id has exactly one outcome."""
    logged = {sealed.seq: sealed for sealed in events}
    for answer in answers:
        sealed = logged.get(answer.seq)
        assert sealed is not None, f"Lost: {answer}"
        event = sealed.event()
        found = sealed.hash, event.command.content(), _reason(event)
        told = answer.hash, parse_command(answer.command).content(), answer.reason
        assert found == told, f"Lost: {answer}"
    decided = Counter(
        event.command.key
        for event in (sealed.event() for sealed in events[1:])
        if _reason(event) != "id_conflict" and event.command.name != "clear"
    )
    twice = [key for key, times in decided.items() if times > 1]
    assert not twice, f"Applied twice: {twice}"
    unanswered = decided.keys() - {parse_command(answer.command).key for answer in answers}
    assert not unanswered, f"Applied, though nobody was told: {unanswered}"


def _reason(event):
    return event.rejected and event.rejected.reason


def _check_audits(system):
    report = audit_market(system.journal)
    assert report.ok, report.why
    verdict = system.run_job("audit")
    assert verdict["ok"], verdict
    wait_until(lambda: not system.journal.jobs.unfinished())
    assert system.operator.status().problems == []


def _check_archive(system, events):
    """A restore would give the same log."""
    assert system.run_job("archive")["archived"] == max(events[-1].seq - KEPT_EVENTS, 0)
    assert list(ArchivedLog(str(system.folder / "archive"), MARKET).events()) == events


def _check_reads(system, load, events):
    """The API and the leader, which have lived through the faults, agree with a plain replay."""
    state = machine.State(events[0].event())
    for sealed in events[1:]:
        machine.apply(state, sealed.event())
    wait_until(lambda: system.journal.status().snapshot_seq == events[-1].seq)
    served, published = system.operator.prices(), system.journal.snapshot().prices
    for question, prices in machine.answer(state, PricesQuery(), state.time).items():
        assert served[question] == pytest.approx(prices, abs=1e-9)
        assert published[question] == pytest.approx(prices, abs=1e-9)
    for trader in load.traders:
        position = machine.answer(state, PositionQuery(user=trader.user), state.time)
        assert trader.client.position(trader.user).cash == position.cash


def _check_books(system, load):
    """Every question was traded, no one is in debt, and the users have won what the house lost."""
    accepted = (answer.command for answer in load.answers if answer.reason is None)
    traded = {name for command in accepted for name in command.get("target", ())}
    assert traded == {question.id for question in system.spec.all_questions()}
    standings, house = system.operator.leaderboard(limit=1_000), system.operator.house()
    assert len(standings) == system.operator.info().users
    assert min(standing.cash for standing in standings) >= 0
    assert sum(standing.profit for standing in standings) == pytest.approx(-house.profit, abs=1e-4)
    assert house.worst_case >= -house.bound


def _check_logs(system, load):
    complaints = list(system.complaints())
    assert not complaints, "\n".join(complaints)
    text = "".join(log.read_text() for log in system.folder.glob("*.log"))
    assert not any(token in text for token in [OPERATOR_TOKEN, *(t.token for t in load.traders)])
