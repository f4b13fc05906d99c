"""True probabilities, a crowd's noisy beliefs about them, and the error of an estimate."""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple


class Subject(NamedTuple):
    """That `question` is yes, perhaps given one outcome of its cause."""

    question: str
    given: tuple[str, str] | None = None

    def claims(self) -> tuple[dict[str, str], dict[str, str] | None]:
        return {self.question: "yes"}, dict([self.given]) if self.given else None


class Belief(NamedTuple):
    user: str
    subject: Subject
    probability: float


Truth = dict[Subject, float]


def averages(beliefs: Iterable[Belief]) -> Mapping[Subject, float]:
    """The mean belief on each subject. Where no one spoke it is even, as the market opens."""
    said = defaultdict(list)
    for belief in beliefs:
        said[belief.subject].append(belief.probability)
    return defaultdict(lambda: 0.5, {subject: fmean(each) for subject, each in said.items()})


def error(estimates: Mapping[Subject, float], truth: Truth) -> float:
    """The root mean square distance from the true probabilities."""
    return math.sqrt(fmean((estimates[subject] - p) ** 2 for subject, p in truth.items()))


def draw_probability(chance: random.Random) -> float:
    return chance.uniform(0.05, 0.95)


def draw_truth(chance: random.Random, questions: Iterable[str]) -> Truth:
    return {Subject(question): draw_probability(chance) for question in questions}


def happens(chance: random.Random, probability: float) -> str:
    return "yes" if chance.random() < probability else "no"


def blurred(chance: random.Random, probability: float, noise: float) -> float:
    """The probability with a normal error in its log odds."""
    odds = probability / (1 - probability) * math.exp(chance.gauss(0, noise))
    return odds / (1 + odds)


def ask(chance: random.Random, truth: Truth, noise: Mapping[str, float]) -> list[Belief]:
    """Each user's belief on each subject, in a random order."""
    beliefs = [
        Belief(user, subject, blurred(chance, probability, spread))
        for user, spread in noise.items()
        for subject, probability in truth.items()
    ]
    chance.shuffle(beliefs)
    return beliefs
