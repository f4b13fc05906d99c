"""The share of edits and of forecasts that is rejected as arrivals quicken, in simulated time."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from benchmarks import networks, plots
from benchmarks.arrivals import (
    Arrival,
    Send,
    Turn,
    clique_edits,
    poisson,
    refused_in_queue,
    send_edit,
)
from benchmarks.clock import simulated_time
from benchmarks.harness import report
from benchmarks.networks import Content, Edit
from benchmarks.rejections import with_margin
from oddstree import Market

COMMIT = 0.005
"""The seconds that a batch takes, whatever its size."""
_RATES = [3, 10, 30, 100, 300, 1_000, 3_000]
_TRADES = 10_000


def send_forecast(market: Market, trade: Edit, seen: float) -> object:
    """The price that the edit would set is the belief."""
    return market.forecast(*trade)


_KINDS: dict[str, Send] = {
    "Edits": send_edit,
    "Edits, tolerance 0.01": partial(send_edit, tolerance=0.01),
    "Forecasts": send_forecast,
}


def run() -> None:
    if not (content := networks.NETWORKS["ALARM"]()):
        return
    trades = list(islice(clique_edits(Market.from_dict(content)), _TRADES))
    shares = {
        name: [rejected(content, poisson(trades, rate), send) / _TRADES for rate in _RATES]
        for name, send in _KINDS.items()
    }
    report(
        f"Trades rejected on ALARM, of {_TRADES:,}, with commits of {COMMIT * 1000:g} ms",
        ["Arrivals a second", *_KINDS],
        (
            [f"{rate:,}", *(with_margin(found[row], _TRADES) for found in shares.values())]
            for row, rate in enumerate(_RATES)
        ),
    )
    _draw(shares)


def rejected(content: Content, arrivals: Iterable[Arrival], send: Send) -> int:
    """How many trades the engine refuses, for any reason."""
    with simulated_time() as clock:
        market = networks.with_users(content)
        return refused_in_queue(market, in_batches(arrivals), send, clock).total()


def in_batches(arrivals: Iterable[Arrival]) -> Iterator[Turn]:
    """As in the worker, a batch takes all the trades that wait when it starts."""
    start = end = float("-inf")
    for time, trade in arrivals:
        if time > start:
            start = max(time, end)
            end = start + COMMIT
        yield Turn(time, end, trade)


def _draw(shares: dict[str, list[float]]) -> None:
    with plots.plot("contention", "Trades rejected on ALARM") as (panel,):
        for (name, found), colour in zip(
            shares.items(), [plots.ORANGE, plots.BLUE, plots.GREEN], strict=True
        ):
            heights = [100 * share for share in found]
            panel.plot(_RATES, heights, marker="o", label=name, color=colour)
        panel.set_xscale("log")
        plots.ticks_at(panel.xaxis, _RATES)
        panel.set_xlabel("Arrivals a second")
        panel.yaxis.set_major_formatter("{x:g}%")
        panel.legend()
