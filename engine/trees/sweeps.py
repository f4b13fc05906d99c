"""Sweeps over a clique's table: multiplying it by a smaller table, or summing it into one.

A plan says how the two line up. Neighbouring axes that move together form a *run*, and a run is
*dropped* if the small table lacks it. A sweep takes the table as rows, in one of these ways:

| Way       | A row is                       | and meets                                         |
|-----------|--------------------------------|---------------------------------------------------|
| `_ALONG`  | a long run                     | a row of the small table                          |
| `_ACROSS` | a long dropped run             | one cell                                          |
| `_PAIRS`  | the whole table                | one cell for every two, as down a binary chain    |
| `_LINE`   | some short runs                | a copy of its cells, which serves several rows    |
| `_CELLS`  | some short runs                | its cells one by one: the one way without vectors |
"""

from typing import Any

from oddstree.engine.trees.jit import Ints, Rows, subroutine
from oddstree.engine.trees.pointers import Pointer, at, scratch
from oddstree.engine.trees.routes import holds
from oddstree.engine.trees.semirings import clear, over, plus, times, zero_like
from oddstree.engine.trees.shape import END_AXIS, EXTENT, FIRST_AXIS, QUESTION, SHARED_AXIS

_ALONG, _ACROSS, _PAIRS, _LINE, _CELLS = range(5)
_LONG_RUN = 16
_ROW, _USUAL_ROW = 96, 64
"""Cells in a row of short runs. The most leaves room for four axes of three outcomes."""
_FEWEST_REPEATS, _ENOUGH_REPEATS = 3, 16
"""How many rows a line serves. They lie apart, and too many at once defeat the prefetcher."""
_PIECE, _MOST_ROWS = 1024, 8
"""In `relay`: the cells of a separator that go at once, and the rows that each piece may meet."""

# A plan's parts begin at these places. The first four have an entry for each run, fastest first:
# its length, how far it moves in the small table and in the large one, and its count so far.
# `_PLACE` has the place in the small table of each cell of a row.
_LENGTH, _STRIDE, _STEP, _COUNTER, _PLACE, _RUNS = 0, 64, 128, 192, 256, 256 + _ROW
PLAN = _RUNS + 1


@subroutine
def _add_run(plan: Pointer, extent: int, stride: int) -> None:
    last = plan[_RUNS] - 1
    if last >= 0 and stride == plan[_STRIDE + last] * plan[_LENGTH + last]:
        plan[_LENGTH + last] *= extent
    elif extent > 1:
        plan[_LENGTH + last + 1], plan[_STRIDE + last + 1] = extent, stride
        plan[_RUNS] += 1


@subroutine
def plan_separator(plan: Pointer, cliques: Rows, axes: Rows, clique: int, child: int) -> None:
    """Lines up `clique` with the separator above `child`, whose axes come in the same order."""
    questions, extents = at(axes[QUESTION], 0), at(axes[EXTENT], 0)
    shared, first_shared = cliques[child, END_AXIS] - 1, cliques[child, SHARED_AXIS]
    plan[_RUNS], size = 0, 1
    for axis in range(cliques[clique, END_AXIS] - 1, cliques[clique, FIRST_AXIS] - 1, -1):
        stride = 0
        if shared >= first_shared and questions[shared] == questions[axis]:
            shared, stride, size = shared - 1, size, size * extents[axis]
        _add_run(plan, extents[axis], stride)


@subroutine
def plan_scope(plan: Pointer, cliques: Rows, axes: Rows, clique: int, scope: Ints) -> int:
    """Lines up `clique` with a table over the ascending `scope`, and returns that table's size."""
    questions, extents = at(axes[QUESTION], 0), at(axes[EXTENT], 0)
    first, end = cliques[clique, FIRST_AXIS], cliques[clique, END_AXIS]
    plan[_RUNS], size = 0, 1
    for axis in range(end - 1, first - 1, -1):
        stride = 0
        if holds(scope, questions[axis]):
            stride, size = 1, size * extents[axis]
            for other in range(first, end):
                if questions[other] > questions[axis] and holds(scope, questions[other]):
                    stride *= extents[other]
        _add_run(plan, extents[axis], stride)
    return size


@subroutine
def _rows(plan: Pointer) -> tuple[int, int, int, int]:
    """The way, a row's length, the first run outside a row, and how many rows a line serves."""
    runs, step, repeats = plan[_RUNS], 1, 1  # For now, the repeats are an estimate.
    for run in range(runs):
        plan[_STEP + run], plan[_COUNTER + run] = step, 0
        inside, step = max(step, _USUAL_ROW), step * plan[_LENGTH + run]
        if plan[_STRIDE + run] == 0 and step > inside:
            repeats *= step // inside
    if runs == 0:
        return _ACROSS, 1, 0, 1
    length, stride = plan[_LENGTH], plan[_STRIDE]
    if runs == 2 and length == 2 and stride == 0:
        return _PAIRS, step, runs, 1
    is_long = length >= (_LONG_RUN if repeats < _FEWEST_REPEATS else _USUAL_ROW)
    if stride <= 1 and (is_long or runs == 1):
        return _ALONG if stride else _ACROSS, length, 1, 1
    length, outer = _merge_short_runs(plan)
    if repeats < _FEWEST_REPEATS:
        return _CELLS, length, outer, 1
    return _LINE, length, outer, _repeat_first(plan, outer)


@subroutine
def _merge_short_runs(plan: Pointer) -> tuple[int, int]:
    """Makes a row of the fastest runs. Returns its length, and the first run outside it."""
    length, plan[_PLACE] = 1, 0
    for run in range(plan[_RUNS]):
        take, stride = plan[_LENGTH + run], plan[_STRIDE + run]
        if length * take > _ROW:
            take = _ROW // length
            while plan[_LENGTH + run] % take:
                take -= 1
        for i in range(length, length * take):
            plan[_PLACE + i] = plan[_PLACE + i - length] + stride
        length *= take
        if take < plan[_LENGTH + run]:
            plan[_LENGTH + run] //= take
            plan[_STRIDE + run], plan[_STEP + run] = stride * take, length
            return length, run
    return length, plan[_RUNS]


@subroutine
def _repeat_first(plan: Pointer, outer: int) -> int:
    """Makes dropped runs the fastest outside a row. Returns how many rows then come alike."""
    repeats, place = 1, outer
    for run in range(outer, plan[_RUNS]):
        if plan[_STRIDE + run] == 0 and repeats < _ENOUGH_REPEATS:
            repeats *= plan[_LENGTH + run]
            for moved in range(run, place, -1):
                for part in (_LENGTH, _STRIDE, _STEP):
                    here = at(plan, part + moved - 1)
                    here[0], here[1] = here[1], here[0]
            place += 1
    return repeats


@subroutine
def _advance(plan: Pointer, run: int, start: int, offset: int) -> tuple[int, int]:
    """Where the next row begins in the large table and in the small one. After the last, at 0."""
    while run < plan[_RUNS]:
        start, offset = start + plan[_STEP + run], offset + plan[_STRIDE + run]
        plan[_COUNTER + run] += 1
        if plan[_COUNTER + run] < plan[_LENGTH + run]:
            break
        plan[_COUNTER + run] = 0
        start -= plan[_STEP + run] * plan[_LENGTH + run]
        offset -= plan[_STRIDE + run] * plan[_LENGTH + run]
        run += 1
    return start, offset


@subroutine
def multiply(plan: Pointer, table: Pointer, small: Pointer, log: bool) -> None:
    way, length, outer, repeats = _rows(plan)
    places, line = at(plan, _PLACE), scratch(table, _ROW)
    start = offset = left = 0
    while True:
        row, factors = at(table, start), at(small, offset)
        if way == _LINE:
            if left == 0:
                left = repeats
                for i in range(length):
                    line[i] = factors[places[i]]
            factors, left = line, left - 1
        if way == _ACROSS:
            factor = factors[0]
            for i in range(length):
                row[i] = times(row[i], factor, log)
        elif way == _PAIRS:
            for i in range(length // 2):
                factor = factors[i]
                row[2 * i] = times(row[2 * i], factor, log)
                row[2 * i + 1] = times(row[2 * i + 1], factor, log)
        elif way == _CELLS:
            for i in range(length):
                row[i] = times(row[i], factors[places[i]], log)
        else:
            for i in range(length):
                row[i] = times(row[i], factors[i], log)
        start, offset = _advance(plan, outer, start, offset)
        if start == 0:
            return


@subroutine
def marginalize(plan: Pointer, table: Pointer, small: Pointer, size: int, log: bool) -> None:
    """Overwrites the `size` cells of the small table."""
    way, length, outer, repeats = _rows(plan)
    if way == _PAIRS:
        for i in range(size):
            small[i] = plus(table[2 * i], table[2 * i + 1], log)
        return
    places, line, left = at(plan, _PLACE), scratch(table, _ROW), repeats
    clear(small, size, log)
    if way == _LINE:
        clear(line, length, log)
    start = offset = 0
    while True:
        row, sums = at(table, start), at(small, offset)
        if way == _ACROSS:
            sums[0] = plus(sums[0], _total(row, length, log), log)
        elif way != _CELLS:
            target = line if way == _LINE else sums
            for i in range(length):
                target[i] = plus(target[i], row[i], log)
        left -= 1
        if way >= _LINE and left == 0:
            source, left = line if way == _LINE else row, repeats
            for i in range(length):
                sums[places[i]] = plus(sums[places[i]], source[i], log)
            if way == _LINE:
                clear(line, length, log)
        start, offset = _advance(plan, outer, start, offset)
        if start == 0:
            return


@subroutine
def _total(values: Pointer, length: int, log: bool) -> Any:
    """Four sums at once, since the compiler may not reorder one."""
    a = b = c = d = zero_like(values[0], 0, log)
    fours = 0 if log else length // 4
    for i in range(fours):
        a, b = plus(a, values[4 * i], log), plus(b, values[4 * i + 1], log)
        c, d = plus(c, values[4 * i + 2], log), plus(d, values[4 * i + 3], log)
    a = plus(plus(a, b, log), plus(c, d, log), log)
    for i in range(4 * fours, length):
        a = plus(a, values[i], log)
    return a


@subroutine
def replace(separator: Pointer, message: Pointer, size: int, log: bool) -> None:
    """Stores the message in the separator, and leaves in its place the new over the old.

    Inside a longer function, the compiler makes no vectors of this loop.
    """
    for i in range(size):
        separator[i], message[i] = message[i], over(message[i], separator[i], log)


@subroutine
def can_relay(plan: Pointer) -> bool:
    """Whether the table is a few copies of the separator, in long runs."""
    rows = 1
    for run in range(plan[_RUNS]):
        rows *= 1 if plan[_STRIDE + run] else plan[_LENGTH + run]
    return bool(1 < rows <= _MOST_ROWS and plan[_STRIDE] and plan[_LENGTH] >= 2 * _LONG_RUN)


@subroutine
def relay(
    plan: Pointer,
    sender: Pointer,
    onward: Pointer,
    receiver: Pointer,
    separator: Pointer,
    size: int,
) -> None:
    """A whole message, not in logs, between tables that `can_relay`.

    Each piece of the separator is summed, divided and multiplied in while it is in the cache.
    """
    summed, scaled = scratch(plan, _MOST_ROWS), scratch(plan, _MOST_ROWS)
    terms, targets = _list_rows(plan, summed), _list_rows(onward, scaled)
    line, run, start = scratch(sender, _PIECE), min(plan[_LENGTH], onward[_LENGTH]), 0
    while start < size:
        length = min(_PIECE, run - start % run)
        first = at(sender, _first_under(plan, start))
        second = at(first, summed[1])
        for i in range(length):
            line[i] = plus(first[i], second[i], False)
        for term in range(2, terms):
            row = at(first, summed[term])
            for i in range(length):
                line[i] = plus(line[i], row[i], False)
        replace(at(separator, start), line, length, False)
        first = at(receiver, _first_under(onward, start))
        for target in range(targets):
            row = at(first, scaled[target])
            for i in range(length):
                row[i] = times(row[i], line[i], False)
        start += length


@subroutine
def _list_rows(plan: Pointer, rows: Pointer) -> int:
    """Lists how far each cell under one of the small table lies from the first, and counts them."""
    rows[0], count, step = 0, 1, 1
    for run in range(plan[_RUNS]):
        if plan[_STRIDE + run] == 0:
            for i in range(count * (plan[_LENGTH + run] - 1)):
                rows[count + i] = rows[i] + step
            count *= plan[_LENGTH + run]
        step *= plan[_LENGTH + run]
    return count


@subroutine
def _first_under(plan: Pointer, cell: int) -> int:
    """The table's first cell under a separator's."""
    first, step = 0, 1
    for run in range(plan[_RUNS]):
        length = plan[_LENGTH + run]
        if plan[_STRIDE + run]:
            first, cell = first + cell % length * step, cell // length
        step *= length
    return first
