"""Formats of networks that are recognized and not read, each with its way into one that is."""

import re

from oddstree.formats.faults import Fault

_NETICA = "This is a Netica network. Open it in GeNIe and save it as .xdsl"
_NETICA_BINARY = (
    "This is a Netica network in binary form. Save it from Netica as .dne, then open that in "
    "GeNIe and save it as .xdsl"
)
_UAI = (
    "This is a network in the UAI format. If it starts with BAYES, convert it with pyAgrum: "
    "pyagrum.saveBN(pyagrum.loadBN('network.uai'), 'network.bifxml')"
)
UNBBAYES = "This is UnBBayes's own dialect of XMLBIF. Open it in UnBBayes and save it as .net"

_BY_SUFFIX = {".dne": _NETICA, ".dnet": _NETICA, ".neta": _NETICA_BINARY, ".uai": _UAI}
_BY_START = {
    re.compile(rb"\W*//\s*~->\[DNET"): _NETICA,
    re.compile(rb"\W*(?:BAYES|MARKOV)\s+[0-9]+\s+[0-9]"): _UAI,
}


def refuse(suffix: str, data: bytes) -> None:
    """Raises a `Fault` if the name or the first bytes show one of these formats."""
    if suffix in _BY_SUFFIX:
        raise Fault(_BY_SUFFIX[suffix])
    for start, advice in _BY_START.items():
        if start.match(data[:200]):
            raise Fault(advice)
