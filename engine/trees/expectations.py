"""Expected sums of tables (equation 8). No probability changes, so cells are plain, not logs."""

import numpy as np

from oddstree.engine.trees.jit import Floats, Ints, Lists, Rows, kernel, subroutine
from oddstree.engine.trees.kernels import fill, send
from oddstree.engine.trees.pointers import at
from oddstree.engine.trees.routes import covers, home, route_to_root
from oddstree.engine.trees.semirings import over
from oddstree.engine.trees.shape import PARENT, ROOT, SHARED_SIZE, SHARED_START, SIZE, START
from oddstree.engine.trees.transfers import (
    absorb_table,
    scale_by_separator,
    scope_at,
    sum_to_separator,
    sum_to_table,
    table_size,
    weigh_table,
)

_PLAIN, _ADDING = False, True
"""Values for the flag `log`. To multiply as if in logs is to add."""


@kernel
def expect(
    cliques: Rows,
    axes: Rows,
    homes: Rows,
    cells: Floats,
    lists: Lists,
    focus: int,
    scope: Ints,
    scope_maps: Rows,
    labels: Ints,
    starts: Ints,
    members: Ints,
    maps: Rows,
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
    sums, end = np.zeros(room), 0
    for table in range(len(owners)):
        (named, own), owner = scope_at(starts, members, maps, table), owners[table]
        own_sums = sums[place[owner] :]
        end += absorb_table(
            cliques, axes, lists, owner, named, own, own_sums, values[end:], _ADDING
        )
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
        sum_to_separator(cliques, axes, lists, clique, child, total, message, _PLAIN)
        for cell in range(size):
            message[cell] = over(message[cell], separator[cell], _PLAIN)
        total = at(sums, place[onward])
        scale_by_separator(cliques, axes, lists, onward, child, total, message, _ADDING)

    masses = np.empty(len(out))
    for figures, by_label in (cells[cliques[focus, START] :], masses), (sums[place[focus] :], out):
        weigh_table(
            cliques, axes, lists, focus, scope, scope_maps, figures, labels, by_label, _PLAIN
        )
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
def expect_each(
    cliques: Rows, axes: Rows, homes: Rows, cells: Floats, lists: Lists, focus: int,
    starts: Ints, members: Ints, maps: Rows, values: Floats, questions: Ints, out: Floats,
) -> float:  # fmt: skip
    """The expected sum of some tables. `out` gets it under each outcome of each of `questions`.

    It brings every clique up to date, and leaves the focus at the root.
    """
    send(cliques, axes, cells, lists, False, route_to_root(cliques, focus))
    send(cliques, axes, cells, lists, False, np.arange(1, len(cliques)))
    sums, masses, largest = np.zeros(len(cells)), np.empty(len(out)), 0
    for clique in range(len(cliques)):
        largest = max(largest, cliques[clique, SIZE])
    fill(cliques, axes, homes, sums, lists, True, starts, members, maps, values)
    _spread_sums(cliques, axes, cells, lists, sums, np.empty(largest))
    expected = sums[ROOT]
    for cell in range(cliques[ROOT, SHARED_START]):
        sums[cell] *= cells[cell]
    end, plain = 0, maps[:0]
    for i in range(len(questions)):
        scope = questions[i : i + 1]
        clique = home(cliques, axes, homes, scope)
        begin, end = end, end + table_size(cliques, axes, clique, scope, plain)
        for figures, by_outcome in (cells, masses), (sums, out):
            table, part = at(figures, cliques[clique, START]), by_outcome[begin:end]
            sum_to_table(cliques, axes, lists, clique, scope, plain, table, part, _PLAIN)
    for outcome in range(len(out)):
        out[outcome] = over(out[outcome], masses[outcome], _PLAIN)
    return float(expected)


@subroutine
def _spread_sums(
    cliques: Rows, axes: Rows, cells: Floats, lists: Lists, sums: Floats, weighted: Floats
) -> None:
    """In a calibrated tree, turns the tables in `sums` into their expected sum given each cell.

    `sums` is laid out like `cells`, and `weighted` is room for any clique. The way up gives each
    clique the expected sum of the tables below it. The way down adds those above: its parent's
    sum, less its own message.
    """
    edges, room = len(cliques) - 1, at(weighted, 0)
    message = at(sums, cliques[ROOT, SHARED_START])
    for step in range(2 * edges):
        child = edges - step if step < edges else step - edges + 1
        parent, size = cliques[child, PARENT], cliques[child, SHARED_SIZE]
        sender, receiver = (child, parent) if step < edges else (parent, child)
        total, weights = at(sums, cliques[sender, START]), at(cells, cliques[sender, START])
        for cell in range(cliques[sender, SIZE]):
            weighted[cell] = total[cell] * weights[cell]
        sum_to_separator(cliques, axes, lists, sender, child, room, message, _PLAIN)
        separator = cliques[child, SHARED_START]
        masses, sent_up = at(cells, separator), at(sums, separator)
        for i in range(size):
            message[i] = sent_up[i] = over(message[i], masses[i], _PLAIN) - sent_up[i]
        total = at(sums, cliques[receiver, START])
        scale_by_separator(cliques, axes, lists, receiver, child, total, message, _ADDING)
