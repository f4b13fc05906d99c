"""Influences, samples and the likeliest scenario beside pyAgrum's, and the time of `moves`."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from benchmarks import networks
from benchmarks.agrum import ENGINES, bayes_net
from benchmarks.harness import against, interleaved, millis, report
from benchmarks.networks import Content
from oddstree import Market
from oddstree.engine.messages.events import Event
from oddstree.journal.log import moves, timeline

_SCENARIOS = {"ALARM": 100_000, "SciCast": 5_000}
_EVENTS, _ROUNDS = 20_000, 3


def run() -> None:
    found = {name: content for name in _SCENARIOS if (content := networks.NETWORKS[name]())}
    report(
        "Explanations beside pyAgrum, in processor time on one thread",
        ["Network", "Read", "Oddstree", "pyAgrum", "Times as fast"],
        (row for name, content in found.items() for row in _reads(name, content)),
    )
    report(
        f"`moves` over {_EVENTS:,} edits, for the question with the most links",
        ["Network", "Decoding, replaying and explaining"],
        ([name, millis(_moves(content))] for name, content in found.items()),
    )


def _reads(name: str, content: Content) -> Iterator[list[str]]:
    """pyAgrum's samples stay in its own table, while ours become Python's mappings."""
    import pyagrum

    pyagrum.setNumberOfThreads(1)
    market, network, count = Market.from_dict(content), bayes_net(content), _SCENARIOS[name]
    questions, asked = list(market.prices()), _most_linked(market)
    number = questions.index(asked)
    engines = [getattr(pyagrum, engine)(network) for engine in ENGINES]
    for engine in engines:
        engine.addEvidence(number, 0)
    bits = _agrum_bits(engines[0], number, list(market.prices()[asked].values()))
    for influence in market.influences(asked):
        assert math.isclose(influence.bits, bits[questions.index(influence.question)], abs_tol=1e-6)

    def theirs(engine: Any) -> Callable[[], object]:
        return lambda: _agrum_bits(engine, number, list(market.prices()[asked].values()))

    def most_probable() -> object:
        engines[-1].chgEvidence(number, 0)
        return engines[-1].mpe()

    given = {asked: next(iter(market.prices()[asked]))}
    reads: dict[str, list[Callable[[], object]]] = {
        "`influences`": [lambda: market.influences(asked), *map(theirs, engines)],
        f"`sample({count:,})`": [
            lambda: market.sample(count),
            lambda: pyagrum.BNDatabaseGenerator(network).drawSamples(count),
        ],
        "`likeliest`": [lambda: market.likeliest(given), most_probable],
    }
    for read, sides in reads.items():
        try:
            sides[-1]()
        except pyagrum.GumException:  # In 3.3, `mpe` does so on ALARM.
            del sides[1:]
        turns = {str(place): _timing(side) for place, side in enumerate(sides)}
        ours, *others = interleaved(turns, _ROUNDS).values()
        if best := min(others, default=0):
            yield [name, read, millis(ours), millis(best), against(best / ours, at_least=2)]
        else:
            yield [name, read, millis(ours), "fails", ""]


def _agrum_bits(engine: Any, asked: int, prior: list[float]) -> list[float]:
    """By our own method, a pass for each outcome, which is far quicker than asking pair by pair."""
    under = []
    for outcome, chance in enumerate(prior):
        engine.chgEvidence(asked, outcome)
        rows = [engine.posterior(node).tolist() for node in range(engine.BN().size())]
        under.append([chance * price for row in rows for price in row])
    joint, starts = np.array(under), np.cumsum([0, *map(len, rows[:-1])])
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = joint * np.log2(joint / joint.sum(axis=0) / np.array(prior)[:, None])
    bits: list[float] = np.add.reduceat(np.nansum(shares, axis=0), starts).tolist()
    return bits


def _timing(call: Callable[[], object]) -> Callable[[int], float]:
    def seconds(_: int) -> float:
        start = time.process_time()
        kept = call()  # Freeing the result is not timed.
        spent = time.process_time() - start
        del kept
        return spent

    return seconds


def _most_linked(market: Market) -> str:
    return max(market.info().questions, key=lambda question: len(question.linked)).id


def _moves(content: Content) -> float:
    market = networks.with_users(content)
    for edit in islice(networks.random_edits(market), _EVENTS):
        market.edit(*edit)
    bodies, tally = market.__getstate__(), moves.Tally(_most_linked(market))
    return _timing(lambda: moves.follow(*timeline.begin(map(Event.unpack, bodies)), [tally]))(0)
