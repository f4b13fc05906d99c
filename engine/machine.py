"""The engine as the other layers see it. Importing this loads numba.

event = perform(state, command, time)   # decides a command, and applies it
apply(state, event)                     # every change, and no check: replicas and recovery
verify(state, event)                    # decides again, compares and applies: audits
result = answer(state, query, time)
"""

from collections.abc import Callable, Collection
from typing import Any, Protocol

from oddstree.engine.answers import (
    consensus,
    graphviz,
    influences,
    likeliest,
    overview,
    positions,
    preview,
    prices,
    quotes,
    rankings,
    sampling,
    scores,
    totals,
)
from oddstree.engine.answers.costs import ORDINARY_SECONDS, Cost, Estimator
from oddstree.engine.answers.links import Pairings, suggest_links
from oddstree.engine.answers.overview import recent_trades
from oddstree.engine.answers.positions import payouts
from oddstree.engine.answers.prices import price_seen
from oddstree.engine.answers.rankings import leaderboard_since, profit_by_user
from oddstree.engine.answers.watching import PRICE_NOISE, MarketWatch, QuestionWatch, Reading
from oddstree.engine.audit.comparison import Discrepancy
from oddstree.engine.audit.lost_edits import Mispriced, may_have_lost_edits
from oddstree.engine.audit.transfers import Transfers
from oddstree.engine.audit.verification import (
    accept_as_logged,
    verify,
    verify_books,
    verify_checkpoint,
    verify_opening,
)
from oddstree.engine.compiler.kernel import load_kernels
from oddstree.engine.compiler.kernel import wait_for_kernels as warm_up
from oddstree.engine.messages import queries
from oddstree.engine.messages.commands import Command, Edit, id_conflict
from oddstree.engine.messages.errors import Rejected, with_suggestion
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.queries import Query
from oddstree.engine.pricing import house
from oddstree.engine.pricing.past import Past, log_unread
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.compiled_edits import perform_compiled
from oddstree.engine.rules.follow_ups import (
    follow_up,
    has_follow_ups,
    is_behind,
    next_follow_up,
    perform_follow_up,
)
from oddstree.engine.rules.opening import open_market
from oddstree.engine.rules.turn import Turn, apply, refuse, take
from oddstree.engine.state import checkpoint
from oddstree.engine.state.checkpoint import dump as dump_state

__all__ = [
    "ORDINARY_SECONDS",
    "PRICE_NOISE",
    "Cost",
    "Discrepancy",
    "Estimator",
    "Failed",
    "MarketWatch",
    "Mispriced",
    "Pairings",
    "Past",
    "QuestionWatch",
    "Reading",
    "State",
    "Transfers",
    "accept_as_logged",
    "answer",
    "apply",
    "copy_state",
    "decide",
    "dump_state",
    "follow_up",
    "has_follow_ups",
    "is_behind",
    "is_checkpoint",
    "leaderboard_since",
    "load_kernels",
    "load_state",
    "log_unread",
    "may_have_lost_edits",
    "next_follow_up",
    "open_market",
    "payouts",
    "perform",
    "perform_follow_up",
    "price_seen",
    "profit_by_user",
    "recent_trades",
    "refuse",
    "require_question",
    "require_user",
    "reuse_id",
    "suggest",
    "suggest_links",
    "verify",
    "verify_books",
    "verify_checkpoint",
    "verify_opening",
    "warm_up",
]  # fmt: skip

ANSWERS: dict[type[Query], Callable[[State, Any, int], Any]] = {
    queries.InfoQuery: overview.info,
    queries.QuestionQuery: overview.question,
    queries.AssumableQuery: overview.assumable,
    queries.PricesQuery: prices.prices,
    queries.ProbabilityQuery: prices.probability,
    queries.QuantilesQuery: prices.quantiles,
    queries.DistributionQuery: totals.distribution,
    queries.MeanQuery: totals.mean,
    queries.ConsensusQuery: consensus.consensus,
    queries.InfluencesQuery: influences.influences,
    queries.SampleQuery: sampling.sample,
    queries.LikeliestQuery: likeliest.likeliest,
    queries.DotQuery: graphviz.dot,
    queries.QuoteQuery: quotes.quote,
    queries.QuoteSaleQuery: quotes.quote_sale,
    queries.PositionQuery: positions.position,
    queries.HoldingsQuery: positions.holdings,
    queries.ProfitsQuery: positions.profits,
    queries.ForecastsQuery: positions.forecasts,
    queries.LeaderboardQuery: rankings.leaderboard,
    queries.ScoresQuery: scores.scores,
    queries.HouseQuery: lambda state, query, now: house.standing(state),
    queries.PreviewQuery: preview.preview,
}


class Failed(Exception):
    """A bug stopped a command while it was decided, so the state is as it was."""


class FirstUse(Protocol):
    def same_as(self, other: Command) -> bool: ...


def decide(
    state: State, command: Command, time: int, seen: Price | None = None, by: str | None = None
) -> Event:
    """The next event: the command accepted with its effect, or rejected with its reason."""
    return take(Turn(state, time, seen), command, by)


def perform(
    state: State,
    command: Command,
    time: int,
    seen: Price | None = None,
    by: str | None = None,
    compiled: bool = True,
) -> Event:
    """`decide` and then `apply`, for a command whose id is new. Time never goes back.

    After any error but `Failed`, the state is unusable. A `compiled` edit takes both steps at once.
    """
    if time < state.time:
        time = state.time
    if (
        type(command) is Edit
        and compiled
        and (event := perform_compiled(state, command, time, seen, by))
    ):
        return event
    try:
        event = decide(state, command, time, seen, by)
        event.packed()  # An event that no log could hold must change nothing.
    except Exception as error:
        raise Failed(f"The engine failed to decide {command.name}.") from error
    apply(state, event)
    return event


def reuse_id(
    state: State, command: Command, first: FirstUse, time: int, by: str | None = None
) -> Event | None:
    """The same command again has no new event. A different one under its id is refused."""
    return (
        None if first.same_as(command) else refuse(state, id_conflict(command), time, command, by)
    )


def answer(state: State, query: Query, now: int) -> Any:
    """A value of the type `query.result`, or `Rejected`. The log's keeper answers for history."""
    try:
        return ANSWERS[type(query)](state, query, now)
    except Rejected as rejected:
        raise suggest(state, rejected) from None


def suggest(state: State, rejected: Rejected) -> Rejected:
    """The same refusal, with a near match if it is about an unknown name.

    The search takes as long as fifty edits, so it is made for the sender, outside the worker.
    """
    if "unknown" not in rejected.details or "suggestion" in rejected.details:
        return rejected
    known: Collection[str] = state.network.by_id
    if rejected.reason == "unknown_user":
        known = state.accounts
    elif rejected.reason == "unknown_outcome":
        question = state.network.by_id.get(rejected.details["outcome_of"])
        known = question.outcomes if question else ()
    return with_suggestion(rejected, known)


def require_user(state: State, user: str) -> None:
    try:
        state.account(user)
    except Rejected as rejected:
        raise suggest(state, rejected) from None


def require_question(state: State, name: str) -> None:
    try:
        state.network.question(name)
    except Rejected as rejected:
        raise suggest(state, rejected) from None


def load_state(data: bytes) -> State:
    """Raises `ValueError` unless `data` is a whole checkpoint that this release can go on from."""
    return checkpoint.load(data, State)


def is_checkpoint(data: bytes) -> bool:
    """Whether `data` is a whole checkpoint, if perhaps of a format that can only be audited."""
    try:
        checkpoint.unpack(data)
    except ValueError:
        return False
    return True


def copy_state(state: State) -> State:
    return load_state(dump_state(state))
