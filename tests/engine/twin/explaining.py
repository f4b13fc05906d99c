"""Scenarios and mutual information, read off a twin's joint table."""

import itertools
import math
from collections import Counter

import numpy as np

from tests.engine.twin.states import AVERAGED


def scenarios(twin, given=None):
    """The questions that have an outcome, and the probability of each possible scenario."""
    names = [name for name, status in twin.status.items() if status not in AVERAGED]
    shape = [len(outcomes) for outcomes in twin.outcomes.values()]
    logs = np.broadcast_to(np.where(twin._assume(given), twin.log_p, -np.inf), shape)
    table = np.exp(logs - logs.max()).sum(axis=twin._axes(twin.outcomes.keys() - names))
    states = itertools.product(*(twin.outcomes[name] for name in names))
    chances = zip(states, (table / table.sum()).ravel().tolist(), strict=True)
    return names, {state: chance for state, chance in chances if chance}


def influences(twin, question, given=None):
    """For each other running question, its bits and the prices under each of its outcomes."""
    (names, chances), found = scenarios(twin, given), {}
    for other in set(twin.running()) - {question} if question in twin.running() else ():
        joint, own, others = Counter(), Counter(), Counter()
        for state, chance in chances.items():
            x, y = state[names.index(question)], state[names.index(other)]
            joint[x, y], own[x], others[y] = (n + chance for n in (joint[x, y], own[x], others[y]))
        bits = sum(p * math.log2(p / own[x] / others[y]) for (x, y), p in joint.items())
        prices = {y: {x: joint[x, y] / others[y] for x in twin.outcomes[question]} for y in others}
        found[other] = bits, prices
    return found
