"""pyAgrum's price update, for comparison. It runs in a process of its own, since it can crash."""

import multiprocessing
import resource
import signal
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from statistics import fmean
from typing import Any, Self

from benchmarks.networks import Content, Edit
from oddstree.engine.messages.spec import MarketSpec

ENGINES = {"ShaferShenoyInference": "SS", "LazyPropagation": "LP"}
# On wide networks, LazyPropagation can run away with the machine.
_MOST_BYTES = 6 * 2**30
_SECONDS_A_ROUND = 45


def bayes_net(content: Content) -> Any:
    """The market's prior in pyAgrum, with its questions numbered in order."""
    import pyagrum

    questions, network = MarketSpec.parse(content).questions, pyagrum.BayesNet()
    numbers = {question.id: number for number, question in enumerate(questions)}
    for number, question in enumerate(questions):
        network.add(pyagrum.RangeVariable(f"v{number}", "", 0, len(question.outcomes) - 1))
    for number, question in enumerate(questions):
        for parent in reversed(question.parents):
            network.addArc(numbers[parent], number)
        rows = question.prior or []
        network.cpt(number).fillWith([cell / sum(row) for row in rows for cell in row])
    return network


class _Inference:
    """Keeps each question's edits as one likelihood, and asks for one target at a time."""

    current: "_Inference"

    def __init__(self, content: Content, engine: str) -> None:
        import pyagrum

        questions = MarketSpec.parse(content).questions
        self.numbers = {question.id: number for number, question in enumerate(questions)}
        self.outcomes = [question.outcomes for question in questions]
        self.network = bayes_net(content)
        self.engine: Any = getattr(pyagrum, engine)(self.network)
        self.engine.setNumberOfThreads(1)
        self.likelihoods = [[1.0] * len(outcomes) for outcomes in self.outcomes]
        for number, likelihood in enumerate(self.likelihoods):
            self.engine.addEvidence(number, likelihood)
        self.engine.makeInference()

    def price(self, number: int) -> list[float]:
        self.engine.eraseAllTargets()
        self.engine.addTarget(number)
        prices: list[float] = self.engine.posterior(number).tolist()
        if isinstance(prices[0], list):
            raise ValueError("its posterior is a table over other questions too")
        return prices

    def edit(self, number: int, outcome: int, to: float) -> None:
        prices, likelihood = self.price(number), self.likelihoods[number]
        price = prices.pop(outcome)
        likelihood[outcome] *= to / price * sum(prices) / (1 - to)
        top = max(likelihood)
        self.likelihoods[number] = [value / top for value in likelihood]
        self.engine.chgEvidence(number, self.likelihoods[number])


def _start(content: Content, engine: str) -> None:
    with suppress(ValueError):  # macOS has no such limit.
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    _Inference.current = _Inference(content, engine)


def _run(edits: Sequence[Edit]) -> float:
    inference, times = _Inference.current, []
    signal.alarm(_SECONDS_A_ROUND)
    for edit in edits:
        ((question, outcome),) = edit.target.items()
        number = inference.numbers[question]
        index, start = inference.outcomes[number].index(outcome), time.perf_counter()
        inference.edit(number, index, edit.to)
        times.append(time.perf_counter() - start)
    signal.alarm(0)
    return fmean(times)


def _prices(questions: Sequence[str]) -> list[list[float]]:
    return [_Inference.current.price(_Inference.current.numbers[name]) for name in questions]


class Agrum:
    """One of pyAgrum's engines on one network. Once it has failed, its time is infinite."""

    def __init__(self, content: Content, engine: str) -> None:
        spawn = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(1, spawn, _start, (content, engine))
        self.failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown()

    def mean_time(self, edits: Sequence[Edit]) -> float:
        if not self.failed:
            round_ = self._pool.submit(_run, edits)
            self.failed = round_.exception() is not None
        return float("inf") if self.failed else round_.result()

    def prices(self, questions: Sequence[str]) -> list[list[float]]:
        return self._pool.submit(_prices, questions).result()
