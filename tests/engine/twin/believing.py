"""Forecasts under rules 3: which of them stand, what a clearing may do, and the scores.

The twin does not size a clearing. It is handed the logged gains, checks them, and books them.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean
from types import SimpleNamespace as Result
from typing import NamedTuple

import numpy as np

from tests.engine.twin.arithmetic import ROUNDING, as_price, log_sum, require
from tests.engine.twin.forecasting import Belief, Forecasting
from tests.engine.twin.scales import place
from tests.engine.twin.states import AVERAGED, ENDED
from tests.engine.twin.trading import total

UNIT = 1e-9
STANDING_SECONDS = 14 * 24 * 3600
PRICE_ROUNDING = 1e-8
MOMENT = 0.05


class Topic(NamedTuple):
    """A claim is a set of alternatives, and each of those a set of (question, outcome)."""

    target: frozenset | str
    given: frozenset

    def asked(self):
        return {self.target} if isinstance(self.target, str) else names_in(self.target)

    def names(self):
        return self.asked() | names_in(self.given)

    def overlaps(self, other):
        is_whole = isinstance(self.target, str) or isinstance(other.target, str)
        is_near = (self.asked(), self.given) == (other.asked(), other.given)
        return self == other or (is_whole and is_near)


@dataclass(frozen=True, eq=False)
class Word:
    """A forecast that is scored on `topic` from `start` until `end`, and trades on `stands_on`."""

    said: Belief
    topic: Topic
    stands_on: Topic | None
    until: float
    start: float
    end: float | None = None


class Believing(Forecasting):
    def __init__(self, market, rules):
        super().__init__(market, rules)
        self.words, self.openings, self.periods = [], {}, {}
        self.since = self.last_fact = 0.0
        self.called_off = {}
        self.clearings = []
        """The logged effects that the next command must account for."""

    # Saying and withdrawing

    def forecast(self, user, target, belief, given=None, kelly=0.25, max_stake=None, until=None):
        if self.rules < 3:
            return super().forecast(user, target, belief, given, kelly, max_stake, until)
        require(until is None or place(until) > self.now, "invalid")
        self._trader(user)
        said = self._belief(user, target, belief, given, kelly, max_stake, until)
        require(self.auto_link or self.linked(said.names), "not_linked")
        if not self.clearings:
            return Result()
        topic, own = self.topic_of(target, given), self.clearings.pop(0)
        self._change(
            user, lambda word: self._is_on(word, topic.overlaps), stands_on=None, end=self.now
        )
        ends = place(until) if until else self.now + STANDING_SECONDS
        self.words.append(Word(said, topic, topic, ends, self.now))
        if topic not in self.openings:
            opening = dict(zip(said.sides, own.opening, strict=True))
            self.openings[topic] = replace(said, belief=opening)
        self._clear(own)
        first = own.parts[0]
        units = dict(zip(first.users, first.gains, strict=True)).get(user, [0] * len(said.sides))
        gains = {side: gain * UNIT for side, gain in zip(said.sides, units, strict=True)}
        return Result(
            before=as_price(said.met),
            after=as_price(self._shares(said.sides)),
            stake=max(0.0, -min(gains.values())),
            gain_if=as_price(gains),
            gain_if_not=gains.get(False),
        )

    def withdraw(self, user, target, given=None):
        if self.rules < 3:
            return super().withdraw(user, target, given)
        self._account(user)
        self._check_names([], [{target: []} if isinstance(target, str) else target, given], ())
        topic = self.topic_of(target, given)
        withdrawn = self._change(
            user, lambda w: self._is_on(w, topic.__eq__), stands_on=None, end=self.now
        )
        return require(withdrawn, "invalid")

    def forecasts(self, user):
        """Unlike the engine's list, this maps each topic to its figures."""
        self._account(user)
        return {
            word.topic: Result(
                kelly=word.said.kelly,
                max_stake=word.said.max_stake,
                resting=any(self.status[name] != "open" for name in word.stands_on.names()),
            )
            for word in self.standing_words()
            if word.said.user == user
        }

    def standing_words(self):
        words = self.words if self.rules > 2 else self._inherited()[0]
        return [word for word in words if word.stands_on and word.until > self.now]

    def _change(self, user, matches, **changes):
        """Changes the matching words that still count, of one user or of all. Says if any did."""
        found = [w for w in self.words if user in (None, w.said.user) and w.end is None]
        found = [word for word in found if matches(word)]
        self.words = [replace(word, **changes) if word in found else word for word in self.words]
        return bool(found)

    def _is_on(self, word, matches):
        """As it was said, or without the assumptions that have come true."""
        topics = word.topic, word.stands_on, self._without_results(word.topic)
        return any(map(matches, filter(None, topics)))

    def _stop(self, user, matches):
        self._change(user, lambda w: w.stands_on and matches(w.stands_on), stands_on=None)

    def _belief(self, user, target, belief, given, *terms):
        said = super()._belief(user, target, belief, given, *terms)
        written = {}
        for part, claim in ("given", given), ("target", target):
            cases = [states for (name, _), states in said.written.items() if name == part]
            if cases and claim and len(names_in(self._meaning(claim))) == 1:
                cases = [self._holds(claim)]
            written |= {(part, n): states for n, states in enumerate(cases)}
        return replace(said, written=written)

    def topic_of(self, target, given):
        return self._topic(self._meaning(target), self._meaning(given))

    def _topic(self, target, given):
        """A claim on one question stands for its opposite too, by the side of the first outcome."""
        if isinstance(target, str) and len(self.outcomes[target]) == 2:
            target = self._meaning({target: self.outcomes[target][0]})
        if not isinstance(target, str) and len(names := names_in(target)) == 1:
            (name,), (side,) = names, merged(target)
            every = [(name, outcome) for outcome in self.outcomes[name]]
            target = frozenset([side if every[0] in side else frozenset(every) - side])
        return Topic(target, merged(given))

    # Clearings

    def renew_forecasts(self):
        if self.rules < 3:
            return super().renew_forecasts()
        clearings, self.clearings = self.clearings, []
        for clearing in clearings:
            self._clear(clearing)
        return len(clearings)

    def _clear(self, clearing):
        """Only standing forecasts trade, at the scoring rule's cost, to the logged prices."""
        bets, moved, drift = [], [], 0.0
        for part in clearing.parts:
            sides, names = self._sides(next(iter(self.accounts)), part.target, part.given, None)
            topic, possible = self.topic_of(part.target, part.given), self._possible_sides(sides)
            own = [*self._shares(sides).values()]
            assert np.allclose(part.before, own, 0, PRICE_ROUNDING)
            # The cost is right for the market's prices, which rounding has set apart from these.
            pairs = zip(part.before, own, strict=True)
            drift += np.ptp([math.log(one / other) for one, other in pairs if one and other])
            standing = {word.said.user for word in self.standing_words() if word.stands_on == topic}
            for user, units in zip(part.users, part.gains, strict=True):
                assert user in standing, f"{user} has no standing forecast in {part}"
                gains = dict(zip(sides, units, strict=True))
                assert not any(gains[side] for side in sides if side not in possible)
                if any(units):
                    payoffs = sum(np.where(sides[side], gains[side] * UNIT, 0) for side in sides)
                    bets.append((user, self._bet(names, payoffs)))
            moved.append((sides, part.after))
        paid = total(bet for _, bet in bets)
        underpaid = self.liquidity * log_sum(self.log_p + paid / self.liquidity)
        assert -10 * ROUNDING - self.liquidity * UNIT * 10 < underpaid, underpaid
        assert underpaid < UNIT / 10 + self.liquidity * drift, underpaid
        for user, bet in bets:
            self._place(user, [bet])
        for sides, after in moved:
            assert np.allclose(after, [*self._shares(sides).values()], 0, PRICE_ROUNDING)
        for user, _ in bets:
            assert self._least(self.accounts[user].assets()) > -ROUNDING

    # A user's own act

    def edit(self, user, target, to, given=None, *guards, **named):
        receipt = super().edit(user, target, to, given, *guards, **named)
        self._stop(user, self.topic_of(target, given).overlaps)
        return receipt

    def sell(self, user, question, *terms, **named):
        receipt = super().sell(user, question, *terms, **named)
        self._stop(user, lambda topic: question in topic.names())
        return receipt

    # Policing

    def suspend(self, user):
        super().suspend(user)
        self._stop(user, bool)

    def resolve(self, question, outcome=None, value=None, as_of=None, max_loss=None):
        words, before = self.words, self.periods.get(question)
        receipt = super().resolve(question, outcome, value, as_of, max_loss)
        if as_of is not None:
            self.words, self.periods[question] = (
                words,
                (before[0], min(before[1] or np.inf, place(as_of))),
            )
            self._strike(question, as_of, {question})
            self._following(None, question)
        return receipt

    def void(self, users=None, question=None, since=None, max_loss=None):
        receipt = super().void(users, question, since, max_loss)
        self._strike(question, since)
        return receipt

    def _call_off(self, users, since, matches):
        """Notes the questions of each user's bets that go."""
        before = self.accounts.copy()
        super()._call_off(users, since, matches)
        self.called_off = {user: set() for user in users}
        for user in users:
            for subject, payoffs in before[user].bets.items():
                if np.abs(payoffs - self.accounts[user].bets.get(subject, 0)).max() > UNIT / 2:
                    self.called_off[user].add(subject.named)

    def _strike(self, question, since, spared=frozenset()):
        """Late forecasts are not scored, and none stands where its user's bets are called off."""
        resolved = {name for name, it in self.status.items() if it == "resolved"} - spared
        for user, scopes in self.called_off.items():
            self._stop(user, lambda it, gone=scopes: it.names() in [s - resolved for s in gone])
            self.words = [
                word
                for word in self.words
                if word.said.user != user
                or (since and word.start <= place(since))
                or not (question in {None, *word.topic.names()} or word.topic.names() in scopes)
            ]

    # Facts

    def add_question(self, id, *fields, **named):
        super().add_question(id, *fields, **named)
        self.periods[id] = self.now, None

    def close(self, question):
        super().close(question)
        self._note_status(question)

    def reopen(self, question):
        super().reopen(question)
        self._note_status(question)

    def rule_out(self, question, outcomes):
        return self._following(super().rule_out(question, outcomes), question)

    def settle(self, question, *terms, **named):
        return self._following(super().settle(question, *terms, **named), question)

    def annul(self, question, *terms, **named):
        return self._following(super().annul(question, *terms, **named), question)

    def constrain(self, claim, given=None):
        return self._following(super().constrain(claim, given))

    def unresolve(self, question, *terms, **named):
        words = self.words
        receipt = super().unresolve(question, *terms, **named)
        self.words = words
        self._change(
            None, lambda w: w.stands_on != w.topic and question in w.topic.names(), stands_on=None
        )
        return self._following(receipt, question)

    def split(self, question, *terms, **named):
        super().split(question, *terms, **named)
        self._stop(None, lambda topic: question in topic.names())
        self._following(None, question)

    def _rename(self, renamed):
        self.words = [replace(word, topic=Topic(*map(renamed, word.topic))) for word in self.words]
        self.openings = {Topic(*map(renamed, it)): said for it, said in self.openings.items()}
        super()._rename(renamed)

    def _grow(self, widen, log_shares):
        def widened(said):
            sides = {side: widen(states) for side, states in said.sides.items()}
            written = {part: widen(states) for part, states in said.written.items()}
            return replace(said, sides=sides, written=written)

        self.words = [replace(word, said=widened(word.said)) for word in self.words]
        self.openings = {topic: widened(said) for topic, said in self.openings.items()}
        super()._grow(widen, log_shares)

    def _note_status(self, question):
        start, stop = self.periods[question]
        self.periods[question] = (
            start,
            None if self.status[question] == "open" else stop or self.now,
        )
        self.last_fact = self.now

    def _following(self, receipt, question=None):
        """Ends the forecasts that the facts end, and frees others of assumptions come true."""
        self.last_fact = self.now
        if question is not None:
            self._note_status(question)
        self._change(None, lambda word: word.until <= self.now, stands_on=None)
        moved = {word: self._left_of(word.stands_on) for word in self.words if word.stands_on}
        for word in sorted(moved, key=lambda word: word.start):
            if (topic := moved[word]) != word.stands_on and word in self.words:
                self._move(word, topic)
        return receipt

    def _left_of(self, topic):
        if any(self.status[name] in ENDED for name in topic.asked()):
            return None
        return self._without_results(topic)

    def _without_results(self, topic):
        if any(self.status[name] in AVERAGED for name in names_in(topic.given)):
            return None
        resolved = {name for name in names_in(topic.given) if self.status[name] == "resolved"}
        possible = {(q, o) for q in names_in(topic.given) for o in self._possible_outcomes(q)}
        cases = [it for it in topic.given if names_in([it & possible]) == names_in([it])]
        if topic.given and not cases:
            return None
        if not resolved:
            return topic
        left = frozenset(frozenset(term for term in it if term[0] not in resolved) for it in cases)
        return Topic(topic.target, merged(left) if all(left) else frozenset())

    def _move(self, word, topic):
        """Of two words of one user that come to stand on one claim, the later stands."""
        user = word.said.user
        others = [it for it in self.words if it.said.user == user and it.stands_on and topic]
        rivals = [it for it in others if it.stands_on.overlaps(topic)]
        if any(rival.start > word.start for rival in rivals):
            rivals = [word]
        self._change(user, rivals.__contains__, stands_on=None, end=self.now)
        self._change(user, lambda other: other is word, stands_on=topic)

    # Older rules

    def upgrade(self):
        if self.rules < 3:
            self.words, self.openings = self._inherited()
            self.since, self.last_fact = self.now, self.now
            self.periods = self._periods_from_now()
            self.standing, self.last_forecasts = {}, {}
        return super().upgrade()

    def _inherited(self):
        """Each user's last word on each topic as if said now, and each topic's opening."""
        words, openings, standing = {}, {}, self._unexpired()
        keys = [key for key in self.last_forecasts if key not in standing] + list(standing)
        for key in sorted(keys, key=lambda key: key[0]):
            said, topic = self.last_forecasts[key], self._topic(*key[1:])
            stands_on, until = (topic, place(said.until)) if key in standing else (None, self.now)
            words[said.user, topic] = Word(said, topic, stands_on, until, self.now)
            openings.setdefault(topic, replace(said, belief=said.met))
        return list(words.values()), openings

    def _periods_from_now(self):
        return {q: (self.now, None if it == "open" else self.now) for q, it in self.status.items()}

    # Scores

    def scores(self):
        """Maps each user to their figures, summed over every stretch in which nothing was said."""
        if self.rules < 3:
            upgraded = self._trial()
            upgraded.upgrade()
            return upgraded.scores()
        rows = {}
        for topic, opening in self.openings.items():
            words = [word for word in self.words if word.topic == topic]
            words = [word for word in words if self._happened(word.said) is not None]
            for weight, present in self._stretches(topic, words):
                errors = {word: self._error(word.said, word.said.belief) for word in present}
                for word, own in errors.items():
                    others = [error for other, error in errors.items() if other is not word]
                    gain = fmean(others or [self._error(opening, opening.belief)]) - own
                    market = self._error(word.said, word.said.met)
                    rows.setdefault(word.said.user, []).append((topic, weight, own, market, gain))
        listed = rows.keys() - self.suspended
        return {user: summed(*zip(*rows[user], strict=True)) for user in listed}

    def _stretches(self, topic, words):
        """Each share of the topic's time of trading, and the words that count during it."""
        starts, stops = zip(*(self.periods[name] for name in topic.asked()), strict=True)
        stop = max(min([self.last_fact, *filter(None, stops)]), self.since)
        length = max(stop - max(starts), MOMENT)
        lives = {}  # In seconds before the end. The last words count for a moment at least.
        for word in words:
            is_last = word.end is None or word.end > stop
            if word.start <= stop:
                lives[word] = (
                    max(stop - word.start, MOMENT),
                    0 if is_last else max(stop - word.end, MOMENT),
                )
        times = {length, *(time for life in lives.values() for time in life if time < length)}
        for late, early in pairwise(sorted(times)):
            present = [word for word, (start, end) in lives.items() if end <= late < start]
            yield (early - late) / length, present

    def _error(self, said, probabilities):
        misses = [p - (side == self._happened(said)) for side, p in probabilities.items()]
        if isinstance(said.target, str) and said.target in self.edges:
            return 2 * fmean(np.cumsum(misses)[:-1] ** 2)
        return sum(miss**2 for miss in misses)


def summed(topics, weights, own, market, gains):
    return Result(
        forecasts=len(set(topics)),
        coverage=sum(weights),
        brier=fmean(own, weights),
        market_brier=fmean(market, weights),
        gain=float(np.dot(gains, weights)),
    )


def names_in(claim):
    return {name for case in claim for name, _ in case}


def merged(claim):
    """Alternatives on just one question are one list of its outcomes."""
    return frozenset([frozenset().union(*claim)]) if len(names_in(claim)) == 1 else claim
