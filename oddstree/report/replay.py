"""One pass over the log, which follows every question's price in bounded memory."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from operator import sub
from typing import Any, NamedTuple

from oddstree.engine import machine
from oddstree.engine.messages import commands, limits
from oddstree.engine.messages.effects import Divided, Opened
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.queries import InfoQuery, PricesQuery, Query
from oddstree.engine.messages.results import Prices
from oddstree.journal.log import thinning
from oddstree.journal.log.chain import Sealed, chained
from oddstree.journal.log.price_history import Sampler

POINTS = 400
"""A question keeps at most twice this many prices. Then it is thinned to this many."""
_NOISE = 1e-9
_Trade = commands.Edit | commands.Forecast | commands.Renew | commands.Sell
_Stop = commands.Close | commands.Resolve | commands.Settle | commands.Annul


class Sample(NamedTuple):
    """A question's prices from `time` on, in the order of its outcomes."""

    time: int
    prices: tuple[float, ...]

    @property
    def is_certain(self) -> bool:
        return max(self.prices) > 1 - _NOISE / 10


@dataclass(slots=True)
class Track:
    """`stop` holds the prices at which trading ended: by a closing, an ending, or logic."""

    samples: list[Sample] = field(default_factory=list)
    stop: Sample | None = None
    trades: int = 0
    traders: set[str] = field(default_factory=set)

    def add(self, time: int, prices: Mapping[str, float]) -> None:
        sample = Sample(time, tuple(prices.values()))
        if self.samples:
            last = self.samples[-1]
            if all(abs(a - b) <= _NOISE for a, b in zip(last.prices, sample.prices, strict=True)):
                return
        self.samples.append(sample)
        if len(self.samples) > 2 * POINTS:
            self._thin()

    def split(self, split: Divided) -> None:
        """Divides the outcome's past prices as the split divides its present one."""

        def divided(sample: Sample) -> Sample:
            prices, place = list(sample.prices), split.outcome
            prices[place : place + 1] = [prices[place] * share for share in split.shares]
            return Sample(sample.time, tuple(prices))

        self.samples = list(map(divided, self.samples))
        self.stop = self.stop and divided(self.stop)

    def _thin(self) -> None:
        samples = self.samples
        steps = [sum(map(abs, map(sub, a.prices, b.prices))) / 2 for a, b in pairwise(samples)]
        kept = thinning.kept([sample.time for sample in samples], [0, *steps], POINTS)
        self.samples = [samples[index] for index in kept]


class Replay:
    """The market after the whole log, with a track for each question. `head` is the last hash."""

    def __init__(self, log: Iterable[Sealed]) -> None:
        checked = chained(log)
        first = next(checked)
        self.head, opening = first.hash, first.event()
        self.state = machine.State(opening)
        self.opened = self.time = opening.time
        assert isinstance(opening.effect, Opened)
        self.brackets = {each.id: each.title or each.id for each in opening.effect.market.brackets}
        self.tracks: defaultdict[str, Track] = defaultdict(Track)
        self.trades = 0
        self.traders: set[str] = set()
        self._closes: dict[str, int | None] = {}
        self._closings: list[tuple[int, str]] = []
        self._sampler = Sampler(self.state, lambda _seq, _time, at: self._add(at), thorough=True)
        for question in self.ask(InfoQuery()).questions:
            self._schedule(question.id, question.closes)
        for sealed in checked:
            self._follow(sealed.event())
            self.head = sealed.hash
        self._read()

    def ask(self, query: Query) -> Any:
        return machine.answer(self.state, query, self.time)

    def _follow(self, event: Event) -> None:
        command = event.command if event.rejected is None else None
        while self._closings and self._closings[0][0] <= event.time:
            closes, question = heapq.heappop(self._closings)
            if self._closes[question] == closes:
                self._stop(question, max(closes, self.time))
        if isinstance(command, _Stop):
            self._stop(command.question, max(event.time, self.time))
        elif isinstance(command, commands.Split | commands.RuleOut):
            self._read([command.question])
        machine.apply(self.state, event)
        self.time = max(self.time, event.time)
        named = self._note(command, event)
        if event.effect is None or not event.effect.moves_prices:
            return
        self._sampler.after(event)
        named += getattr(event.result, "implied", ())
        if named:  # The sampler leaves out small moves, and these prices are to be exact.
            self._read(named if len(named) <= limits.PAGE else None)

    def _note(self, command: commands.Command | None, event: Event) -> list[str]:
        """Takes in what an applied command changes, and returns the questions that it is about."""
        match command:
            case commands.AddQuestion():
                self._read([command.spec.id])
                self._schedule(command.spec.id, command.spec.closes)
            case commands.Reopen():
                self.tracks[command.question].stop = None
                self._schedule(command.question, command.closes)
            case commands.Amend(closes=datetime()):
                self._schedule(command.question, command.closes)
            case commands.Split() if isinstance(event.effect, Divided):
                self.tracks[command.question].split(event.effect)
        named = _subjects(command)
        if isinstance(command, _Trade):
            self.trades += 1
            self.traders.add(command.user)
            for track in (self.tracks[question] for question in named):
                track.trades += 1
                track.traders.add(command.user)
                track.stop = None  # A later closing time, or a correction, has let it trade again.
        return named

    def _schedule(self, question: str, closes: datetime | None) -> None:
        self._closes[question] = time = None if closes is None else to_milliseconds(closes)
        if time is not None:
            heapq.heappush(self._closings, (time, question))

    def _stop(self, question: str, time: int) -> None:
        track = self.tracks[question]
        if track.stop is None:
            self._read([question])
            track.stop = Sample(time, track.samples[-1].prices)

    def _read(self, questions: list[str] | None = None) -> None:
        self._add(self.ask(PricesQuery(questions=questions)))

    def _add(self, moved: Prices) -> None:
        for question, prices in moved.items():
            self.tracks[question].add(self.time, prices)


def _subjects(command: commands.Command | None) -> list[str]:
    target = getattr(command, "target", None) or getattr(command, "question", None) or []
    if isinstance(target, str):
        return [target]
    conjunctions = target if isinstance(target, list) else [target]
    return list(dict.fromkeys(question for terms in conjunctions for question in terms))
