"""How good each user's forecasts were, for as long as they counted."""

from collections import defaultdict
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from oddstree.engine.messages.queries import ScoresQuery
from oddstree.engine.messages.results import Calibration, Score
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.before_rules_3.inheritance import words_of
from oddstree.engine.state.beliefs import Beliefs, Span, Topic
from oddstree.engine.state.forecasts import Alternatives
from oddstree.engine.state.network import Network
from oddstree.engine.trees.jit import Floats

_MOMENT = 50
"""Milliseconds. What is said this close to the end of trading is taken as said at one time."""
_BANDS = 10


class _Counted(NamedTuple):
    """A belief on a decided topic, the time for which it counts, and the side that happened."""

    user: str
    start: int
    end: int
    span: Span
    side: int


def scores(state: State, query: ScoresQuery, now: int) -> list[Score]:
    if query.user is not None:
        state.account(query.user)
    board = scoreboard(state)
    if query.user is None:
        return [
            replace(score, calibration=[])
            for user, score in board.items()
            if user not in state.suspended
        ]
    return [replace(it, calibration=[*it.calibration]) for it in [board.get(query.user)] if it]


def scoreboard(state: State) -> dict[str, Score]:
    """Everyone's scores, the best first. They are kept until a fact or a forecast changes."""
    if state.scoreboard is None:
        beliefs = state.beliefs if state.rules.clears_forecasts else words_of(state, state.time)
        state.scoreboard = _scoreboard(state, beliefs)
    return state.scoreboard


def _scoreboard(state: State, beliefs: Beliefs) -> dict[str, Score]:
    results, spans = _Results(state.network), defaultdict[Topic, list[tuple[str, Span]]](list)
    for user, own in beliefs.believers.items():
        for topic, word in own.words.items():
            if results.may_be_decided(topic):
                spans[topic] += [(user, span) for span in word.spans]
    sums = defaultdict[str, Floats](lambda: np.zeros(5))
    bands = defaultdict[str, defaultdict[int, list[float]]](lambda: defaultdict(lambda: [0.0] * 3))
    for topic, said in spans.items():
        start, stop = _time_of_trading(state, beliefs, topic)
        if not (counted := list(_counted(results, topic, said, start, stop))):
            continue
        is_scale = topic.target in topic.asked and state.network.questions[topic.asked[0]].edges
        score = _ranked_probability if is_scale else _brier
        opening = beliefs.openings[topic]
        times = np.array([(each.start, each.end) for each in counted], float).T - start
        own_scores = np.array([score(each.span.belief, each.side) for each in counted])
        alone = score(opening.belief, results.side_of(topic, opening) or 0)
        weights, gains = (
            it / (stop - start) for it in _gains(times[0], times[1], own_scores, alone)
        )
        market = weights * [score(each.span.met, each.side) for each in counted]
        rows = np.array([np.zeros(len(counted)), weights, weights * own_scores, market, gains]).T
        for each, row, weight in zip(counted, rows, weights.tolist(), strict=True):
            sums[each.user] += row
            _calibrate(bands[each.user], each, weight)
        for user in {each.user for each in counted}:
            sums[user][0] += 1
    found = [_score(user, *row.tolist(), bands=bands[user]) for user, row in sums.items()]
    return {it.user: it for it in sorted(found, key=lambda it: (-round(it.gain, 12), it.user))}


def _time_of_trading(state: State, beliefs: Beliefs, topic: Topic) -> tuple[int, int]:
    starts, stops = [], [beliefs.facts_at]
    for number in topic.asked:
        start, stop = beliefs.periods.get(number, (beliefs.since, None))
        starts.append(start)
        stops += [
            time for time in (stop, state.network.questions[number].closes) if time is not None
        ]
    stop = max(min(stops), beliefs.since)
    return min(max(starts), stop - _MOMENT), stop


def _counted(
    results: "_Results", topic: Topic, said: list[tuple[str, Span]], start: int, stop: int
) -> list[_Counted]:
    counted = []
    for user, span in said:
        since = max(min(span.start, stop - _MOMENT), start)
        until = stop if span.end is None or span.end > stop else min(span.end, stop - _MOMENT)
        is_in_time = since < until and span.start <= stop
        if is_in_time and (side := results.side_of(topic, span)) is not None:
            counted.append(_Counted(user, since, until, span, side))
    return counted


def _gains(starts: Floats, ends: Floats, own: Floats, alone: float) -> tuple[Floats, Floats]:
    """How long each belief counted, and how far below the others' mean its score was meanwhile.

    While it was the only one, it is held against the score `alone`.
    """
    times, places = np.unique(np.concatenate([starts, ends]), return_inverse=True)
    first, last = np.split(places, 2)

    def present(each: Floats) -> Floats:
        change = np.bincount(first, each, len(times)) - np.bincount(last, each, len(times))
        return np.asarray(change.cumsum()[:-1])

    def during(rate: Floats) -> Floats:
        so_far = np.concatenate([[0.0], (rate * np.diff(times)).cumsum()])
        return np.asarray(so_far[last] - so_far[first])

    others = present(np.ones(len(own))) - 1
    share = (others > 0) / np.maximum(others, 1)
    rivals = (
        during(present(own) * share) - own * during(share) + alone * during(1.0 * (others == 0))
    )
    return ends - starts, rivals - own * (ends - starts)


def _brier(probabilities: tuple[float, ...], happened: int) -> float:
    return sum([(p - (side == happened)) ** 2 for side, p in enumerate(probabilities)])


def _ranked_probability(probabilities: tuple[float, ...], happened: int) -> float:
    """The mean Brier score of "below this edge", over the edges of a scale."""
    below = list(accumulate(probabilities[:-1]))
    return 2 * sum([(p - (side >= happened)) ** 2 for side, p in enumerate(below)]) / len(below)


def _calibrate(bands: defaultdict[int, list[float]], counted: _Counted, weight: float) -> None:
    """Of two sides only the first counts, since the second mirrors it."""
    belief = counted.span.belief
    for side, probability in enumerate(belief[:1] if len(belief) == 2 else belief):
        band = bands[min(int(probability * _BANDS + 1e-6), _BANDS - 1)]
        band[0] += weight
        band[1] += weight * probability
        band[2] += weight * (side == counted.side)


def _score(user: str, *sums: float, bands: dict[int, list[float]]) -> Score:
    topics, coverage, own, market, gain = sums
    calibration = [
        Calibration(
            low=band / _BANDS,
            high=(band + 1) / _BANDS,
            belief=believed / weight,
            happened=happened / weight,
            weight=weight,
        )
        for band, (weight, believed, happened) in sorted(bands.items())
    ]
    return Score(
        user=user,
        forecasts=int(topics),
        brier=own / coverage,
        market_brier=market / coverage,
        coverage=coverage,
        gain=gain,
        calibration=calibration,
    )


class _Results:
    """Decides forecasts by the outcomes that each question has left, by resolution or by logic."""

    def __init__(self, network: Network) -> None:
        self._questions = network.questions
        self._left = {question.number: question.live_mask for question in network.questions}
        self._left |= network.possible(network.components)
        self._known: dict[Topic, bool] = {}
        self._sides: dict[tuple[Topic, tuple[int, ...]], int | None] = {}

    def may_be_decided(self, topic: Topic) -> bool:
        """Whether its assumption has held, and something has been ruled out of its questions."""
        if topic not in self._known:
            is_void = any(self._questions[number].settled for number in topic.scope())
            left = [
                (self._left[n].bit_count(), len(self._questions[n].outcomes)) for n in topic.asked
            ]
            is_narrowed = any(count < outcomes for count, outcomes in left)
            self._known[topic] = is_narrowed and not is_void and self._holds(topic.given)
        return self._known[topic]

    def side_of(self, topic: Topic, span: Span) -> int | None:
        """The side that happened, or `None` while that is open."""
        if (key := (topic, span.sides)) not in self._sides:
            self._sides[key] = self._find_side(topic.target, span.sides)
        return self._sides[key]

    def _find_side(self, target: Alternatives | int, sides: tuple[int, ...]) -> int | None:
        if isinstance(target, int):
            return next((i for i, side in enumerate(sides) if not self._left[target] & ~side), None)
        return 0 if self._holds(target) else 1 if self._fails(target) else None

    def _holds(self, claim: Alternatives) -> bool:
        return any(not any(self._left[n] & ~mask for n, mask in case) for case in claim)

    def _fails(self, claim: Alternatives) -> bool:
        return not any(all(self._left[n] & mask for n, mask in case) for case in claim)
