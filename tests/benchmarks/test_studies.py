"""The studies' own logic, held against formulas and against the engine."""

import random
from itertools import islice, repeat

import pytest

from benchmarks import arrivals, capacity, joint, locking, networks, plots, projections
from benchmarks.networks import Edit
from benchmarks.rejections import erlang_loss

APART = {"questions": [{"id": "a", "prior": [0.3, 0.7]}, {"id": "b"}, {"id": "c"}]}


def up(question, to=0.8):
    return Edit("u0", {question: "yes"}, to, None)


@pytest.mark.parametrize("load", [0.15, 1])
def test_rejecting_while_locked_follows_erlangs_loss_formula(load):
    sent = arrivals.poisson(repeat(up("b"), 4_000), rate=load / 0.3)
    rejected = arrivals.rejected_while_locked(networks.with_users(APART, 1), sent, lock=0.3)
    assert rejected / 4_000 == pytest.approx(erlang_loss(load), abs=0.02)


@pytest.mark.parametrize(
    ("time", "second", "tolerance", "rejected", "price"),
    [
        (0.2, up("b", 0.9), 0, 1, 0.6),  # Made dearer by an edit that it could not see.
        (0.2, up("b", 0.9), 0.2, 0, 0.9),
        (0.2, up("b", 0.1), 0, 0, 0.1),  # Made cheaper.
        (0.2, up("c", 0.9), 0, 0, 0.6),
        (0.4, up("b", 0.9), 0, 0, 0.9),  # Sent after the first edit's lock.
    ],
)
def test_a_queued_edit_is_rejected_only_on_worse_terms(time, second, tolerance, rejected, price):
    market, sent = networks.with_users(APART, 1), [(0, up("b", 0.6)), (time, second)]
    assert arrivals.rejected_on_terms(market, sent, 0.3, tolerance) == rejected
    assert market.probability({"b": "yes"}) == pytest.approx(price)


def test_a_queued_edit_stays_unseen_while_those_ahead_of_it_hold_the_lock():
    sent = [(0, up("a")), (0.01, up("c")), (0.02, up("b", 0.6)), (0.8, up("b", 0.9))]
    assert arrivals.rejected_on_terms(networks.with_users(APART, 1), sent, lock=0.3) == 1


def test_the_papers_traders_stay_within_cliques_and_off_the_priors_zeros():
    content = networks.k_tree(8, 3)
    content["questions"][3]["prior"][0] = [0.0, 1.0]
    content["questions"][1]["prior"][0] = [0.0, 1.0]
    market = networks.with_users(content)
    edits = list(islice(arrivals.clique_edits(market), 300))
    assert {len(edit.given) for edit in edits} == {2}
    assert {market.edit(*edit).route for edit in edits} == {"exact"}


@pytest.mark.parametrize("first", [10, 200, 5_000])
def test_the_search_finds_the_rate_of_a_known_loss_from_either_side(first):
    tried = capacity.bracket(lambda rate: erlang_loss(rate / 3_800), 0.05, first)
    assert capacity.crossing(tried, 0.05) == pytest.approx(200, rel=0.002)


@pytest.mark.parametrize("bound", [5, 10])
def test_a_random_network_reaches_its_treewidth_bound_and_no_more(bound):
    market, same, other = (locking.random_market(30, bound, seed) for seed in (0, 0, 1))
    assert bound - 1 <= market.info().tree.treewidth <= bound
    assert market.prices() == same.prices() != other.prices()


def test_the_joint_table_keeps_the_engines_prices_and_limits():
    content = networks.k_tree(6, 2)
    market, naive = networks.with_users(content, 1, points=500), joint.JointMarket(content, 500.0)
    chance = random.Random(0)
    for question in market.prices():
        edit = Edit("u0", {question: chance.choice(["yes", "no"])}, chance.uniform(0.4, 0.6), None)
        market.edit(*edit)
        naive.edit(*edit)
    for question, prices in market.prices().items():
        assert naive.price(question) == pytest.approx(prices["yes"])
    assert naive.assets["u0"].min() == pytest.approx(market.position("u0").cash)
    high = market.quote("u0", {"q2": "yes"}).high
    with pytest.raises(ValueError, match="afford"):
        naive.edit(*up("q2", high + 1e-4))
    naive.edit(*up("q2", high - 1e-4))


def test_between_independent_questions_a_projection_moves_by_the_assumptions_probability():
    found = list(islice(projections.landings(APART), 30))
    assert {round(each.assumption, 6) for each in found} == {0.3, 0.5, 0.7}
    for each in found:
        assert each.reach == pytest.approx(each.assumption, abs=1e-6)


def test_figures_are_written_in_the_largest_whole_unit():
    assert [plots.duration(each) for each in (41.26e-6, 999.7e-6, 2)] == ["41.3 µs", "1 ms", "2 s"]
    assert plots.size(13_556_000_000) == "13.6 GB"
