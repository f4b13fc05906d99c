"""Expected sums of tables (equation 8). No probability changes, so cells are plain, not logs."""

import numpy as np

from oddstree.engine.trees.jit import Floats, Ints, Rows, kernel, subroutine
from oddstree.engine.trees.kernels import sum_by_label
from oddstree.engine.trees.pointers import at, scratch
from oddstree.engine.trees.routes import covers, home
from oddstree.engine.trees.semirings import over
from oddstree.engine.trees.shape import PARENT, ROOT, SHARED_SIZE, SHARED_START, SIZE, START
from oddstree.engine.trees.sweeps import PLAN, marginalize, multiply, plan_scope, plan_separator

_PLAIN, _ADDING = False, True
"""Values for the flag `log`. To multiply as if in logs is to add."""


@kernel
def expect(
    cliques: Rows,
    axes: Rows,
    homes: Rows,
    cells: Floats,
    focus: int,
    scope: Ints,
    labels: Ints,
    starts: Ints,
    members: Ints,
    values: Floats,
    out: Floats,
) -> None:
    """The expected sum of some tables under each label of `scope`, which the focus covers.

    Each clique between a table and the focus sends on the sum expected given its separator.
    """
    toward, place = np.empty(len(cliques), np.int64), np.empty(len(cliques), np.int64)
    joined, owners = np.empty(len(cliques), np.int64), np.empty(len(starts) - 1, np.int64)
    count, room = _gather(
        cliques, axes, homes, focus, starts, members, toward, place, joined, owners
    )
    plan, sums, end = scratch(cliques, PLAN), np.zeros(room), 0
    for table in range(len(owners)):
        named = members[starts[table] : starts[table + 1]]
        size = plan_scope(plan, cliques, axes, owners[table], named)
        multiply(plan, at(sums, place[owners[table]]), at(values, end), _ADDING)
        end += size
    message = at(cells, cliques[ROOT, SHARED_START])
    for i in range(count - 1, -1, -1):
        clique, onward = joined[i], toward[joined[i]]
        total, weights = at(sums, place[clique]), at(cells, cliques[clique, START])
        for cell in range(cliques[clique, SIZE]):
            total[cell] *= weights[cell]
        if clique == focus:
            break
        child = max(clique, onward)
        size, separator = cliques[child, SHARED_SIZE], at(cells, cliques[child, SHARED_START])
        plan_separator(plan, cliques, axes, clique, child)
        marginalize(plan, total, message, size, _PLAIN)
        for cell in range(size):
            message[cell] = over(message[cell], separator[cell], _PLAIN)
        plan_separator(plan, cliques, axes, onward, child)
        multiply(plan, at(sums, place[onward]), message, _ADDING)

    marginal, masses, own = np.empty(len(labels)), np.empty(len(out)), place[focus]
    for array, start, by_label in (cells, cliques[focus, START], masses), (sums, own, out):
        plan_scope(plan, cliques, axes, focus, scope)
        marginalize(plan, at(array, start), at(marginal, 0), len(labels), _PLAIN)
        sum_by_label(marginal, labels, by_label, _PLAIN)
    for label in range(len(out)):
        out[label] = over(out[label], masses[label], _PLAIN)


@subroutine
def _gather(
    cliques: Rows,
    axes: Rows,
    homes: Rows,
    focus: int,
    starts: Ints,
    members: Ints,
    toward: Ints,
    place: Ints,
    joined: Ints,
    owners: Ints,
) -> tuple[int, int]:
    """Finds the cliques between the tables and the focus. Returns their number and their cells.

    Fills in each clique's neighbour `toward` the focus, the `place` of its sums, the cliques that
    `joined`, each after the one that it sends to, and the `owners` that take the tables.
    """
    for clique in range(len(cliques)):
        toward[clique], place[clique] = cliques[clique, PARENT], -1
    clique = focus
    while clique != ROOT:
        toward[cliques[clique, PARENT]], clique = clique, cliques[clique, PARENT]
    joined[0], place[focus], count, room = focus, 0, 1, cliques[focus, SIZE]
    for table in range(len(owners)):
        named = members[starts[table] : starts[table + 1]]
        clique = home(cliques, axes, homes, named)
        while clique != focus and covers(cliques, axes, toward[clique], named):
            clique = toward[clique]
        owners[table], first = clique, count
        while place[clique] < 0:
            joined[count], place[clique] = clique, room
            count, room, clique = count + 1, room + cliques[clique, SIZE], toward[clique]
        for i in range((count - first) // 2):
            joined[first + i], joined[count - 1 - i] = joined[count - 1 - i], joined[first + i]
    return count, room


@kernel
def spread_sums(cliques: Rows, axes: Rows, cells: Floats, sums: Floats, weighted: Floats) -> None:
    """In a calibrated tree, turns the tables in `sums` into their expected sum given each cell.

    `sums` is laid out like `cells`, and `weighted` is room for any clique. The way up gives each
    clique the expected sum of the tables below it. The way down adds those above: its parent's
    sum, less its own message.
    """
    plan, edges = scratch(cliques, PLAN), len(cliques) - 1
    message = at(sums, cliques[ROOT, SHARED_START])
    for step in range(2 * edges):
        child = edges - step if step < edges else step - edges + 1
        parent, size = cliques[child, PARENT], cliques[child, SHARED_SIZE]
        sender, receiver = (child, parent) if step < edges else (parent, child)
        total, weights = at(sums, cliques[sender, START]), at(cells, cliques[sender, START])
        for cell in range(cliques[sender, SIZE]):
            weighted[cell] = total[cell] * weights[cell]
        plan_separator(plan, cliques, axes, sender, child)
        marginalize(plan, at(weighted, 0), message, size, _PLAIN)
        separator = cliques[child, SHARED_START]
        masses, sent_up = at(cells, separator), at(sums, separator)
        for i in range(size):
            message[i] = sent_up[i] = over(message[i], masses[i], _PLAIN) - sent_up[i]
        plan_separator(plan, cliques, axes, receiver, child)
        multiply(plan, at(sums, cliques[receiver, START]), message, _ADDING)
