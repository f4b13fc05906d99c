"""Cliques that keep only their possible cells, against the joint table and the twin."""

import math

import numpy as np
import pytest

from oddstree.engine import machine
from oddstree.engine.state import catalog, shapes, zeros
from oddstree.engine.state.components import spanning
from oddstree.engine.trees import sparse
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.semirings import EXCLUDED
from oddstree.engine.trees.shape import Shape, pack
from oddstree.engine.trees.sparse import ListStore, thinned
from oddstree.engine.trees.tree import MinTree, PriceTree
from tests.engine.checks import opened, refused
from tests.engine.logged import Logged
from tests.engine.twin_sessions import Session
from tests.trees.reference import line_up, marginal
from tests.trees.test_trees import Example, cells


@pytest.fixture
def all_listed(monkeypatch):
    """Any clique with a zero in it is listed, however small, and the lists are often begun anew."""
    for module in sparse, shapes, zeros:
        monkeypatch.setattr(module, "SMALL", 0)
    monkeypatch.setattr(sparse, "_SPARSE", 1)
    monkeypatch.setattr(sparse, "_REMEMBERED", 0)
    monkeypatch.setattr(catalog, "_SPREAD_CELLS", 0)


def with_zeros(seed):
    """An example's patterns, which leave its first state possible, and its thinned shape."""
    example, patterns = Example(seed), []
    allowed = np.ones(example.sizes, bool)
    for scope in example.scopes[seed % 2 :: 2]:
        table = example.chance.random(example.extents(scope)) < 0.6
        table.flat[0] = True
        patterns.append(Pattern.of(scope, table))
        allowed &= line_up(table, scope, example.questions)
    return example, patterns, allowed, thinned(example.shape, patterns, ListStore())


@pytest.mark.usefixtures("all_listed")
@pytest.mark.parametrize("seed", range(30))
def test_listed_cliques_give_the_prices_and_expectations_of_the_joint_table(seed):
    example, patterns, allowed, shape = with_zeros(seed)
    tree = PriceTree(shape, pack([]), np.zeros(0), patterns)
    tree, joint = tree.in_logs() if seed % 3 == 0 else tree, allowed.astype(float)
    for _ in range(8):
        payoff = example.amounts(scope := example.held_scope(), 1000)
        tree.shift(np.array(scope), tuple(payoff.ravel().tolist()), 1000.0)
        joint = joint * np.exp(line_up(payoff / 1000, scope, example.questions))
        exact = marginal(
            joint / joint.sum(), example.questions, asked := example.held_scope()
        ).ravel()
        np.testing.assert_allclose(np.exp(tree.log_marginal(asked, exact.size)), exact, rtol=1e-11)
    for question, prices in tree.prices(example.sizes).items():
        exact = marginal(joint / joint.sum(), example.questions, (question,))
        np.testing.assert_allclose(prices, exact, rtol=1e-11)
    if not tree.log:
        paid = joint * line_up(payoff, scope, example.questions)
        tables = pack([scope]), payoff.ravel().astype(float)
        for question in example.questions:
            mean, expected = tree.expect_each(
                np.array([question]), example.sizes[question], *tables
            )
            assert mean == pytest.approx(paid.sum() / joint.sum(), abs=1e-9)
            mass, total = (marginal(each, example.questions, (question,)) for each in (joint, paid))
            np.testing.assert_allclose(np.array(expected) * mass, total, atol=1e-9 * joint.sum())


@pytest.mark.usefixtures("all_listed")
@pytest.mark.parametrize("seed", range(30))
def test_listed_cliques_give_the_minima_of_the_joint_table(seed):
    example, patterns, allowed, shape = with_zeros(seed)
    tree, joint = MinTree(shape, pack([]), np.zeros(0, np.int64), patterns), 0
    for _ in range(8):
        change = example.amounts(scope := example.held_scope(), 2**55)
        assert tree.absorb(np.array(scope), change.ravel())
        joint = joint + line_up(change, scope, example.questions)
        costs, scope = np.where(allowed, joint, EXCLUDED), example.held_scope()
        least = costs.min(axis=tuple(q for q in example.questions if q not in scope))
        assert tree.weigh(cells(scope, least.size)) == least.ravel().tolist()
    state = tree.lowest_state()
    assert costs[tuple(state[q] for q in example.questions)] == costs.min()


def test_patterns_that_contradict_each_other_leave_no_state():
    same = np.eye(40, dtype=bool)
    patterns = [Pattern.of(s, t) for s, t in [((0, 1), same), ((1, 2), same), ((0, 2), ~same)]]
    shape = thinned(Shape(pack([(0, 1, 2)]), range(3), [40] * 3), patterns, ListStore())
    assert shape.cells == 1
    assert MinTree(shape, pack([]), np.zeros(0, np.int64), patterns).total() == EXCLUDED


@pytest.mark.usefixtures("all_listed")
@pytest.mark.parametrize("seed", range(100, 108))
def test_every_command_agrees_with_the_twin_when_cliques_are_listed(seed):
    with Session(seed, rules=2 + seed % 2, wide=seed % 4) as session:
        session.play(60)
        session.finish()


def cup(teams, **settings):
    bracket = {"id": "cup", "teams": [f"t{n}" for n in range(teams)]}
    return opened({"brackets": [bracket], **settings}, Logged, ["amy"])


def stored(market):
    return sum(component.tree.shape.cells for component in market.state.network.components)


def test_a_bracket_keeps_its_possible_cells_and_its_users_share_their_lists():
    market = cup(64)
    # Matches among 64, 32 and 16 teams are listed. Smaller ones are dense.
    assert stored(market) == 2048 + 2 * 512 + 4 * 128 + 8 * 128 + 16 * 16
    market.forecast("amy", {"cup-6-1": "t0"}, 0.5)
    (component,) = market.state.network.components
    own = market.state.assets.tree(market.state.accounts["amy"])
    assert own.shape.cells == stored(market)
    assert own.shape.lists is component.tree.shape.lists


def test_only_possible_cells_count_and_a_result_taken_back_returns_them():
    market = cup(64, max_cells=6000)
    whole = market.info().tree.cells
    assert whole == stored(market)
    market.resolve("cup-1-1", "t0")
    market.resolve("cup-5-2", "t63")
    assert market.info().tree.cells == stored(market) < whole
    assert machine.copy_state(market.state).network.cells == stored(market)
    market.unresolve("cup-5-2")
    market.unresolve("cup-1-1")
    assert market.info().tree.cells == stored(market) == whole
    assert math.isclose(market.probability({"cup-6-1": "t1"}), 1 / 64)
    with refused("too_complex"):
        market.link(["cup-1-1", "cup-6-1"])


def test_an_asset_tree_takes_the_markets_cliques_if_its_own_would_be_far_larger():
    outcomes = [f"o{n}" for n in range(60)]
    copies = [
        {"id": name, "outcomes": outcomes, "parents": ["d"], "prior": np.eye(60).tolist()}
        for name in "abc"
    ]
    market = opened({"questions": [*copies, {"id": "d", "outcomes": outcomes}]}, Logged)
    assert market.link(list("abcd")).cells == 60
    shape, patterns = spanning(
        network := market.state.network, network.component_of, [(0, 1, 2)], []
    )
    assert (shape.cells, len(patterns)) == (60, 3)
