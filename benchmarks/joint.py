"""Time and memory beside a market that keeps the whole joint table."""

import math
import tracemalloc
from collections import defaultdict
from itertools import islice
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks import networks, plots
from benchmarks.harness import interleaved, report, timed
from benchmarks.networks import RICH, USERS, Content
from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages.commands import Command, Edit, Join
from oddstree.engine.messages.spec import DEFAULT_LIQUIDITY, MarketSpec
from oddstree.engine.trees.jit import Floats

_SIZES = range(4, 25, 2)
_TREEWIDTH = 3
_ROUNDS = 3
_EDITS_A_USER = 20


class JointMarket:
    """The naive market maker on binary questions: a price and each user's assets in every state."""

    def __init__(self, content: Content, points: float = RICH) -> None:
        self._axes = {question["id"]: axis for axis, question in enumerate(content["questions"])}
        self.joint: Floats = np.ones(())
        for axis, question in enumerate(content["questions"]):
            family = {axis, *(self._axes[parent] for parent in question["parents"])}
            shape = [2 if each in family else 1 for each in range(axis + 1)]
            self.joint = self.joint[..., None] * np.reshape(question["prior"], shape)
        self.assets: dict[str, Floats] = defaultdict(lambda: np.full(self.joint.shape, points))

    def price(self, question: str) -> float:
        """The probability of "yes"."""
        return float(self._sides(self.joint, question)[0].sum())

    def edit(self, user: str, target: dict[str, str], to: float, _given: None = None) -> None:
        """An unconditional edit, with the exact check of solvency. Raises `ValueError`."""
        ((question, outcome),) = target.items()
        prices, assets = (self._sides(table, question) for table in (self.joint, self.assets[user]))
        goals = (to, 1 - to) if outcome == "yes" else (1 - to, to)
        ratios = [goal / side.sum() for goal, side in zip(goals, prices, strict=True)]
        gains = [DEFAULT_LIQUIDITY * math.log(ratio) for ratio in ratios]
        if any(
            gain < 0 and side.min() + gain < 0 for side, gain in zip(assets, gains, strict=True)
        ):
            raise ValueError("The user cannot afford this edit.")
        for side in 0, 1:
            prices[side] *= ratios[side]
            assets[side] += gains[side]

    def _sides(self, table: Floats, question: str) -> list[Floats]:
        halves = table.reshape(2 ** self._axes[question], 2, -1)
        return [halves[:, 0], halves[:, 1]]


class Cost(NamedTuple):
    """Seconds an edit, and bytes for the market with all of its users."""

    time: float
    memory: float


def run() -> None:
    costs = {size: _compare(networks.k_tree(size, _TREEWIDTH)) for size in _SIZES}
    report(
        f"Beside the joint table, at treewidth {_TREEWIDTH} with {USERS} users",
        ["Variables", "Edit", "Joint table's", "Times faster", "Memory", "Joint table's"],
        (
            [
                size,
                *map(plots.duration, (ours.time, naive.time)),
                f"{naive.time / ours.time:,.1f}",
                *map(plots.size, (ours.memory, naive.memory)),
            ]
            for size, (ours, naive) in costs.items()
            if size % 4 == 0
        ),
    )
    with plots.plot("joint-table", "Time for an edit", f"Memory with {USERS} users") as panels:
        for field, (panel, write) in enumerate(
            zip(panels, (plots.duration, plots.size), strict=True)
        ):
            for side, name, colour in (1, "Joint table", plots.ORANGE), (0, "Oddstree", plots.BLUE):
                values = [pair[side][field] for pair in costs.values()]
                panel.semilogy(_SIZES, values, "o-", label=name, color=colour)
            panel.set_xlabel("Variables")
            plots.ticks_at(panel.xaxis, _SIZES[::2])
            plots.in_units(panel.yaxis, write)
        panels[0].legend()


def _compare(content: Content) -> tuple[Cost, Cost]:
    """One user makes every edit, because a hundred joint tables of assets would not fit."""
    market, naive = networks.with_users(content), JointMarket(content)
    count = max(min(2**24 // naive.joint.size, 500), 6)
    edits = networks.random_edits(market, users=1)
    rounds = [list(islice(edits, count)) for _ in range(_ROUNDS + 1)]

    def ours(number: int) -> float:
        return fmean(timed(market.edit, rounds[number]))

    def theirs(number: int) -> float:
        return fmean(timed(naive.edit, rounds[number]))

    median = interleaved({"ours": ours, "naive": theirs}, _ROUNDS)
    gap = max(abs(naive.price(name) - row["yes"]) for name, row in market.prices().items())
    if not gap < 1e-7:
        raise AssertionError(f"The joint table's prices differ from ours by {gap}")
    tables = (1 + USERS) * naive.joint.nbytes
    return Cost(median["ours"], _memory(content)), Cost(median["naive"], tables)


def _memory(content: Content) -> int:
    """All that a worker allocates for the market, its users and their edits."""
    spec = MarketSpec.parse({**content, "starting_points": RICH})
    edits = islice(networks.random_edits(Market(spec)), USERS * _EDITS_A_USER)
    commands: list[Command] = [Join(user=f"u{number}", id="join") for number in range(USERS)]
    commands += [Edit.parse({**edit._asdict(), "id": "edit"}) for edit in edits]
    tracemalloc.start()
    state = machine.State(machine.open_market(spec, 0))
    for command in commands:
        machine.apply(state, machine.decide(state, command, 0))
    allocated, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return allocated
