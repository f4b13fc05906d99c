"""Answers about the market as a whole."""

from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import (
    AssumableQuery,
    InfoQuery,
    LeaderboardQuery,
    PreviewQuery,
)
from oddstree.engine.messages.results import (
    Change,
    MarketInfo,
    Preview,
    QuestionInfo,
    Standing,
    TreeSize,
)
from oddstree.engine.pricing.assets import least_sum
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.scoring import UNITS
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.applying import apply
from oddstree.engine.rules.checkpoint import copy_state
from oddstree.engine.rules.decisions import decide
from oddstree.engine.state.network import Network
from oddstree.engine.trees.shape import cells_of
from oddstree.engine.trees.triangulation import moralize

_UNMOVED = 1e-6


def info(state: State, query: InfoQuery, now: int) -> MarketInfo:
    network, settings = state.network, state.settings
    graph = moralize(scope for part in network.components for scope in part.factors.scopes())
    questions = [
        QuestionInfo(
            id=question.id,
            title=question.title,
            outcomes=list(question.outcomes),
            parents=list(question.parents),
            linked=network.names(graph.get(question.number, ())),
            ruled_out=[name for i, name in enumerate(question.outcomes) if i not in question.live],
            status=question.status(now),
            closes=None if question.closes is None else from_milliseconds(question.closes),
        )
        for question in network.questions
    ]
    return MarketInfo(
        title=settings.title,
        liquidity=settings.liquidity,
        starting_points=settings.starting_points,
        auto_link=settings.auto_link,
        max_cells=settings.max_cells,
        bound=state.bound,
        seq=state.seq,
        users=len(state.accounts),
        tree=_tree_size(network),
        questions=questions,
    )


def assumable(state: State, query: AssumableQuery, now: int) -> list[str]:
    network = state.network
    questions = [network.question(name) for name in query.questions]
    for question in questions:
        question.require_running()
    named = {question.number for question in questions}
    shape = network.component_of[questions[0].number].shape
    cliques = (set(shape.members(clique)) for clique in range(len(shape.cliques)))
    others = set().union(*(members for members in cliques if named <= members)) - named
    return network.names(n for n in others if network.questions[n].status(now) == "open")


def leaderboard(state: State, query: LeaderboardQuery, now: int) -> list[Standing]:
    expected = _expected(state)
    ranked = sorted(expected, key=lambda user: (-round(expected[user], 9), user))
    page = ranked[query.offset : query.offset + query.limit]
    return [
        Standing(
            rank=rank,
            user=user,
            expected=expected[user],
            cash=_cash(state, user),
            granted=state.accounts[user].granted / UNITS,
        )
        for rank, user in enumerate(page, start=query.offset + 1)
    ]


def preview(state: State, query: PreviewQuery, now: int) -> Preview:
    trial = copy_state(state)
    event = decide(trial, query.command.with_id("preview"), now)
    if event.rejected is not None:
        raise event.rejected
    apply(trial, event)
    before, after = _expected(state), _expected(trial)
    moved = [
        user
        for user, account in state.accounts.items()
        if abs(after[user] - before[user]) > _UNMOVED
        or account.tables != trial.accounts[user].tables
    ]
    moved.sort(key=lambda user: -abs(after[user] - before[user]))
    changes = [
        Change(
            user=user,
            expected_before=before[user],
            expected_after=after[user],
            cash_before=_cash(state, user),
            cash_after=_cash(trial, user),
        )
        for user in moved[: query.limit]
    ]
    return Preview(
        tree_before=_tree_size(state.network),
        tree_after=_tree_size(trial.network),
        bound=trial.bound,
        affected=len(moved),
        changes=changes,
    )


def _expected(state: State) -> dict[str, float]:
    """Every user's expected points. Each scope's marginal is computed once for all."""
    now = Scenario(state.network, {})
    return {user: (a.points + now.expect(a.tables)) / UNITS for user, a in state.accounts.items()}


def _cash(state: State, user: str) -> float:
    """Leaves the asset trees of active traders in their cache."""
    account = state.accounts[user]
    return (account.points + least_sum(state.network, account.tables)) / UNITS


def _tree_size(network: Network) -> TreeSize:
    shapes = [component.shape for component in network.components]
    cliques = (shape.largest_clique() for shape in shapes)
    largest = max(cliques, key=lambda clique: cells_of(clique, network.sizes), default=[])
    return TreeSize(
        cells=network.cells,
        treewidth=max((shape.treewidth() for shape in shapes), default=0),
        largest_clique=network.names(largest),
        memory=8 * sum(shape.length for shape in shapes),
    )
