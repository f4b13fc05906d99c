"""Timing and reporting that all benchmarks share."""

import gc
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

ROUNDS = 7


def interleaved(
    sides: Mapping[str, Callable[[int], float]], rounds: int = ROUNDS
) -> dict[str, float]:
    """Each side's median over the rounds, in which the sides take turns.

    A side is given the round's number and returns its mean time. Round 0 warms up, and is dropped.
    """
    times: dict[str, list[float]] = {name: [] for name in sides}
    for number in range(rounds + 1):
        for name, side in sides.items():
            gc.collect()
            times[name].append(side(number))
    return {name: statistics.median(values[1:]) for name, values in times.items()}


def timed(call: Callable[..., object], arguments: Iterable[Sequence[Any]]) -> list[float]:
    """The seconds that each call took."""
    times, clock = [], time.perf_counter
    for argument in arguments:
        start = clock()
        call(*argument)
        times.append(clock() - start)
    return times


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(int(share * len(values)), len(values) - 1)]


def micros(seconds: float) -> str:
    return f"{seconds * 1e6:,.0f} µs"


def millis(seconds: float) -> str:
    return f"{seconds * 1e3:,.1f} ms"


def against(ratio: float, *, at_least: float | None = None, at_most: float | None = None) -> str:
    """A ratio beside its target, if it has one."""
    if at_least is None and at_most is None:
        return f"{ratio:.2f}"
    met = (at_least is None or ratio >= at_least) and (at_most is None or ratio <= at_most)
    target = f"≥ {at_least:g}" if at_least is not None else f"≤ {at_most:g}"
    return f"{ratio:.2f} ({target}{'' if met else ', missed'})"


def report(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, each row as soon as it is measured."""
    print(f"\n### {title}\n")
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{next(models, platform.processor())}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}"
    )
