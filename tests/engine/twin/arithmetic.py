"""Logarithms, and the two forms of a price: one number for a claim, a mapping for a question."""

import numpy as np

from oddstree import Rejected

MIN_PRICE, MAX_PRICE = 1e-9, 1 - 1e-9
ROUNDING = 1e-7
"""A table that spans fewer points is a constant."""


def require(condition, reason, **figures):
    if not condition:
        raise Rejected(reason, f"The twin refuses: {reason}.", **figures)


def by_side(price, sides):
    """A price as a mapping. The sides of a claim are `True` and `False`."""
    if isinstance(price, dict):
        return {outcome: price.get(outcome, 0) / sum(price.values()) for outcome in sides}
    return {True: price, False: 1 - price}


def as_price(figures):
    return figures.get(True, figures)


def log(values):
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sums(logs, axes):
    """ln of the sum of exp(logs) along `axes`, which stay, with length 1."""
    largest = np.max(logs, axis=axes, keepdims=True)
    largest = np.where(np.isfinite(largest), largest, 0)
    return largest + log(np.exp(logs - largest).sum(axis=axes, keepdims=True))


def log_sum(logs, states=True):
    logs, states = np.broadcast_arrays(logs, states)
    return log_sums(logs[states], None).item() if states.any() else -np.inf


def normalized(logs):
    return logs - log_sum(logs)
