"""Edits in a bracket that need the exact minimum, beside the release with dense cliques."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.harness import against, interleaved, micros, report
from benchmarks.processes import scratch
from benchmarks.release import extract

_DENSE = "ca67d5c"
_TARGETS = {64: 5, 128: 20}
_BETS = {"X wins this match": "_wins", "X beats Y if they meet": "_beats"}
_SIDE = """
import sys
from benchmarks import networks, season
from oddstree.engine.machine import warm_up

warm_up()
teams, bets = int(sys.argv[1]), getattr(season, sys.argv[2])
bracket = {"id": "cup", "teams": [f"t{n}" for n in range(teams)]}
mean = season._editing(networks.with_users({"brackets": [bracket]}), bets(teams), exact=True)
for turn in sys.stdin:
    print(mean(int(turn)), flush=True)
"""
"""Each source runs this with its own `season`, which makes the same bets in both."""


def run() -> None:
    with scratch() as release:
        if why := extract(release, _DENSE):
            print(f"Skipping the comparison with {_DENSE}: {why}")
            return
        header = ["Teams", "Bet", _DENSE, "Now", "Times as fast"]
        report("An edit with the exact minimum", header, _rows(release))


def _rows(release: Path) -> Iterator[list[object]]:
    sources = {"then": release, "now": Path(__file__).resolve().parents[1]}
    for teams, target in _TARGETS.items():
        for label, bets in _BETS.items():
            with ExitStack() as stack:
                sides = {n: stack.enter_context(_side(s, teams, bets)) for n, s in sources.items()}
                then, now = interleaved(sides).values()
            yield [teams, label, micros(then), micros(now), against(then / now, at_least=target)]


@contextmanager
def _side(source: Path, teams: int, bets: str) -> Iterator[Callable[[int], float]]:
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _SIDE, str(teams), bets],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def mean(turn: int) -> float:
            assert process.stdin is not None
            assert process.stdout is not None
            print(turn, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield mean
