"""How far section 6's projection lands from the price that was asked for."""

import random
from collections.abc import Iterator
from itertools import islice
from statistics import fmean, median
from typing import NamedTuple

from benchmarks import networks, plots
from benchmarks.arrivals import cliques
from benchmarks.harness import percentile, report
from benchmarks.networks import RICH, Content
from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages.commands import Edit, Join
from oddstree.engine.messages.results import EditReceipt
from oddstree.engine.messages.spec import MarketSpec

_EDITS = 1_000
_DRAWN = 150
_LEAST_MOVE = 0.05


class Landing(NamedTuple):
    """`assumption` is the probability of what the edit assumed."""

    assumption: float
    before: float
    to: float
    after: float

    @property
    def miss(self) -> float:
        return abs(self.to - self.after)

    @property
    def reach(self) -> float:
        """The share of the requested move that was made."""
        return (self.after - self.before) / (self.to - self.before)


def run() -> None:
    contents = {name: networks.NETWORKS[name]() for name in ("ALARM", "SciCast")}
    contents["60, treewidth 5"] = networks.k_tree(60, 5)
    found = {
        name: list(islice(landings(content), _EDITS))
        for name, content in contents.items()
        if content
    }
    header = ["Network", "Median move asked", "Median miss", "p90", "Largest", "Within 0.01"]
    report(
        f"{_EDITS:,} projected edits across cliques",
        [*header, "Median share of the move made", "Mean gap from P(assumption)"],
        ([name, *_summary(each)] for name, each in found.items()),
    )
    with plots.plot("projection", "The share of the requested move that is made") as (panel,):
        for name, each in found.items():
            across, up = zip(*((one.assumption, one.reach) for one in each[:_DRAWN]), strict=True)
            panel.plot(across, up, "o", markersize=3.5, markeredgewidth=0, alpha=0.6, label=name)
        panel.set_xlabel("Probability of the assumption")
        panel.yaxis.set_major_formatter("{x:.0%}")
        panel.legend(loc="lower right", markerscale=2)


def landings(content: Content, seed: int = 0) -> Iterator[Landing]:
    """Conditional edits on two questions that share no clique, each on the opening prices."""
    spec = MarketSpec.parse({**content, "starting_points": RICH, "auto_link": False})
    market, state = Market(spec), machine.State(machine.open_market(spec, 0))
    machine.apply(state, machine.decide(state, Join(user="u", id="join"), 0))
    chance, prices = random.Random(seed), market.prices()
    linked = {(one, other) for clique in cliques(market) for one in clique for other in clique}
    claims = [(name, outcome) for name, row in prices.items() for outcome in row if row[outcome]]
    while True:
        (question, outcome), (assumed, value) = chance.sample(claims, 2)
        target, given, to = {question: outcome}, {assumed: value}, chance.uniform(0.05, 0.95)
        if (question, assumed) in linked:
            continue
        before = market.probability(target, given)
        if 0 < before < 1 and abs(to - before) >= _LEAST_MOVE:
            edit = Edit(user="u", target=target, given=given, to=to, approximate=True, id="edit")
            receipt = machine.decide(state, edit, 0).outcome()
            assert isinstance(receipt, EditReceipt)
            assert isinstance(receipt.after, float)
            yield Landing(prices[assumed][value], before, to, receipt.after)


def _summary(found: list[Landing]) -> list[str]:
    misses = [each.miss for each in found]
    return [
        f"{median(abs(each.to - each.before) for each in found):.2f}",
        *(f"{miss:.2f}" for miss in (median(misses), percentile(misses, 0.9), max(misses))),
        f"{fmean(miss <= 0.01 for miss in misses):.0%}",
        f"{median(each.reach for each in found):.0%}",
        f"{fmean(abs(each.reach - each.assumption) for each in found):.3f}",
    ]
