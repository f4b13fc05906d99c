"""What the readers of Bayesian networks share: nodes, tables, and their way into a market."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from oddstree.engine.messages import limits as market_limits
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, at_line, listed, shown, undeclared
from oddstree.formats.priors import RowRepairs, counts_hint, sums_to_one

Rows = list[list[float]]
"""A row for each combination of the parents' outcomes, the last parent changing fastest."""

# `float` alone would also take "nan", "1_0" and the digits of other scripts.
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_NAME = re.compile(r"(?:[^\s,()\[\]]|[(\[](?:[^()\[\]]|\([^()]*+\))*+[)\]]|[()\[\]])+")


@dataclass(slots=True)
class Node:
    id: str
    line: int
    outcomes: list[str]
    title: str = ""
    parents: list["Node"] = field(default_factory=list)
    rows: Rows | None = None
    table_line: int | None = None
    _indices: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        self._indices = {outcome: index for index, outcome in enumerate(self.outcomes)}

    @property
    def row_count(self) -> int:
        return math.prod(len(parent.outcomes) for parent in self.parents)

    def index(self, outcome: str, table: "Node", line: int) -> int:
        """The place of an outcome that the table of the node `table` names."""
        if outcome not in self._indices:
            raise Fault(
                f"The table of {shown(table.id)} names {shown(outcome)}, "
                f"but the outcomes of {shown(self.id)} are {listed(self.outcomes)}",
                line,
            )
        return self._indices[outcome]

    def condition(self, row: int) -> str:
        """The parents' outcomes in a row, for a message."""
        parts: list[str] = []
        for parent in reversed(self.parents):
            row, index = divmod(row, len(parent.outcomes))
            parts.insert(0, f"{shown(parent.id)}={shown(parent.outcomes[index])}")
        return f" given {', '.join(parts)}" if parts else ""


class NetworkDraft:
    """Collects a file's nodes and then their tables, checking each where its line is known."""

    def __init__(self, title: str, repairs: RowRepairs) -> None:
        self.title = title
        self._repairs = repairs
        self._nodes: dict[str, Node] = {}
        self._implied_cells = 0

    def __contains__(self, name: str) -> bool:
        return name in self._nodes

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def add(self, node: Node) -> None:
        if first := self._nodes.get(node.id):
            cause = f"The node {shown(node.id)} is declared twice, first on line {first.line}"
            raise Fault(cause, node.line)
        if not node.outcomes:
            raise Fault(f"The node {shown(node.id)} has no outcomes", node.line)
        if len(self._nodes) == market_limits.QUESTIONS:
            cause = f"There are more nodes than the limit of {market_limits.QUESTIONS:,}"
            raise Fault(cause, node.line, "too_complex")
        with at_line(node.line, f"Node {shown(node.id)}"):
            QuestionSpec.parse({"id": node.id, "title": node.title, "outcomes": node.outcomes})
        self._nodes[node.id] = node

    def begin_table(self, child: str, parents: Sequence[str], line: int) -> Node:
        """Gives `child` its parents. The caller then sets its `rows`."""
        node = self._find(child, "The table's node", line)
        if node.table_line is not None:
            cause = f"{shown(child)} has two tables, the first on line {node.table_line}"
            raise Fault(cause, line)
        if len(parents) > market_limits.PARENTS:
            cause = f"{shown(child)} has more parents than the limit of {market_limits.PARENTS}"
            raise Fault(cause, line, "too_complex")
        role = f"In the table of {shown(child)}, the parent"
        node.parents = [self._find(name, role, line) for name in parents]
        node.table_line = line
        return node

    def imply_table(self, node: Node) -> None:
        """Counts a table that the file describes in brief, before any memory goes to it."""
        self._implied_cells += node.row_count * len(node.outcomes)
        if self._implied_cells > file_limits.IMPLIED_CELLS:
            raise Fault(
                f"With {shown(node.id)}, the tables that the file implies have "
                f"{self._implied_cells:,} cells, over the limit of {file_limits.IMPLIED_CELLS:,}",
                node.table_line,
                "too_complex",
            )

    def market(self) -> MarketSpec:
        if not self._nodes:
            raise Fault("The network has no nodes")
        questions = [self._question(node) for node in self._nodes.values()]
        with at_line(None):
            return MarketSpec.parse({"title": self.title, "questions": questions})

    def checked_row(
        self, row: list[float], node: Node, number: int, line: int | None
    ) -> list[float]:
        row = self._repairs.mend(node.id, row)
        if len(row) != len(node.outcomes):
            fault = (
                f"has {counted(len(row), 'number')} for {counted(len(node.outcomes), 'outcome')}"
            )
        elif not sums_to_one(row):
            fault = f"sums to {sum(row):.6g}, not 1{counts_hint(row)}"
        else:
            return row
        raise Fault(f"The row of {shown(node.id)}{node.condition(number)} {fault}", line)

    def _question(self, node: Node) -> QuestionSpec:
        line = node.table_line
        if node.rows is None:
            raise Fault(f"The node {shown(node.id)} has no table", line or node.line)
        rows = [self.checked_row(row, node, number, line) for number, row in enumerate(node.rows)]
        with at_line(line):
            return QuestionSpec.parse(
                {
                    "id": node.id,
                    "title": node.title,
                    "outcomes": node.outcomes,
                    "parents": [parent.id for parent in node.parents],
                    "prior": rows,
                }
            )

    def _find(self, name: str, role: str, line: int) -> Node:
        if name not in self._nodes:
            raise undeclared(role, name, self._nodes, line)
        return self._nodes[name]


def bracketed_names(text: str) -> list[str]:
    """Cuts at the spaces and commas outside brackets, so `Foggy(port, day1)` is one name."""
    return _NAME.findall(text)


def numbers(words: list[str], node: Node, line: int) -> list[float]:
    if not all(map(_NUMBER.fullmatch, words)):
        word = next(word for word in words if not _NUMBER.fullmatch(word))
        raise Fault(f"The table of {shown(node.id)} has {shown(word)}, which is no number", line)
    values = list(map(float, words))
    if values and min(values) < -file_limits.DUST:
        raise Fault(f"The table of {shown(node.id)} has the negative number {min(values)}", line)
    return values


def cut(values: list[float], width: int) -> Rows:
    return [values[start : start + width] for start in range(0, len(values), width)]


def rows_of(values: list[float], node: Node, line: int) -> Rows:
    """Reads a table in which the node's own outcome changes fastest."""
    width, count = len(node.outcomes), node.row_count
    if len(values) != width * count:
        raise Fault(
            f"The table of {shown(node.id)} has {counted(len(values), 'number')} and needs "
            f"{width * count:,}: {counted(count, 'row')} of {counted(width, 'outcome')}",
            line,
        )
    return cut(values, width)


def rows_of_columns(values: list[float], node: Node, line: int, warnings: list[str]) -> Rows:
    """Reads a table in which the node's own outcome changes slowest.

    Some programs write such tables row by row all the same. Only the sums can tell.
    """
    as_written = rows_of(values, node, line)
    count = node.row_count
    rows = [values[start::count] for start in range(count)]
    if all(map(sums_to_one, rows)) or not all(map(sums_to_one, as_written)):
        return rows
    warnings.append(
        f"Line {line}: the table of {shown(node.id)} was read row by row, "
        "because in the format's own order its rows do not sum to 1."
    )
    return as_written
