"""The present distribution as a Bayesian network, read off the junction trees."""

from collections.abc import Iterator

import numpy as np

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import ConsensusQuery
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.engine.pricing.state import State
from oddstree.engine.state import shapes
from oddstree.engine.state.components import Component, price_tree
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.shape import cells_of


def consensus(state: State, query: ConsensusQuery, now: int) -> MarketSpec:
    """An ended question stands alone, at its final prices."""
    network, settings = state.network, state.settings
    specs = {q.number: _spec(q, [], np.array(q.final)) for q in network.questions if q.final}
    for component in network.components:
        specs.update(_conditionals(component))
    return MarketSpec(
        title=settings.title,
        liquidity=settings.liquidity,
        starting_points=settings.starting_points,
        auto_link=settings.auto_link,
        max_cells=settings.max_cells,
        questions=[specs[number] for number in sorted(specs)],
    )


def _conditionals(component: Component) -> Iterator[tuple[int, QuestionSpec]]:
    """A question's parents are its neighbours when it is eliminated. Settled ones go first."""
    network = component.network
    if (found := component.hidden_first(limits.CONSENSUS_CELLS)) is None:
        raise _too_large()
    order, shape = found
    families = {}
    for number in order[len(component.hidden()) :]:
        members = shape.members(shape.home(number))
        parents = sorted(n for n in members[members.index(number) + 1 :] if network.sizes[n] > 1)
        families[number] = [network.questions[n] for n in (*parents, number)]
    sizes = [len(question.outcomes) for question in network.questions]
    cells = sum(cells_of([q.number for q in family], sizes) for family in families.values())
    if cells > limits.CONSENSUS_CELLS:
        raise _too_large()

    if component.factors.sums:
        shape = shapes.shape_of(network, component.scopes_in_full(), order)
    tree = price_tree(network, component.factors, shape)
    for number, family in families.items():
        scope = tuple(sorted(question.number for question in family))
        logs = tree.log_marginal(scope, cells_of(scope, network.sizes))
        assert logs is not None
        logs = logs.reshape([network.sizes[n] for n in scope])
        table = np.full([len(question.outcomes) for question in family], -np.inf)
        table[np.ix_(*(q.live for q in family))] = np.moveaxis(logs, scope.index(number), -1)
        yield number, _spec(family[-1], family[:-1], _rows(table, family[-1]))


def _too_large() -> Rejected:
    message = f"The consensus has more than {limits.CONSENSUS_CELLS:,} cells, too many to list."
    return Rejected("too_complex", message)


def _rows(logs: Floats, question: Question) -> Floats:
    """Normalized rows. Under impossible parents, the live outcomes are equally likely."""
    rows = logs.reshape(-1, len(question.outcomes))
    impossible = np.flatnonzero(rows.max(axis=1) == -np.inf)
    rows[impossible[:, None], list(question.live)] = 0.0
    rows = np.exp(rows - rows.max(axis=1, keepdims=True))
    return np.asarray(rows / rows.sum(axis=1, keepdims=True))


def _spec(question: Question, parents: list[Question], prior: Floats) -> QuestionSpec:
    return QuestionSpec(
        id=question.id,
        title=question.title,
        outcomes=list(question.outcomes),
        parents=[parent.id for parent in parents],
        prior=prior.tolist(),
        closes=None if question.closes is None else from_milliseconds(question.closes),
        description=question.description,
        tags=list(question.tags),
        edges=None if question.edges is None or question.has_values else list(question.edges),
        unit=question.unit,
    )
