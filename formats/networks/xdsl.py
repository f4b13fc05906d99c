"""GeNIe's XDSL: table, deterministic and noisy-max nodes."""

from collections.abc import Callable, Iterable
from itertools import accumulate, islice, pairwise
from operator import mul

from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats.faults import Fault, influence_diagram, listed, shown, unsupported_node
from oddstree.formats.networks.draft import (
    NetworkDraft,
    Node,
    Rows,
    cut,
    numbers,
    rows_of,
)
from oddstree.formats.networks.markup import Element
from oddstree.formats.priors import RowRepairs, sums_to_one


class _Vocabulary:
    """Reads lists that spaces divide, although some programs allow spaces in the names."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_words = {tuple(name.split()): name for name in names}
        self._lengths = sorted({len(words) for words in self._by_words} - {0})

    def names_in(self, listing: Element | None) -> list[str]:
        """The one way to read the list as declared names. Failing any, its words."""
        words = tuple(listing.text.split()) if listing else ()
        if listing is None or all((word,) in self._by_words for word in words):
            return list(words)
        # For each place from which the rest can be read: where its first name can end.
        ends: dict[int, list[int]] = {len(words): []}
        for start in reversed(range(len(words))):
            reachable = (start + length for length in self._lengths if start + length in ends)
            if found := [end for end in reachable if words[start:end] in self._by_words]:
                ends[start] = found
        if 0 not in ends:
            return list(words)
        names, start = [], 0
        while start < len(words):
            end, *others = ends[start]
            if others:
                cause = f"{shown(listing.text)} can be read as different lists of names"
                raise Fault(f"{cause}. Take the spaces out of the names", listing.line)
            names.append(self._by_words[words[start:end]])
            start = end
        return names


def read(root: Element, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    if dynamic := root.optional("dynamic"):
        raise Fault("This is a dynamic network. Unroll it in GeNIe and save that", dynamic.line)
    layouts = [genie for part in root.all("extensions") for genie in part.all("genie")]
    about = layouts[0].attributes if layouts else {}
    network = NetworkDraft(about.get("name") or root.attributes.get("id", ""), repairs)
    titles = _titles(layouts)
    from_agrum = about.get("app", "").startswith("aGrUM")
    reordered = []
    elements = root.one("nodes").children
    for element in elements:
        network.add(_node(element, titles))
    ids = _Vocabulary(network)
    for element in elements:
        parents = ids.names_in(element.optional("parents"))
        if from_agrum and len(parents) > 1:
            parents.reverse()
            reordered.append(_id(element))
        node = network.begin_table(_id(element), parents, element.line)
        if element.tag != "cpt":
            network.imply_table(node)
        node.rows = _TABLES[element.tag](element, node)
    if reordered:
        warnings.append(
            f"pyAgrum wrote this file, so the tables of {listed(reordered)} were read in its "
            "order, the first parent changing fastest. GeNIe's order is the reverse."
        )
    return network.market()


def _titles(layouts: list[Element]) -> dict[str, str]:
    """The names that GeNIe shows for the nodes, those in submodels included."""
    nodes = [part for genie in layouts for part in genie.descendants() if part.tag == "node"]
    return {node.attributes.get("id", ""): node.text_of("name") for node in nodes}


def _id(element: Element) -> str:
    if "id" not in element.attributes:
        raise Fault(f"{element} has no id", element.line)
    return element.attributes["id"]


def _node(element: Element, titles: dict[str, str]) -> Node:
    name = _id(element)
    if element.tag in ("decision", "utility", "mau"):
        raise influence_diagram(name, element.tag.replace("mau", "utility"), element.line)
    if element.tag not in _TABLES:
        raise unsupported_node(name, element.tag, element.line)
    outcomes = [_id(state) for state in element.all("state")]
    return Node(name, element.line, outcomes, titles.get(name, ""))


def _listed(element: Element, node: Node) -> Rows:
    table = element.one("probabilities")
    return rows_of(numbers(table.text.split(), node, table.line), node, table.line)


def _deterministic(element: Element, node: Node) -> Rows:
    table = element.one("resultingstates")
    outcomes = _Vocabulary(node.outcomes).names_in(table)
    results = [node.index(outcome, node, table.line) for outcome in outcomes]
    if len(results) != node.row_count:
        cause = (
            f"{shown(node.id)} has {len(results):,} resulting states and needs {node.row_count:,}"
        )
        raise Fault(cause, table.line)
    return [[float(i == result) for i in range(len(node.outcomes))] for result in results]


def _noisy_max(element: Element, node: Node) -> Rows:
    """Each parent, and the leak, draws an outcome independently. The one listed first wins.

    So the chance of an outcome or any later one is the product of that chance in every draw.
    """
    draws = iter(_parameters(element, node))
    causes = []
    for order in _strengths(element, node):
        by_outcome = dict(zip(order, islice(draws, len(order)), strict=True))
        causes.append([_tails(by_outcome[index]) for index in range(len(order))])
    rows = [_tails(next(draws))]
    for cause in causes:
        rows = [list(map(mul, row, tails)) for row in rows for tails in cause]
    return [[tail - later for tail, later in pairwise([*row, 0.0])] for row in rows]


def _tails(draw: list[float]) -> list[float]:
    return list(accumulate(reversed(draw)))[::-1]


def _strengths(element: Element, node: Node) -> list[list[int]]:
    """For each parent, its outcomes' indices in the order in which the parameters take them."""
    sizes = [len(parent.outcomes) for parent in node.parents]
    natural = [[str(index) for index in range(size)] for size in sizes]
    listing = element.optional("strengths")
    words = iter(listing.text.split() if listing else ())
    orders = [list(islice(words, size)) for size in sizes] if listing else natural
    if next(words, None) or list(map(sorted, orders)) != list(map(sorted, natural)):
        cause = f"The strengths of {shown(node.id)} must list each outcome of each parent once"
        raise Fault(cause, (listing or element).line)
    return [list(map(int, order)) for order in orders]


def _parameters(element: Element, node: Node) -> Rows:
    listing = element.one("parameters")
    values = numbers(listing.text.split(), node, listing.line)
    needed = (sum(len(parent.outcomes) for parent in node.parents) + 1) * len(node.outcomes)
    if len(values) != needed:
        raise Fault(
            f"{shown(node.id)} has {len(values):,} parameters and needs {needed:,}: "
            "a row for each outcome of each parent, and one for the leak",
            listing.line,
        )
    rows = cut(values, len(node.outcomes))
    for number, row in enumerate(rows, start=1):
        if not sums_to_one(row):
            cause = f"Row {number} of the parameters of {shown(node.id)} sums to {sum(row):.6g}"
            raise Fault(f"{cause}, not 1", listing.line)
    return rows


_TABLES: dict[str, Callable[[Element, Node], Rows]] = {
    "cpt": _listed,
    "deterministic": _deterministic,
    "noisymax": _noisy_max,
}
