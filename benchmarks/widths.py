"""Wide trees: the kernel's speed, and the DAGGRE network of treewidth 20."""

import time
from collections.abc import Callable
from itertools import islice
from statistics import fmean

import numpy as np

from benchmarks import networks
from benchmarks.harness import against, interleaved, millis, percentile, report, timed
from oddstree import Market
from oddstree.engine.trees.shape import Shape, pack
from oddstree.engine.trees.tree import Partition, PriceTree


def run() -> None:
    report(
        "Million cells a second: one message between two cliques, beside `a *= b` in NumPy",
        ["Cells a clique", "Kernel", "NumPy", "Kernel / NumPy"],
        map(_kernel_rate, (11, 16, 20)),
    )
    if content := networks.public("daggre-treewidth-20.net"):
        header = ["Cells (millions)", "Seconds to compile", "Edit (ms)", "p99"]
        report("DAGGRE, treewidth 20", header, [_daggre(content)])


def _kernel_rate(width: int) -> list[str]:
    """A message reads one clique and rewrites the other, so it counts the cells of both."""
    cells, scopes = 2**width, pack([tuple(range(width)), tuple(range(1, width + 1))])
    shape = Shape(scopes, range(width + 1), [2] * (width + 1))
    tree = PriceTree(shape, scopes, np.random.default_rng(0).random(2 * cells))
    ends = [Partition(np.array([question]), np.arange(2), 2) for question in (0, width)]
    repeats = max(2**24 // cells, 8)
    table, factor = np.ones(cells), np.ones(cells)

    def mean(call: Callable[..., object], *arguments: object) -> Callable[[int], float]:
        return lambda _: fmean(timed(call, [(argument,) for argument in arguments] * repeats))

    median = interleaved(
        {
            "moving": mean(tree.weigh, *ends),
            "staying": lambda n: fmean(mean(tree.weigh, end)(n) for end in ends),
            "numpy": mean(table.__imul__, factor),
        }
    )
    ours, numpy = 2 * cells / (median["moving"] - median["staying"]), cells / median["numpy"]
    return [f"{cells:,}", f"{ours / 1e6:,.0f}", f"{numpy / 1e6:,.0f}", f"{ours / numpy:.2f}"]


def _daggre(content: networks.Content) -> list[str]:
    def compile_it(_: int) -> float:
        start = time.perf_counter()
        Market.from_dict(content).prices()
        return time.perf_counter() - start

    market, times = networks.with_users(content), []
    edits = networks.random_edits(market)

    def trade(_: int) -> float:
        times.extend(timed(market.edit, islice(edits, 200)))
        return fmean(times[-200:])

    median = interleaved({"compile": compile_it, "edit": trade}, rounds=5)
    return [
        against(market.info().tree.cells / 1e6, at_most=5),
        against(median["compile"], at_most=2),
        against(median["edit"] * 1e3, at_most=2),
        millis(percentile(times, 0.99)),
    ]
