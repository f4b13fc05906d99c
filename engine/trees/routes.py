"""Finding the clique for a scope, and the way there.

A *route* lists messages. The one down to a clique is that clique's number, and the one up from it
is the negative of its number.
"""

import numpy as np

from oddstree.engine.trees.jit import Ints, Rows, kernel, subroutine
from oddstree.engine.trees.shape import DEPTH, END_AXIS, FIRST_AXIS, HOME, PARENT, QUESTION, ROOT

UNCOVERED = -1


@subroutine
def holds(scope: Ints, question: int) -> bool:
    i = 0
    while i < len(scope) and scope[i] != question:
        i += 1
    return i < len(scope)


@subroutine
def covers(cliques: Rows, axes: Rows, clique: int, scope: Ints) -> bool:
    held = 0
    for axis in range(cliques[clique, FIRST_AXIS], cliques[clique, END_AXIS]):
        held += holds(scope, axes[QUESTION, axis])
    return held == len(scope)


@subroutine
def place_of(homes: Rows, question: int) -> int:
    """Where in `homes` a question is. For one that is missing, the place of another."""
    place, count = 0, homes.shape[1]
    while count > 1:
        half = count // 2
        place += half * (homes[QUESTION, place + half] <= question)
        count -= half
    return place


@subroutine
def home(cliques: Rows, axes: Rows, homes: Rows, scope: Ints) -> int:
    """The highest clique that covers `scope`. If any does, its questions' last home does."""
    last = ROOT
    if homes.shape[1]:
        for question in scope:
            last = max(last, homes[HOME, place_of(homes, question)])
    return last if covers(cliques, axes, last, scope) else UNCOVERED


@kernel
def route_to(cliques: Rows, axes: Rows, homes: Rows, focus: int, scope: Ints) -> tuple[Ints, int]:
    """The route to the nearest clique that covers `scope`, and that clique, if there is one."""
    goal = focus if covers(cliques, axes, focus, scope) else home(cliques, axes, homes, scope)
    if goal in (focus, UNCOVERED):
        return np.empty(0, np.int64), goal
    route = np.empty(cliques[focus, DEPTH] + cliques[goal, DEPTH], np.int64)
    # The cliques that cover the scope lie below the goal, so only a way up can meet one sooner.
    up, down, above = 0, len(route), goal
    while focus != above:
        if focus < above:
            down -= 1
            route[down], above = above, cliques[above, PARENT]
        else:
            route[up], up, focus = -focus, up + 1, cliques[focus, PARENT]
            if above == goal and covers(cliques, axes, focus, scope):
                return route[:up], focus
    for i in range(down, len(route)):
        route[up], up = route[i], up + 1
    return route[:up], goal


@kernel
def route_to_root(cliques: Rows, focus: int) -> Ints:
    route = np.empty(cliques[focus, DEPTH], np.int64)
    for i in range(len(route)):
        route[i], focus = -focus, cliques[focus, PARENT]
    return route
