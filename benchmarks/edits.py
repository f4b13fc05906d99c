"""A whole `Market.edit`, beside pyAgrum's price update alone."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import compress, islice
from statistics import fmean

from benchmarks import networks
from benchmarks.agrum import ENGINES, Agrum
from benchmarks.harness import ROUNDS, against, interleaved, micros, percentile, report, timed
from benchmarks.networks import Content, Edit
from oddstree import Market, Rejected

# For each network: how many times faster `edit` and `edit_many` aim to be, and a round's edits.
# release.py holds the generated networks to the last release's speed, in one run.
TARGETS: dict[str, tuple[float | None, float | None, int]] = {
    "ALARM": (20, 30, 2000),
    "SciCast": (20, 30, 2000),
    "pigs": (25, 25, 500),
    "andes": (25, 25, 500),
    "960, treewidth 5": (None, None, 1000),
    "960, treewidth 10": (None, None, 500),
    "960, chain of 10": (None, None, 100),
    "120, treewidth 15": (None, None, 150),
}
_MODEST_POINTS = 1000
_FORECASTS = 20
"""In a round. Each stands, and random beliefs disagree, so each sets off clearings."""


def run() -> None:
    found = {
        name: _compare(content, *targets)
        for name, targets in TARGETS.items()
        if (content := networks.NETWORKS[name]())
    }
    header = ["Network", "`edit`", "p99", "`edit_many`", "pyAgrum", "Times faster", "In batches"]
    report(
        "An edit beside pyAgrum's price update",
        [*header, "Price gap"],
        ([name, *rows[0]] for name, rows in found.items()),
    )
    report(
        "Other trades. A ratio is to the time of an edit",
        ["Network", "Conditional", "Forecast", "With 1,000 points", "Refused", "A refusal"],
        ([name, *rows[1]] for name, rows in found.items()),
    )


def _compare(
    content: Content, target: float | None, batch_target: float | None, count: int
) -> tuple[list[str], list[str]]:
    market, batched, conditional, forecasting = (networks.with_users(content) for _ in range(4))
    modest = networks.with_users(content, points=_MODEST_POINTS)
    plain = _rounds(networks.random_edits(market), count)
    assuming = _rounds(networks.random_edits(conditional, conditional=True), count)
    beliefs = [edits[:_FORECASTS] for edits in plain]
    batches = [[edit._asdict() for edit in edits] for edits in plain]
    times: list[list[float]] = []
    refusals: list[float] = []

    def ours(number: int) -> float:
        times.append(timed(market.edit, plain[number]))
        return fmean(times[-1])

    def short_of_points(number: int) -> float:
        refused: list[bool] = []
        spent = timed(_trying(modest, refused), plain[number])
        refusals.extend(compress(spent, refused) if number else ())
        return fmean(spent)

    with ExitStack() as stack:
        peers = {engine: stack.enter_context(Agrum(content, engine)) for engine in ENGINES}
        sides: dict[str, Callable[[int], float]] = {
            "ours": ours,
            "batched": lambda number: timed(batched.edit_many, [[batches[number]]])[0] / count,
            "conditional": lambda number: fmean(timed(conditional.edit, assuming[number])),
            "forecast": lambda number: fmean(timed(forecasting.forecast, beliefs[number])),
            "modest": short_of_points,
        }
        for engine, peer in peers.items():
            sides[engine] = lambda number, peer=peer: peer.mean_time(plain[number])  # type: ignore[misc]
        median = interleaved(sides)
        failed = [ENGINES[engine] for engine, peer in peers.items() if peer.failed]
        best = min(ENGINES, key=lambda engine: (peers[engine].failed, median[engine]))
        gap = max(_price_gap(each, peers[best]) for each in (market, batched))
    engines = "; ".join([ENGINES[best], *(f"{name} failed" for name in failed)])
    edit = median["ours"]
    return [
        micros(edit),
        micros(percentile([time for part in times[1:] for time in part], 0.99)),
        micros(median["batched"]),
        f"{micros(median[best])} ({engines})",
        against(median[best] / edit, at_least=target),
        against(median[best] / median["batched"], at_least=batch_target),
        f"{gap:.0e}",
    ], [
        against(median["conditional"] / edit, at_most=1.2),
        micros(median["forecast"]),
        against(median["modest"] / edit, at_most=2),
        f"{len(refusals) / (ROUNDS * count):.0%}",
        micros(fmean(refusals)) if refusals else "",
    ]


def _rounds(edits: Iterator[Edit], count: int) -> list[list[Edit]]:
    return [list(islice(edits, count)) for _ in range(ROUNDS + 1)]


def _trying(market: Market, refused: list[bool]) -> Callable[..., None]:
    def edit(user: str, target: dict[str, str], to: float, given: None) -> None:
        try:
            market.edit(user, target, to, given)
            refused.append(False)
        except Rejected:
            refused.append(True)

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
