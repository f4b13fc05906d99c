"""One sender's load is bounded, and holds up no one else. `benchmarks/fairness.py` times it."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from oddstree import Market
from oddstree.engine.machine import Estimator
from oddstree.engine.messages.queries import (
    BaseQuery,
    HouseQuery,
    LeaderboardQuery,
    ProfitsQuery,
    ScoresQuery,
)
from oddstree.journal import settings
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import NO_ONE, Allowance, Sender
from tests.api.conftest import edit, with_traders
from tests.waiting import wait_until

NAMES = [f"q{number}" for number in range(18)]
WIDE = {"questions": [{"id": name} for name in NAMES]}
EIGHT_WAYS = [{NAMES[n]: "yes", NAMES[n + 8]: "yes"} for n in range(8)]


@pytest.fixture
def wide(stack):
    """A market with one clique of 262,144 cells."""
    market = with_traders(stack.open(WIDE))
    market.operator.link(NAMES)
    return market


def wordy(user, id, alternatives):
    """An edit that is refused, with 250 KB for each alternative."""
    target = [{"nope": [f"{number:0250}" for number in range(1000)]}] * alternatives
    return {"user": user, "target": target, "to": 0.6, "id": id}


def is_told_to_wait(response):
    return response.status_code == 429 and int(response.headers["Retry-After"]) >= 1


@pytest.mark.parametrize(
    ("content", "status"),
    [
        ({"given": [{f"q{n}": [0] * 1000 for n in range(64)}] * 8}, 422),
        ({"given": [{f"q{n}": [0] * 1000 for n in range(64)}] * 32}, 413),
        ({f"k{n}": 0 for n in range(200_000)}, 422),
        ({f"k{n}": 0 for n in range(600_000)}, 413),
        ({"given": [[]] * 1_000_000}, 413),
    ],
    ids=["wrong values", "too many values", "unknown keys", "too many keys", "empty lists"],
)
def test_a_huge_invalid_body_gets_one_short_sentence(market, content, status):
    body = json.dumps(content, separators=(",", ":"))
    response = market.raw(market.token("trader", "amy")).post("prices", content=body)
    assert (response.status_code, response.json()["reason"]) == (status, "invalid")
    assert len(response.content) < 400


def test_a_user_adds_about_a_megabyte_of_refused_bytes_and_then_waits_alone(market):
    site = market.raw(market.token("frontend"))
    before = market.journal.status().log_bytes
    answers = [site.post("edits?wait=60", json=wordy("amy", str(n), 2)) for n in range(4)]
    assert [answer.status_code for answer in answers[:2]] == [404, 404]
    assert all(map(is_told_to_wait, answers[2:]))
    assert market.journal.status().log_bytes - before < 1.1 * api_limits.LOG_BYTES_A_MINUTE
    own = market.raw(market.token("trader", "amy"))
    assert is_told_to_wait(own.post("commands", json={"commands": [wordy("amy", "batched", 2)]}))
    assert own.post("edits", json=wordy("amy", "0", 2)).json() == answers[0].json()
    assert site.post("edits?wait=60", json=wordy("bob", "0", 2)).status_code == 404
    assert site.post("edits?wait=60", json=edit("bob", 0.6)).status_code == 200


def test_long_notes_count_like_refused_bytes_and_short_ones_do_not(market):
    site = market.raw(market.token("frontend"))

    def statuses(user, note):
        batch = {"commands": [edit(user, 0.4 + n % 2 / 5, note=note) for n in range(50)]}
        return (site.post("commands?wait=60", json=batch).status_code for _ in range(30))

    assert 429 in statuses("amy", "n" * 2_000)
    assert set(statuses("bob", "n" * api_limits.ORDINARY_NOTE_BYTES)) == {200}


def test_an_edit_that_pays_nothing_links_nothing_and_a_link_goes_with_its_last_bet(market):
    amy, rain = market.client("trader", "amy"), {"rain": "yes"}
    before = amy.info().tree
    assert amy.edit(**edit("amy", 0.5, given=rain)).stake == 0
    assert amy.info().tree == before
    amy.edit(**edit("amy", 0.7, given=rain))
    assert "rain" in amy.assumable("beta")
    amy.sell("amy", "beta")
    assert amy.info().tree == before
    market.operator.link(["beta", "rain"])
    assert amy.info().tree != before
    market.operator.unlink(["beta", "rain"])
    assert amy.info().tree == before


def test_at_the_largest_liquidity_every_quoted_limit_can_be_traded(stack):
    names = [f"q{n}" for n in range(6)]
    content = {"questions": [{"id": n} for n in names], "liquidity": 1e7, "starting_points": 1e9}
    operator = with_traders(stack.open(content)).operator
    for target in ({name: "yes"} for name in names):
        high = operator.quote("amy", target).high
        assert operator.edit("amy", target, high).after == high
    assert high < 0.999, "The account's room did not draw the last limit in."


def test_a_page_ends_at_its_bytes_and_a_client_goes_on_to_the_next(market):
    market.operator.edit_many(wordy(f"u{n}", "x", 3) for n in range(4))
    page = market.http.get("events")
    assert len(page.content) < 1.1 * settings.PAGE_SIZE
    assert int(page.headers["Oddstree-Next"]) == page.json()[-1]["seq"] < 6
    assert [event["seq"] for event in market.operator.events()] == list(range(7))


@contextmanager
def frozen_child(api):
    """Holds the process that answers a costly read, as if the read took for ever."""
    (child,) = wait_until(psutil.Process(api.pid).children)
    child.suspend()
    try:
        yield child
    finally:
        if child.is_running():
            child.resume()


def test_a_costly_read_holds_up_no_other_user_and_is_charged_to_its_own(stack, wide):
    site, local = wide.raw(wide.token("frontend")), Market.from_dict(WIDE)

    def costly(user):
        return site.post("prices", params={"on_behalf_of": user}, json={"given": EIGHT_WAYS})

    with ThreadPoolExecutor() as pool:
        first = pool.submit(costly, "amy")
        with frozen_child(stack.api):
            assert is_told_to_wait(costly("amy"))
            for user, to in ("bob", 0.7), ("amy", 0.8):
                terms = {"user": user, "target": {"q0": "yes"}, "to": to}
                assert site.post("quotes", json=terms).status_code == 200
                assert site.post("edits?wait=60", json=terms).status_code == 200
            assert site.get("users/amy/history").status_code == 200
            assert site.post("prices", json={"given": {"q0": "yes"}}).status_code == 200
            assert site.get(f"{stack.api.url}/healthz").status_code == 200
            assert not first.done()
    assert first.result().headers["Oddstree-Seq"] == "3"
    assert first.result().json()["q0"] == pytest.approx(local.prices(EIGHT_WAYS)["q0"])


def test_the_cost_of_a_ranking_follows_the_bets_and_not_only_the_users():
    names = [f"q{number}" for number in range(200)]
    market = Market.from_dict({"questions": [{"id": name, "tags": ["t"]} for name in names]})
    users = [f"u{number}" for number in range(30)]
    market.submit({"type": "join", "user": user} for user in users)

    def are_costly():
        rankings = LeaderboardQuery(tag="t"), ScoresQuery(), ScoresQuery(user="u0")
        return [Estimator(market._state).of(query).is_costly for query in rankings]

    assert are_costly() == [False, False, False]
    for number, user in enumerate(users):
        for name in names:
            market.forecast(user, {name: "yes"}, 0.2 + number % 2 * 0.6, max_stake=1)
    assert are_costly() == [True, True, False]
    assert not Estimator(market._state).of(HouseQuery()).is_costly

    for name in names:
        market.resolve(name, "yes")
    market.join("new")
    assert are_costly() == [True, True, False]
    old, new = (Estimator(market._state).of(ProfitsQuery(user=user)) for user in ("u0", "new"))
    assert old.seconds > 10 * new.seconds


def test_a_new_kind_of_read_is_ordinary_only_in_a_small_market_and_with_a_short_claim():
    class NewQuery(BaseQuery):
        given: list | None = None

    market = Market.from_dict(WIDE)
    assert not Estimator(market._state).of(NewQuery()).is_costly
    assert Estimator(market._state).of(NewQuery(given=EIGHT_WAYS)).is_costly
    market.link(NAMES)
    assert Estimator(market._state).of(NewQuery()).is_costly


def test_a_costly_read_whose_process_dies_can_be_asked_again(stack, wide):
    with ThreadPoolExecutor() as pool:
        read = pool.submit(wide.http.post, "prices", json={"given": EIGHT_WAYS})
        with frozen_child(stack.api) as child:
            child.kill()
            assert (read.result().status_code, read.result().json()["reason"]) == (503, "busy")


def test_a_user_has_little_work_waiting_and_the_operator_goes_first(wide):
    site = wide.raw(wide.token("frontend"))
    edits = [
        {"user": "amy", "target": {"q0": "yes"}, "to": 0.4 + n % 2 / 5, "id": str(n)}
        for n in range(400)
    ]
    wide.stop_worker()
    batch = site.post("commands?wait=0", json={"commands": edits})
    statuses = [outcome["status"] for outcome in batch.json()]
    queued = wide.journal.queue.depth()
    assert (batch.status_code, statuses) == (202, ["queued"] * queued + [429] * (400 - queued))
    assert 0 < queued < 300
    assert is_told_to_wait(site.post("edits?wait=0", json=edits[-1]))
    bobs = {"user": "bob", "target": {"q1": "yes"}, "to": 0.6}
    assert site.post("edits?wait=0", json=bobs).status_code == 202
    wide.http.post("closures?wait=0", json={"question": "q9", "id": "urgent"})

    wide.start_worker()
    assert wide.http.get("edits/urgent?wait=60").json()["seq"] == 4
    receipts = wide.client("trader", "amy").edit_many(edits)
    assert [receipt.seq for receipt in receipts] == sorted({*range(5, 406)} - {5 + queued})


def test_a_token_has_about_a_second_of_work_waiting_however_many_users_it_names(wide):
    wide.stop_worker()
    edits = [{"user": f"u{n}", "target": {"q0": "yes"}, "to": 0.6} for n in range(1000)]
    site = wide.raw(wide.token("frontend"))
    answers = [site.post("commands?wait=0", json={"commands": edits}) for _ in range(2)]
    assert (answers[0].status_code, is_told_to_wait(answers[1])) == (202, True)
    assert 0 < wide.journal.queue.depth() < 1000
    own = wide.raw(wide.token("trader", "bob"))
    assert own.post("edits?wait=0", json=edits[0] | {"user": "bob"}).status_code == 202


@pytest.mark.parametrize("greedy", ["amy", NO_ONE])
def test_an_overdraft_is_its_users_alone(greedy):
    allowance = Allowance(rate=0.001, burst=10, share=0.5, advice="must wait.")
    allowance.charge(Sender("site", greedy), 1000)
    with pytest.raises(Problem, match="must wait"):
        allowance.require(Sender("site", greedy))
    allowance.require(Sender("site", "bob"), 4)
    allowance.require(Sender("other site", NO_ONE), 4)
