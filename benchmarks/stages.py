"""Where an edit's time goes on the narrow networks, on which the tree is the least of it."""

from collections.abc import Callable
from itertools import islice
from statistics import fmean
from time import perf_counter
from typing import Any
from unittest.mock import patch

from benchmarks import networks
from benchmarks.harness import interleaved, report, timed
from benchmarks.networks import Content
from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages.commands import Edit
from oddstree.engine.pricing.edit_kernel import trade_wager
from oddstree.engine.rules import compiled_edits

_EDITS = 2_000


def run() -> None:
    found = {
        name: _stages(content)
        for name in ("ALARM", "SciCast")
        if (content := networks.NETWORKS[name]())
    }
    report(
        "The stages of an edit in a batch",
        ["Stage", *found],
        (
            [stage, *(f"{each[stage] * 1e6:.1f} µs" for each in found.values())]
            for stage in next(iter(found.values()), ())
        ),
    )


def _stages(content: Content) -> dict[str, float]:
    """Each layer is timed on a market of its own, and a stage is what one adds to the next."""

    def layer(measure: Callable[[Market, list[dict[str, Any]]], float]) -> Callable[[int], float]:
        market = networks.with_users(content)
        edits = networks.random_edits(market)
        return lambda _: measure(market, [edit._asdict() for edit in islice(edits, _EDITS)])

    median = interleaved(
        {
            "parse": layer(lambda _, edits: fmean(timed(Edit.parse, zip(edits)))),
            "kernel": layer(_in_the_kernel),
            "perform": layer(_performing),
            "whole": layer(lambda market, edits: timed(market.edit_many, [[edits]])[0] / _EDITS),
        }
    )
    parse, kernel, perform, whole = median.values()
    return {
        "Checking the arguments": parse,
        "The kernel, with numba's call": kernel,
        "Finding its claim and its arrays; noting the trade": perform - kernel,
        "The receipt, the id, the history and the garbage collector": whole - perform - parse,
    }


def _performing(market: Market, edits: list[dict[str, Any]]) -> float:
    return fmean(timed(machine.perform, [(market._state, Edit.parse(edit), 0) for edit in edits]))


def _in_the_kernel(market: Market, edits: list[dict[str, Any]]) -> float:
    seconds = []

    def clocked(*arguments: Any) -> Any:
        start = perf_counter()
        result = trade_wager(*arguments)
        seconds.append(perf_counter() - start)
        return result

    with patch.object(compiled_edits, "trade_wager", clocked):
        _performing(market, edits)
    return fmean(seconds)
