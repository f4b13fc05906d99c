import itertools
import math
import re

import numpy as np
import pytest

from oddstree import Market, Rejected
from oddstree.engine.trees.shape import Shape, pack
from oddstree.engine.trees.tree import MinTree, Partition, PriceTree
from oddstree.engine.trees.triangulation import split, triangulate
from oddstree.formats import read_market
from tests.shared import SHARED, needs_shared
from tests.trees.reference import ReferenceTree, line_up, marginal

# Between them these reach every loop in the kernels: long and short runs, pairs, odd extents.
EXTENTS = [[2], [3], [1, 2, 3, 4], [2, 17], [2, 5, 67]]
SEEDS = range(40)


class Example:
    def __init__(self, seed):
        self.chance = chance = np.random.default_rng(seed)
        self.sizes = []
        while math.prod(self.sizes) < 3000 and len(self.sizes) < 13:
            self.sizes.append(int(chance.choice(EXTENTS[seed % len(EXTENTS)])))
        self.questions = list(range(len(self.sizes)))
        widest = int(chance.integers(2, 9))
        self.scopes = sorted(
            {(q,) for q in self.questions} | {self.scope(widest) for _ in range(6)}
        )
        self.order = chance.permutation(self.questions).tolist()
        self.shape = Shape(pack(self.scopes), self.order, self.sizes)

    def scope(self, widest):
        count = min(int(self.chance.integers(1, widest + 1)), len(self.questions))
        return tuple(sorted(self.chance.choice(self.questions, count, replace=False).tolist()))

    def held_scope(self):
        return self.scopes[self.chance.integers(len(self.scopes))]

    def extents(self, scope):
        return [self.sizes[q] for q in scope]

    def amounts(self, scope, most):
        return self.chance.integers(-most, most, self.extents(scope))

    def joint(self, tables):
        return sum(line_up(table, scope, self.questions) for scope, table in tables.items())

    def prior(self):
        tables = {scope: self.chance.uniform(0.1, 1, self.extents(scope)) for scope in self.scopes}
        for table in tables.values():
            table.ravel()[1:][self.chance.random(table.size - 1) < 0.05] = 0
        with np.errstate(divide="ignore"):
            logs = {scope: np.log(table) for scope, table in tables.items()}
        flat = np.concatenate([table.ravel() for table in logs.values()])
        return tables, self.joint(logs), PriceTree(self.shape, pack(self.scopes), flat)


def cells(scope, size):
    return Partition(np.array(scope), np.arange(size), size)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("in_logs", [False, True])
def test_kernels_agree_with_the_numpy_reference_and_the_joint_table(seed, in_logs):
    example = Example(seed)
    tables, logs, tree = example.prior()
    tree = tree.in_logs() if in_logs else tree
    reference = ReferenceTree(example.shape, example.sizes, tables)
    for _ in range(10):
        scope = example.held_scope()
        payoff = example.amounts(scope, 1000)
        tree.shift(np.array(scope), tuple(payoff.ravel().tolist()), 1000.0)
        reference.multiply(scope, np.exp(payoff / 1000))
        logs = logs + line_up(payoff / 1000, scope, example.questions)

        scope = example.held_scope()
        exact = marginal(np.exp(logs) / np.exp(logs).sum(), example.questions, scope)
        found = np.exp(tree.log_marginal(scope, exact.size))
        np.testing.assert_allclose(found, exact.ravel(), rtol=1e-11)
        np.testing.assert_allclose(found, reference.marginal(scope).ravel(), rtol=1e-11)


@pytest.mark.parametrize("seed", SEEDS)
def test_conditional_expectations_match_the_joint_table(seed):
    example = Example(seed)
    _, logs, tree = example.prior()
    held = {scope: example.amounts(scope, 100) for scope in example.scopes[:: 1 + seed % 3]}
    values = np.concatenate([table.ravel() for table in held.values()]).astype(float)
    for scope in example.scopes:
        mass = marginal(np.exp(logs), example.questions, scope).ravel()
        paid = marginal(np.exp(logs) * example.joint(held), example.questions, scope).ravel()
        tree.weigh(cells(scope, mass.size))
        found = np.array(tree.expect(cells(scope, mass.size), pack(held), values))
        np.testing.assert_allclose(found[mass > 0], paid[mass > 0] / mass[mass > 0], atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_min_tree_is_exact_beyond_the_integers_that_a_float_holds(seed):
    example = Example(seed)
    tables = {scope: example.amounts(scope, 2**55) for scope in example.scopes}
    flat = np.concatenate([table.ravel() for table in tables.values()])
    tree = MinTree(example.shape, pack(tables), flat)
    joint = example.joint(tables)
    for _ in range(10):
        scope = example.held_scope()
        change = example.amounts(scope, 2**55)
        assert tree.absorb(np.array(scope), change.ravel())
        joint = joint + line_up(change, scope, example.questions)

        scope = example.held_scope()
        least = joint.min(axis=tuple(q for q in example.questions if q not in scope))
        assert tree.weigh(cells(scope, least.size)) == least.ravel().tolist()
    state = tree.lowest_state()
    assert joint[tuple(state[q] for q in example.questions)] == joint.min()


def test_a_cell_pushed_below_the_smallest_float_comes_back():
    scopes, sizes = [(0, 1), (1, 2)], [2, 2, 2]
    tree = PriceTree(Shape(pack(scopes), [0, 1, 2], sizes), pack(scopes), np.zeros(8))
    for sign in -1, 1:
        for _ in range(200):
            tree.shift(np.array([0, 1]), (20 * sign, 20 * sign - 1, 0, 0), 1.0)
            tree.shift(np.array([1, 2]), (0, 0, 1, 1), 1.0)
        assert tree.log or sign == 1
        if sign == -1:
            assert tree.log_marginal((0,), 2)[0] == pytest.approx(-4200 + math.log(2))
    assert np.exp(tree.log_marginal((0, 1), 4)) == pytest.approx([0, 0, 0, 1])
    assert tree.log_marginal((0, 1), 4)[:3] == pytest.approx([-400] * 3)


def test_a_tree_knows_its_mass_through_edits_in_plain_cells_and_in_logs():
    scopes, sizes = [(0, 1), (1, 2)], [2, 2, 2]
    tree = PriceTree(Shape(pack(scopes), [0, 1, 2], sizes), pack(scopes), np.zeros(8))
    payoff = 0
    for edits, step in enumerate([-30] * 50 + [30] * 51, start=1):
        tree.shift(np.array([1]), (step + 7, 7), 1.0)
        payoff += step
        expected = np.logaddexp(payoff, 0) + math.log(4) + 7 * edits
        assert tree.log_mass() == pytest.approx(expected)


def test_a_scope_outside_every_clique_is_reported_and_changes_nothing():
    scopes = pack([(0, 1), (1, 2)])
    tree = MinTree(Shape(scopes, [0, 1, 2], [2] * 4), scopes, np.array([0, 1, 2, 3, 5, 0, 0, 5]))
    for scope in (0, 2), (2, 3):
        assert tree.weigh(cells(scope, 4)) is None
        assert not tree.absorb(np.array(scope), np.full(4, 9))
    assert tree.total() == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_covers_every_scope_and_never_does_worse_than_its_start(seed):
    example = Example(seed)
    order, shape = triangulate(example.scopes, tuple(example.order), example.sizes, thorough=True)
    assert sorted(order) == example.questions
    assert all(shape.covers(scope) for scope in example.scopes)
    assert shape.cells <= example.shape.cells


def test_a_cycle_is_triangulated_into_triangles():
    ring = [tuple(sorted((q, (q + 1) % 30))) for q in range(30)]
    shape = triangulate(
        ring, (*range(0, 30, 3), *(q for q in range(30) if q % 3)), [2] * 30, thorough=False
    ).shape
    assert (shape.treewidth(), shape.cells) == (2, 28 * 8)


def test_components_keep_their_questions_in_order():
    assert split([(0, 3), (1,), (2, 3), (4,)], [4, 3, 1, 0, 2]) == [(4,), (3, 0, 2), (1,)]


@pytest.mark.parametrize("roots", [40, 150])
def test_a_network_too_wide_for_any_memory_is_refused_with_its_clique(roots):
    questions = [{"id": f"r{n}"} for n in range(roots)]
    pairs = itertools.combinations(range(roots), 2)
    questions += [{"id": f"c{a}-{b}", "parents": [f"r{a}", f"r{b}"]} for a, b in pairs]
    with pytest.raises(Rejected, match=re.escape(f"has {roots} questions")) as refusal:
        Market.from_dict({"questions": questions})
    assert refusal.value.reason == "too_complex"
    assert refusal.value.clique[:2] == ["r0", "r1"]


@needs_shared
def test_the_daggre_network_of_treewidth_20_compiles_to_under_5_million_cells():
    market = Market(read_market(SHARED / "networks" / "daggre-treewidth-20.net").spec)
    assert market.info().tree.cells <= 5_000_000
