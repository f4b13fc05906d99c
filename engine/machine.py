"""The engine as the other layers see it. Importing this loads numba.

event = decide(state, command, time)    # every check, and no change
apply(state, event)                     # every change, and no check
result = answer(state, query, time)
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from oddstree.engine.answers import consensus, overview, reads
from oddstree.engine.answers.reads import price_seen
from oddstree.engine.messages import queries
from oddstree.engine.messages.commands import Edit, Join
from oddstree.engine.messages.queries import Query
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.engine.pricing import house
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.applying import apply
from oddstree.engine.rules.checkpoint import copy_state, dump_state, load_state
from oddstree.engine.rules.decisions import decide, refuse
from oddstree.engine.rules.growth import open_market
from oddstree.engine.rules.verification import (
    Discrepancy,
    verify,
    verify_books,
    verify_checkpoint,
    verify_opening,
)

__all__ = [
    "Discrepancy",
    "State",
    "answer",
    "apply",
    "copy_state",
    "decide",
    "dump_state",
    "load_state",
    "open_market",
    "price_seen",
    "refuse",
    "require_user",
    "verify",
    "verify_books",
    "verify_checkpoint",
    "verify_opening",
    "warm_up",
]

_ANSWERS: dict[type[Query], Callable[[State, Any, int], Any]] = {
    queries.InfoQuery: overview.info,
    queries.PricesQuery: reads.prices,
    queries.ProbabilityQuery: reads.probability,
    queries.QuoteQuery: reads.quote,
    queries.PositionQuery: reads.position,
    queries.HoldingsQuery: reads.holdings,
    queries.AssumableQuery: overview.assumable,
    queries.LeaderboardQuery: overview.leaderboard,
    queries.HouseQuery: lambda state, query, now: house.standing(state),
    queries.PreviewQuery: overview.preview,
    queries.ConsensusQuery: consensus.consensus,
}


def answer(state: State, query: Query, now: int) -> Any:
    """A value of the type `query.result`, or `Rejected`. The log's keeper answers for history."""
    return _ANSWERS[type(query)](state, query, now)


def require_user(state: State, user: str) -> None:
    state.account(user)


@cache
def warm_up() -> None:
    """Loads every kernel, compiling it if need be, by running a tiny market."""
    state = State(open_market(MarketSpec(questions=[QuestionSpec(id="q")]), 0))
    target: Any = {"q": "yes"}
    for command in Join(user="u", id="1"), Edit(user="u", target=target, to=0.6, id="2"):
        apply(state, decide(state, command, 0))
    answer(state, queries.QuoteQuery(user="u", target=target), 0)
    answer(state, queries.PositionQuery(user="u", given=target), 0)
    answer(state, queries.PricesQuery(), 0)
