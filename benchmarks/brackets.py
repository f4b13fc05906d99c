"""Markets of mostly impossible states: an election, and brackets beside an older release."""

import os
import random
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from benchmarks import networks
from benchmarks.harness import against, interleaved, micros, millis, report, timed
from benchmarks.processes import scratch
from benchmarks.release import extract
from benchmarks.season import _editing as editing
from oddstree import Market
from oddstree.cli.market_options import EXAMPLES
from oddstree.formats import read_market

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
    report("An election of 51 regions", ["Step", "Time", "With the exact minimum"], _election())
    with scratch() as release:
        if why := extract(release, _DENSE):
            print(f"Skipping the comparison with {_DENSE}: {why}")
            return
        header = ["Teams", "Bet", _DENSE, "Now", "Times as fast"]
        report("An edit with the exact minimum", header, _rows(release))


def _election() -> Iterator[list[object]]:
    file, chance = EXAMPLES / "election.toml", random.Random(0)
    yield [
        "Opening it, and its first prices",
        millis(timed(lambda: Market.from_file(file).prices(), [()])[0]),
        "",
    ]
    content = read_market(file).spec.model_dump(exclude_defaults=True)
    regions = [question["id"] for question in content["questions"] if question.get("parents")]

    def region() -> dict[str, str]:
        return {chance.choice(regions): "green"}

    def edits(subject: Callable[[], tuple[Any, Any]]) -> Iterator[networks.Edit]:
        while True:
            target, given = subject()
            yield networks.Edit(f"u{chance.randrange(10)}", target, chance.uniform(0.3, 0.7), given)

    majority = {"majority": {"from": 270}}
    subjects: dict[str, Callable[[], tuple[Any, Any]]] = {
        "The majority given a region": lambda: (majority, region()),
        "The majority": lambda: (majority, None),
        "A region": lambda: (region(), None),
        "A region given the swing": lambda: (region(), {"swing": "even"}),
    }
    # The first bets link the majority with every region, which doubles the tree for the others.
    plain, exact = networks.with_users(content), networks.with_users(content)
    for label, subject in subjects.items():
        sides = {
            "plain": editing(plain, edits(subject)),
            "exact": editing(exact, edits(subject), exact=True),
        }
        yield [label, *map(micros, interleaved(sides, rounds=3).values())]
    yield [
        "The distribution of the votes",
        millis(timed(plain.distribution, [["majority"]])[0]),
        "",
    ]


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
