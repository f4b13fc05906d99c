"""Standing forecasts, as a real worker renews them."""

import time
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from oddstree.engine import machine
from oddstree.engine.machine import renew
from oddstree.engine.messages.commands import Close, Forecast, Grant, Renew, RenewForecasts
from oddstree.journal.errors import Deposed
from oddstree.journal.log.recovery import recover
from oddstree.journal.queue.submitting import Submission
from oddstree.worker import deciding, settings
from oddstree.worker.audit.auditor import audit_market
from oddstree.worker.renewals import automatic
from oddstree.worker.renewals.rota import Rota
from tests.journal.markets import edit, join, opened, submit, work
from tests.waiting import wait_until
from tests.worker.running import outcome, worker_process, worker_thread

LATER = datetime.now(UTC) + timedelta(days=1)
USERS = [f"user-{number}" for number in range(12)]
REQUEST = RenewForecasts(id="again")


def forecast(user, belief, question="rain"):
    return Forecast(user=user, target={question: "yes"}, belief=belief, until=LATER, id=question)


def overturned(journal):
    """Every user has a standing forecast, and a rich one has moved the price far from them all."""
    beliefs = [forecast(user, 0.8) for user in USERS]
    rich = join("ann"), Grant(user="ann", points=1e4, id="grant")
    work(opened(journal, starting_points=100), *rich, *map(join, USERS), *beliefs, edit(0, 0.1))
    return journal


def renewals(journal):
    events = (sealed.event() for sealed in journal.log.read())
    return [event for event in events if isinstance(event.command, Renew)]


def is_quiet(journal):
    state = recover(journal).state
    standing = machine.standing_forecasts(state, state.time)
    return not any(machine.renew(state, renewal, state.time) for renewal in standing)


@pytest.fixture
def tried(monkeypatch):
    """The renewals that the worker has tried, whether they traded or not."""
    calls = []

    def counting(state, renewal, now):
        calls.append(renewal)
        return renew(state, renewal, now)

    monkeypatch.setattr(machine, "renew", counting)
    return calls


@pytest.fixture
def on_request_only(monkeypatch):
    monkeypatch.setattr(automatic.AutomaticRenewals, "add_to", lambda *_: None)
    monkeypatch.setattr(settings, "REQUESTED_TURN", 0)


def test_a_forecast_answers_later_trades_until_the_market_is_quiet(journal, tried, monkeypatch):
    monkeypatch.setattr(settings, "RELISTING", 3_600)
    with worker_thread(opened(journal, starting_points=100)):
        submit(journal, join("ann"), join("bob"))
        outcome(journal, join("bob"))
        submit(journal, forecast("bob", 0.8), edit("against", 0.4))
        (renewed, *_) = wait_until(lambda: renewals(journal))
        assert (renewed.command.user, renewed.receipt.before) == ("bob", pytest.approx(0.4))
        assert 0.4 < renewed.receipt.after < 0.8
        wait_until(lambda: is_quiet(journal))

        # However often they are tried, they write nothing now.
        head, before = journal.log.head(), len(tried)
        monkeypatch.setattr(settings, "RELISTING", 0)
        wait_until(lambda: len(tried) > before + 2)
        assert journal.log.head() == head
    assert audit_market(journal).ok
    assert journal.log.events_of("bob", None, 1)[0].seq == head.seq


def test_standing_forecasts_outlive_a_killed_leader(journal, redis_url):
    overturned(journal)
    with worker_process(redis_url, journal.market):
        wait_until(lambda: renewals(journal))
    journal.drop_lease()
    with worker_thread(journal):
        wait_until(lambda: is_quiet(journal))
        submit(journal, edit("against", 0.05))
        against = outcome(journal, edit("against")).event()
        assert against.receipt.before > 0.1
        wait_until(lambda: renewals(journal)[-1].seq > against.seq)
    assert audit_market(journal).ok


def test_renewals_take_a_tenth_of_the_workers_time_at_most(journal, monkeypatch):
    spent = []

    def slow(*arguments):
        started = time.perf_counter()
        time.sleep(0.004)
        spent.append(time.perf_counter() - started)
        return renew(*arguments)

    monkeypatch.setattr(machine, "renew", slow)
    monkeypatch.setattr(settings, "RELISTING", 0)
    overturned(journal)
    started = time.perf_counter()
    with worker_thread(journal):
        wait_until(lambda: len(spent) >= 25)
    # It starts no renewal without having earned the time, so only the last one can be on credit.
    assert sum(spent[:-1]) <= (time.perf_counter() - started) / 10


def test_users_get_equal_time_however_many_or_costly_their_forecasts():
    rota, spent = Rota(), Counter()
    costs = {"many": 1, "costly": 20, "modest": 1}
    rota.replace(
        Renew(user=user, target=f"q{number}")
        for user in costs
        for number in range(1_000 if user == "many" else 1)
    )
    for seq in range(900):  # The market never rests.
        user = rota.take(seq).user
        rota.charge(user, costs[user])
        spent[user] += costs[user]
    assert max(spent.values()) - min(spent.values()) <= 20


def test_one_slow_try_counts_as_an_ordinary_one_and_a_second_in_full():
    renewals, turn = automatic.AutomaticRenewals(deciding.Decider()), settings.RENEWAL_TRY
    costs = [renewals._cost(Renew(user="ann", target="rain"), each) for each in (1, 0, 3, 2, 0)]
    assert costs == [turn, turn, turn, 2, turn]


def test_a_forecast_on_a_traded_question_goes_first_but_starves_no_other():
    rota, targets = Rota(), ["a", "b", "c", "rain"]
    for target in targets:
        rota.add(Renew(user="ann", target=target))
    taken = []
    for seq in range(6):
        rota.note_trade(edit(seq))
        taken.append(rota.take(seq).target)
        rota.charge("ann", 1)
    assert taken == ["rain", "a", "rain", "b", "rain", "c"]


def test_each_forecast_is_tried_once_on_a_market_that_does_not_change():
    rota, standing = Rota(), [Renew(user=user, target=target) for user in "ab" for target in "xyz"]
    rota.replace(standing)
    for seq in 5, 6:
        taken = []
        while rota.has_work(seq):
            taken.append(rota.take(seq))
            rota.charge(taken[-1].user, 1)
        assert sorted(taken, key=repr) == standing


@pytest.mark.usefixtures("on_request_only")
def test_a_request_renews_each_once_while_others_pass_it(journal, tried):
    behind, second = Close(question="rain", id="behind"), RenewForecasts(id="second")
    overturned(journal).queue.submit(
        [Submission.of(each, by="operator") for each in (REQUEST, behind, REQUEST)], urgent=True
    )
    journal.queue.submit([Submission.of(second, by="another")], urgent=True)
    submit(journal, join("passer"))
    with worker_thread(journal):
        decided, closed = outcome(journal, REQUEST), outcome(journal, behind)
        assert outcome(journal, second).event().receipt.traded == 0  # Its question had closed.
        assert submit(journal, REQUEST, join("last")) == [decided, None]
        outcome(journal, join("last"))
    traded = renewals(journal)
    assert decided.event().receipt.traded == len(traded) > 5
    assert outcome(journal, join("passer")).seq < traded[0].seq
    assert traded[-1].seq < decided.seq < closed.seq
    assert Counter(each.request for each in tried) == {"again": len(USERS), "second": len(USERS)}
    assert audit_market(journal).ok


@pytest.mark.usefixtures("on_request_only")
def test_a_new_leader_finishes_a_request_without_renewing_any_twice(journal, monkeypatch):
    real, struck = deciding.Decider.renew, []

    def deposed_once(decider, market, *rest):
        if market.state.renewals[1] == 4 and not struck:
            struck.append(market.state.seq)
            raise Deposed("The lease has lapsed.")
        real(decider, market, *rest)

    monkeypatch.setattr(deciding.Decider, "renew", deposed_once)
    submit(overturned(journal), REQUEST, urgent=True)
    with worker_thread(journal):
        receipt = outcome(journal, REQUEST).event().receipt
    users = [event.command.user for event in renewals(journal)]
    assert struck
    assert receipt.traded == len(users) == len(set(users)) > 4
    assert audit_market(journal).ok


def test_a_renewal_that_breaks_the_engine_is_left_out_and_the_others_go_on(journal, monkeypatch):
    def faulty(state, renewal, now):
        return 1 / 0 if renewal.user == USERS[0] else renew(state, renewal, now)

    monkeypatch.setattr(machine, "renew", faulty)
    monkeypatch.setattr(settings, "RETRY_AFTER_FAULT", 0)
    with worker_thread(overturned(journal)):
        wait_until(lambda: len(renewals(journal)) > 5)
    assert USERS[0] not in {event.command.user for event in renewals(journal)}
