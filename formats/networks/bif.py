"""BIF, as JavaBayes (version 0.15), bnlearn, pgmpy and pyAgrum write it."""

import json
import re
from collections.abc import Iterator
from itertools import product

from lark import Token

from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.formats.faults import Fault, listed, shown, unsupported_node
from oddstree.formats.networks import properties
from oddstree.formats.networks.draft import (
    NetworkDraft,
    Node,
    Rows,
    bracketed_names,
    numbers,
    rows_of_columns,
)
from oddstree.formats.networks.grammar import Block, Grammar, branches, line_of, tokens
from oddstree.formats.networks.plain import plain_tables
from oddstree.formats.priors import RowRepairs
from oddstree.formats.text import line_at

_GRAMMAR = Grammar("BIF", "bif.lark")
_COMMENT = re.compile(
    r'"[^"\n]*"|(?<=[\s{;])property\s++(?![)|{,])(?:"[^"\n]*"|[^;])*'
    r"|(//[^\n]*|/\*.*?(?:\*/|\Z))",
    re.S | re.I,
)
_WORD = re.compile(r'"([^"]*)"|([^\s,"]+)')
_BAR = re.compile(r'((?:"[^"]*"|[^|"])*)\|?(.*)', re.S)
_BARE = re.compile(r"(?!.*//)[\w<>=+.%?/-]+")
_PORTABLE = re.compile(r"(?![0-9]+[eE][-0-9])[0-9]*[A-Za-z_][\w.%?-]*", re.A)
"""The names that pyAgrum, the strictest reader, takes. An outcome may also be an integer."""
_KEYWORDS = {
    "network",
    "variable",
    "probability",
    "property",
    "type",
    "discrete",
    "table",
    "default",
}
_LABELLED_ROWS = 4_096
"""Larger tables are written without labels, which would take ten times the numbers' space."""


def read(text: str, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    blocks: dict[str, list[Block]] = {
        "network": [],
        "variable": [],
        "probability": [],
        "remark": [],
    }
    for block in _GRAMMAR.parse(_COMMENT.sub(_blank, text)):
        blocks[block.data].append(block)
    network = NetworkDraft(_title(blocks["network"]), repairs)
    for block in blocks["variable"]:
        network.add(_node(block))
    for block in blocks["probability"]:
        _read_table(network, block, warnings)
    if remarks := [word for block in blocks["remark"] for word in tokens(block)]:
        warnings.append(f"Line {remarks[0].line}: skipped text outside blocks: {listed(remarks)}.")
    return network.market()


def _blank(match: re.Match[str]) -> str:
    comment = match[1]
    if comment is None:
        return match[0]
    if comment.startswith("/*") and not comment.endswith("*/"):
        raise Fault("The comment is never closed", line_at(match.string, match.start()))
    return " " + "\n" * comment.count("\n")


def _title(headers: list[Block]) -> str:
    if len(headers) > 1:
        raise Fault("The file has more than one network block. Keep one network to a file")
    parts = tokens(headers[0]) if headers else []
    name = " ".join(_names(parts[0], 1)) if parts and parts[0].type == "NAMES" else ""
    return properties.network_title(name, _properties(parts))


def _properties(parts: list[Token]) -> list[str]:
    return [part[len("property") : -1] for part in parts if part.type == "PROPERTY"]


def _names(text: str, count: int) -> list[str]:
    """Commas are optional in BIF, yet some programs leave spaces in names. `count` tells which."""
    if '"' in text:
        return [quoted or bare for quoted, bare in _WORD.findall(text)]
    words = text.replace(",", " ").split()
    if len(words) == count:
        return words
    return next((names for names in _phrases(text) if len(names) == count), words)


def _phrases(text: str) -> Iterator[list[str]]:
    """The ways to read a list whose names contain spaces, or commas in brackets."""
    yield [phrase.strip() for phrase in text.split(",")]
    yield bracketed_names(text)


def _node(block: Block) -> Node:
    head, *rest = tokens(block)
    names, line = _names(head, 1), line_of(head)
    if len(names) != 1:
        raise Fault(f"A variable has one name, not {shown(head.strip())}", line)
    name, types = names[0], branches(block)
    if len(types) != 1:
        raise Fault(f"The variable {shown(name)} has {len(types)} types and needs one", line)
    parts = {part.type: str(part) for part in tokens(types[0])}
    if parts["KIND"].lower() != "discrete":
        raise unsupported_node(name, parts["KIND"], line)
    listing = parts.get("NAMES", "")
    count = int(parts.get("COUNT", listing.count(",") + 1 if "," in listing else -1))
    outcomes = _names(listing, count)
    if "COUNT" in parts and len(outcomes) != count:
        cause = f"{shown(name)} declares {counted(count, 'outcome')} and lists {len(outcomes)}"
        raise Fault(cause, line)
    return Node(name, line, outcomes, properties.title(_properties(rest)))


def _family(network: NetworkDraft, head: Token) -> list[str]:
    """The child and its parents. Version 0.15 puts no bar between them."""
    sides = _BAR.findall(head[1:-1])[0]
    family: list[str] = []
    for side in sides:
        declared = (names for names in _phrases(side) if all(n in network for n in names))
        family += next(declared, []) or _names(side, -1)
        if not family:
            raise Fault("The probability block names no variable", line_of(head))
    if sides[1].strip() and len(_names(sides[0], 1)) > 1:
        raise Fault(f"A table is for one variable, not {shown(sides[0].strip())}", line_of(head))
    return family


def _read_table(network: NetworkDraft, block: Block, warnings: list[str]) -> None:
    head, *rest = tokens(block)
    child, *parents = _family(network, head)
    node = network.begin_table(child, parents, line_of(head))
    labelled = [part for part in rest if part.type == "ROW"]
    if not (entries := branches(block)):
        node.rows = _every_row(node, _labelled_rows(network, node, labelled))
        return
    [listing] = tokens(entries[-1])
    line, is_table = line_of(listing), entries[-1].data == "table"
    if len(entries) > 1 or (is_table and labelled):
        raise Fault(
            f"{shown(child)} needs either one table, or rows with at most one default", line
        )
    values = _values(listing, node, line)
    if is_table:
        node.rows = rows_of_columns(values, node, line, warnings)
    else:
        network.imply_table(node)
        rows = _labelled_rows(network, node, labelled)
        node.rows = [rows.get(number, values) for number in range(node.row_count)]


def _values(listing: str, node: Node, line: int) -> list[float]:
    return numbers(listing.replace(",", " ").split(), node, line)


def _labelled_rows(
    network: NetworkDraft, node: Node, entries: list[Token]
) -> dict[int, list[float]]:
    rows: dict[int, list[float]] = {}
    for entry in entries:
        labels, _, listing = entry[1:-1].rpartition(")")
        line = line_of(entry)
        number = _row_number(node, labels, line)
        if number in rows:
            raise Fault(f"{shown(node.id)} has two rows{node.condition(number)}", line)
        rows[number] = network.checked_row(_values(listing, node, line), node, number, line)
    return rows


def _row_number(node: Node, labels: str, line: int) -> int:
    outcomes = _names(labels, len(node.parents))
    if len(outcomes) != len(node.parents):
        raise Fault(
            f"The row {shown(f'({labels})')} of {shown(node.id)} names "
            f"{counted(len(outcomes), 'outcome')} for {counted(len(node.parents), 'parent')}",
            line,
        )
    number = 0
    for parent, outcome in zip(node.parents, outcomes, strict=True):
        number = number * len(parent.outcomes) + parent.index(outcome, node, line)
    return number


def _every_row(node: Node, rows: dict[int, list[float]]) -> Rows:
    try:
        return [rows[number] for number in range(node.row_count)]
    except KeyError as missing:
        cause = f"The table of {shown(node.id)} is missing the row{node.condition(missing.args[0])}"
        raise Fault(cause, node.table_line) from None


def write(spec: MarketSpec, warnings: list[str]) -> Iterator[str]:
    tables = plain_tables(spec, warnings)
    questions = [question for question, _ in tables]
    outcomes = {q.id: [_written(outcome) for outcome in q.outcomes] for q in questions}
    if unusual := [question.id for question in questions if not _is_portable(question)]:
        warnings.append(
            f"Some programs, such as pyAgrum, cannot read the names in {listed(unusual)} from BIF. "
            "For them, export as .xmlbif."
        )
    yield f"network {properties.UNNAMED} {{\n{_title_property(spec.title)}}}\n"
    for question in questions:
        names = outcomes[question.id]
        yield f"variable {_written(question.id)} {{\n"
        yield f"  type discrete [ {len(names)} ] {{ {', '.join(names)} }};\n"
        yield f"{_title_property(question.title)}}}\n"
    for question, rows in tables:
        yield from _table(question, rows, outcomes)


def _table(question: QuestionSpec, rows: Rows, outcomes: dict[str, list[str]]) -> Iterator[str]:
    given = f" | {', '.join(map(_written, question.parents))}" if question.parents else ""
    yield f"probability ( {_written(question.id)}{given} ) {{\n"
    if question.parents and len(rows) <= _LABELLED_ROWS:
        labels = product(*(outcomes[parent] for parent in question.parents))
        for label, row in zip(labels, rows, strict=True):
            yield f"  ({', '.join(label)}) {', '.join(map(repr, row))};\n"
    else:
        cells = (repr(row[column]) for column in range(len(question.outcomes)) for row in rows)
        yield f"  table {', '.join(cells)};\n"
    yield "}\n"


def _is_portable(question: QuestionSpec) -> bool:
    words = [name for name in question.outcomes if not re.fullmatch("-?[0-9]+", name)]
    return all(
        _PORTABLE.fullmatch(name) and _written(name) == name for name in [question.id, *words]
    )


def _written(name: str) -> str:
    if _BARE.fullmatch(name) and name.lower() not in _KEYWORDS:
        return name
    if re.search(r'["\n\r\0]', name):
        raise Fault(f"BIF cannot hold the name {shown(name)}. Export as .json or .toml")
    return f'"{name}"'


def _title_property(title: str) -> str:
    if not title:
        return ""
    # Other readers end a property at its first semicolon, and know no escaped quote.
    escaped = "".join(f"\\u{ord(c):04x}" if c in '";{}' else json.dumps(c)[1:-1] for c in title)
    return f'  property label = "{escaped}";\n'
