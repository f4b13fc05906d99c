"""XMLBIF 0.3, as JavaBayes, Weka, AIspace, pgmpy and pyAgrum write it, and the older 0.2."""

import json
import re
from collections.abc import Iterator
from html import escape

from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats.faults import Fault, influence_diagram, shown, unsupported_node
from oddstree.formats.networks import properties
from oddstree.formats.networks.draft import (
    NetworkDraft,
    Node,
    numbers,
    rows_of,
    rows_of_columns,
)
from oddstree.formats.networks.markup import Element
from oddstree.formats.networks.plain import plain_tables
from oddstree.formats.priors import RowRepairs

_UNWRITABLE = re.compile("[\0-\x1f\ufffe\uffff]|^ | $|  ")
"""What XML forbids, and the white space that its readers change."""


def read(root: Element, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    body = root.one("network")
    body.allow({"name", "property", "variable", "definition", "probability"})
    title = properties.network_title(body.text_of("name"), _properties(body))
    network = NetworkDraft(title, repairs)
    for variable in body.all("variable"):
        network.add(_node(variable))
    for definition in body.all("definition", "probability"):
        _read_table(network, definition, warnings)
    return network.market()


def _properties(element: Element) -> list[str]:
    return [child.text for child in element.all("property")]


def _node(variable: Element) -> Node:
    name = variable.one("name").text
    kind = (variable.attributes.get("type") or variable.text_of("type") or "nature").lower()
    if kind in ("decision", "utility"):
        raise influence_diagram(name, kind, variable.line)
    if kind not in ("nature", "chance", "discrete"):
        raise unsupported_node(name, kind, variable.line)
    outcomes = [outcome.text for outcome in variable.all("outcome", "value")]
    return Node(name, variable.line, outcomes, properties.title(_properties(variable)))


def _read_table(network: NetworkDraft, definition: Element, warnings: list[str]) -> None:
    definition.allow({"for", "given", "table", "property"})
    parents = [given.text for given in definition.all("given")]
    node = network.begin_table(definition.one("for").text, parents, definition.line)
    if table := definition.optional("table"):
        values = numbers(table.text.replace(",", " ").split(), node, table.line)
        if definition.tag == "definition":
            node.rows = rows_of(values, node, table.line)
        else:  # Version 0.2 keeps the order of BIF's tables.
            node.rows = rows_of_columns(values, node, table.line, warnings)


def write(spec: MarketSpec, warnings: list[str]) -> Iterator[str]:
    tables = plain_tables(spec, warnings)
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<BIF VERSION="0.3">\n<NETWORK>\n'
    yield f"  <NAME>{properties.UNNAMED}</NAME>\n{_title_property(spec.title)}"
    for question, _ in tables:
        yield f'<VARIABLE TYPE="nature">\n{_named("NAME", question.id)}'
        yield from (_named("OUTCOME", outcome) for outcome in question.outcomes)
        yield f"{_title_property(question.title)}</VARIABLE>\n"
    for question, rows in tables:
        yield f"<DEFINITION>\n{_named('FOR', question.id)}"
        yield from (_named("GIVEN", parent) for parent in question.parents)
        yield "  <TABLE>\n"
        yield from (f"    {' '.join(map(repr, row))}\n" for row in rows)
        yield "  </TABLE>\n</DEFINITION>\n"
    yield "</NETWORK>\n</BIF>\n"


def _named(tag: str, name: str) -> str:
    if _UNWRITABLE.search(name):
        raise Fault(f"XMLBIF cannot hold the name {shown(name)}. Export as .json or .toml")
    return f"  <{tag}>{escape(name, quote=False)}</{tag}>\n"


def _title_property(title: str) -> str:
    if not title:
        return ""
    return f"  <PROPERTY>label = {escape(json.dumps(title), quote=False)}</PROPERTY>\n"
