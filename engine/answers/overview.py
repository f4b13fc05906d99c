"""Answers about the market and its questions."""

import copy
from collections.abc import Collection
from typing import Any

from oddstree.engine.answers.prices import prices_of
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import AssumableQuery, InfoQuery, QuestionQuery
from oddstree.engine.messages.results import (
    Amendment,
    MarketInfo,
    QuestionDetail,
    QuestionInfo,
    TreeSize,
)
from oddstree.engine.pricing.state import State
from oddstree.engine.state.components import Component
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.shape import cells_of
from oddstree.engine.trees.tables import UNITS
from oddstree.engine.trees.triangulation import moralize


def info(state: State, query: InfoQuery, now: int) -> MarketInfo:
    network, settings = state.network, state.settings
    return MarketInfo(
        title=settings.title,
        liquidity=settings.liquidity,
        starting_points=settings.starting_points,
        auto_link=settings.auto_link,
        suspended=sorted(state.suspended),
        max_cells=settings.max_cells,
        bound=state.bound,
        seq=state.seq,
        users=len(state.accounts),
        tree=tree_size(network),
        questions=_described(network, network.questions, network.components, now),
        rules=state.rules.version,
        constraints=copy.deepcopy(state.constraints),
    )


def question(state: State, query: QuestionQuery, now: int) -> QuestionDetail:
    network = state.network
    found = network.question(query.question)
    activity = state.activity.get(found.number)
    return QuestionDetail(
        question=_described(network, [found], network.touching([found.number]), now)[0],
        prices=prices_of(network, [found])[found.id],
        volume=activity.volume / UNITS if activity else 0.0,
        traders=len(state.holders.get(found.number, ())),
        trades=[],
    )


def recent_trades(state: State, question: str) -> list[int]:
    """The `seq` of the question's latest trades, the newest first."""
    activity = state.activity.get(state.network.question(question).number)
    return list(reversed(activity.recent)) if activity else []


def assumable(state: State, query: AssumableQuery, now: int) -> list[str]:
    network = state.network
    questions = [network.question(name) for name in query.questions]
    for each in questions:
        each.require_running()
    named = {each.number for each in questions}
    shape = network.component_of[questions[0].number].shape
    cliques = (set(shape.members(clique)) for clique in range(len(shape.cliques)))
    others = set().union(*(members for members in cliques if named <= members)) - named
    return network.names(n for n in others if network.questions[n].status(now) == "open")


def tree_size(network: Network) -> TreeSize:
    shapes = [component.shape for component in network.components]
    cliques = (shape.largest_clique() for shape in shapes)
    largest = max(cliques, key=lambda clique: cells_of(clique, network.sizes), default=[])
    return TreeSize(
        cells=network.cells,
        treewidth=max((shape.treewidth() for shape in shapes), default=0),
        largest_clique=network.names(largest),
        memory=sum(shape.memory() for shape in shapes),
    )


def _described(
    network: Network, questions: list[Question], components: Collection[Component], now: int
) -> list[QuestionInfo]:
    graph = moralize(scope for part in components for scope in part.factors.scopes())
    implied = network.implied(network.possible(components))
    return [
        QuestionInfo(
            id=each.id,
            title=each.title,
            outcomes=list(each.outcomes),
            parents=list(each.parents),
            linked=network.names(graph.get(each.number, ())),
            ruled_out=[name for i, name in enumerate(each.outcomes) if not each.live_mask >> i & 1],
            status=each.status(now),
            closes=None if each.closes is None else from_milliseconds(each.closes),
            description=each.description,
            tags=list(each.tags),
            implied=implied.get(each.id),
            edges=None if each.edges is None else list(each.edges),
            unit=each.unit,
            value=each.value,
            bracket=each.bracket,
            has_values=each.has_values,
            total=total.written(network.questions)
            if (total := network.totals.get(each.number))
            else None,
            amendments=list(map(_amendment, each.amendments)),
        )
        for each in questions
    ]


def _amendment(kept: dict[str, Any]) -> Amendment:
    before, after = (
        {name: list(value) if name == "tags" else value for name, value in kept[side].items()}
        for side in ("before", "after")
    )
    time = from_milliseconds(kept["time"])
    return Amendment(seq=kept["seq"], time=time, before=before, after=after, note=kept["note"])
