"""A whole `Market.edit`, beside pyAgrum's price update alone."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from statistics import fmean

from benchmarks import networks
from benchmarks.agrum import ENGINES, Agrum
from benchmarks.harness import ROUNDS, against, interleaved, micros, percentile, report, timed
from benchmarks.networks import Content, Edit
from oddstree import Market, Rejected

# For each network: how many times faster we aim to be, and the edits in a round.
TARGETS = {
    "ALARM": (8, 2000),
    "SciCast": (12, 2000),
    "pigs": (8, 500),
    "andes": (10, 500),
    "960, treewidth 5": (30, 1000),
    "960, treewidth 10": (40, 500),
    "960, chain of 10": (30, 100),
    "120, treewidth 15": (12, 150),
}
_DEFAULT_POINTS = 1000


def run() -> None:
    header = ["Network", "Edit", "p99", "pyAgrum", "Times faster (target)", "Price gap"]
    report(
        "An edit beside pyAgrum's price update",
        [*header, "Conditional", "With 1,000 points"],
        (
            [name, *_compare(content, *target)]
            for name, target in TARGETS.items()
            if (content := networks.NETWORKS[name]())
        ),
    )


def _compare(content: Content, target: int, count: int) -> list[str]:
    market, conditional = networks.with_users(content), networks.with_users(content)
    modest = networks.with_users(content, points=_DEFAULT_POINTS)
    plain = _rounds(networks.random_edits(market), count)
    assuming = _rounds(networks.random_edits(conditional, conditional=True), count)
    times: list[list[float]] = []

    def ours(number: int) -> float:
        times.append(timed(market.edit, plain[number]))
        return fmean(times[-1])

    with ExitStack() as stack:
        peers = {engine: stack.enter_context(Agrum(content, engine)) for engine in ENGINES}
        sides: dict[str, Callable[[int], float]] = {
            "ours": ours,
            "conditional": lambda number: fmean(timed(conditional.edit, assuming[number])),
            "modest": lambda number: fmean(timed(_trying(modest), plain[number])),
        }
        for engine, peer in peers.items():
            sides[engine] = lambda number, peer=peer: peer.mean_time(plain[number])  # type: ignore[misc]
        median = interleaved(sides)
        failed = [ENGINES[engine] for engine, peer in peers.items() if peer.failed]
        best = min(ENGINES, key=lambda engine: (peers[engine].failed, median[engine]))
        gap = _price_gap(market, peers[best])
    engines = "; ".join([ENGINES[best], *(f"{name} failed" for name in failed)])
    return [
        micros(median["ours"]),
        micros(percentile([time for part in times[1:] for time in part], 0.99)),
        f"{micros(median[best])} ({engines})",
        against(median[best] / median["ours"], at_least=target),
        f"{gap:.0e}",
        micros(median["conditional"]),
        micros(median["modest"]),
    ]


def _rounds(edits: Iterator[Edit], count: int) -> list[list[Edit]]:
    return [list(islice(edits, count)) for _ in range(ROUNDS + 1)]


def _trying(market: Market) -> Callable[..., None]:
    def edit(user: str, target: dict[str, str], to: float, given: None) -> None:
        with suppress(Rejected):
            market.edit(user, target, to, given)

    return edit


def _price_gap(market: Market, peer: Agrum) -> float:
    """The largest difference in a price at the end. Both sides must have done the same work."""
    ours = market.prices()
    gap = max(
        abs(one - other)
        for mine, theirs in zip(ours.values(), peer.prices(list(ours)), strict=True)
        for one, other in zip(mine.values(), theirs, strict=True)
    )
    if not gap < 1e-7:
        raise AssertionError(f"pyAgrum's prices differ from ours by {gap}")
    return gap
