"""One run of each crowd on the real engine. Each is seeded, and runs in simulated time."""

import math
import random
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from statistics import fmean

from benchmarks.clock import Clock, simulated_time
from benchmarks.crowd.beliefs import (
    Belief,
    Subject,
    Truth,
    ask,
    averages,
    blurred,
    draw_probability,
    draw_truth,
    error,
    happens,
)
from oddstree import Market, Rejected

USERS = [f"u{number}" for number in range(40)]
QUESTIONS = 20
NOISE = 1.0
"""The standard deviation of a user's error, in log odds."""
MOST_ROUNDS = 100
"""A server stops renewing a forecast after this many trades in a row."""

Figures = dict[str, float]


def independent(seed: int, noise: float = NOISE, questions: int = QUESTIONS) -> Figures:
    """Each user gives a belief on each question. The error of each way to combine them."""
    chance = random.Random(f"independent {seed}")
    truth = draw_truth(chance, (f"q{number}" for number in range(questions)))
    beliefs = ask(chance, truth, dict.fromkeys(USERS, noise))
    with simulated_time() as clock:
        edited, market = _open(truth), _open(truth)
        refused = sum(not _edit(edited, belief) for belief in beliefs)
        _forecast(market, beliefs, clock)
        once = _prices(market, truth)
        rounds, trades = _renew_until_quiet(market, clock)
        return {
            "One user": math.sqrt(fmean((b.probability - truth[b.subject]) ** 2 for b in beliefs)),
            "The plain average": error(averages(beliefs), truth),
            "Edits": error(_prices(edited, truth), truth),
            "Forecasts, one pass": error(once, truth),
            "Standing forecasts": error(_prices(market, truth), truth),
            **{"refused": refused, "rounds": rounds, "trades": trades},
        }


def linked(seed: int, answers: int, pairs: int = QUESTIONS // 2) -> Figures:
    """Pairs of a cause and an effect, which the market opens unlinked.

    Each user gives `answers` beliefs, each on a cause, an effect, or an effect given its cause.
    One user's beliefs fit together, since standing forecasts that do not trade with one another.
    """
    chance = random.Random(f"linked {seed}")
    tables = [[draw_probability(chance) for _ in range(3)] for _ in range(pairs)]
    truth, beliefs = _about_pairs(tables), []
    for user in USERS:
        own = _about_pairs([[blurred(chance, p, NOISE) for p in table] for table in tables])
        beliefs += [Belief(user, *said) for said in chance.sample(list(own.items()), answers)]
    chance.shuffle(beliefs)
    average = averages(beliefs)
    effects = {Subject(s.question): truth[Subject(s.question)] for s in truth if s.given}
    with simulated_time() as clock:
        market = _open(truth)
        _forecast(market, beliefs, clock)
        rounds, _ = _renew_until_quiet(market, clock)
        before = _prices(market, effects)
        known = {}
        for number in range(pairs):
            cause = f"cause{number}"
            outcome = happens(chance, truth[Subject(cause)])
            market.resolve(cause, outcome)
            known[Subject(f"effect{number}")] = Subject(f"effect{number}", (cause, outcome))
        now_true = {effect: truth[given] for effect, given in known.items()}
        conditional = {effect: average[given] for effect, given in known.items()}
        return {
            "average": error(average, effects),
            "market": error(before, effects),
            "average after": error(average, now_true),
            "conditional average after": error(conditional, now_true),
            "market after": error(_prices(market, effects), now_true),
            "rounds": rounds,
        }


def season(seed: int, weeks: int, questions: int) -> list[Figures]:
    """Each week brings new questions, which all users forecast and which are then resolved.

    The users' noise runs from a quarter of `NOISE` to twice it. To show what their winnings
    add, the same beliefs also go to a new market each week, where all have equal points.
    """
    chance = random.Random(f"season {seed}")
    noise = {user: NOISE * (0.25 + 1.75 * n / (len(USERS) - 1)) for n, user in enumerate(USERS)}
    best, found = USERS[: len(USERS) // 4], []
    truths = [draw_truth(chance, (f"w{w}q{n}" for n in range(questions))) for w in range(weeks)]
    with simulated_time() as clock:
        market = _open(truths[0])
        for week, truth in enumerate(truths):
            for subject in truth if week else ():
                market.add_question(subject.question)
            points = {standing.user: standing.expected for standing in market.leaderboard()}
            beliefs = ask(chance, truth, noise)
            equal = _open(truth)
            for each in market, equal:
                _forecast(each, beliefs, clock)
                _renew_until_quiet(each, clock)
            found.append(
                {
                    "share": sum(points[user] for user in best) / sum(points.values()),
                    "average": error(averages(beliefs), truth),
                    "equal": error(_prices(equal, truth), truth),
                    "market": error(_prices(market, truth), truth),
                }
            )
            for subject, probability in truth.items():
                market.resolve(subject.question, happens(chance, probability))
    return found


def _about_pairs(tables: Iterable[Sequence[float]]) -> Truth:
    """A table has the probability of a cause, and of its effect with and without it."""
    found: Truth = {}
    for number, (p, if_yes, if_no) in enumerate(tables):
        cause, effect = f"cause{number}", f"effect{number}"
        found[Subject(cause)], found[Subject(effect)] = p, p * if_yes + (1 - p) * if_no
        found[Subject(effect, (cause, "yes"))] = if_yes
        found[Subject(effect, (cause, "no"))] = if_no
    return found


def _open(truth: Truth) -> Market:
    """A market with the default liquidity and points, whose questions open even."""
    market = Market.from_dict({"questions": [{"id": s.question} for s in truth if not s.given]})
    for user in USERS:
        market.join(user)
    return market


def _prices(market: Market, subjects: Iterable[Subject]) -> Truth:
    return {subject: market.probability(*subject.claims()) for subject in subjects}


def _edit(market: Market, belief: Belief) -> bool:
    target, given = belief.subject.claims()
    try:
        market.edit(belief.user, target, belief.probability, given)
    except Rejected as rejected:
        if rejected.reason != "over_limit":
            raise
        return False
    return True


def _forecast(market: Market, beliefs: Iterable[Belief], clock: Clock) -> None:
    until = datetime.fromtimestamp(clock.seconds, UTC) + timedelta(days=7)
    for belief in beliefs:
        clock.seconds += 60
        target, given = belief.subject.claims()
        market.forecast(belief.user, target, belief.probability, given, until=until)


def _renew_until_quiet(market: Market, clock: Clock) -> tuple[int, int]:
    """The rounds in which a standing forecast traded, and the trades in all."""
    trades = 0
    for rounds in range(MOST_ROUNDS):
        clock.seconds += 60
        if not (traded := market.renew_forecasts()):
            return rounds, trades
        trades += traded
    return MOST_ROUNDS, trades
