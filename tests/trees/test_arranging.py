import numpy as np
import pytest

from oddstree.engine.trees.arranging import arranged
from oddstree.engine.trees.shape import Shape, pack
from oddstree.engine.trees.tree import PriceTree
from tests.trees.reference import ReferenceTree


def cliques_of(shape):
    return sorted(sorted(shape.members(clique)) for clique in range(len(shape.cliques)))


def wide_scopes(chance):
    """A clique of 15 questions, and others that each add some to a part of an earlier one."""
    scopes, count = [tuple(range(15))], 15
    for _ in range(14):
        earlier = scopes[chance.integers(len(scopes))]
        shared = chance.choice(earlier, chance.integers(min(len(earlier), 11)), replace=False)
        added = int(chance.integers(1, 4))
        scopes.append((*sorted(shared.tolist()), *range(count, count + added)))
        count += added
    return scopes, count


@pytest.mark.parametrize("seed", range(12))
def test_an_arranged_tree_has_the_same_cliques_and_prices_and_leaves_its_shape_alone(seed):
    chance = np.random.default_rng(seed)
    scopes, count = wide_scopes(chance)
    sizes = [2] * 15 + chance.choice([1, 2, 2, 3], count - 15).tolist()
    shape = Shape(pack(scopes), range(count - 1, -1, -1), sizes)
    before = shape.cliques.copy()
    tables = {scope: chance.uniform(0.1, 1, [sizes[q] for q in scope]) for scope in scopes}
    logs = np.log(np.concatenate([table.ravel() for table in tables.values()]))
    tree, reference = PriceTree(shape, pack(scopes), logs), ReferenceTree(shape, sizes, tables)
    assert tree.shape is not shape
    assert cliques_of(tree.shape) == cliques_of(shape)
    assert (shape.cliques == before).all()

    for _ in range(30):
        scope = scopes[chance.integers(len(scopes))][chance.integers(2) :: 3] or scopes[1]
        exact = reference.marginal(scope)
        found = np.exp(tree.log_marginal(scope, exact.size))
        np.testing.assert_allclose(found, exact.ravel(), rtol=1e-11)
        payoff = chance.integers(-1000, 1000, exact.shape)
        tree.shift(np.array(scope), tuple(payoff.ravel().tolist()), 1000.0)
        reference.multiply(scope, np.exp(payoff / 1000))


def test_a_small_clique_moves_from_a_large_one_to_the_busy_branch_that_shares_its_question():
    large, branch, small = tuple(range(14)), (0, 1, *range(14, 20)), (0, 20)
    shape = Shape(pack([large, branch, small]), range(20, -1, -1), [2] * 21)
    for each, parent in (shape, large), (arranged(shape), branch):
        assert set(each.members(each.parent(each.home(20)))) == set(parent)


def test_the_questions_that_busy_messages_keep_become_the_fastest_axes():
    scopes = [tuple(range(14)), (3, 7, 9, *range(14, 20))]
    shape = arranged(Shape(pack(scopes), range(19, -1, -1), [2] * 20))
    assert set(shape.members(shape.home(0))[-3:]) == {3, 7, 9}
