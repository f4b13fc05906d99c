"""Titles in the free-text properties of BIF and XMLBIF."""

import json
import re
from collections.abc import Iterable

_LABEL = re.compile(r"(?:label|title)(?:\s*=|\s)(.*)", re.S | re.I)
UNNAMED = "unknown"
"""The name that bnlearn gives a network that has none."""


def network_title(name: str, properties: Iterable[str]) -> str:
    return title(properties) or ("" if name == UNNAMED else name)


def title(properties: Iterable[str]) -> str:
    """The value of `label = text`, `label "text"` or `"label = text"`, if there is one."""
    for text in properties:
        if label := _LABEL.fullmatch(_unquoted(text)):
            return _unquoted(label[1])
    return ""


def _unquoted(text: str) -> str:
    text = text.strip()
    if not (text.startswith('"') and text.endswith('"')):
        return text
    try:
        return str(json.loads(text))
    except ValueError:
        return text[1:-1]
