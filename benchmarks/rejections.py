"""The paper's Table 1 in simulated time: rejecting while locked, against queueing."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice

from benchmarks import networks, plots
from benchmarks.arrivals import (
    Arrival,
    clique_edits,
    poisson,
    rejected_on_terms,
    rejected_while_locked,
)
from benchmarks.harness import report
from oddstree import Market

_LOCK = 0.3
_EDITS = 50_000
# For each rate in edits a minute, the share that the paper's simulation rejected.
_PAPER = {2: 0.012, 8: 0.04, 30: 0.143}
_POLICIES: dict[str, Callable[[Market, Iterable[Arrival], float], int]] = {
    "Reject while locked": rejected_while_locked,
    "Queue": rejected_on_terms,
    "Queue, tolerance 0.01": partial(rejected_on_terms, tolerance=0.01),
}


def run() -> None:
    if not (content := networks.NETWORKS["ALARM"]()):
        return
    edits = list(islice(clique_edits(Market.from_dict(content)), _EDITS))
    shares = {
        name: {
            rate: policy(networks.with_users(content), poisson(edits, rate / 60), _LOCK) / _EDITS
            for rate in _PAPER
        }
        for name, policy in _POLICIES.items()
    }
    report(
        f"Table 1: edits rejected on ALARM, of {_EDITS:,}, with a lock of {_LOCK} s",
        ["Edits a minute", "The paper", "Erlang's formula", *_POLICIES],
        (
            [rate, f"{paper:.1%}", f"{erlang_loss(rate / 60 * _LOCK):.2%}"]
            + [with_margin(found[rate], _EDITS) for found in shares.values()]
            for rate, paper in _PAPER.items()
        ),
    )
    _draw({"The paper": _PAPER, **shares})


def erlang_loss(load: float) -> float:
    """The share of Poisson arrivals that find one server busy, where `load` is rate times lock."""
    return load / (1 + load)


def with_margin(share: float, count: int) -> str:
    """A share with its binomial 95% margin."""
    return f"{share:.2%} ± {196 * math.sqrt(share * (1 - share) / count):.2f}"


def _draw(shares: dict[str, dict[int, float]]) -> None:
    colours, width = [plots.GREY, plots.ORANGE, plots.BLUE, plots.GREEN], 0.22
    with plots.plot("rejections", f"Edits rejected on ALARM with a lock of {_LOCK} s") as (panel,):
        for number, (name, found) in enumerate(shares.items()):
            places = [place + (number - 1.5) * width for place in range(len(found))]
            heights = [100 * share for share in found.values()]
            bars = panel.bar(places, heights, width * 0.92, label=name, color=colours[number])
            panel.bar_label(bars, fmt="%.1f", fontsize=8.5, padding=2)
        panel.set_xticks(range(len(_PAPER)), map(str, _PAPER))
        panel.set_xlabel("Edits a minute")
        panel.yaxis.set_major_formatter("{x:g}%")
        panel.grid(visible=False, axis="x")
        panel.legend()
