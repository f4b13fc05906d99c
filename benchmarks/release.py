"""This checkout beside the last release: a `Market`'s calls, the worker, HTTP, audits and replays.

`python -m benchmarks.release 0.1` runs it at a tenth of its size. `--only calls` leaves out what
needs Redis or a large network, and `--only quote sale` all but those two calls.
"""

import argparse
import asyncio
import json
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import networks
from benchmarks.harness import against, report
from benchmarks.networks import Content
from benchmarks.processes import Up
from benchmarks.traffic import closed_loop, encoded
from oddstree import Market

RELEASE = "ca67d5c"
_CHECKOUT = Path(__file__).resolve().parents[1]
_SOURCE = _CHECKOUT / "benchmarks" / "__pycache__" / RELEASE
"""The release's source stays here, so that its kernels are compiled only once."""
_ROUNDS = 3
_EVENTS = 30_000
_LEAST_EVENTS = 3_000
"""A drain is timed from its first commit, so it needs several."""
_SECONDS = 2.5
_DISTINCT_EDITS = 20_000

# For each method of `Calls`: its row, how many times as fast as the release it should be, and the
# calls in a turn. The sides take many short turns, because a shared host's speed drifts.
_CALLS = {
    "first_edit": ("`edit`, in a user's first 30 bets", 0.85, 900),
    "later_edit": ("`edit` of a bet that its user has", 0.85, 900),
    "first_batch": ("`edit_many`, in users' first 30 bets", 0.85, 900),
    "later_batch": ("`edit_many` of bets that their users have", 0.85, 900),
    "over_limit": ("An edit refused as `over_limit`", 0.85, 300),
    "terms_worsened": ("An edit refused as `terms_worsened`", 0.85, 300),
    "whole_edit": ("A whole question's edit", 3, 200),
    "quote": ("A quote", 3, 100),
    "sale": ("An edit and its sale", 3, 50),
    "holdings": ("`holdings`", 3, 50),
    "profits": ("`profits`", 3, 20),
    "leaderboard": ("An edit and the leaderboard", 3, 3),
}
# The edits in a turn on each large network, where they should be no slower.
_WIDE = {
    "960, treewidth 5": 1000,
    "960, treewidth 10": 300,
    "960, chain of 10": 40,
    "120, treewidth 15": 60,
    "daggre-treewidth-20.net": 20,
}
_TURNS = 25
_LEAST_TURNS = 5
# For each measure on ALARM: its row, and how many times as fast as the release it should be.
_ROWS = {
    "drain": ("The worker drains a full queue", 0.85),
    "large batches": ("Batches of 1,000 over HTTP from 4 clients, to their receipts", 1.5),
    "small batches": ("Batches of 100 over HTTP from 8 clients, to their receipts", 1.5),
    "single edits": ("Single edits over HTTP from 128 clients", 0.85),
    "audit": ("An audit of Redis", 1.5),
    "audit of a file": ("An audit of an exported file", 1.5),
    "replay": ("A replay from Redis", 1.5),
    "replay of a file": ("A replay of an exported file", 1.5),
}
_PARTS = "calls", "wide", "log", "http"
# The edits in a request, and the clients. Heavier loads come later, since they leave jobs running.
_LOADS = {"single edits": (1, 128), "small batches": (100, 8), "large batches": (1_000, 4)}

Rates = dict[str, float]
"""Edits a second, for each measure."""


def run(size: float = 1.0, rounds: int = _ROUNDS, only: Collection[str] = _PARTS) -> None:
    if not (content := networks.NETWORKS["ALARM"]()):
        return
    header = [RELEASE, "Now", "Times as fast"]
    _SOURCE.mkdir(parents=True, exist_ok=True)
    if why := extract(_SOURCE, RELEASE):
        print(f"Skipping the comparison with {RELEASE}: {why}")
        return
    sources = [_SOURCE, _CHECKOUT]
    if {"calls", "wide", *_CALLS} & {*only}:
        title = f"Beside commit {RELEASE}, in a `Market` of 100 users"
        report(title, ["Calls a second", "Network", *header], _call_rows(sources, size, only))
    if {"log", "http"} & {*only}:
        rows = _served_rows(content, sources * rounds, size, only)
        title = f"Beside commit {RELEASE}, with `appendfsync always`"
        report(title, ["Edits a second", *header], rows)


def _compared(then: list[float], now: list[float], target: float) -> list[str]:
    """Each turn is held against the other side's turn beside it."""
    ratio = median(new / old for old, new in zip(then, now, strict=True))
    return [f"{median(then):,.0f}", f"{median(now):,.0f}", against(ratio, at_least=target)]


def _call_rows(sources: list[Path], size: float, only: Collection[str]) -> Iterator[list[str]]:
    wanted = [
        (network, method, *row)
        for network in ("ALARM", "SciCast")
        for method, row in _CALLS.items()
        if "calls" in only or method in only
    ]
    if "wide" in only:
        wanted += [(name, "any_edit", "`edit`", 0.85, times) for name, times in _WIDE.items()]
    with ExitStack() as stack:
        sides = [stack.enter_context(_side(source, "calls")) for source in sources]
        for ask in sides:
            ask()
        for network, method, label, target, times in wanted:
            turns = range(max(round(_TURNS * size), _LEAST_TURNS))
            rates = [[ask(network, method, times) for ask in sides] for _ in turns]
            then, now = map(list, zip(*rates, strict=True))
            yield [label, network, *_compared(then, now, target)]


def _served_rows(
    content: Content, turns: list[Path], size: float, only: Collection[str]
) -> Iterator[list[str]]:
    # Edits that take any price are all accepted, however many clients race.
    drawn = islice(networks.random_edits(Market.from_dict(content)), _DISTINCT_EDITS)
    edits = [{**edit._asdict(), "tolerance": 1} for edit in drawn]
    measures: dict[str, Callable[[Path, float], Rates]] = {
        "log": _log_rates,
        "http": partial(_http_rates, edits),
    }
    for part in filter(only.__contains__, measures):
        found: dict[str, list[float]] = defaultdict(list)
        for source in turns:
            for name, rate in measures[part](source, size).items():
                found[name].append(rate)
        for name, rates in found.items():
            label, target = _ROWS[name]
            yield [label, *_compared(rates[::2], rates[1::2], target)]


def extract(folder: Path, commit: str) -> str | None:
    """Puts a release's source in the folder, or else says why it cannot."""
    if not (shutil.which("git") and shutil.which("tar")):
        return "it needs git and tar."
    archive = subprocess.run(["git", "archive", commit], cwd=_CHECKOUT, capture_output=True)
    if archive.returncode:
        return "git does not have that commit here. In a shallow clone, `git fetch --unshallow`."
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return None


@contextmanager
def _side(source: Path, *words: object) -> Iterator[Callable[..., Any]]:
    """Runs release_side.py on the code in `source`. Yields what asks it for its next answer."""
    script = Path(__file__).with_name("release_side.py")
    with subprocess.Popen(
        [sys.executable, "-P", script, networks.PUBLIC, *map(str, words)],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(*question: object) -> Any:
            assert process.stdin is not None
            assert process.stdout is not None
            if question:
                print(json.dumps(question), file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise ChildProcessError(f"The code in {source} could not be measured.")
            return json.loads(answer)

        yield ask


def _log_rates(source: Path, size: float) -> Rates:
    with _side(source, "log", max(round(_EVENTS * size), _LEAST_EVENTS)) as ask:
        return dict(ask())


def _http_rates(edits: list[Content], source: Path, size: float) -> Rates:
    """Each turn has a new system, so that no side's jobs run during the other's turn."""
    with _side(source, "serve") as ask:
        url, token = ask()
        system = Up(url, token, source, ready_after=0)
        _http_rate(system, edits, 100, 8, _SECONDS * size / 10)  # Warms every process up.
        return {
            name: _http_rate(system, edits, *load, _SECONDS * size) for name, load in _LOADS.items()
        }


def _http_rate(system: Up, edits: list[Content], size: int, clients: int, seconds: float) -> float:
    """Bodies are encoded before the clock starts, and replies are read after it stops."""
    batches = [{"commands": edits[n : n + size]} for n in range(0, len(edits), size)]
    route, contents = ("edits", edits) if size == 1 else ("commands", batches)
    bodies = cycle(list(encoded(contents)))
    replies, taken = asyncio.run(closed_loop(system, route, bodies, clients, seconds))
    for reply in replies:
        if reply.status != 200 or reply.body.count(b'"gain_if_not"') != size:
            raise AssertionError(f"An edit got no receipt: {reply.status} {reply.body[:500]!r}")
    return size * len(replies) / taken


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("size", nargs="?", type=float, default=1.0, help="1 is the full size")
    parser.add_argument("--rounds", type=int, default=_ROUNDS, help="the turns of each side")
    parser.add_argument("--only", nargs="+", choices=[*_PARTS, *_CALLS], default=_PARTS)
    run(**vars(parser.parse_args()))
