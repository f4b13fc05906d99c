"""Totals: small ones against the twin, and sums of scales against their definition."""

import math
import random
from collections import Counter
from itertools import product

import numpy as np
import pytest

from oddstree.engine import machine
from tests.engine.checks import coins, opened, refused
from tests.engine.logged import Logged
from tests.engine.twin_sessions import EVERYTHING, MOST_STATES, Session
from tests.trees.test_sparse import all_listed  # noqa: F401

MILESTONES = [f"m{n}" for n in range(7)]
DONE = {name: {"yes": 1} for name in MILESTONES}


class WithTotals(Session):
    """The twin takes a total as a question whose parents decide it."""

    def add_total(self):
        if self.twin.log_p.size * 4 > MOST_STATES:
            return
        total = {
            part: {
                name: self.random.randint(-2, 3)
                for name in self._some(self.twin.outcomes[part], 1, 3)
            }
            for part in self._some(self._having("open", "closed", "resolved"), 1, 4)
        }
        earlier = [step["total"] for _, step in self.steps if "total" in step]
        if earlier and self.random.random() < 0.2 and not self.accepted["split"]:
            total = earlier[-1]
        edges = sorted(self.random.sample(range(-1, 5), self.random.randint(2, 5)))
        if total:
            self.do("add_question", id=f"sum{next(self.numbers)}", total=total, edges=edges)

    def do(self, method, **arguments):
        if method == "split" and arguments["question"].startswith("sum"):
            return None
        return super().do(method, **arguments)


@pytest.mark.parametrize("seed", range(12))
def test_every_command_agrees_with_the_twin_in_a_market_with_totals(seed, request):
    if seed % 2:
        request.getfixturevalue("all_listed")
    with WithTotals(seed, wide=seed % 5 == 0) as session:
        session.play(3)
        session.add_total()
        session.play(50, EVERYTHING | {"add_total": 2})
        session.finish()


def milestones(**settings):
    market = opened(coins(*MILESTONES, **settings), Logged)
    market.edit("amy", {"m0": "yes"}, 0.9)
    market.edit("joe", {"m1": "yes"}, 0.8, {"m0": "yes"})
    return market


def by_enumeration(market, total, given=None):
    found, names = Counter(), list(total)
    for state in product(["yes", "no"], repeat=len(names)):
        value = sum(total[name].get(outcome, 0) for name, outcome in zip(names, state, strict=True))
        found[value] += market.probability(dict(zip(names, state, strict=True)), given)
    return {value: chance for value, chance in found.items() if chance}


@pytest.mark.parametrize("given", [None, {"m1": "no"}, [{"m0": "no"}, {"m5": "yes"}]])
def test_a_distribution_is_exact_and_adds_no_question(given):
    market, total = milestones(), {"m0": {"yes": 5, "no": -1}, "m1": {"no": -3}, "m2": {"yes": 1}}
    before = machine.dump_state(market.state)
    assert market.distribution(total, given) == pytest.approx(by_enumeration(market, total, given))
    assert machine.dump_state(market.state) == before


def test_a_count_moves_no_price_and_no_bound_and_has_a_bin_for_each_value():
    market = milestones()
    prices, bound, expected = market.prices(), market.house().bound, by_enumeration(market, DONE)
    assert market.add_question("done", total=DONE).bound == bound
    after = market.prices()
    assert after.pop("done") == pytest.approx({str(n): expected[n] for n in range(8)})
    assert all(after[name] == pytest.approx(prices[name]) for name in prices)
    assert market.distribution("done") == pytest.approx(expected)
    at_least_four = sum(expected[n] for n in range(4, 8))
    assert market.probability({"done": {"from": 4}}) == pytest.approx(at_least_four)
    assert market.probability({"done": {"from": 0, "below": 3.5}}) == pytest.approx(
        1 - at_least_four
    )
    assert market.quantiles("done", [0, 0.5, 1]) == [0, 4, 7]
    info = market.info()
    assert [question.id for question in info.questions] == [*MILESTONES, "done"]
    assert info.questions[-1].total == DONE
    assert {*info.tree.largest_clique, *market.assumable(["done"])} <= {*MILESTONES, "done"}


def test_a_total_is_implied_by_its_parts_and_must_agree_with_them():
    market = milestones()
    market.add_question("done", total=DONE)
    market.add_question("most", total=DONE, edges=[4])
    for name in MILESTONES[:3]:
        assert not market.resolve(name, "yes").implied
    assert market.resolve("m3", "yes").implied == {"most": "4 or more"}
    with refused("impossible") as caught:
        market.resolve("done", value=3)
    assert "m3=yes" in caught.value.message
    with refused("impossible"):
        market.resolve("done", value=4.5)
    assert market.resolve("done", value=4).implied == dict.fromkeys(MILESTONES[4:], "no")
    for name in MILESTONES[4:]:
        market.resolve(name, "no")
    market.resolve("most", value=4)
    with refused("impossible"):
        market.unresolve("m6", to="yes")
    market.unresolve("done")
    market.unresolve("m6", to="yes")
    assert market.prices()["done"]["5"] == 1
    machine.verify_books(market.replayed(machine.verify))


def test_the_mean_of_a_total_is_exact_whatever_its_edges():
    market, given = milestones(), {"m1": "no"}
    market.add_question("most", total=DONE, edges=[4])
    market.edit("amy", {"most": {"from": 4}}, 0.3)
    market.resolve("m6", "yes")
    exact = by_enumeration(market, DONE, given)
    assert market.distribution("most", given) == pytest.approx(exact)
    assert market.mean("most", given) == pytest.approx(sum(n * p for n, p in exact.items()))


def test_the_mean_of_a_scale_takes_an_open_end_to_be_as_wide_as_its_neighbour():
    sales = {"id": "sales", "edges": [10, 20, 50], "prior": [0.1, 0.2, 0.3, 0.4]}
    ship = {"id": "ship", "edges": ["2027-01-01", "2027-01-11"], "prior": [0, 0.5, 0.5]}
    market = opened({"questions": [sales, ship, {"id": "cut", "edges": [1]}]})
    assert market.mean("sales") == pytest.approx(0.1 * 5 + 0.2 * 15 + 0.3 * 35 + 0.4 * 65)
    assert market.mean("sales", {"sales": {"from": 20, "below": 50}}) == 35
    assert f"{market.mean('ship'):%F %H}" == "2027-01-11 00"
    market.resolve("sales", value=12)
    assert market.mean("sales") == 12
    with refused("invalid"):
        market.mean("cut")


def test_a_total_in_a_file_may_come_first_and_count_another():
    twice = {"id": "twice", "total": {"done": 2, "m0": {"yes": 1}}}
    content = coins(*MILESTONES)
    content["questions"][:0] = [twice, {"id": "done", "total": DONE}]
    market = opened(content, Logged)
    assert market.house().bound == pytest.approx(700)
    assert market.mean("twice") == pytest.approx(7.5)
    assert market.probability({"twice": "15"}) == pytest.approx(2**-7)
    assert market.probability({"twice": "14"}) == 0
    copy = opened(market.consensus())
    assert copy.prices()["twice"] == pytest.approx(market.prices()["twice"])


@pytest.mark.parametrize("annulled", [None, "m6"])
def test_the_likeliest_and_the_sampled_scenarios_add_up(annulled):
    market = milestones()
    market.add_question("done", total=DONE)
    market.edit("amy", {"done": "6"}, 0.6)
    if annulled:
        market.annul(annulled)
    likeliest = market.likeliest()
    assert (likeliest["done"], likeliest["m0"]) == ("6", "yes")
    for scenario in likeliest, *market.sample(200, seed=0):
        missing = int(scenario.pop("done")) - list(scenario.values()).count("yes")
        assert missing in ((0, 1) if annulled else (0,))


REGIONS = {
    "north": [0, 10, 25, 30],
    "south": [5, 10, 20],
    "east": [0.1, 0.3, 10.5],
    "costs": [2, 4, 8],
}
TIMES = {"north": 1, "south": 2, "east": 1, "costs": -1}


def regions():
    market = opened({"questions": [{"id": n, "edges": e} for n, e in REGIONS.items()]}, Logged)
    market.add_question("profit", total=TIMES, edges=[0, 20, 40, 60, 100, 500])
    return market


def test_a_total_of_scales_spreads_their_values_evenly():
    market, chance, sums = regions(), np.random.default_rng(0), 0
    for name, edges in REGIONS.items():
        ends = np.array([2 * edges[0] - edges[1], *edges, 2 * edges[-1] - edges[-2]])
        assert list(market.prices()[name].values()) == pytest.approx(
            [1 / (len(edges) + 1)] * (len(edges) + 1)
        )
        bins = chance.integers(len(edges) + 1, size=10**6)
        sums += TIMES[name] * chance.uniform(ends[bins], ends[bins + 1])
    sampled = np.histogram(sums, [-np.inf, 0, 20, 40, 60, 100, 500, np.inf])[0] / 10**6
    assert list(market.prices()["profit"].values()) == pytest.approx(sampled, abs=2e-3)


def test_two_even_spreads_add_up_to_a_triangle():
    parts = [{"id": name, "edges": [0, 1], "prior": [0, 1, 0]} for name in "ab"]
    market = opened(
        {"questions": [*parts, {"id": "c", "total": {"a": 1, "b": 1}, "edges": [0, 0.5, 2]}]}
    )
    assert list(market.prices()["c"].values()) == pytest.approx([0, 0.125, 0.875, 0], abs=1e-15)


@pytest.mark.parametrize("seed", range(6))
def test_the_true_sum_of_scales_can_always_be_resolved_and_the_bound_holds(seed):
    market, chance = regions(), random.Random(seed)
    market.forecast("amy", {"profit": {"from": 60}}, 0.9)
    market.forecast("joe", {"profit": {"from": 40}}, 0.2, {"north": {"from": 25}})
    before = market.prices()["profit"]
    market.split("north", at=20)
    assert market.prices()["profit"] == pytest.approx(before)
    market.restart()
    values = {name: chance.choice([*edges, -900, 900, 7]) for name, edges in REGIONS.items()}
    results = [*values.items(), ("profit", math.fsum(TIMES[n] * v for n, v in values.items()))]
    for name, value in chance.sample(results, 5):
        market.resolve(name, value=value)
    assert min(market.position(user).cash for user in ("amy", "joe")) >= 0
    assert -market.house().profit <= market.house().bound
    machine.verify_books(market.replayed(machine.verify))


@pytest.mark.parametrize(
    ("arguments", "reason", "cause"),
    [
        ({"total": {"m0": {"yes": 0.5}}}, "invalid", "fraction"),
        ({"total": {"m0": {"yes": 10**10}}}, "invalid", "beyond"),
        ({"total": {f"q{n}": 1 for n in range(1001)}}, "invalid", "1,000 parts"),
        ({"total": {"m0": 1}}, "invalid", "no scale"),
        ({"total": {"m0": {"yes": 0}}}, "invalid", "whatever happens"),
        ({"total": {"m0": {"maybe": 1}}}, "unknown_outcome", "maybe"),
        ({"total": {"m99": {"yes": 1}}}, "unknown_question", "m99"),
        ({"total": DONE, "parents": ["m0"]}, "invalid", "no parents"),
        ({"total": {"sales": 1}}, "invalid", "needs edges"),
        ({"total": {f"m{n}": {"yes": 2**n} for n in range(11)}}, "invalid", "Give it edges"),
        (
            {"total": {f"m{n}": {"yes": 2**n} for n in range(20)}, "edges": [9]},
            "too_complex",
            "10,000",
        ),
    ],
)
def test_a_total_that_cannot_be_had_is_refused_with_its_cause(arguments, reason, cause):
    market = opened(coins(*(f"m{n}" for n in range(20))))
    market.add_question("sales", edges=[1, 2])
    with refused(reason) as caught:
        market.add_question("sum", **arguments)
    assert cause in caught.value.message
    assert len(market.info().questions) == 21


def test_teams_of_a_bracket_can_be_compared_and_counted():
    teams = [f"t{n}" for n in range(64)]
    market = opened({"brackets": [{"id": "cup", "teams": teams}]}, Logged)
    wins = {
        team: {f"cup-{r}-{(team >> r) + 1}": f"t{team}" for r in range(1, 7)} for team in (3, 40)
    }
    lead = {match: {team: 1} for match, team in wins[3].items()}
    for match, team in wins[40].items():
        lead.setdefault(match, {})[team] = -1
    assert market.add_question("lead", total=lead, edges=[0, 1]).cells < 150_000
    level = sum(4.0**-games for games in range(1, 6))
    assert market.probability({"lead": {"from": 1}}) == pytest.approx((1 - level) / 2)
    assert market.edit("amy", {"lead": {"from": 1}}, 0.6).route == "exact"
    semis = {f"cup-4-{n + 1}": {f"t{16 * n + 1}": 1} for n in range(4)}
    assert market.add_question("semis", total=semis).cells < 1_000_000
    assert market.edit("joe", {"semis": {"from": 2}}, 0.1).route == "exact"
    machine.verify_books(market.replayed(machine.verify))
