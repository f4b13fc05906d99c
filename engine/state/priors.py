"""The pieces of the prior: a question's table, a match of a bracket, and a constraint."""

import math
from itertools import chain

import numpy as np

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.spec import ConstraintSpec, MarketSpec, QuestionSpec
from oddstree.engine.messages.spec.totals import Weights
from oddstree.engine.state import claims
from oddstree.engine.state.factors import SUMMABLE
from oddstree.engine.state.layouts import Piece
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question, mask_of, singly
from oddstree.engine.state.totals import Total
from oddstree.engine.trees.jit import Floats


def list_questions(network: Network, spec: MarketSpec) -> None:
    """Lists a market's opening questions in an empty network."""
    for number, question in enumerate(spec.all_questions()):
        network.add(Question.from_spec(number, question))
        network.questions[number].has_values = question.has_values
    for bracket, match in spec.matches():
        network.by_id[match.id].bracket = bracket.id
    for each in spec.questions:
        if each.total:
            total = total_of(network, each.total, 0, has_values=each.edges is None)
            network.keep_total(network.by_id[each.id].number, total)


def list_question(network: Network, spec: QuestionSpec, time: int) -> Question:
    """Lists one more question. For a total, this checks its parts and may raise `Rejected`."""
    total = spec.total and total_of(network, spec.total, time, has_values=spec.edges is None)
    try:
        spec = spec.with_bins(network.question)
    except ValueError as error:
        raise Rejected("invalid", f"{error}.") from None
    network.add(question := Question.from_spec(len(network.questions), spec))
    if total:
        network.keep_total(question.number, total)
    return question


def opening_pieces(network: Network, spec: MarketSpec) -> list[Piece]:
    """The prior of a market whose questions are listed."""
    listed = network.by_id
    return [
        *(question_piece(network, listed[each.id], each.prior) for each in spec.questions),
        *(question_piece(network, listed[m.id], bracket.prior(m)) for bracket, m in spec.matches()),
        *(constraint_piece(network, constraint) for constraint in spec.constraints),
    ]


def question_piece(
    network: Network, question: Question, rows: list[list[float]] | Floats | None
) -> Piece:
    """The question's probabilities given its parents. Without `rows` they are all equal."""
    if question.number in network.totals:
        return total_piece(question)
    family = [*(network.by_id[name] for name in question.parents), question]
    ascending = sorted(family, key=lambda member: member.number)
    scope = tuple([member.number for member in ascending])
    if rows is None:
        whole = tuple([(mask_of(member.all_outcomes),) for member in ascending])
        return Piece(scope, whole, np.log(np.full([1] * len(scope), 1 / len(question.outcomes))))
    table = np.fromiter(chain.from_iterable(rows), np.float64) if isinstance(rows, list) else rows
    table = table.reshape([len(member.outcomes) for member in family])
    with np.errstate(divide="ignore"):
        logs = np.log(table / table.sum(axis=-1, keepdims=True))
    groups = tuple([singly(member.all_outcomes) for member in ascending])
    return Piece(scope, groups, logs.transpose([family.index(member) for member in ascending]))


def total_of(network: Network, weights: Weights, time: int, *, has_values: bool) -> Total:
    parts = [network.question(name) for name in weights]
    for part, own in zip(parts, weights.values(), strict=True):
        if part.settled:
            raise part.refusal(time, "so it cannot be part of a total")
        for outcome in () if isinstance(own, int) else own:
            part.outcome(outcome)
    try:
        return Total.of(parts, weights, has_values=has_values)
    except ValueError as error:
        raise Rejected("invalid", f"{error}.") from None


def total_piece(question: Question) -> Piece:
    """A total's parts give it its prices. This piece only gives it a place in the prior."""
    return Piece((question.number,), ((mask_of(question.all_outcomes),),), np.zeros(1))


def constraint_piece(network: Network, constraint: ConstraintSpec) -> Piece:
    """Zero where the assumption holds and the claim fails. It covers ruled-out outcomes too."""
    scope = claims.named_questions(network, constraint.claim, constraint.given)
    holding = claims.alternatives(network, constraint.claim)
    assumed = claims.alternatives(network, constraint.given)
    groups = tuple(
        claims.told_apart(n, mask_of(network.questions[n].all_outcomes), [*holding, *assumed])
        for n in scope
    )
    cells, most = math.prod(map(len, groups)), network.rules.logic_cells
    if len(scope) > SUMMABLE or cells > most:
        raise Rejected(
            "too_complex",
            f"A constraint may name {SUMMABLE} questions and tell {most:,} cases apart. "
            f"This one names {len(scope)}, with {cells:,}. State it in smaller parts.",
        )
    broken = claims.cells_in(assumed, scope, groups) - claims.cells_in(holding, scope, groups)
    logs = np.zeros(cells)
    logs[list(broken)] = -np.inf
    return Piece(scope, groups, logs.reshape([len(axis) for axis in groups]))
