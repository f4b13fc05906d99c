"""What a real worker does by itself: it clears standing forecasts, and upgrades a market."""

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.commands import Clear, Close, Edit, Forecast, Grant, RenewForecasts
from oddstree.engine.messages.rulebook import LATEST_RULES
from oddstree.journal.errors import Deposed
from oddstree.journal.log.recovery import recover
from oddstree.journal.queue.submitting import Submission
from oddstree.journal.queue.writer import Writer
from oddstree.worker import deciding, follow_ups, settings
from oddstree.worker.audit.auditor import audit_market
from tests.journal.markets import edit, join, leader, opened, submit, work
from tests.waiting import wait_until
from tests.worker.running import outcome, worker_process, worker_thread

USERS = [f"user-{number}" for number in range(12)]
QUESTIONS = [f"q{number}" for number in range(6)]
REQUEST = RenewForecasts(id="again")


def forecast(user, belief, question="q0"):
    return Forecast(user=user, target={question: "yes"}, belief=belief, id=question)


def push(question, to=0.1, user="ann", id=None):
    return Edit(user=user, target={question: "yes"}, to=to, id=id or f"{question}-{to}")


def send(journal, token, *commands):
    journal.queue.submit([Submission.of(each, by=token) for each in commands])


def believed(journal):
    """Every user has a standing forecast on each of some questions that are not linked."""
    opened(journal, starting_points=1_000, questions=[{"id": name} for name in QUESTIONS])
    rich = [it for user in ("ann", "bob") for it in (join(user), grant(user))]
    beliefs = [forecast(user, 0.8, question) for question in QUESTIONS for user in USERS]
    work(journal, *rich, *map(join, USERS), *beliefs)
    with worker_thread(journal):
        wait_until(lambda: is_quiet(journal))
    return journal


def grant(user):
    return Grant(user=user, points=1e5, id="grant")


def overturned(journal):
    """A rich user has moved every price far from the beliefs, and no worker has answered."""
    return work(believed(journal), *map(push, QUESTIONS))[-1].seq


def clearings(journal, after):
    events = (sealed.event() for sealed in journal.log.read() if sealed.seq > after)
    return [event for event in events if isinstance(event.command, Clear)]


def questions_in(events):
    return {question for event in events for question in event.command.target}


def is_quiet(journal):
    state = recover(journal).state
    return not any(machine.follow_up(state, state.time))


@pytest.fixture
def turns(monkeypatch):
    """One entry for each turn of the worker's loop, in which it takes a single step."""
    taken, real = [], follow_ups.FollowUps.add_to

    def counting(*arguments):
        real(*arguments)
        taken.append(None)

    monkeypatch.setattr(follow_ups.FollowUps, "add_to", counting)
    monkeypatch.setattr(settings, "FOLLOW_UP_TURN", 0)
    monkeypatch.setattr(settings, "POLL", 0.01)
    return taken


def test_a_push_is_answered_and_then_the_market_writes_nothing(journal, turns):
    with worker_thread(believed(journal)):
        submit(journal, push("q0"))
        pushed = outcome(journal, push("q0")).event()
        answer, *_ = wait_until(lambda: clearings(journal, pushed.seq))
        assert answer.receipt.before == pytest.approx(0.1)
        assert 0.6 < answer.receipt.after < 0.8
        wait_until(lambda: is_quiet(journal))
        head, before = journal.log.head(), len(turns)
        wait_until(lambda: len(turns) > before + 30)
        assert journal.log.head() == head
    assert audit_market(journal).ok
    for user in answer.users():
        assert answer.seq in [each.seq for each in journal.log.events_of(user, None, 10)]


def test_a_new_worker_writes_nothing_in_a_quiet_market(journal, turns):
    head, before = believed(journal).log.head(), len(turns)
    with worker_thread(journal):
        wait_until(lambda: len(turns) > before + 3 * len(QUESTIONS))
    assert journal.log.head() == head


def test_standing_forecasts_outlive_a_killed_leader(journal, redis_url):
    pushed = overturned(journal)
    with worker_process(redis_url, journal.market):
        wait_until(lambda: clearings(journal, pushed))
    journal.drop_lease()
    with worker_thread(journal):
        wait_until(lambda: is_quiet(journal))
        assert questions_in(clearings(journal, pushed)) == {*QUESTIONS}
        submit(journal, push("q0", 0.05))
        against = outcome(journal, push("q0", 0.05)).event()
        assert against.receipt.before > 0.6
        wait_until(lambda: clearings(journal, against.seq))
    assert audit_market(journal).ok


def test_a_clearing_names_who_set_it_off_however_much_was_sent_behind(journal, monkeypatch):
    monkeypatch.setattr(settings, "BATCH_TIME", 300)
    start = believed(journal).log.head().seq
    send(journal, "first", push("q0"))
    send(journal, "second", *(push("q1", 0.1 + n / 1e4, "bob") for n in range(100)))
    with worker_thread(journal):
        wait_until(lambda: questions_in(clearings(journal, start)) >= {"q0", "q1"})
    causes = {}
    for event in clearings(journal, start):
        causes.setdefault(*event.command.target, event.command.cause)
    assert (causes["q0"], causes["q1"]) == (["ann", "first"], ["bob", "second"])


def test_a_push_that_was_answered_is_not_blamed_for_later_clearings(journal):
    decider, market = deciding.Decider(), recover(believed(journal))
    steps = follow_ups.FollowUps(decider, market)
    send(journal, "first", push("q0"))
    batch, _ = decider.process(market, Writer(journal.store).read(0))
    assert decider.causes.of(["q0"]) == decider.causes.of(["q5"]) == ["ann", "first"]
    while steps.are_due():
        steps.add_to(batch, market.state.time)
    assert leader(journal).commit(batch)
    assert decider.causes.of(["q0"]) is None


@pytest.mark.usefixtures("turns")
def test_a_request_waits_until_the_market_is_quiet_while_others_pass_it(journal):
    behind, second = Close(question="q0", id="behind"), RenewForecasts(id="second")
    pushed = overturned(journal)
    journal.queue.submit(
        [Submission.of(each, by="operator") for each in (REQUEST, behind, REQUEST)], urgent=True
    )
    journal.queue.submit([Submission.of(second, by="another")], urgent=True)
    submit(journal, join("passer"))
    with worker_thread(journal):
        decided, closed = outcome(journal, REQUEST), outcome(journal, behind)
        assert outcome(journal, second).event().receipt.traded == 0
        assert submit(journal, REQUEST, join("last")) == [decided, None]
        outcome(journal, join("last"))
    traded = clearings(journal, pushed)
    assert decided.event().receipt.traded == len(traded)
    assert questions_in(traded) == {*QUESTIONS}
    assert outcome(journal, join("passer")).seq < traded[0].seq
    assert traded[-1].seq < decided.seq < closed.seq
    assert audit_market(journal).ok


def test_a_request_waits_for_the_first_forecast_of_its_own_batch(journal):
    belief = forecast("bob", 0.8, "rain")
    submit(opened(journal), join("ann"), join("bob"), belief, edit(0, 0.1), REQUEST)
    with worker_thread(journal):
        assert outcome(journal, REQUEST).event().receipt.traded > 0


@pytest.mark.usefixtures("turns")
def test_a_new_leader_finishes_a_request_and_counts_all_its_clearings(journal, monkeypatch):
    real, struck, pushed = deciding.Decider.follow_up, [], overturned(journal)

    def deposed_once(decider, market, *rest):
        if market.state.renewals[1] == 3 and not struck:
            struck.append(market.state.seq)
            raise Deposed("The lease has lapsed.")
        real(decider, market, *rest)

    monkeypatch.setattr(deciding.Decider, "follow_up", deposed_once)
    submit(journal, REQUEST, urgent=True)
    with worker_thread(journal):
        receipt = outcome(journal, REQUEST).event().receipt
    assert struck
    assert receipt.traded == len(clearings(journal, pushed)) >= len(QUESTIONS)
    assert is_quiet(journal)
    assert audit_market(journal).ok


def test_a_clearing_that_breaks_the_engine_is_left_out_and_the_others_go_on(journal, monkeypatch):
    real, pushed = machine.perform_follow_up, overturned(journal)

    def faulty(state, command, time):
        return 1 / 0 if "q0" in command.target else real(state, command, time)

    monkeypatch.setattr(machine, "perform_follow_up", faulty)
    monkeypatch.setattr(settings, "RETRY_AFTER_FAULT", 0)
    with worker_thread(journal):
        wait_until(lambda: questions_in(clearings(journal, pushed)) == {*QUESTIONS[1:]})


@pytest.mark.parametrize("rules", range(1, LATEST_RULES))
@pytest.mark.parametrize("queued", [[], [join("ann")]], ids=["idle", "busy"])
def test_an_old_market_is_upgraded_once_before_any_command(journal, rules, queued):
    opened(journal, rules)
    if queued:
        submit(journal, *queued)
    with worker_thread(journal):
        wait_until(lambda: journal.log.head().seq > len(queued))
    with worker_thread(journal):
        submit(journal, join("bob"))
        outcome(journal, join("bob"))
    _, upgrade, *rest = (sealed.event() for sealed in journal.log.read())
    assert upgrade.receipt.rules == LATEST_RULES
    assert [event.command.name for event in rest] == ["join"] * (len(queued) + 1)
    assert audit_market(journal).ok
