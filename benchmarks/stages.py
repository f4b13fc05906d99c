"""Where an edit's time goes on the narrow networks, on which the tree is the least of it."""

from collections import Counter
from itertools import islice
from time import perf_counter

from benchmarks import networks
from benchmarks.harness import ROUNDS, report
from benchmarks.networks import Content
from oddstree.engine import machine
from oddstree.engine.messages import commands

_EDITS = 2_000


def run() -> None:
    found = {
        name: _nanoseconds(content)
        for name in ("ALARM", "SciCast")
        if (content := networks.NETWORKS[name]())
    }
    report(
        "The stages of an edit",
        ["Stage", *found],
        (
            [stage, *(f"{each[stage] / each.total():.0%}" for each in found.values())]
            for stage in next(iter(found.values()), ())
        ),
    )


def _nanoseconds(content: Content) -> Counter[str]:
    """Weighing comes first, so that the deciding finds the tree's focus already in place."""
    market, nanoseconds = networks.with_users(content), Counter[str]()
    state, last = market._state, 0.0

    def lap(stage: str) -> None:
        nonlocal last
        nanoseconds[stage] += round((perf_counter() - last) * 1e9)
        last = perf_counter()

    for edit in islice(networks.random_edits(market), _EDITS * ROUNDS):
        arguments, last = {**edit._asdict(), "id": "edit"}, perf_counter()
        command = commands.Edit.parse(arguments)
        lap("Validating the arguments")
        wager = state.wagers.get(command.target, command.given)
        tree, partition = state.network.component_of[wager.scope[0]].tree, wager.partition
        lap("Looking up the claim")
        tree.weigh(partition)
        lap("Propagating along the path, and the kernel's call")
        event = machine.decide(state, command, 0)
        lap("Deciding: payoffs, checks and the receipt")
        machine.apply(state, event)
        lap("Applying: the account, the book and one clique")
    return nanoseconds
