import itertools
import math

import numpy as np
import pytest

from oddstree.engine.trees.shape import ALIGNMENT, SIZE, START, Shape, pack
from oddstree.engine.trees.tree import MinTree, Partition, PriceTree
from tests.trees.reference import line_up

# With every subset of their axes, these are swept in each way, and split rows inside a run.
TABLES = [[2] * 9, [3] * 7, [5, 4, 1, 20, 2], [3, 101, 2], [4, 70, 3, 7]]


@pytest.mark.parametrize("sizes", TABLES, ids=str)
@pytest.mark.parametrize("semiring", ["plain", "logs", "integers"])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_table_meets_every_smaller_one_as_in_numpy(sizes, semiring, is_reversed):
    chance, questions = np.random.default_rng(0), list(range(len(sizes)))
    scopes = pack([tuple(questions)])
    shape = Shape(scopes, questions[:: -1 if is_reversed else 1], sizes)
    if semiring == "integers":
        table = chance.integers(-1000, 1000, sizes)
        tree, total = MinTree(shape, scopes, table.ravel()), np.min
    else:
        table = np.where(chance.random(sizes) < 0.1, -np.inf, chance.random(sizes))
        tree, total = PriceTree(shape, scopes, table.ravel()), np.logaddexp.reduce
        tree = tree.in_logs() if semiring == "logs" else tree
        table = table - total(table, axis=None)

    for kept in itertools.product([False, True], repeat=len(sizes)):
        scope = list(itertools.compress(questions, kept))
        members, extents = np.array(scope, np.int64), [sizes[q] for q in scope]
        change, size = chance.integers(-9, 9, extents), math.prod(extents)
        factor = change.ravel().astype(table.dtype)
        changed = tree.copy()
        assert changed.absorb(members, np.exp(factor) if semiring == "plain" else factor)

        expected = table + line_up(change, scope, questions)
        whole = Partition(np.array(questions), np.arange(table.size), table.size)
        dropped = tuple(q for q in questions if q not in scope)
        for partition, exact in (
            (whole, expected),
            (Partition(members, np.arange(size), size), total(expected, axis=dropped)),
        ):
            found = changed.weigh(partition)
            if semiring == "plain":
                np.testing.assert_allclose(found, np.exp(exact).ravel(), rtol=1e-11)
            else:
                np.testing.assert_allclose(found, np.ravel(exact), rtol=0, atol=1e-10)


@pytest.mark.parametrize("unshared", [(3,), (5,), (3, 5), (3, 4, 6), (3, 5, 7, 9), (10,)], ids=str)
@pytest.mark.parametrize("sizes", [[2] * 17, [2, 3, 2, 3, 2, 3, 3, 5, 3, 7, 3, 5]], ids=len)
def test_a_large_separator_carries_minima_and_masses_both_ways(unshared, sizes):
    """The child alone has questions 0 and 1, and the parent alone has the `unshared` ones."""
    questions = list(range(len(sizes)))
    scopes = [tuple(q for q in questions if q not in unshared), tuple(questions[2:])]
    shape = Shape(pack(scopes), questions, sizes)
    chance = np.random.default_rng(0)
    tables = [chance.integers(-99, 99, [sizes[q] for q in scope]) for scope in scopes]
    flat = np.concatenate([table.ravel() for table in tables])
    joint = sum(line_up(*each, questions) for each in zip(tables, scopes, strict=True))
    least, prices = MinTree(shape, pack(scopes), flat), PriceTree(shape, pack(scopes), flat / 50)
    for scope in scopes * 2:
        members, dropped = np.array(scope), tuple(q for q in questions if q not in scope)
        exact = joint.min(axis=dropped).ravel()
        whole = Partition(members, np.arange(exact.size), exact.size)
        assert least.weigh(whole) == exact.tolist()
        masses = np.exp(joint / 50).sum(axis=dropped).ravel()
        np.testing.assert_allclose(
            np.exp(prices.log_marginal(scope, exact.size)), masses / masses.sum(), rtol=1e-11
        )
        change = chance.integers(-99, 99, [sizes[q] for q in scope])
        least.absorb(members, change.ravel())
        prices.absorb(members, np.exp(change.ravel() / 50))
        joint = joint + line_up(change, scope, questions)


def test_tables_that_fill_cache_lines_begin_one_in_a_tree_and_in_its_copy():
    scopes, sizes = (
        pack([tuple(range(12)), (11, 12), tuple(range(12, 19))]),
        [2] * 12 + [3] + [2] * 6,
    )
    tree = PriceTree(Shape(scopes, range(19), sizes), scopes, np.zeros(4096 + 6 + 192))
    starts = [row[START] for row in tree.shape.cliques if row[SIZE] % ALIGNMENT == 0]
    for each in tree, tree.copy():
        assert [each.cells[start:].ctypes.data % 64 for start in starts] == [0, 0]
