"""A real crowd's forecasts through the market, beside polls of the same people."""

import csv
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, median
from time import process_time
from typing import Any, NamedTuple

from benchmarks.clock import simulated_time
from benchmarks.harness import against, report
from benchmarks.networks import PUBLIC
from oddstree import Market

FOLDER = PUBLIC.parent / "crowds"
_CROWDS = {5: 20, 10: 20, 40: 8, 200: 2}
"""How many crowds of each size are drawn."""
_THIN = (40, 3), (40, 10), (200, 3), (200, 10)
_IMPLIES = ("q9", "q8"), ("q32", "q31"), ("q35", "q34")
_EXCLUDES = ("q15", "q16"), ("q17", "q18")
LOGIC = [{"claim": {b: "yes"}, "given": {a: "yes"}} for a, b in _IMPLIES] + [
    {"claim": {b: "no"}, "given": {a: "yes"}} for a, b in _EXCLUDES
]
_LINKED = [question for pair in (*_IMPLIES, *_EXCLUDES) for question in pair]
Prices = dict[str, float]


class Answer(NamedTuple):
    user: str
    question: str
    belief: float


class Contest:
    """Each entrant's answers, and which questions came true."""

    def __init__(self) -> None:
        results, entrants = (
            list(csv.DictReader((FOLDER / f"acx-2023{name}.csv").read_text().splitlines()))
            for name in ("-results", "")
        )
        self.results = {row["question"]: row["outcome"] == "yes" for row in results}
        self.entrants = [
            [Answer(row["name"], it, float(row[it]) / 100) for it in self.results if row[it]]
            for row in entrants
        ]

    def crowd(self, people: int, seed: int, each: int | None = None) -> list[Answer]:
        """People answer in turn. With `each`, they answer only so many questions."""
        chance = random.Random(f"{people} {seed}")
        drawn = chance.sample(self.entrants, people)
        return [it for own in drawn for it in (chance.sample(own, each) if each else own)]

    def brier(self, prices: Prices, questions: Iterable[str] = ()) -> float:
        asked = questions or self.results
        return fmean(2 * (prices.get(it, 0.5) - self.results[it]) ** 2 for it in asked)


def poll(answers: list[Answer], pool: Callable[[list[float]], float]) -> Prices:
    said = defaultdict(list)
    for answer in answers:
        said[answer.question].append(answer.belief)
    return {question: pool(beliefs) for question, beliefs in said.items()}


def mean_of_odds(beliefs: list[float]) -> float:
    """The geometric mean, as a probability."""
    return 1 / (1 + math.exp(fmean(math.log(1 / belief - 1) for belief in beliefs)))


def traded(answers: list[Answer], *, added_later: bool = False, **settings: Any) -> Market:
    """A market with default settings, once it has heard the answers and is quiet."""
    questions = [f"q{number}" for number in range(1, 51)]
    opening = questions[:1] if added_later else questions
    market = Market.from_dict({"questions": [{"id": it} for it in opening], **settings})
    for user in dict.fromkeys(answer.user for answer in answers):
        market.join(user)
    for user, question, belief in answers:
        if question not in opening:
            market.add_question(question)
            opening.append(question)
        market.forecast(user, {question: "yes"}, belief)
    market.renew_forecasts()
    return market


def prices_in(market: Market) -> Prices:
    return {question: prices["yes"] for question, prices in market.prices().items()}


def run() -> None:
    if not FOLDER.is_dir():
        print("Skipping the crowd: it is not in ../shared/crowds.")
        return
    contest = Contest()
    with simulated_time():
        polls = ["Average", "Median", "Mean of odds", "Market", "Market / mean of odds"]
        more = ["Questions added later", "Reversed", "Cash", "Events a forecast"]
        report("Whole crowds", ["People", *polls, *more], (_whole(contest, n) for n in _CROWDS))
        report("Thin crowds", ["People", "Answers", *polls], (_thin(contest, *n) for n in _THIN))
        header = ["People", "Answers", "Mean of odds", "Market", "With logic", "Impossible polls"]
        rows = (_linked(contest, *size) for size in ((5, None), (40, None), (40, 3), (40, 10)))
        report("The ten questions that logic ties", header, rows)
        report("The whole file", ["Forecasts", "Seconds", *polls, "Events"], [_everyone(contest)])


def _scores(contest: Contest, crowds: Sequence[list[Answer]], prices: list[Prices]) -> list[Any]:
    pools: list[Callable[[list[float]], float]] = [fmean, median, mean_of_odds]
    polls = [fmean(contest.brier(poll(crowd, pool)) for crowd in crowds) for pool in pools]
    own = fmean(map(contest.brier, prices))
    return [*(f"{it:.3f}" for it in (*polls, own)), against(own / polls[-1], at_most=1.02)]


def _events(market: Market, answers: list[Answer]) -> float:
    info = market.info()
    return (info.seq - info.users) / len(answers)


def _whole(contest: Contest, people: int) -> list[Any]:
    crowds = [contest.crowd(people, seed) for seed in range(_CROWDS[people])]
    prices = list(map(prices_in, markets := list(map(traded, crowds))))
    later = fmean(contest.brier(prices_in(traded(it, added_later=True))) for it in crowds)
    base = fmean(contest.brier(poll(crowd, mean_of_odds)) for crowd in crowds)
    backward = zip(prices, (prices_in(traded(crowd[::-1])) for crowd in crowds), strict=True)
    moves = [abs(one[it] - other[it]) for one, other in backward for it in one]
    rows = [row for market in markets for row in market.leaderboard(limit=people)]
    cash = median((row.cash or 0) / (row.granted or 1) for row in rows)
    events = fmean(map(_events, markets, crowds))
    figures = against(later / base, at_most=1.02), f"{fmean(moves):.4f}", f"{cash:.0%}"
    return [people, *_scores(contest, crowds, prices), *figures, f"{events:.1f}"]


def _thin(contest: Contest, people: int, each: int) -> list[Any]:
    crowds = [contest.crowd(people, seed, each) for seed in range(8_000 // (people * each) + 4)]
    return [people, each, *_scores(contest, crowds, [prices_in(traded(it)) for it in crowds])]


def _linked(contest: Contest, people: int, each: int | None) -> list[Any]:
    """Only the answers on those questions are sent."""
    crowds = [contest.crowd(people, seed, each) for seed in range(40 if each or people < 9 else 10)]
    crowds = [[answer for answer in crowd if answer.question in _LINKED] for crowd in crowds]
    polls = [poll(crowd, mean_of_odds) for crowd in crowds]
    markets = ([prices_in(traded(it, constraints=ties)) for it in crowds] for ties in ([], LOGIC))
    scores = (fmean(contest.brier(it, _LINKED) for it in way) for way in (polls, *markets))
    impossible = fmean(
        any(it.get(a, 0) > it.get(b, 1) for a, b in _IMPLIES)
        or any(it.get(a, 0) + it.get(b, 0) > 1 for a, b in _EXCLUDES)
        for it in polls
    )
    return [people, each or "All", *(f"{it:.3f}" for it in scores), f"{impossible:.0%}"]


def _everyone(contest: Contest) -> list[Any]:
    answers, started = [answer for own in contest.entrants for answer in own], process_time()
    market = traded(answers)
    seconds, scores = process_time() - started, _scores(contest, [answers], [prices_in(market)])
    return [f"{len(answers):,}", f"{seconds:.0f}", *scores, f"{_events(market, answers):.1f}"]
