"""What a report says, apart from how it is shown."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from tempfile import SpooledTemporaryFile

from oddstree.engine.messages import queries
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.results import (
    House,
    MarketInfo,
    QuestionInfo,
    Score,
    Standing,
    Transfer,
)
from oddstree.journal.log.chain import Sealed
from oddstree.report import accuracy
from oddstree.report.accuracy import Band, Brier
from oddstree.report.changes import Change, copied, largest_changes
from oddstree.report.replay import Replay, Sample, Track

_TRANSFERS = 10
_LOG_IN_MEMORY = 64 * 2**20


@dataclass(frozen=True, slots=True)
class QuestionStory:
    """`samples` are its prices to the end of its trading, or to the present while it runs.

    `result` numbers the outcome that happened. `quantiles` are a running scale's, at 10%, 50% and
    90%. A question that was never in doubt, such as a bye, has no `brier`.
    """

    info: QuestionInfo
    samples: list[Sample]
    final: tuple[float, ...]
    result: int | None
    brier: Brier | None
    trades: int
    traders: int
    quantiles: list[float | datetime | None]


@dataclass(frozen=True, slots=True)
class Report:
    """`head` is the hash of the last event. `brackets` maps each bracket's id to its title."""

    info: MarketInfo
    opened: datetime
    until: datetime
    head: str
    trades: int
    traders: int
    house: House
    standings: list[Standing]
    transfers: list[Transfer]
    scores: list[Score]
    questions: list[QuestionStory]
    brackets: dict[str, str]
    brier: Brier | None
    calibration: list[Band]
    since: datetime
    changes: list[Change]

    @property
    def scored(self) -> list[QuestionStory]:
        return [question for question in self.questions if question.brier]

    def with_names(self, names: Mapping[str, str]) -> "Report":
        """The same with users' shown names, which the log does not hold."""
        standings = [replace(row, name=names.get(row.user)) for row in self.standings]
        scores = [replace(row, name=names.get(row.user)) for row in self.scores]
        return replace(self, standings=standings, scores=scores)


def build_report(log: Iterable[Sealed], since: datetime | None = None) -> Report:
    """Reads the log once, from the opening on, or raises `BrokenChain`.

    Equal logs give equal reports. Moves are explained from `since` on, or else for the last week.
    """
    with SpooledTemporaryFile(_LOG_IN_MEMORY) as copy:
        replay = Replay(copied(log, copy))
        start, changes = largest_changes(replay, copy, since)
    info: MarketInfo = replay.ask(queries.InfoQuery())
    questions = [_story(replay, question) for question in info.questions]
    scores = [question.brier for question in questions if question.brier]
    resolved = ((q.samples, q.result) for q in questions if q.brier and q.result is not None)
    # A page's limit guards a server. Here one page holds everyone, so that they are ranked once.
    everyone = queries.LeaderboardQuery(by="won").model_copy(update={"limit": info.users})
    ranked = replay.ask(queries.ScoresQuery())  # Only a user's own answer has their calibration.
    return Report(
        info=info,
        opened=from_milliseconds(replay.opened),
        until=from_milliseconds(replay.time),
        head=replay.head,
        trades=replay.trades,
        traders=len(replay.traders),
        house=replay.ask(queries.HouseQuery()),
        standings=_among(replay.traders, replay.ask(everyone)),
        transfers=replay.transfers.largest(_TRANSFERS),
        scores=[replay.ask(queries.ScoresQuery(user=it.user))[0] for it in ranked],
        questions=questions,
        brackets=replay.brackets,
        brier=accuracy.mean(scores) if scores else None,
        calibration=accuracy.calibration(resolved),
        since=start,
        changes=changes,
    )


def _among(traders: set[str], standings: list[Standing]) -> list[Standing]:
    """Ranks only those who have traded. Of equals, whoever's running bets are ahead comes first."""
    rows = [row for row in standings if row.user in traders]
    rows.sort(key=lambda row: (row.rank, -round(row.profit, 6)))
    ranks: dict[int, int] = {}
    return [replace(row, rank=ranks.setdefault(row.rank, n)) for n, row in enumerate(rows, 1)]


def _story(replay: Replay, info: QuestionInfo) -> QuestionStory:
    track = replay.tracks[info.id]
    final = track.samples[-1].prices
    running = info.status in ("open", "closed")
    samples = [*track.samples, Sample(replay.time, final)] if running else _while_traded(track)
    result = final.index(max(final)) if info.status == "resolved" else None
    scored = result is not None and not samples[-1].is_certain
    has_range = running and info.edges
    return QuestionStory(
        info=info,
        samples=samples,
        final=final,
        result=result,
        brier=accuracy.score(samples, result) if scored and result is not None else None,
        trades=track.trades,
        traders=len(track.traders),
        quantiles=replay.ask(queries.QuantilesQuery(question=info.id)) if has_range else [],
    )


def _while_traded(track: Track) -> list[Sample]:
    """Prices that knew the result, by logic or after a closing, would flatter the market."""
    stop = track.stop or track.samples[-1]
    samples = [track.samples[0], *(s for s in track.samples[1:] if s.time < stop.time), stop]
    end = stop.time
    while len(samples) > 1 and samples[-1].is_certain:
        end = samples.pop().time
    return samples if samples[-1].time == end else [*samples, Sample(end, samples[-1].prices)]
