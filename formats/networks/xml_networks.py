"""Tells the XML formats apart by their root, since both are also saved as `.xml`."""

from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats.faults import Fault
from oddstree.formats.networks import foreign, xdsl, xmlbif
from oddstree.formats.networks.markup import parse_xml
from oddstree.formats.priors import RowRepairs


def read(text: str, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    root = parse_xml(text)
    if root.tag == "smile":
        return xdsl.read(root, warnings, repairs)
    if root.tag == "bif":
        return xmlbif.read(root, warnings, repairs)
    if root.tag == "xmlbif":
        raise Fault(foreign.UNBBAYES)
    raise Fault(f"The root is {root}, not the <smile> of XDSL or the <BIF> of XMLBIF", root.line)
