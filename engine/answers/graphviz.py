"""The network in Graphviz's language, DOT."""

import textwrap
from collections.abc import Iterator
from itertools import combinations

from oddstree.engine.answers.overview import info
from oddstree.engine.answers.prices import prices_of
from oddstree.engine.messages.queries import DotQuery, InfoQuery
from oddstree.engine.messages.results import QuestionInfo
from oddstree.engine.pricing.state import State

_LINE = 32


def dot(state: State, query: DotQuery, now: int) -> str:
    """Nodes are numbered, so that users' text stands only in labels."""
    questions = info(state, InfoQuery(), now).questions
    prices = prices_of(state.network, list(state.network.by_id.values()))
    nodes = [
        f"q{number} [{_node(question, prices[question.id])}]"
        for number, question in enumerate(questions)
    ]
    statements = ["node [shape=box, style=rounded]", *nodes, *_edges(questions)]
    return "digraph market {\n" + "".join(f"  {each};\n" for each in statements) + "}\n"


def _node(question: QuestionInfo, prices: dict[str, float]) -> str:
    likeliest = max(prices, key=prices.__getitem__)
    lines = textwrap.wrap(question.title or question.id, _LINE, max_lines=4, placeholder="…")
    lines.append(f"{likeliest}: {prices[likeliest]:.0%}")
    label = "\\n".join(map(_escaped, lines))
    has_ended = question.status not in ("open", "closed")
    return f'label="{label}", tooltip="{_escaped(question.id)}"' + ", color=gray" * has_ended


def _escaped(text: str) -> str:
    printable = "".join([letter if letter.isprintable() else " " for letter in text])
    return printable.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def _edges(questions: list[QuestionInfo]) -> Iterator[str]:
    """An arrow from each parent or part, and a dashed line for each link that no prior explains."""
    numbers = {question.id: number for number, question in enumerate(questions)}
    explained: set[tuple[int, int]] = set()
    for child, question in enumerate(questions):
        parents = [numbers[name] for name in question.parents if name in numbers]
        explained.update(combinations(sorted([*parents, child]), 2))
        yield from (f"q{parent} -> q{child}" for parent in parents)
        yield from (f"q{numbers[part]} -> q{child}" for part in question.total or ())
    for one, question in enumerate(questions):
        for other in (numbers[name] for name in question.linked if name in numbers):
            if one < other and (one, other) not in explained:
                yield f"q{one} -> q{other} [dir=none, style=dashed, constraint=false]"
