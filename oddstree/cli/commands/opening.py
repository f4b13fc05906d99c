"""Opens a market in Redis, or makes sure that the one there is the one that was asked for."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from oddstree.cli.errors import Failure
from oddstree.cli.market_options import FILE_HELP, MarketOptions, example_at
from oddstree.cli.options import (
    DEFAULT_MARKET,
    DEFAULT_REDIS,
    AllowUnsafe,
    Json,
    MarketName,
    RedisUrl,
)
from oddstree.cli.output import report
from oddstree.engine.messages.effects import Opened
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.spec import MarketSpec

if TYPE_CHECKING:
    from oddstree.journal import Journal


def open_(
    file: Annotated[Path, typer.Argument(metavar="FILE", envvar="ODDSTREE_FILE", help=FILE_HELP)],
    settings: MarketOptions,
    redis: RedisUrl = DEFAULT_REDIS,
    market: MarketName = DEFAULT_MARKET,
    allow_unsafe: AllowUnsafe = False,
    as_json: Json = False,
) -> None:
    """Open a market in Redis. Repeating it changes nothing."""
    from oddstree.journal import Journal

    spec = settings.read(file)
    with Journal(redis, market) as journal:
        if not allow_unsafe:
            journal.store.require_safe()
        opened = ensure_open(journal, spec, file, settings, "Name another with --market.")
        questions = len(stored_spec(journal).all_questions())
    summary = {"market": market, "opened": opened, "questions": questions}
    news = f"Opened {market}" if opened else f"{market} is open already,"
    report(summary, as_json, f"{news} with {counted(questions, 'question')}.")


def ensure_open(
    journal: "Journal", spec: MarketSpec, file: Path | None, settings: MarketOptions, advice: str
) -> bool:
    """Returns whether this call opened the market. `spec` is what `file` and `settings` ask for."""
    from oddstree.journal.errors import MarketExists

    if not journal.log.exists():
        from oddstree.engine.machine import open_market

        try:
            journal.log.open(open_market(spec, time.time_ns() // 1_000_000))
        except MarketExists:
            pass
        else:
            return True
    opened = _opening(journal)
    if file and example_at(file) and _shares_most_questions(opened.market, spec):
        # A bundled example changes between releases, and its markets keep what they opened with.
        spec = settings.applied_to(opened.market)
    if difference := _difference(opened, spec):
        raise Failure(f"A different market {journal.market!r} is stored: {difference}. {advice}")
    return False


def stored_spec(journal: "Journal") -> MarketSpec:
    return _opening(journal).market


def _opening(journal: "Journal") -> Opened:
    return cast(Opened, journal.log.opening().event().effect)


def _shares_most_questions(stored: MarketSpec, example: MarketSpec) -> bool:
    ids = {question.id for question in stored.all_questions()}
    return 2 * len(ids & {question.id for question in example.all_questions()}) > len(ids)


def _difference(opened: Opened, asked: MarketSpec) -> str | None:
    """A setting that `asked` leaves out is no difference, as defaults change between releases."""
    stored = opened.market
    if (had := len(stored.questions)) != len(asked.questions):
        return f"it opened with {counted(had, 'question')}, not {len(asked.questions):,}"
    for kept, given in zip(stored.questions, asked.questions, strict=True):
        if kept.id != given.id:
            return f"it has the question {kept.id!r} in place of {given.id!r}"
        for name, value in kept:
            if value != getattr(given, name):
                return f"its question {kept.id!r} differs in `{name}`"
    for name, value in stored:
        if isinstance(value, list | tuple) and value != getattr(asked, name):
            return f"its {name} differ"
        if name == "liquidity" and math.isclose(asked.liquidity or 0, opened.liquidity):
            continue  # The market may have had the same by default.
        if name in asked.model_fields_set and value != getattr(asked, name):
            return f"its {name} is {_shown(value)}, not {_shown(getattr(asked, name))}"
    return None


def _shown(setting: object) -> str:
    return "unset" if setting is None else repr(setting)
