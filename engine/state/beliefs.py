"""What users believe under rules 3: each one's last word on each topic, and the pools that stand.

Only sums, products and comparisons of floats enter the ledger, so a replay gives the same bits on
any processor. The one figure that needs a logarithm, a forecast's exposure, is rounded coarsely.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from oddstree.engine.state.forecasts import Alternatives, Subject, canonical
from oddstree.engine.state.questions import Groups, Question
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.tables import Scope

VOICE, UNTIL, WEIGHT, SHARE, SPENT, MOST, EXPOSURE, BELIEF = range(8)
"""The rows of a pool's table, which has a column for each forecaster.

`VOICE` is the user's place among the voices, and `UNTIL` is 0 once the forecast has ended. `WEIGHT`
multiplies their risk tolerance. They may lose `SHARE` of their wealth less `SPENT`, and never above
`MOST`. `EXPOSURE` is the loss that they risk for each unit of tolerance. From `BELIEF` on there is
a row for each side's probability, and then one for what the forecast's bets pay on each side.
"""
WEALTH, EXPOSED = range(2)
"""The rows of `Beliefs.voices`: a user's cash and standing stakes, and the sum of `EXPOSURE`."""


class Topic(NamedTuple):
    """What a forecast is about, however it was said. "Yes" and "no" are one topic.

    `asked` has the questions of the target, which is a claim or the number of a question.
    """

    asked: Scope
    target: Alternatives | int
    given: Alternatives

    def scope(self) -> Scope:
        return Subject(self.target, self.given).scope()

    def overlaps(self, other: "Topic") -> bool:
        """Whether a word on one of the two replaces a word on the other."""
        is_whole = isinstance(self.target, int) or isinstance(other.target, int)
        return self == other or (
            is_whole and (self.asked, self.given) == (other.asked, other.given)
        )


def topic_of(subject: Subject, questions: list[Question]) -> tuple[Topic, bool]:
    """The topic, and whether its two sides are the subject's in reverse."""
    target, given = subject.target, merged(subject.given)
    if isinstance(target, int):
        if len(questions[target].outcomes) != 2:
            return Topic((target,), target, given), False
        target = (((target, 1),),)
    asked = tuple(sorted({number for case in target for number, _ in case}))
    if len(asked) > 1:
        return Topic(asked, target, given), False
    (((number, mask),),) = merged(target)
    first_side = mask if mask & 1 else (1 << len(questions[number].outcomes)) - 1 & ~mask
    return Topic(asked, (((number, first_side),),), given), not mask & 1


def merged(claim: Alternatives) -> Alternatives:
    """Alternatives that all name just the same question are one list of its outcomes."""
    terms = [case[0] for case in claim if len(case) == 1]
    if len(terms) < len(claim) or len({number for number, _ in terms}) != 1:
        return claim
    return (((terms[0][0], reduce(or_, [mask for _, mask in terms])),),)


class Span(NamedTuple):
    """A belief from `start` until `end`, if it has one, and the prices that it `met`.

    Both follow the sides of its topic. A whole question's `sides` are masks of outcomes.
    """

    start: int
    end: int | None
    belief: tuple[float, ...]
    met: tuple[float, ...]
    sides: Groups


@dataclass(slots=True, eq=False)
class Word:
    """A user's last forecast on a topic as it was written, and all their beliefs on it so far.

    It stands in the pool of the topic `pool`, which lacks assumptions that have come true. Once it
    stands no more, `ended` says why.
    """

    target: Any
    given: Any
    belief: Any
    estimates: Any
    kelly: float
    max_stake: float | None
    until: int
    spans: list[Span] = field(default_factory=list)
    pool: Topic | None = None
    ended: str | None = None

    def close(self, time: int) -> None:
        """The belief counts for no more time."""
        if self.spans[-1].end is None:
            self.spans[-1] = self.spans[-1]._replace(end=time)


@dataclass(slots=True)
class Believer:
    """`standing` and `risks` go by pool. A risk is the most that a forecast's bets can lose."""

    voice: int
    words: dict[Topic, Word] = field(default_factory=dict)
    standing: dict[Topic, Word] = field(default_factory=dict)
    risks: dict[Topic, float] = field(default_factory=dict)
    terms: int = 0
    notices: list[tuple[int, str]] = field(default_factory=list)
    """The `seq` of each event that called a forecast off, and a sentence on that."""


class Pool:
    """All who have stood on one topic. `target` and `given` are one way to write it.

    `prices` are those that its last clearing left. An `inherited` pool has had none since the
    market's upgrade. It may clear `fuel` more times, and earns more as commands are sent.
    """

    def __init__(self, target: Any, given: Any, sides: int) -> None:
        self.target, self.given, self.sides = target, given, sides
        self.users: list[str] = []
        self.places: dict[str, int] = {}
        self.prices: tuple[float, ...] = ()
        self.ruled_out: tuple[int, ...] = ()
        """The sides that their question's own possible outcomes exclude."""
        self.inherited = False
        self.fuel = self.commands_seen = 0
        self.room = np.zeros((BELIEF + 2 * sides, 4))
        self.logs = np.zeros((sides, 4))
        """The beliefs' logarithms. Like `room`, this array has spare columns."""

    @property
    def table(self) -> Floats:
        return self.room[:, : len(self.users)]

    def risk(self, held: list[float]) -> float:
        """The most that bets can lose which pay this on each side."""
        if self.ruled_out:
            held = [units for side, units in enumerate(held) if side not in self.ruled_out]
        return -min(held)

    def column(self, user: str) -> list[float] | None:
        place = self.places.get(user)
        return None if place is None else self.room[:, place].tolist()

    def put(self, user: str, column: list[float]) -> None:
        if user not in self.places:
            self.places[user] = len(self.users)
            self.users.append(user)
            self.room = with_room(self.room, len(self.users))
            self.logs = with_room(self.logs, len(self.users))
        self.room[:, self.places[user]] = column
        self.logs[:, self.places[user]] = logs_of(column)


class Beliefs:
    """`periods` has when each question's trading began and ended, unless that is `since` and now.

    `openings` has each topic's price without any bets, as of its first forecast. `facts_at` is the
    time of the last change of the facts, which ends the trading of what logic has decided.
    """

    def __init__(self, since: int = 0) -> None:
        self.since = self.facts_at = since
        self.users: list[str] = []
        self.believers: dict[str, Believer] = {}
        self.pools: dict[Topic, Pool] = {}
        self.voices = np.zeros((2, 4))
        self.periods: dict[int, tuple[int, int | None]] = {}
        self.openings: dict[Topic, Span] = {}

    def believer(self, user: str) -> Believer:
        if user not in self.believers:
            self.believers[user] = Believer(len(self.believers))
            self.users.append(user)
            self.voices = with_room(self.voices, len(self.believers))
        return self.believers[user]

    def put(self, topic: Topic, user: str, column: list[float]) -> None:
        """The one way to change a user's column of a pool, so that their sums follow it."""
        pool, own = self.pools[topic], self.believers[user]
        before = pool.column(user)
        self.voices[EXPOSED, own.voice] += column[EXPOSURE] - (before[EXPOSURE] if before else 0)
        own.risks[topic] = pool.risk(column[BELIEF + pool.sides :])
        pool.put(user, column)

    def adopt(self, topic: Topic, pool: Pool, table: Floats) -> None:
        """Adds an empty pool, and fills it from a saved table."""
        self.pools[topic] = pool
        for column in table.T.tolist():
            self.put(topic, self.users[int(column[VOICE])], column)

    def end(self, user: str, topic: Topic, why: str) -> Word:
        """The user's forecast in this pool stands no more. Its bets stay."""
        word, column = self.believers[user].standing.pop(topic), self.pools[topic].column(user)
        assert column is not None
        word.pool, word.ended, column[UNTIL], column[EXPOSURE] = None, why, 0.0, 0.0
        self.put(topic, user, column)
        return word

    def drop(self, topic: Topic, why: str) -> Iterator[tuple[str, Word | None, list[float]]]:
        """Takes a pool away. Gives each user's forecast, if it stood, and column as it was."""
        pool = self.pools[topic]
        for user, column in zip(pool.users, pool.table.T.tolist(), strict=True):
            own = self.believers[user]
            if (word := own.standing.pop(topic, None)) is not None:
                word.pool, word.ended = None, why
            self.voices[EXPOSED, own.voice] -= column[EXPOSURE]
            del own.risks[topic]
            yield user, word, column
        del self.pools[topic]

    def renumber(self, question: int, users: Iterable[str], widen: Callable[[int], int]) -> None:
        """Changes each mask of one question's outcomes. No pool may name the question."""

        def changed(claim: Alternatives) -> Alternatives:
            return canonical({n: widen(m) if n == question else m for n, m in c} for c in claim)

        def renumbered(old: Mapping[Topic, Any]) -> dict[Topic, Any]:
            return {
                Topic(asked, it if isinstance(it, int) else changed(it), changed(given)): value
                for (asked, it, given), value in old.items()
            }

        def widened(span: Span) -> Span:
            return span._replace(sides=tuple(map(widen, span.sides)))

        for own in (self.believers[user] for user in users if user in self.believers):
            own.words = renumbered(own.words)
            for topic, word in own.words.items():
                word.spans = (
                    list(map(widened, word.spans)) if topic.target == question else word.spans
                )
        self.openings = {
            topic: widened(span) if topic.target == question else span
            for topic, span in renumbered(self.openings).items()
        }


def logs_of(column: list[float]) -> list[float]:
    return [math.log(belief) for belief in column[BELIEF : (len(column) + BELIEF) // 2]]


def with_room(table: Floats, columns: int) -> Floats:
    return table if columns <= table.shape[1] else np.hstack([table, np.zeros_like(table)])
