"""The NET language, as Hugin, SamIam, UnBBayes, GeNIe, bnlearn, pgmpy and pyAgrum write it."""

import re
from itertools import accumulate, pairwise

from lark import Token

from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, influence_diagram, shown, too_deep, unsupported_node
from oddstree.formats.networks.draft import NetworkDraft, Node, bracketed_names, numbers, rows_of
from oddstree.formats.networks.grammar import Block, Grammar, branches, line_of, tokens
from oddstree.formats.priors import RowRepairs

_GRAMMAR = Grammar("Hugin NET", "hugin.lark")
_STRING = r'"((?:\\.|[^"\\]+)*)"?'
_COMMENT = re.compile(rf"({_STRING})|%[^\n]*", re.S)
_ITEM = re.compile(rf'{_STRING}|([^\s(),"]+)', re.S)
_ESCAPE = re.compile(r'\\(["\\n])')
_BRACKET = re.compile(r"[()]")
_INNERMOST = re.compile(r"\(([^()]*+)\)")


class _Attributes:
    """A block's `name = value;` pairs. Only those that are asked for must make sense."""

    def __init__(self, block: Block) -> None:
        self._values: dict[str, list[Token]] = {}
        for branch in branches(block):
            if branch.data == "attribute":
                name, value = tokens(branch)
                self._values.setdefault(name, []).append(value)

    def get(self, name: str) -> Token | None:
        values = self._values.get(name, [])
        if len(set(values)) > 1:
            raise Fault(f"The attribute {name} is given twice", line_of(values[-1]))
        return values[0] if values else None

    def items(self, name: str) -> list[str]:
        found = _ITEM.findall((self.get(name) or "")[1:-1])
        return [bare or _ESCAPE.sub(_unescaped, quoted) for quoted, bare in found]

    def text(self, name: str) -> str:
        return " ".join(self.items(name))


def read(text: str, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    blocks = _GRAMMAR.parse(_COMMENT.sub(r"\1", text))
    blocks += [inner for block in blocks if block.data == "cls" for inner in branches(block)]
    for block in blocks:
        if block.data in ("instance", "temporal"):
            name = tokens(block)[0]
            raise unsupported_node(str(name), str(block.data), line_of(name))
    headers = [block for block in blocks if block.data in ("header", "cls")]
    network = NetworkDraft(_title(headers), repairs)
    for block in blocks:
        if block.data == "node":
            network.add(_node(block, warnings))
    for block in blocks:
        if block.data == "potential":
            _read_table(network, block, warnings)
    return network.market()


def _unescaped(escape: re.Match[str]) -> str:
    return "\n" if escape[1] == "n" else escape[1]


def _title(headers: list[Block]) -> str:
    if len(headers) > 1:
        raise Fault("The file has more than one net or class. Keep one network to a file")
    if not headers:
        return ""
    attributes = _Attributes(headers[0])
    return attributes.text("label") or attributes.text("name") or "".join(tokens(headers[0]))


def _node(block: Block, warnings: list[str]) -> Node:
    *kinds, head = tokens(block)
    name, line = str(head), line_of(head)
    if kinds[-1] in ("decision", "utility"):
        raise influence_diagram(name, kinds[-1], line)
    if kinds[-1] == "function" or kinds[0] == "continuous":
        raise unsupported_node(name, " ".join(kinds), line)
    attributes = _Attributes(block)
    outcomes = attributes.items("states")
    if not any(outcomes):
        outcomes = _numeric_outcomes(attributes, len(outcomes), head, warnings)
    return Node(name, line, outcomes, attributes.text("label"))


def _numeric_outcomes(
    attributes: _Attributes, count: int, name: Token, warnings: list[str]
) -> list[str]:
    """Hugin leaves the labels of boolean, numbered and interval states empty."""
    values, subtype = attributes.items("state_values"), attributes.text("subtype")
    if subtype == "boolean":
        return ["false", "true"]
    if values:
        return [f"{a} - {b}" for a, b in pairwise(values)] if subtype == "interval" else values
    warnings.append(
        f"Line {name.line}: the states of {shown(name)} have no labels, and were numbered from 0."
    )
    return [str(number) for number in range(count)]


def _read_table(network: NetworkDraft, block: Block, warnings: list[str]) -> None:
    [head] = tokens(block)
    children, _, parents = head[1:-1].partition("|")
    if len(_family(network, children)) != 1:
        raise Fault(f"A potential is for one node, not {shown(children.strip())}", line_of(head))
    node = network.begin_table(
        _family(network, children)[0], _family(network, parents), line_of(head)
    )
    attributes = _Attributes(block)
    data, has_model = attributes.get("data"), any(attributes.items("model_data"))
    if data is None:
        advice = "Have Hugin generate it from the expression" if has_model else "Add data = (...);"
        raise Fault(f"The potential of {shown(node.id)} has no table. {advice}", line_of(head))
    if has_model:
        warnings.append(
            f"Line {head.line}: {shown(node.id)} was read from its saved table, not its expression."
        )
    words = _BRACKET.sub(" ", data[1:-1]).replace(",", " ").split()
    node.rows = rows_of(numbers(words, node, line_of(data)), node, line_of(data))
    _check_brackets(data, node)


def _family(network: NetworkDraft, text: str) -> list[str]:
    words = text.replace(",", " ").split()
    return words if all(word in network for word in words) else bracketed_names(text)


def _check_brackets(data: Token, node: Node) -> None:
    """Brackets may group rows in any way, but must balance and may not cut a row."""
    depths = [0, *accumulate(1 if bracket == "(" else -1 for bracket in _BRACKET.findall(data))]
    if max(depths) > file_limits.NESTING:
        raise too_deep(line_of(data))
    if min(depths) < 0 or depths[-1]:
        raise Fault(f"The brackets in the table of {shown(node.id)} do not match", line_of(data))
    width = len(node.outcomes)
    for group in _INNERMOST.findall(data):
        if (size := len(group.replace(",", " ").split())) % width:
            cause = f"A row of {shown(node.id)} has {size} numbers for {width} outcomes"
            raise Fault(cause, line_of(data))
