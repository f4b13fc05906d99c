"""This checkout beside the first release: the worker, HTTP, an audit and a replay, on ALARM.

It also compares edits on the generated networks, which must be no slower, and on DAGGRE.
`python -m benchmarks.release 0.1` runs it at a tenth of its size.
"""

import argparse
import asyncio
import json
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import networks
from benchmarks.harness import against, report
from benchmarks.networks import Content
from benchmarks.processes import Up, scratch
from benchmarks.traffic import closed_loop, encoded
from oddstree import Market

RELEASE = "7321945"
_CHECKOUT = Path(__file__).resolve().parents[1]
_ROUNDS = 3
_EVENTS = 30_000
_LEAST_EVENTS = 3_000
"""A drain is timed from its first commit, so it needs several."""
_SECONDS = 2.5
_DISTINCT_EDITS = 20_000

# For each measure: its row, and how many times as fast as the release it should be.
_ROWS = {
    "drain": ("The worker drains a full queue", 6),
    "large batches": ("Batches of 1,000 over HTTP from 4 clients, to their receipts", 4),
    "small batches": ("Batches of 100 over HTTP from 8 clients, to their receipts", 4),
    "single edits": ("Single edits over HTTP from 128 clients", 2),
    "audit": ("An audit of Redis", 4),
    "audit of a file": ("An audit of an exported file", 4),
    "replay": ("A replay from Redis", 6),
    "replay of a file": ("A replay of an exported file", 6),
    "960, treewidth 5": ("`Market.edit` on 960 questions, treewidth 5", 1),
    "960, treewidth 10": ("On 960 questions, treewidth 10", 1),
    "960, chain of 10": ("On 960 questions, each on the ten before it", 1),
    "120, treewidth 15": ("On 120 questions, treewidth 15", 1),
    "daggre-treewidth-20.net": ("On DAGGRE", 2),
}
# The edits in a turn. The sides take many short turns, because a shared host's speed drifts.
_EDITS = {
    "960, treewidth 5": 1000,
    "960, treewidth 10": 300,
    "960, chain of 10": 40,
    "120, treewidth 15": 60,
    "daggre-treewidth-20.net": 20,
}
_TURNS = 25
# The edits in a request, and the clients. Heavier loads come later, since they leave jobs running.
_LOADS = {"single edits": (1, 128), "small batches": (100, 8), "large batches": (1_000, 4)}

Rates = dict[str, float]
"""Edits a second, for each measure."""


def run(size: float = 1.0, rounds: int = _ROUNDS) -> None:
    if not (content := networks.NETWORKS["ALARM"]()):
        return
    # Edits that take any price are all accepted, however many clients race.
    drawn = islice(networks.random_edits(Market.from_dict(content)), _DISTINCT_EDITS)
    edits = [{**edit._asdict(), "tolerance": 1} for edit in drawn]
    found: dict[tuple[Path, str], list[float]] = defaultdict(list)
    with scratch() as release:
        if why := extract(release, RELEASE):
            print(f"Skipping the comparison with {RELEASE}: {why}")
            return
        for measure in _log_rates, partial(_http_rates, edits):
            for source in [release, _CHECKOUT] * rounds:
                for name, rate in measure(source, size).items():
                    found[source, name].append(rate)
        found |= _edit_rates([release, _CHECKOUT], size)

    def row(name: str) -> list[str]:
        then, now = median(found[release, name]), median(found[_CHECKOUT, name])
        label, target = _ROWS[name]
        return [label, f"{then:,.0f}", f"{now:,.0f}", against(now / then, at_least=target)]

    rows = [row(name) for name in _ROWS if found[release, name]]
    header = ["Edits a second", RELEASE, "Now", "Times as fast"]
    report(f"Beside commit {RELEASE}, with `appendfsync always`", header, rows)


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


def _edit_rates(sources: list[Path], size: float) -> dict[tuple[Path, str], list[float]]:
    found = defaultdict(list)
    with ExitStack() as stack:
        sides = {source: stack.enter_context(_side(source, "edits")) for source in sources}
        for ask in sides.values():
            ask()
        for name, count in _EDITS.items():
            if name in networks.NETWORKS or (networks.PUBLIC / name).exists():
                for source in sources * _TURNS:
                    found[source, name].append(sides[source](name, max(round(count * size), 1)))
    return found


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
    run(**vars(parser.parse_args()))
