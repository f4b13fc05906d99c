"""What a cheat would try in a contest with a prize, and what the operator can do about it."""

import math
import random
from datetime import UTC, datetime

import pytest

from oddstree.engine import machine
from oddstree.journal.log.transfers import transfers_in
from tests.engine.checks import coins, opened, playoff, refused, yes
from tests.engine.logged import MINUTE, Logged, attempt
from tests.engine.twin_sessions import EVERYTHING, FORECASTS, POLICING, Session

B = 100 / math.log(2)
ANY_LOSS = 1e9
CUP = {"brackets": [{"id": "cup", "teams": list("abcd")}]}


def contest(content, rules=3):
    settings = {"starting_points": 1000, "liquidity": B}
    return opened(content | settings, lambda c: Logged(c, MINUTE, rules), ("amy", "joe", "kim"))


def clock(market, minutes=0):
    return datetime.fromtimestamp((market.time + minutes * MINUTE) / 1000, UTC)


def profits(market):
    return {row.user: pytest.approx(row.profit, abs=1e-5) for row in market.leaderboard()}


def last_payout(market, user):
    records = machine.payouts(market.state, user, after=market.state.seq - 1)
    return records[0].payout if records else None


def audit(market):
    audited = market.replayed(machine.verify)
    machine.verify_books(audited)
    machine.verify_checkpoint(audited, machine.dump_state(market.state))


def test_voiding_two_colluders_takes_back_what_one_gave_the_other():
    market = contest(coins("q"))
    for to in 0.01, 0.99:
        market.edit("joe", yes("q"), to)
        market.edit("amy", yes("q"), 0.5)
    assert market.leaderboard()[0].profit > 450
    assert market.preview({"type": "void", "users": ["amy", "joe"]}).affected == 2

    market.void(["amy", "joe"])
    assert profits(market) == {"amy": 0, "joe": 0, "kim": 0}
    assert last_payout(market, "amy").paid == pytest.approx(-last_payout(market, "joe").paid)
    assert last_payout(market, "amy").cash < -450
    assert last_payout(market, "kim") is None
    assert machine.payouts(market.state, "amy")[0].command["users"] == ["amy"]
    audit(market)


def test_voiding_lends_and_guards_the_bound_as_annulling_does():
    market = contest(coins("q", "r"))
    market.edit("amy", yes("q"), 0.99)
    with refused("over_limit"):
        market.void(["amy"])
    market.resolve("q", "yes")
    market.edit("amy", yes("r"), market.quote("amy", yes("r")).high)
    receipt = market.void(question="q")
    assert (receipt.borrowers, receipt.loans) == (1, pytest.approx(B * math.log(1.98)))
    assert market.position("amy").cash == 0
    audit(market)


@pytest.mark.parametrize("rules", [1, 2, 3])
def test_bets_after_the_answer_was_public_are_called_off_whatever_rules_they_had(rules):
    market = contest(coins("q", "r"), rules)
    market.edit("amy", yes("q"), 0.75)
    market.edit("kim", yes("q"), 0.5)
    public = clock(market)
    market.sell("kim", "q")
    market.edit("amy", yes("q"), 0.9)
    market.edit("joe", yes("q"), 0.999)
    market.edit("joe", yes("r"), 0.6)
    market.upgrade()
    market.restart()

    market.resolve("q", "yes", as_of=public)
    won = {row.user: row.won for row in market.leaderboard()}
    assert won == pytest.approx({"amy": B * math.log(1.5), "joe": 0, "kim": -B * math.log(1.5)})
    assert [holding.question for holding in market.holdings("joe")] == ["r"]
    assert last_payout(market, "joe").cash > 0
    audit(market)


def test_late_bets_that_logic_ties_to_the_question_are_called_off_too():
    market = contest(CUP)
    public = clock(market)
    market.edit("amy", {"cup-2-1": "b"}, 0.01)
    market.edit("joe", {"cup-2-1": "c"}, 0.5)
    market.edit("kim", {"cup-1-2": "c"}, 0.8)
    market.resolve("cup-1-1", "a", as_of=public, max_loss=ANY_LOSS)
    assert [bool(market.holdings(user)) for user in ("amy", "joe", "kim")] == [False, True, True]
    assert market.position("amy").cash == 1000
    audit(market)


@pytest.mark.parametrize(
    ("reason", "command"),
    [
        ("invalid", {"type": "void"}),
        ("invalid", {"type": "void", "users": []}),
        ("invalid", {"type": "void", "since": "2100-01-01T00:00:00Z"}),
        ("invalid", {"type": "resolve", "question": "q", "outcome": "no", "as_of": "2100-01-01"}),
        ("unknown_user", {"type": "void", "users": ["amy", "ann"]}),
        ("unknown_question", {"type": "void", "question": "z"}),
        ("unknown_user", {"type": "suspend", "user": "ann"}),
    ],
)
def test_bad_input_changes_nothing(reason, command):
    market = contest(coins("q"))
    market.edit("amy", yes("q"), 0.6)
    before = market.leaderboard(), market.prices()
    assert market.submit([command])[0].reason == reason
    assert (market.leaderboard(), market.prices()) == before


@pytest.mark.parametrize("how", ["close", "time out"])
def test_a_closed_match_cannot_be_traded_in_the_next_round(how):
    market = contest(CUP)
    market.edit("amy", {"cup-2-1": "b"}, 0.3)
    market.edit("joe", {"cup-2-1": "c"}, 0.3)
    if how == "close":
        market.close("cup-1-1")
    else:
        market.amend("cup-1-1", closes=clock(market, 3))
        market.edit("amy", {"cup-2-1": "b"}, 0.31)
        market.time += MINUTE
    for trade in (
        lambda: market.edit("amy", {"cup-2-1": "b"}, 0.01),
        lambda: market.edit("kim", {"cup-2-1": list("acd")}, 0.99),
        lambda: market.edit("kim", {"cup-2-1": "c"}, 0.99, {"cup-2-1": ["b", "c"]}),
        lambda: market.edit("kim", "cup-2-1", {"a": 0.4, "b": 0.1, "c": 0.25, "d": 0.25}),
        lambda: market.forecast("kim", {"cup-2-1": "b"}, 0.01),
        lambda: market.quote("kim", {"cup-2-1": "b"}),
        lambda: market.sell("amy", "cup-2-1"),
    ):
        with refused("question_closed") as caught:
            trade()
        assert caught.value.question == "cup-1-1"
    market.edit("kim", {"cup-2-1": "c"}, 0.4)
    market.sell("joe", "cup-2-1")
    market.resolve("cup-1-1", "b")
    market.edit("amy", {"cup-2-1": "b"}, 0.5)
    audit(market)


def test_a_closed_question_that_logic_has_decided_stops_no_trade():
    market = contest(playoff())
    market.close("semi")
    with refused("question_closed"):
        market.edit("amy", yes("final"), 0.1)
    market.constrain(yes("semi"))
    market.edit("amy", yes("final"), 0.1)


def test_settling_needs_to_be_told_at_what():
    market = contest(coins("q"))
    market.edit("amy", yes("q"), 0.9)
    with refused("invalid") as caught:
        market.settle("q")
    assert 'at="price"' in caught.value.message
    assert "annul" in caught.value.message
    assert market.settle("q", "price").at["yes"] == pytest.approx(0.9)


def test_a_grant_buys_no_rank():
    market = contest(coins("q"))
    market.edit("kim", yes("q"), 0.6)
    market.grant("amy", 5000)
    assert [row.user for row in market.leaderboard()] == ["kim", "amy", "joe"]
    assert market.leaderboard("expected")[0].user == "amy"
    assert {row.rank for row in market.leaderboard("won")} == {1}


def test_a_suspended_user_keeps_their_bets_and_nothing_else():
    market = contest(coins("q"))
    market.forecast("amy", yes("q"), 0.9, until=clock(market, 1000))
    market.suspend("amy")
    market.restart()
    for command in (
        {"type": "edit", "target": yes("q"), "to": 0.5},
        {"type": "forecast", "target": yes("q"), "belief": 0.5},
        {"type": "sell", "question": "q"},
    ):
        assert market.submit([command | {"user": "amy"}])[0].reason == "suspended"
    held = market.profits("amy")[0].stake
    market.edit("joe", yes("q"), 0.1)
    assert (market.forecasts("amy"), market.renew_forecasts()) == ([], 0)
    assert market.profits("amy")[0].stake == held > 0
    assert [row.user for row in market.leaderboard(user="amy")] == ["joe", "kim"]
    market.reinstate("amy")
    market.sell("amy", "q")
    assert len(market.leaderboard()) == 3
    audit(market)


def test_annulling_takes_back_what_a_sale_paid_and_says_so():
    market = contest(coins("q"))
    market.edit("amy", yes("q"), 0.7)
    market.edit("joe", yes("q"), 0.95)
    gained = market.sell("amy", "q").cash - 1000
    market.annul("q")
    payout = last_payout(market, "amy")
    assert (payout.paid, payout.cash) == pytest.approx((-gained, -gained))
    assert gained == pytest.approx(39.23, abs=0.01)


def test_a_correction_that_takes_cash_by_way_of_logic_says_how_much():
    market = contest(CUP)
    market.edit("amy", {"cup-2-1": "b"}, 0.75, {"cup-1-1": "b", "cup-1-2": "c"})
    market.edit("joe", {"cup-2-1": "b"}, 0.6)
    market.resolve("cup-1-1", "a")
    assert last_payout(market, "joe").indirect
    market.edit("kim", {"cup-1-2": "c"}, 0.6)
    cash = {user: market.position(user).cash for user in ("amy", "joe", "kim")}
    market.unresolve("cup-1-1", "b", max_loss=ANY_LOSS)
    for user, before in cash.items():
        assert last_payout(market, user).cash == pytest.approx(market.position(user).cash - before)
    assert last_payout(market, "amy").cash == pytest.approx(-100)


def test_annulling_a_resolved_match_brings_its_loser_back():
    market = contest(CUP)
    market.edit("amy", {"cup-2-1": "b"}, 0.4)
    market.resolve("cup-1-1", "a")
    market.annul("cup-1-1", max_loss=ANY_LOSS)
    assert market.probability({"cup-2-1": "b"}) == pytest.approx(0.4)
    market.resolve("cup-2-1", "b")
    assert profits(market)["amy"] == B * math.log(1.6)
    audit(market)


@pytest.mark.parametrize("seed", range(12))
def test_sessions_agree_with_the_twin_and_tell_all_whose_points_they_move(seed):
    class Telling(Session):
        def do(self, method, **arguments):
            before = {user: self.twin.position(user) for user in self.twin.accounts}
            result = super().do(method, **arguments)
            if method in ("resolve", "rule_out", "settle", "annul", "unresolve", "void"):
                for user, was in before.items():
                    now = self.twin.position(user)
                    moved = max(abs(now.cash - was.cash), abs(now.expected - was.expected))
                    assert moved < 1e-6 or last_payout(self.market, user), user
            return result

    with Telling(seed, wide=seed % 4 == 3) as session:
        session.play(50, EVERYTHING | POLICING | dict.fromkeys(FORECASTS, 0) | {"close": 1})
        session.finish()


def test_voided_and_late_forecasts_are_not_scored_and_trade_no_more():
    market = contest(coins("q"))
    market.forecast("amy", yes("q"), 0.8)
    market.forecast("joe", yes("q"), 0.3)
    market.void(["joe"], max_loss=ANY_LOSS)
    assert "called off" in last_payout(market, "joe").notes[0]
    market.renew_forecasts()
    assert (market.forecasts("joe"), market.holdings("joe")) == ([], [])
    public, fair = clock(market), market.position("amy", yes("q")).cash
    market.forecast("kim", yes("q"), 0.99)
    market.forecast("amy", yes("q"), 0.99)
    market.resolve("q", "yes", as_of=public)
    (score,) = market.scores()
    assert (score.user, score.brier) == ("amy", pytest.approx(0.08))
    assert score.coverage == pytest.approx(3 / 7)
    assert [market.position(user).cash for user in ("amy", "kim")] == [fair, 1000]
    audit(market)


@pytest.mark.parametrize("pushes", [(0.02, 0.98), (0.02,) * 2, (0.15, 0.85) * 4])
@pytest.mark.parametrize("seed", range(3))
def test_colluders_come_first_among_traders_who_move_prices_back_and_forth(seed, pushes):
    market, chance = contest(coins("q", "r")), random.Random(seed)
    market.grant("amy", 10_000)
    market.grant("joe", 10_000)
    honest = {f"h{n}": chance.uniform(0.3, 0.7) for n in range(5)}
    for user in honest:
        market.join(user)
        market.grant(user, 10_000)
    rounds = [*pushes, *[None] * 150]
    chance.shuffle(rounds)
    for push in rounds:
        if push is None:
            user = chance.choice(list(honest))
            market.edit(user, yes(chance.choice("qr")), honest[user] + chance.uniform(-0.2, 0.2))
        else:
            price = market.edit("joe", yes("q"), push).before
            market.edit("amy", {"q": "no"}, 1 - price)
    first = transfers_in(market.events, 3)[0]
    assert (first.giver, first.taker) == ("joe", "amy")


def web(size=37, seed=0):
    """About as large and as dense as ALARM."""
    chance, questions = random.Random(seed), []
    for n in range(size):
        parents = [f"q{m}" for m in chance.sample(range(n), min(n, chance.choice([1, 1, 2])))]
        questions.append({"id": f"q{n}", "outcomes": list("abc"), "parents": parents})
    return {"questions": questions}


@pytest.mark.parametrize(("bets", "width"), [(90, 2), (2, 4)])
def test_a_tenth_of_a_users_points_leaves_others_their_links(bets, width):
    market, chance = contest(web()), random.Random(1)

    def subject(width):
        target, *assumed = (f"q{n}" for n in chance.sample(range(37), width))
        return {"target": {target: "a"}, "given": dict.fromkeys(assumed, "a")}

    for _ in range(bets):
        price = market.probability(*(bet := subject(width)).values())
        attempt(market.edit, "joe", **bet, to=1 - (1 - price) * math.exp(-100 / bets / B))
    quotes = [market.quote("amy", **subject(2), to=0.5) for _ in range(40)]
    assert sum(quote.route != "approximate" for quote in quotes) >= 36
    audit(market)


def test_a_link_that_takes_much_needs_a_stake_and_names_it():
    market = contest({"brackets": [{"id": "cup", "teams": [f"t{n}" for n in range(16)]}]})
    a_top_seed_loses = [{f"cup-1-{n + 1}": f"t{2 * n + 1}"} for n in range(8)]
    price = market.probability(a_top_seed_loses)
    with refused("too_complex") as caught:
        market.edit("joe", a_top_seed_loses, price + 1e-7)
    assert "must risk 1.00 more points" in caught.value.message
    assert market.edit("amy", a_top_seed_loses, 0.95).route == "link"
