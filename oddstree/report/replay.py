"""One pass over the log, which follows every question's price in bounded memory."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from operator import sub
from typing import Any, NamedTuple

from oddstree.engine import machine
from oddstree.engine.messages import commands
from oddstree.engine.messages.effects import Cleared, Divided, Opened
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.queries import InfoQuery, PricesQuery, Query
from oddstree.engine.messages.results import PricePoint
from oddstree.journal.log.chain import Sealed, chained
from oddstree.journal.log.filters import questions_named
from oddstree.journal.log.price_history import Histories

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

    def divided(self, split: Divided) -> "Sample":
        prices, place = list(self.prices), split.outcome
        prices[place : place + 1] = [prices[place] * share for share in split.shares]
        return Sample(self.time, tuple(prices))


@dataclass(slots=True)
class Track:
    """`stop` holds the prices at which trading ended: by a closing, an ending, or logic.

    `splits` has each of the question's splits by its `seq`.
    """

    samples: list[Sample] = field(default_factory=list)
    stop: Sample | None = None
    splits: dict[int, Divided] = field(default_factory=dict)
    trades: int = 0
    traders: set[str] = field(default_factory=set)

    def stop_by(self, time: int) -> None:
        """Prices that knew the result would flatter the market."""
        if self.stop and self.stop.time > time:
            last = [self.samples[0], *(each for each in self.samples if each.time <= time)][-1]
            self.stop = Sample(max(time, last.time), last.prices)

    def split(self, seq: int, split: Divided) -> None:
        self.splits[seq] = split
        self.stop = self.stop and self.stop.divided(split)

    def add(self, point: PricePoint) -> None:
        """An outcome's past prices are divided as later splits divided its price."""
        sample = Sample(to_milliseconds(point.time), tuple(point.prices.values()))
        for seq, split in self.splits.items():
            sample = sample.divided(split) if point.seq < seq else sample
        last = self.samples[-1].prices if self.samples else None
        if last is None or max(map(abs, map(sub, last, sample.prices))) > _NOISE:
            self.samples.append(sample)


class Replay:
    """The market after the whole log, with a track for each question. `head` is the last hash."""

    def __init__(self, log: Iterable[Sealed]) -> None:
        checked = chained(log)
        first = next(checked)
        self.head, opening = first.hash, first.event()
        self.state = machine.State(opening)
        self.transfers = machine.Transfers(self.state)
        self.opened = self.time = opening.time
        assert isinstance(opening.effect, Opened)
        self.brackets = {each.id: each.title or each.id for each in opening.effect.market.brackets}
        self.tracks: defaultdict[str, Track] = defaultdict(Track)
        self.trades = 0
        self.traders: set[str] = set()
        self._closes: dict[str, int | None] = {}
        self._closings: list[tuple[int, str]] = []
        self._histories = Histories(self.state, 2 * POINTS, thorough=True)
        for question in self.ask(InfoQuery()).questions:
            self._schedule(question.id, question.closes)
        for sealed in checked:
            self._follow(sealed.event())
            self.head = sealed.hash
        for name in self.ask(PricesQuery()):
            for point in self._histories.of(name, 2 * POINTS):
                self.tracks[name].add(point)

    def ask(self, query: Query) -> Any:
        return machine.answer(self.state, query, self.time)

    def _follow(self, event: Event) -> None:
        command = event.command if event.rejected is None else None
        while self._closings and self._closings[0][0] <= event.time:
            closes, question = heapq.heappop(self._closings)
            if self._closes[question] == closes:
                self._stop(question, max(closes, self.time))
        if isinstance(command, commands.Resolve) and command.as_of:
            self._stop(command.question, max(event.time, self.time))
            self.tracks[command.question].stop_by(to_milliseconds(command.as_of))
        elif isinstance(command, _Stop):
            self._stop(command.question, max(event.time, self.time))
        self.transfers.apply(event)
        self.time = max(self.time, event.time)
        self._note(command, event)
        self._histories.after(event)

    def _note(self, command: commands.Command | None, event: Event) -> None:
        """Takes in what an applied command changes."""
        match command:
            case commands.AddQuestion():
                self._schedule(command.spec.id, command.spec.closes)
            case commands.Reopen():
                self.tracks[command.question].stop = None
                self._schedule(command.question, command.closes)
            case commands.Amend(closes=datetime()):
                self._schedule(command.question, command.closes)
            case commands.Split() if isinstance(event.effect, Divided):
                self.tracks[command.question].split(event.seq, event.effect)
        if isinstance(command, _Trade):
            target = command.question if isinstance(command, commands.Sell) else command.target
            self._count(command.user, target)
        for user in event.users() if isinstance(event.effect, Cleared) else ():
            for claim, _ in event.renewals(user):
                self._count(user, claim["target"])

    def _count(self, user: str, target: Any) -> None:
        self.trades += 1
        self.traders.add(user)
        for question in set(questions_named({"target": target})):
            track = self.tracks[question]
            track.trades += 1
            track.traders.add(user)
            track.stop = None  # A later closing time, or a correction, has let it trade again.

    def _schedule(self, question: str, closes: datetime | None) -> None:
        self._closes[question] = time = None if closes is None else to_milliseconds(closes)
        if time is not None:
            heapq.heappush(self._closings, (time, question))

    def _stop(self, question: str, time: int) -> None:
        track = self.tracks[question]
        if track.stop is None:
            prices = self.ask(PricesQuery(questions=[question]))[question]
            track.stop = Sample(time, tuple(prices.values()))
