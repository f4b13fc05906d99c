"""A market as the plain nodes and tables that BIF and XMLBIF can hold."""

import math

from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.queries import ConsensusQuery
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.formats.faults import at_line, listed
from oddstree.formats.networks.draft import Rows

_LEFT_OUT = {"closes": "Closing times", "description": "Descriptions", "tags": "Tags"}
_KEPT_IN = "A .toml or .json file keeps them."


def plain_tables(spec: MarketSpec, warnings: list[str]) -> list[tuple[QuestionSpec, Rows]]:
    """Each question with its whole table. Together they give the market's opening prices."""
    for field, label in _LEFT_OUT.items():
        if names := [question.id for question in spec.questions if getattr(question, field)]:
            warnings.append(f"{label} were left out, in {listed(names)}. {_KEPT_IN}")
    if scales := [question.id for question in spec.questions if question.edges]:
        warnings.append(
            f"The bins of {listed(scales)} became plain outcomes, with no edges or unit. {_KEPT_IN}"
        )
    if spec.brackets:
        names = [bracket.id for bracket in spec.brackets]
        warnings.append(f"The matches of {listed(names)} became plain questions with tables.")
    if spec.constraints:
        found = counted(len(spec.constraints), "constraint")
        warnings.append(f"{found} became zeros in the tables, which can change the parents.")
    if totals := [question.id for question in spec.questions if question.total]:
        warnings.append(f"The totals {listed(totals)} became plain questions with tables.")
    if spec.constraints or totals:
        spec = _conditioned(spec)
    questions = spec.all_questions()
    sizes = {question.id: len(question.outcomes) for question in questions}
    matches = {
        match.id: bracket.prior(match).reshape(-1, sizes[match.id]).tolist()
        for bracket, match in spec.matches()
    }
    return [(q, q.prior or matches.get(q.id) or _uniform(q, sizes)) for q in questions]


def _conditioned(spec: MarketSpec) -> MarketSpec:
    """The same prices with no constraints or totals. Only an open market knows those tables."""
    from oddstree.engine import machine  # This loads the kernels, which no other export needs.

    with at_line(None):
        state = machine.State(machine.open_market(spec, 0))
        consensus: MarketSpec = machine.answer(state, ConsensusQuery(), 0)
    return consensus


def _uniform(question: QuestionSpec, sizes: dict[str, int]) -> Rows:
    width = len(question.outcomes)
    return [[1 / width] * width] * math.prod(sizes[parent] for parent in question.parents)
