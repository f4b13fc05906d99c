"""The paper's Figure 2: lock time on random networks, by their size and treewidth."""

import random
import time
from bisect import bisect_left
from itertools import islice
from statistics import fmean
from typing import NamedTuple

from benchmarks import networks, plots
from benchmarks.harness import interleaved, report
from oddstree import Market
from oddstree.engine.trees.tables import Hopeless
from oddstree.engine.trees.triangulation import triangulate

_SIZES = (30, 60, 120, 240, 480, 960)
_BOUNDS = (5, 10, 15, 20)
_SEEDS = (0, 1, 2)
_MOST_PARENTS = 8
_ROUNDS = 3
# For each bound, the edits in a round. A twentieth as many are followed by a read of every price.
_EDITS = {5: 300, 10: 300, 15: 100, 20: 20}


class Result(NamedTuple):
    """Times are CPU seconds, which is how the paper defines lock time."""

    treewidth: int
    cells: int
    edit: float
    with_prices: float


def run() -> None:
    results = {
        (size, bound): [_measure(random_market(size, bound, seed), bound) for seed in _SEEDS]
        for bound in _BOUNDS
        for size in _SIZES
    }
    report(
        "Figure 2's networks",
        ["Treewidth bound", "Treewidths", "Cells"],
        (
            _describe(bound, [r for size in _SIZES for r in results[size, bound]])
            for bound in _BOUNDS
        ),
    )
    titles = {"edit": "Lock time: a whole edit", "with_prices": "An edit, then every price"}
    with plots.plot("lock-time", *titles.values(), same_scale=True) as panels:
        for panel, (field, title) in zip(panels, titles.items(), strict=True):
            times = {key: [getattr(r, field) for r in found] for key, found in results.items()}
            report(
                title,
                ["Variables", *(f"Bound {bound}" for bound in _BOUNDS)],
                ([n, *(plots.duration(fmean(times[n, b])) for b in _BOUNDS)] for n in _SIZES),
            )
            for bound in _BOUNDS:
                means, lows, highs = (
                    [f(times[n, bound]) for n in _SIZES] for f in (fmean, min, max)
                )
                panel.loglog(_SIZES, means, "o-", label=str(bound))
                panel.fill_between(_SIZES, lows, highs, alpha=0.15, linewidth=0)
            panel.set_xlabel("Variables")
            plots.ticks_at(panel.xaxis, _SIZES)
            plots.in_units(panel.yaxis, plots.duration)
        panels[0].legend(title="Treewidth bound", ncols=4, loc="upper left", columnspacing=1)


def random_market(size: int, bound: int, seed: int) -> Market:
    """A random tree, and then random arcs until one more would take its width past `bound`."""
    chance = random.Random(f"{size} {bound} {seed}")
    arcs = [(chance.randrange(child), child) for child in range(1, size)]
    arcs += _further_arcs(arcs, size, chance)

    def parents(count: int) -> list[list[int]]:
        families: list[list[int]] = [[] for _ in range(size)]
        for parent, child in sorted(arcs[:count]):
            families[child].append(parent)
        return families

    def too_wide(count: int) -> bool:
        scopes = [(*family, child) for child, family in enumerate(parents(count))]
        try:
            found = triangulate(scopes, tuple(range(size))[::-1], [2] * size, thorough=False)
        except Hopeless:
            return True
        return found.shape.treewidth() > bound

    count = bisect_left(range(len(arcs) + 1), True, lo=size, key=too_wide)
    while True:  # An opening market searches for the fewest cells, which can mean a wider tree.
        count -= 1
        market = networks.with_users(networks.binary(parents(count), seed))
        if market.info().tree.treewidth <= bound:
            return market


def _further_arcs(
    tree: list[tuple[int, int]], size: int, chance: random.Random
) -> list[tuple[int, int]]:
    """More than any bound leaves room for. Each points forward, so there is no cycle."""
    families = {child: {parent} for parent, child in tree}
    arcs = []
    for _ in range(200 + size // 4):
        parent, child = sorted(chance.sample(range(size), 2))
        if parent not in families[child] and len(families[child]) < _MOST_PARENTS:
            families[child].add(parent)
            arcs.append((parent, child))
    return arcs


def _measure(market: Market, bound: int) -> Result:
    edits = networks.random_edits(market, conditional=True)

    def cpu_time(count: int, *, read: bool) -> float:
        drawn, started = list(islice(edits, count)), time.thread_time()
        for edit in drawn:
            market.edit(*edit)
            if read:
                market.prices()
        return (time.thread_time() - started) / count

    sides = {
        "edit": lambda _: cpu_time(_EDITS[bound], read=False),
        "read": lambda _: cpu_time(_EDITS[bound] // 20, read=True),
    }
    median, tree = interleaved(sides, _ROUNDS), market.info().tree
    return Result(tree.treewidth, tree.cells, median["edit"], median["read"])


def _describe(bound: int, results: list[Result]) -> list[object]:
    widths, cells = [r.treewidth for r in results], [r.cells for r in results]
    return [bound, ", ".join(map(str, sorted(set(widths)))), f"{min(cells):,} to {max(cells):,}"]
