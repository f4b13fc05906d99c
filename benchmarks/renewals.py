"""An ordinary edit's receipt beside 10,000 standing forecasts, and how soon one of them answers."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from statistics import fmean, median

from benchmarks import networks
from benchmarks.harness import ROUNDS, against, interleaved, millis, percentile, report
from benchmarks.networks import RICH, USERS, Content
from benchmarks.processes import Up, up, wait_until
from benchmarks.traffic import closed_loop, encoded
from oddstree import Client, Market, Rejected

_EACH = 10
_POINTS = 1_000
_UNTIL = "2999-01-01T00:00:00Z"
_SECONDS = 2.0
_PAUSE = 0.007
"""Between one receipt and the next edit, so that edits come at any point of the worker's turn."""
_PROBE = {"probe": "yes"}


def run(standing: int = 10_000, rounds: int = ROUNDS) -> None:
    if not (content := networks.NETWORKS["ALARM"]()):
        return
    with up(content, points=_POINTS) as plain, up(content, points=_POINTS) as busy:
        _forecast(plain, content, standing, until=None)
        _forecast(busy, content, standing, until=_UNTIL)
        header = ["An HTTP edit on ALARM", "None standing", f"{standing:,} standing", "Ratio"]
        report("Standing forecasts", header, _receipts(content, plain, busy, rounds))
        with Client(busy.url, busy.token) as market:
            delays = _delays(market, rounds)
        title = "From an edit to the renewal of a forecast on its question, beside those"
        report(title, ["Median", "Slowest"], [[millis(median(delays)), millis(max(delays))]])


def _forecast(system: Up, content: Content, count: int, until: str | None) -> None:
    """Users give beliefs on ten questions each, which disagree as widely as the edits do."""
    chance, prices = random.Random(0), Market.from_dict(content).prices()
    commands: list[dict[str, object]] = [
        {"type": "grant", "user": f"u{number}", "points": RICH} for number in range(USERS)
    ]
    for user in (f"f{number}" for number in range(count // _EACH)):
        commands.append({"type": "join", "user": user})
        for question in chance.sample(sorted(prices), _EACH):
            target = {question: chance.choice(sorted(prices[question]))}
            terms = {"target": target, "belief": chance.uniform(0.05, 0.95), "until": until}
            commands.append({"type": "forecast", "user": user, **terms})
    with Client(system.url, system.token, timeout=300) as market:
        if refused := [each for each in market.submit(commands) if isinstance(each, Rejected)]:
            raise AssertionError(f"{len(refused)} forecasts were refused: {refused[0]}")


def _receipts(content: Content, plain: Up, busy: Up, rounds: int) -> Iterator[list[str]]:
    drawn = islice(networks.random_edits(Market.from_dict(content)), 20_000)
    bodies = cycle(encoded({**edit._asdict(), "tolerance": 1} for edit in drawn))
    seconds: dict[Up, list[float]] = {plain: [], busy: []}

    def edits(system: Up, number: int) -> float:
        replies, _ = asyncio.run(closed_loop(system, "edits", bodies, 1, _SECONDS, _PAUSE))
        if refused := [reply for reply in replies if reply.status != 200]:
            raise AssertionError(f"An edit got no receipt: {refused[0]}")
        seconds[system] += [reply.seconds for reply in replies if number]
        return fmean(reply.seconds for reply in replies)

    interleaved({"plain": lambda n: edits(plain, n), "busy": lambda n: edits(busy, n)}, rounds)
    figures: dict[str, Callable[[list[float]], float]] = {
        "Mean": fmean,
        "Median": median,
        "p99": lambda values: percentile(values, 0.99),
    }
    for name, figure in figures.items():
        without, beside = map(figure, seconds.values())
        yield [name, millis(without), millis(beside), against(beside / without, at_most=1.5)]


def _delays(market: Client, rounds: int) -> list[float]:
    """The forecast is one of its user's eleven, and the only one on its question."""
    market.add_question("probe")
    market.forecast("f0", _PROBE, 0.5, until=_UNTIL)

    def delay(price: float) -> float:
        market.edit("u0", _PROBE, price, tolerance=1)
        started = time.perf_counter()
        wait_until(lambda: abs(market.probability(_PROBE) - price) > 1e-3)
        return time.perf_counter() - started

    return [delay(0.9 if number % 2 else 0.1) for number in range(rounds)]
