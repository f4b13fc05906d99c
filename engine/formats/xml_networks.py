"""Tells the XML formats apart by their root, since both are also saved as `.xml`."""

from oddstree.engine.formats import xdsl, xmlbif
from oddstree.engine.formats.faults import Fault
from oddstree.engine.formats.markup import parse_xml
from oddstree.engine.spec import MarketSpec


def read(text: str, warnings: list[str]) -> MarketSpec:
    root = parse_xml(text)
    if root.tag == "smile":
        return xdsl.read(root, warnings)
    if root.tag == "bif":
        return xmlbif.read(root, warnings)
    raise Fault(f"The root is {root}, not the <smile> of XDSL or the <BIF> of XMLBIF", root.line)
