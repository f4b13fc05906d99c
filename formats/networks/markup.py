"""XML as a tree that knows its lines. Entities are refused, and nothing is fetched."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, shown, too_deep

# Old writers put <?XML in capitals, or after a comment, and the text is decoded already.
_DECLARATION = re.compile(r"\A((?>(?:\s+|<!--.*?-->)*))<\?xml\s([^>]*+)>", re.I | re.S)


@dataclass(slots=True)
class Element:
    """Tags and attributes' names are in lower case, without a namespace."""

    tag: str
    line: int
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip(" \t\n")

    def all(self, *tags: str) -> list["Element"]:
        return [child for child in self.children if child.tag in tags]

    def optional(self, *tags: str) -> "Element | None":
        found = self.all(*tags)
        if len(found) > 1:
            raise Fault(f"{self} has more than one <{tags[0]}>", found[1].line)
        return found[0] if found else None

    def one(self, *tags: str) -> "Element":
        if found := self.optional(*tags):
            return found
        raise Fault(f"{self} has no <{tags[0]}>", self.line)

    def text_of(self, tag: str) -> str:
        return found.text if (found := self.optional(tag)) else ""

    def allow(self, tags: Collection[str]) -> None:
        """Refuses other children, where one that was skipped could change the probabilities."""
        for child in self.children:
            if child.tag not in tags:
                raise Fault(f"{self} holds {child}, which is not supported", child.line)

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def __str__(self) -> str:
        name = self.attributes.get("id")
        return f"<{self.tag[:80]}>" if name is None else f"<{self.tag[:80]} id={shown(name)}>"


class _Builder:
    def __init__(self) -> None:
        self.open = [Element("", 0, {})]
        self.parser: Any = DefusedXMLParser(target=self)
        self.expat = self.parser.parser

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.expat.CurrentLineNumber
        if len(self.open) > file_limits.NESTING:
            raise too_deep(line)
        element = Element(_local(tag), line, {_local(k): v for k, v in attributes.items()})
        self.open[-1].children.append(element)
        self.open.append(element)

    def end(self, tag: str) -> None:
        self.open.pop()

    def data(self, text: str) -> None:
        self.open[-1].pieces.append(text)


def parse_xml(text: str) -> Element:
    builder = _Builder()
    try:
        builder.parser.feed(_DECLARATION.sub(lambda m: m[1] + "\n" * m[2].count("\n"), text))
        builder.parser.close()
    except ParseError as error:
        raise Fault(
            f"This is not valid XML: {ErrorString(error.code)}", error.position[0]
        ) from None
    except DefusedXmlException:
        cause = "XML entities are not read. Remove the <!ENTITY> declarations"
        raise Fault(cause, builder.expat.CurrentLineNumber) from None
    return builder.open[0].children[0]


def _local(name: str) -> str:
    return name.rpartition("}")[2].lower()
