"""Runs the lark grammars that stand beside this file."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, cast

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from oddstree.formats.faults import Fault, shown
from oddstree.formats.text import line_at

Block = Tree[Token]


@dataclass(frozen=True, slots=True)
class Grammar:
    """`format` is the name that users know, and `file` holds the rules."""

    format: str
    file: str

    def parse(self, text: str) -> list[Block]:
        parser = _parser(self.file)
        try:
            return branches(parser.parse(text))
        except UnexpectedInput as error:
            raise self._fault(error, text, parser) from None

    def _fault(self, error: UnexpectedInput, text: str, parser: Lark) -> Fault:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            line = line_at(text, len(text.rstrip()))
            return Fault(f"The file ends in the middle of a {self.format} block", line)
        start = error.pos_in_stream or 0
        found = text[start : start + 40].strip().partition("\n")[0]
        cause = f"{shown(found)} is not valid {self.format} here"
        state: Any = error.interactive_parser
        allowed = state.accepts() if state else set()
        words = sorted({_describe(parser, terminal) for terminal in allowed - {"$END"}})
        return Fault(f"{cause}. Expected {' or '.join(words)}" if words else cause, error.line)


def branches(block: Block) -> list[Block]:
    return [child for child in block.children if isinstance(child, Tree)]


def tokens(block: Block) -> list[Token]:
    return [child for child in block.children if isinstance(child, Token)]


def line_of(token: Token) -> int:
    return cast(int, token.line)


@cache
def _parser(file: str) -> Lark:
    rules = files("oddstree.formats.networks").joinpath(file).read_text(encoding="utf-8")
    return Lark(rules, parser="lalr", maybe_placeholders=False)


def _describe(parser: Lark, terminal: str) -> str:
    pattern = parser.get_terminal(terminal).pattern
    return repr(pattern.value) if pattern.type == "str" else terminal.lower().replace("_", " ")
