"""The engine as the other layers see it. Importing this loads numba.

event = decide(state, command, time)    # every check, and no change
apply(state, event)                     # every change, and no check
event = perform(state, command, time)   # both
result = answer(state, query, time)
"""

from collections.abc import Callable, Collection
from typing import Any

from oddstree.engine.answers import (
    consensus,
    overview,
    positions,
    preview,
    prices,
    quotes,
    rankings,
)
from oddstree.engine.answers.costs import ORDINARY_SECONDS, Cost, Estimator
from oddstree.engine.answers.overview import recent_trades
from oddstree.engine.answers.positions import payouts
from oddstree.engine.answers.prices import price_seen
from oddstree.engine.answers.rankings import leaderboard_since, profit_by_user
from oddstree.engine.compiler.kernel import load_kernels
from oddstree.engine.compiler.kernel import wait_for_kernels as warm_up
from oddstree.engine.messages import queries
from oddstree.engine.messages.errors import Rejected, with_suggestion
from oddstree.engine.messages.queries import Query
from oddstree.engine.pricing import house
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.forecasting import renew, standing_forecasts
from oddstree.engine.rules.opening import open_market
from oddstree.engine.rules.ordinary import decide, perform, perform_edit
from oddstree.engine.rules.replaying import apply_all
from oddstree.engine.rules.turn import apply, refuse
from oddstree.engine.state import checkpoint
from oddstree.engine.state.checkpoint import dump as dump_state
from oddstree.engine.verification import (
    Discrepancy,
    verify,
    verify_books,
    verify_checkpoint,
    verify_opening,
)

__all__ = [
    "ORDINARY_SECONDS",
    "Cost",
    "Discrepancy",
    "Estimator",
    "State",
    "answer",
    "apply",
    "apply_all",
    "copy_state",
    "decide",
    "dump_state",
    "is_checkpoint",
    "leaderboard_since",
    "load_kernels",
    "load_state",
    "open_market",
    "payouts",
    "perform",
    "perform_edit",
    "price_seen",
    "profit_by_user",
    "recent_trades",
    "refuse",
    "renew",
    "require_user",
    "standing_forecasts",
    "suggest",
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
    queries.ConsensusQuery: consensus.consensus,
    queries.QuoteQuery: quotes.quote,
    queries.QuoteSaleQuery: quotes.quote_sale,
    queries.PositionQuery: positions.position,
    queries.HoldingsQuery: positions.holdings,
    queries.ProfitsQuery: positions.profits,
    queries.ForecastsQuery: positions.forecasts,
    queries.LeaderboardQuery: rankings.leaderboard,
    queries.ScoresQuery: rankings.scores,
    queries.HouseQuery: lambda state, query, now: house.standing(state),
    queries.PreviewQuery: preview.preview,
}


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
