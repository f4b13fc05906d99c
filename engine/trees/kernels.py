"""Propagation, compiled. One piece of code serves three semirings.

| cells            | plus        | times | zero     | serves                        |
|------------------|-------------|-------|----------|-------------------------------|
| float64          | +           | *     | 0        | prices                        |
| float64, `log`   | log-sum-exp | +     | -inf     | prices beyond a float's range |
| int64            | min         | +     | EXCLUDED | assets (section 3.2)          |

The cliques' product over the separators' is always the joint table (equations 2 and 5). Only the
*focus* is sure to hold its marginal; every other clique is right given its separator toward the
focus. Moving the focus passes one message along each edge of the path, and touches nothing else.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from oddstree.engine.trees.jit import Cells, Floats, Ints, inlined, kernel, subroutine
from oddstree.engine.trees.shape import (
    DEPTH,
    END_AXIS,
    EXTENT,
    FIRST_AXIS,
    HOME,
    PARENT,
    QUESTION,
    ROOT,
    SHARED_AXIS,
    SHARED_SIZE,
    SHARED_START,
    SIZE,
    START,
)

EXCLUDED = 2**62
UNCOVERED = -1

# A plan says how a clique's cells line up with a smaller table's. Neighbouring axes that move
# together form a run. These are the plan's rows; each has an entry for each run, fastest first.
_LENGTH, _STRIDE, _COUNTER, _BLOCK = range(4)
_PLAN = (4, 64)
_LONG_RUN = 16
_LONG_ROW = 64


def _by_cell_type(floats: Any, integers: Any) -> Any:
    def operation(a: Any, b: Any, log: bool) -> Any:
        raise NotImplementedError("Only compiled code calls this.")

    @overload(operation, jit_options={"error_model": "numpy"}, strict=False)  # type: ignore[untyped-decorator]
    def choose(a: Any, b: Any, log: Any) -> Any:
        return integers if isinstance(a, types.Integer) else floats

    return operation


@subroutine
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high if low == -np.inf else high + math.log1p(math.exp(low - high))


_plus = _by_cell_type(
    lambda a, b, log: _log_add(a, b) if log else a + b,
    lambda a, b, log: min(a, b),
)
_times = _by_cell_type(
    lambda a, b, log: a + b if log else a * b,
    lambda a, b, log: EXCLUDED if max(a, b) == EXCLUDED else a + b,
)
_over = _by_cell_type(
    lambda a, b, log: (a if b == -np.inf else a - b) if log else (0.0 if b == 0 else a / b),
    lambda a, b, log: a if a == EXCLUDED else a - b,
)
_zero_like = _by_cell_type(
    lambda a, b, log: -np.inf if log else 0.0,
    lambda a, b, log: EXCLUDED,
)


@subroutine
def _clear(table: Cells, log: bool) -> None:
    zero = _zero_like(table[0], 0, log)
    for i in range(len(table)):
        table[i] = zero


@inlined
def _table(cliques: Ints, cells: Cells, clique: int) -> Cells:
    return cells[cliques[clique, START] : cliques[clique, START] + cliques[clique, SIZE]]


@inlined
def _separator(cliques: Ints, cells: Cells, clique: int, size: int) -> Cells:
    return cells[cliques[clique, SHARED_START] : cliques[clique, SHARED_START] + size]


@subroutine
def _add_run(plan: Ints, runs: int, extent: int, stride: int) -> int:
    if extent == 1:
        return runs
    if runs and stride == plan[_STRIDE, runs - 1] * plan[_LENGTH, runs - 1]:
        plan[_LENGTH, runs - 1] *= extent
        return runs
    plan[_LENGTH, runs], plan[_STRIDE, runs], plan[_COUNTER, runs] = extent, stride, 0
    return runs + 1


@subroutine
def _plan_separator(cliques: Ints, axes: Ints, clique: int, child: int, plan: Ints) -> int:
    """Lines up `clique` with the separator above `child`, whose axes come in the same order."""
    shared, stride, runs = cliques[child, END_AXIS] - 1, 1, 0
    for axis in range(cliques[clique, END_AXIS] - 1, cliques[clique, FIRST_AXIS] - 1, -1):
        kept = shared >= cliques[child, SHARED_AXIS]
        if kept and axes[QUESTION, shared] == axes[QUESTION, axis]:
            runs = _add_run(plan, runs, axes[EXTENT, axis], stride)
            shared, stride = shared - 1, stride * axes[EXTENT, axis]
        else:
            runs = _add_run(plan, runs, axes[EXTENT, axis], 0)
    return runs


@subroutine
def _plan_scope(cliques: Ints, axes: Ints, clique: int, scope: Ints, plan: Ints) -> tuple[int, int]:
    """Lines up `clique` with a table over the ascending `scope`. Also returns that table's size."""
    first, end = cliques[clique, FIRST_AXIS], cliques[clique, END_AXIS]
    runs, size = 0, 1
    for axis in range(end - 1, first - 1, -1):
        stride = 0
        if _holds(scope, axes[QUESTION, axis]):
            stride, size = 1, size * axes[EXTENT, axis]
            for other in range(first, end):
                later = axes[QUESTION, other] > axes[QUESTION, axis]
                if later and _holds(scope, axes[QUESTION, other]):
                    stride *= axes[EXTENT, other]
        runs = _add_run(plan, runs, axes[EXTENT, axis], stride)
    return runs, size


@subroutine
def _holds(questions: Ints, question: int) -> bool:
    found = False
    for i in range(len(questions)):
        found |= questions[i] == question
    return found


@subroutine
def _block(plan: Ints, runs: int) -> tuple[int, int, int]:
    """The innermost loop: how many runs it spans, its length, and its stride in the small table.

    A long run is a loop that vectorizes. Short ones are merged into a block of offsets, and the
    stride is then -1.
    """
    if runs and (plan[_LENGTH, 0] >= _LONG_RUN or runs == 1):
        return 1, plan[_LENGTH, 0], plan[_STRIDE, 0]
    spanned, length = 0, 1
    plan[_BLOCK, 0] = 0
    while spanned < runs:
        take = plan[_LENGTH, spanned]
        if length * take > _PLAN[1]:
            take = _PLAN[1] // length
            while plan[_LENGTH, spanned] % take:
                take -= 1
        for i in range(length, length * take):
            plan[_BLOCK, i] = plan[_BLOCK, i - length] + plan[_STRIDE, spanned]
        length *= take
        if take < plan[_LENGTH, spanned]:
            plan[_LENGTH, spanned] //= take
            plan[_STRIDE, spanned] *= take
            break
        spanned += 1
    return spanned, length, -1


@subroutine
def _advance(plan: Ints, run: int, runs: int, offset: int) -> int:
    """One tick of the odometer over the outer runs."""
    while run < runs:
        plan[_COUNTER, run] += 1
        offset += plan[_STRIDE, run]
        if plan[_COUNTER, run] < plan[_LENGTH, run]:
            break
        plan[_COUNTER, run] = 0
        offset -= plan[_STRIDE, run] * plan[_LENGTH, run]
        run += 1
    return offset


@subroutine
def _drops_last_pair(plan: Ints, runs: int) -> bool:
    """The pattern of every step down a chain of binary questions."""
    return bool(runs == 2 and plan[_LENGTH, 0] == 2 and plan[_STRIDE, 0] == 0)


@subroutine
def _marginalize(table: Cells, small: Cells, plan: Ints, runs: int, log: bool) -> None:
    if _drops_last_pair(plan, runs) and not log:
        for i in range(len(small)):
            small[i] = _plus(table[2 * i], table[2 * i + 1], False)
        return
    _clear(small, log)
    inner, length, stride = _block(plan, runs)
    offset = 0
    for start in range(0, len(table), length):
        source, target = table[start : start + length], small[offset:]
        if stride == 1 and not log:
            for i in range(length):
                target[i] = _plus(target[i], source[i], False)
        elif stride == 0 and not log:
            target[0] = _plus(target[0], _total(source), False)
        else:
            for i in range(length):
                j = np.uint64(plan[_BLOCK, i] if stride < 0 else i * stride)
                target[j] = _plus(target[j], source[i], log)
        offset = _advance(plan, inner, runs, offset)


@subroutine
def _total(values: Cells) -> Any:
    """Four sums at once, since the compiler may not reorder one."""
    a = b = c = d = _zero_like(values[0], 0, False)
    for i in range(len(values) // 4):
        a, b = _plus(a, values[4 * i], False), _plus(b, values[4 * i + 1], False)
        c, d = _plus(c, values[4 * i + 2], False), _plus(d, values[4 * i + 3], False)
    for i in range(len(values) // 4 * 4, len(values)):
        a = _plus(a, values[i], False)
    return _plus(_plus(a, b, False), _plus(c, d, False), False)


@subroutine
def _multiply(table: Cells, small: Cells, plan: Ints, runs: int, log: bool) -> None:
    if _drops_last_pair(plan, runs) and not log:
        for i in range(len(small)):
            factor = small[i]
            table[2 * i] = _times(table[2 * i], factor, False)
            table[2 * i + 1] = _times(table[2 * i + 1], factor, False)
        return
    inner, length, stride = _block(plan, runs)
    offset = 0
    for start in range(0, len(table), length):
        target, source = table[start : start + length], small[offset:]
        if stride == 1:
            for i in range(length):
                target[i] = _times(target[i], source[i], log)
        elif stride == 0:
            factor = source[0]
            for i in range(length):
                target[i] = _times(target[i], factor, log)
        else:
            for i in range(length):
                j = np.uint64(plan[_BLOCK, i] if stride < 0 else i * stride)
                target[i] = _times(target[i], source[j], log)
        offset = _advance(plan, inner, runs, offset)


@subroutine
def _pass(
    cliques: Ints, axes: Ints, cells: Cells, sender: int, receiver: int, plan: Ints, log: bool
) -> None:
    """One Hugin message: the receiver is multiplied by the new separator over the old."""
    child = max(sender, receiver)
    size = cliques[child, SHARED_SIZE]
    separator, message = _separator(cliques, cells, child, size), _buffer(cliques, cells, size)
    runs = _plan_separator(cliques, axes, sender, child, plan)
    _marginalize(_table(cliques, cells, sender), message, plan, runs, log)
    for i in range(size):
        separator[i], message[i] = message[i], _over(message[i], separator[i], log)
    runs = _plan_separator(cliques, axes, receiver, child, plan)
    _multiply(_table(cliques, cells, receiver), message, plan, runs, log)


@inlined
def _buffer(cliques: Ints, cells: Cells, size: int) -> Cells:
    return cells[cliques[ROOT, SHARED_START] : cliques[ROOT, SHARED_START] + size]


@subroutine
def _covers(cliques: Ints, axes: Ints, clique: int, scope: Ints) -> bool:
    held = 0
    for axis in range(cliques[clique, FIRST_AXIS], cliques[clique, END_AXIS]):
        held += _holds(scope, axes[QUESTION, axis])
    return held == len(scope)


@subroutine
def _home(cliques: Ints, axes: Ints, homes: Ints, scope: Ints) -> int:
    """The highest clique that covers `scope`. If any does, its questions' last home does."""
    home = np.int64(ROOT)  # A literal would make numba compile `_covers` once more for it.
    for question in scope:
        low, high = 0, homes.shape[1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if homes[QUESTION, middle] < question else (low, middle)
        if low < homes.shape[1]:
            home = max(home, homes[HOME, low])
    return int(home) if _covers(cliques, axes, int(home), scope) else UNCOVERED


@kernel
def _seek(
    cliques: Ints,
    axes: Ints,
    homes: Ints,
    cells: Cells,
    focus: int,
    log: bool,
    scope: Ints,
    plan: Ints,
) -> int:
    """Moves the focus to the nearest clique that covers `scope`, if there is one."""
    if _covers(cliques, axes, focus, scope):
        return focus
    goal = _home(cliques, axes, homes, scope)
    if goal == UNCOVERED:
        return goal
    descent, pending = np.empty(cliques[goal, DEPTH], np.int64), 0
    while not _covers(cliques, axes, focus, scope):
        while cliques[goal, DEPTH] > cliques[focus, DEPTH]:
            descent[pending], goal, pending = goal, cliques[goal, PARENT], pending + 1
        if goal == focus:
            pending -= 1
            goal = step = descent[pending]
        else:
            step = cliques[focus, PARENT]
        _pass(cliques, axes, cells, focus, step, plan, log)
        focus = step
    return focus


@kernel
def _weigh_table(table: Cells, labels: Ints, out: Cells, plan: Ints, runs: int, log: bool) -> None:
    marginal = np.empty(len(labels), table.dtype)
    _marginalize(table, marginal, plan, runs, log)
    _clear(out, log)
    for i in range(len(labels)):
        if labels[i] < len(out):
            out[labels[i]] = _plus(out[labels[i]], marginal[i], log)


@kernel
def weigh(
    cliques: Ints,
    axes: Ints,
    homes: Ints,
    cells: Cells,
    focus: int,
    log: bool,
    scope: Ints,
    labels: Ints,
    out: Cells,
) -> int:
    """Sums the marginal of `scope` into `out` by each cell's label. Returns the new focus."""
    plan = np.empty(_PLAN, np.int64)
    focus = _seek(cliques, axes, homes, cells, focus, log, scope, plan)
    if focus != UNCOVERED:
        runs, _ = _plan_scope(cliques, axes, focus, scope, plan)
        _weigh_table(_table(cliques, cells, focus), labels, out, plan, runs, log)
    return focus


@kernel
def absorb(
    cliques: Ints,
    axes: Ints,
    homes: Ints,
    cells: Cells,
    focus: int,
    log: bool,
    scope: Ints,
    factor: Cells,
) -> int:
    """Multiplies the joint table by a factor over `scope` (equation 6). Returns the new focus."""
    plan = np.empty(_PLAN, np.int64)
    focus = _seek(cliques, axes, homes, cells, focus, log, scope, plan)
    if focus != UNCOVERED:
        runs, size = _plan_scope(cliques, axes, focus, scope, plan)
        if size != len(factor):
            raise ValueError("The table does not fit its questions.")
        _multiply(_table(cliques, cells, focus), factor, plan, runs, log)
    return focus


@kernel
def evidence(payoff: Cells, top: int, liquidity: float, log: bool) -> Floats:
    """An edit as soft evidence: `exp(payoff / liquidity)`, scaled so that its `top` is 1."""
    factor = np.empty(len(payoff))
    for i in range(len(payoff)):
        nats = (payoff[i] - top) / liquidity
        factor[i] = nats if log else math.exp(nats)
    return factor


@kernel
def shift(
    cliques: Ints,
    axes: Ints,
    homes: Ints,
    cells: Floats,
    focus: int,
    log: bool,
    scope: Ints,
    payoff: Cells,
    top: int,
    liquidity: float,
) -> int:
    factor = evidence(payoff, top, liquidity, log)
    return absorb(cliques, axes, homes, cells, focus, log, scope, factor)


@kernel
def fill(
    cliques: Ints,
    axes: Ints,
    homes: Ints,
    cells: Cells,
    log: bool,
    starts: Ints,
    members: Ints,
    values: Cells,
) -> None:
    """Multiplies in factors that lie end to end in `values`, and leaves the focus at the root."""
    plan, end = np.empty(_PLAN, np.int64), 0
    for factor in range(len(starts) - 1):
        scope = members[starts[factor] : starts[factor + 1]]
        clique = _home(cliques, axes, homes, scope)
        runs, size = _plan_scope(cliques, axes, clique, scope, plan)
        if clique == UNCOVERED or end + size > len(values):
            raise ValueError("The table does not fit its questions.")
        _multiply(_table(cliques, cells, clique), values[end : end + size], plan, runs, log)
        end += size
    for clique in range(len(cliques) - 1, ROOT, -1):
        _pass(cliques, axes, cells, clique, cliques[clique, PARENT], plan, log)


@kernel
def collect(cliques: Ints, axes: Ints, cells: Cells, focus: int, log: bool) -> None:
    """Moves the focus to the root."""
    plan = np.empty(_PLAN, np.int64)
    while focus != ROOT:
        _pass(cliques, axes, cells, focus, cliques[focus, PARENT], plan, log)
        focus = cliques[focus, PARENT]


@kernel
def distribute(cliques: Ints, axes: Ints, cells: Cells, log: bool) -> None:
    """With the focus at the root, brings every clique up to date."""
    plan = np.empty(_PLAN, np.int64)
    for clique in range(1, len(cliques)):
        _pass(cliques, axes, cells, cliques[clique, PARENT], clique, plan, log)


@kernel
def marginals(
    cliques: Ints, axes: Ints, homes: Ints, cells: Floats, log: bool, out: Floats
) -> None:
    """In a calibrated tree, each question's marginal, end to end in the order of `homes`."""
    plan, end = np.empty(_PLAN, np.int64), 0
    for i in range(homes.shape[1]):
        clique = homes[HOME, i]
        runs, size = _plan_scope(cliques, axes, clique, homes[QUESTION][i : i + 1], plan)
        _marginalize(_table(cliques, cells, clique), out[end : end + size], plan, runs, log)
        end += size


@kernel
def smallest_above(cells: Floats, zero: float) -> float:
    smallest = np.inf
    for value in cells:
        if zero < value < smallest:
            smallest = value
    return smallest


@kernel
def lowest_state(cliques: Ints, axes: Ints, homes: Ints, cells: Ints) -> Ints:
    """With the focus at the root, a joint state of least value, in the order of `homes`."""
    state = np.empty(homes.shape[1], np.int64)
    for row in cliques[1:]:
        cell = 0
        for axis in range(row[SHARED_AXIS], row[END_AXIS]):
            outcome = state[np.searchsorted(homes[QUESTION], axes[QUESTION, axis])]
            cell = cell * axes[EXTENT, axis] + outcome
        column = cells[row[START] + cell : row[START] + row[SIZE] : row[SHARED_SIZE]]
        best = 0
        for i in range(len(column)):
            if column[i] < column[best]:
                best = i
        for axis in range(row[SHARED_AXIS] - 1, row[FIRST_AXIS] - 1, -1):
            best, outcome = divmod(best, axes[EXTENT, axis])
            state[np.searchsorted(homes[QUESTION], axes[QUESTION, axis])] = outcome
    return state


@kernel
def expect(
    cliques: Ints,
    axes: Ints,
    homes: Ints,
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

    This is equation 8, conditioned. Each clique between a table and the focus sends on the sum
    expected given its separator. No probability changes, so these must be plain, not logs.
    """
    plan = np.empty(_PLAN, np.int64)
    toward = cliques[:, PARENT].copy()
    clique = focus
    while clique != ROOT:
        toward[cliques[clique, PARENT]], clique = clique, cliques[clique, PARENT]

    # Each clique joins the route after the one that it sends to.
    route, joined = np.empty(len(cliques), np.int64), 1
    place = np.full(len(cliques), -1, np.int64)
    route[0], place[focus], room = focus, 0, cliques[focus, SIZE]
    owners = np.empty(len(starts) - 1, np.int64)
    for table in range(len(owners)):
        named = members[starts[table] : starts[table + 1]]
        clique = _home(cliques, axes, homes, named)
        while clique != focus and _covers(cliques, axes, toward[clique], named):
            clique = toward[clique]
        owners[table], first = clique, joined
        while place[clique] < 0:
            route[joined], place[clique] = clique, room
            joined, room, clique = joined + 1, room + cliques[clique, SIZE], toward[clique]
        for i in range((joined - first) // 2):
            route[first + i], route[joined - 1 - i] = route[joined - 1 - i], route[first + i]

    # In logs, to multiply is to add. A literal flag would compile each subroutine once more.
    sums, adding, end = np.zeros(room), room > 0, 0
    for table in range(len(owners)):
        clique = owners[table]
        named = members[starts[table] : starts[table + 1]]
        runs, size = _plan_scope(cliques, axes, clique, named, plan)
        total = sums[place[clique] : place[clique] + cliques[clique, SIZE]]
        _multiply(total, values[end : end + size], plan, runs, adding)
        end += size
    for i in range(joined - 1, -1, -1):
        clique, onward = route[i], toward[route[i]]
        total, weights = (
            sums[place[clique] :][: cliques[clique, SIZE]],
            _table(cliques, cells, clique),
        )
        for cell in range(len(total)):
            total[cell] *= weights[cell]
        if clique == focus:
            break
        child = max(clique, onward)
        size = cliques[child, SHARED_SIZE]
        separator, message = _separator(cliques, cells, child, size), _buffer(cliques, cells, size)
        runs = _plan_separator(cliques, axes, clique, child, plan)
        _marginalize(total, message, plan, runs, not adding)
        for cell in range(size):
            message[cell] = _over(message[cell], separator[cell], False)
        runs = _plan_separator(cliques, axes, onward, child, plan)
        _multiply(sums[place[onward] :][: cliques[onward, SIZE]], message, plan, runs, adding)

    masses = np.empty_like(out)
    runs, _ = _plan_scope(cliques, axes, focus, scope, plan)
    _weigh_table(_table(cliques, cells, focus), labels, masses, plan, runs, not adding)
    runs, _ = _plan_scope(cliques, axes, focus, scope, plan)
    _weigh_table(sums[: cliques[focus, SIZE]], labels, out, plan, runs, not adding)
    for label in range(len(out)):
        out[label] = _over(out[label], masses[label], False)


@kernel
def expect_each(
    cliques: Ints,
    axes: Ints,
    homes: Ints,
    cells: Floats,
    starts: Ints,
    members: Ints,
    values: Floats,
    out: Floats,
) -> None:
    """In a calibrated tree, the expected sum of some tables under each outcome of each question.

    `sums` is laid out like `cells`. The way up gives each clique the expected sum of the tables
    below it, given its cell. The way down adds those above: its parent's sum, less its own message.
    """
    plan, sums, end = np.empty(_PLAN, np.int64), np.zeros(len(cells)), 0
    adding = len(cells) > 0  # As in `expect`, this is no literal so that nothing compiles twice.
    for table in range(len(starts) - 1):
        scope = members[starts[table] : starts[table + 1]]
        clique = _home(cliques, axes, homes, scope)
        runs, size = _plan_scope(cliques, axes, clique, scope, plan)
        _multiply(_table(cliques, sums, clique), values[end : end + size], plan, runs, adding)
        end += size
    edges = len(cliques) - 1
    for step in range(2 * edges):
        child = edges - step if step < edges else step - edges + 1
        parent, size = cliques[child, PARENT], cliques[child, SHARED_SIZE]
        sender, receiver = (child, parent) if step < edges else (parent, child)
        weighted = _table(cliques, sums, sender) * _table(cliques, cells, sender)
        message, sent_up = _buffer(cliques, sums, size), _separator(cliques, sums, child, size)
        runs = _plan_separator(cliques, axes, sender, child, plan)
        _marginalize(weighted, message, plan, runs, not adding)
        masses = _separator(cliques, cells, child, size)
        for i in range(size):
            message[i] = sent_up[i] = _over(message[i], masses[i], False) - sent_up[i]
        runs = _plan_separator(cliques, axes, receiver, child, plan)
        _multiply(_table(cliques, sums, receiver), message, plan, runs, adding)
    masses = np.empty_like(out)
    marginals(cliques, axes, homes, cells, not adding, masses)
    marginals(cliques, axes, homes, sums * cells, not adding, out)
    for i in range(len(out)):
        out[i] = _over(out[i], masses[i], False)


# A grouped table has a cell for each combination of groups of outcomes. Row i of `maps` says how
# far into it each outcome on the large table's axis i leads.


@kernel
def seek(
    cliques: Ints, axes: Ints, homes: Ints, cells: Cells, focus: int, log: bool, scope: Ints
) -> int:
    """Moves the focus to the nearest clique that covers `scope`, and returns it."""
    return _seek(cliques, axes, homes, cells, focus, log, scope, np.empty(_PLAN, np.int64))


@kernel
def offsets(extents: Ints, maps: Ints) -> Ints:
    """For each cell of a table with these axes, its cell in the grouped table."""
    found = np.zeros(1, np.int64)
    for axis in range(len(extents)):
        wider, extent = np.empty(len(found) * extents[axis], np.int64), extents[axis]
        for i in range(len(found)):
            for j in range(extent):
                wider[i * extent + j] = found[i] + maps[axis, j]
        found = wider
    return found


@kernel
def _rows_and_columns(extents: Ints, maps: Ints) -> tuple[Ints, Ints]:
    """Takes the table as rows. Most lead to the same cells as the one before, and so vectorize."""
    split, length = len(extents), 1
    while split and length < _LONG_ROW:
        split -= 1
        length *= extents[split]
    return offsets(extents[:split], maps[:split]), offsets(extents[split:], maps[split:])


@kernel
def absorb_groups(table: Cells, extents: Ints, maps: Ints, factor: Cells, log: bool) -> None:
    """Multiplies a table by a grouped one."""
    rows, columns = _rows_and_columns(extents, maps)
    line = np.empty(len(columns), table.dtype)
    for row in range(len(rows)):
        if row == 0 or rows[row] != rows[row - 1]:
            for i in range(len(line)):
                line[i] = factor[rows[row] + columns[i]]
        target = table[row * len(line) : (row + 1) * len(line)]
        for i in range(len(line)):
            target[i] = _times(target[i], line[i], log)


@kernel
def weigh_groups(
    table: Cells, extents: Ints, maps: Ints, labels: Ints, out: Cells, log: bool
) -> None:
    """Sums a table into `out`, by the label of each cell's place in a grouped one."""
    rows, columns = _rows_and_columns(extents, maps)
    line = np.empty(len(columns), table.dtype)
    _clear(line, log)
    _clear(out, log)
    for row in range(len(rows)):
        source = table[row * len(line) : (row + 1) * len(line)]
        if log:
            for i in range(len(line)):
                line[i] = _plus(line[i], source[i], log)
        else:
            for i in range(len(line)):
                line[i] = _plus(line[i], source[i], False)
        if row + 1 == len(rows) or rows[row + 1] != rows[row]:
            for i in range(len(line)):
                label = labels[rows[row] + columns[i]]
                if label < len(out):
                    out[label] = _plus(out[label], line[i], log)
            _clear(line, log)
