"""The arrival rate at which the running system rejects 5% of the paper's traders' edits."""

import asyncio
import json
import math
from collections.abc import Callable, Iterator, Mapping
from itertools import islice

from benchmarks import networks, plots
from benchmarks.arrivals import clique_edits
from benchmarks.harness import millis, percentile, report
from benchmarks.networks import Edit
from benchmarks.processes import Up, up
from benchmarks.rejections import with_margin
from benchmarks.traffic import Reply, encoded, open_loop
from oddstree import Market

_SHARE = 0.05
_FIRST_RATE = 200.0
_EDITS = 1_500
_SHORTEST, _LONGEST = 4, 12
"""A trial is of `_EDITS` edits, unless that takes fewer or more seconds than these."""
_REFINEMENTS = 2
_TOLERANCES = (0, 0.01)


def run() -> None:
    if not (content := networks.NETWORKS["ALARM"]()):
        return
    edits = clique_edits(Market.from_dict(content))
    with up(content) as system:
        _offer(system, edits, 1, 1_000, seconds=1)  # Away from the prior, as a market in use is.
        trials = {tolerance: _search(system, edits, tolerance) for tolerance in _TOLERANCES}
    shares = {t: {rate: _rejected(r) for rate, r in found.items()} for t, found in trials.items()}
    report(
        "Poisson arrivals over HTTP on ALARM",
        ["Tolerance", "Edits a second", "Rejected", "p50", "p99"],
        (
            [tolerance, f"{rate:,.0f}", with_margin(shares[tolerance][rate], len(replies))]
            + [millis(percentile([reply.seconds for reply in replies], p)) for p in (0.5, 0.99)]
            for tolerance, found in trials.items()
            for rate, replies in sorted(found.items())
        ),
    )
    rates = {tolerance: crossing(found, _SHARE) for tolerance, found in shares.items()}
    report(
        f"The rate at which {_SHARE:.0%} are rejected",
        ["Tolerance", "Edits a second", "Edits a minute"],
        ([t, f"{rate:,.0f}", f"{round(60 * rate, -2):,.0f}"] for t, rate in rates.items()),
    )
    _draw(shares)


def bracket(share_at: Callable[[float], float], share: float, first: float) -> dict[float, float]:
    """Doubles or halves the rate until `share` is enclosed, then bisects. Returns all it tried."""
    found = {first: share_at(first)}
    rate, below = first, found[first] < share
    while (found[rate] < share) == below:
        rate *= 2 if below else 0.5
        found[rate] = share_at(rate)
    for _ in range(_REFINEMENTS):
        rate = math.sqrt(math.prod(_enclosing(found, share)))
        found[rate] = share_at(rate)
    return found


def crossing(shares: Mapping[float, float], share: float) -> float:
    """The rate with that share, on the line between the two trials that enclose it."""
    low, high = _enclosing(shares, share)
    return low + (high - low) * (share - shares[low]) / (shares[high] - shares[low])


def _enclosing(shares: Mapping[float, float], share: float) -> tuple[float, float]:
    high = min(rate for rate, found in shares.items() if found >= share)
    return max(rate for rate in shares if rate < high), high


def _search(system: Up, edits: Iterator[Edit], tolerance: float) -> dict[float, list[Reply]]:
    trials = {}

    def share_at(rate: float) -> float:
        seconds = min(max(_EDITS / rate, _SHORTEST), _LONGEST)
        trials[rate] = _offer(system, edits, tolerance, rate, seconds)
        return _rejected(trials[rate])

    bracket(share_at, _SHARE, _FIRST_RATE)
    return trials


def _offer(
    system: Up, edits: Iterator[Edit], tolerance: float, rate: float, seconds: float
) -> list[Reply]:
    """The edits carry no `seen`, so the API records the price as each arrives."""
    drawn = islice(edits, math.ceil(rate * seconds))
    bodies = list(encoded({**edit._asdict(), "tolerance": tolerance} for edit in drawn))
    return asyncio.run(open_loop(system, "edits", bodies, rate))


def _rejected(replies: list[Reply]) -> float:
    """Overload counts too: an edit that is turned away, or still queued when its wait ends."""
    refused = [reply for reply in replies if reply.status != 200]
    for reply in refused:
        if reply.status not in (202, 503) and json.loads(reply.body)["reason"] != "terms_worsened":
            raise AssertionError(f"An edit was refused for another reason: {reply.body!r}")
    return len(refused) / len(replies)


def _draw(shares: Mapping[float, Mapping[float, float]]) -> None:
    with plots.plot("capacity", "Edits rejected by the running system") as (panel,):
        for tolerance, found in shares.items():
            rates = sorted(found)
            label = (
                f"Tolerance {tolerance}: {_SHARE:.0%} at {crossing(found, _SHARE):,.0f} a second"
            )
            panel.semilogx(rates, [100 * found[rate] for rate in rates], "o-", label=label)
        panel.axhline(100 * _SHARE, color=plots.GREY, linestyle="--", linewidth=1)
        panel.set(xlabel="Edits a second", ylim=(0, 15))
        low, high = panel.get_xlim()
        doublings = (_FIRST_RATE * 2.0**power for power in range(-8, 9))
        plots.ticks_at(panel.xaxis, (rate for rate in doublings if low <= rate <= high))
        panel.yaxis.set_major_formatter("{x:g}%")
        panel.legend(loc="upper left")
