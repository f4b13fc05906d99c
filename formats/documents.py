"""JSON and TOML text as Python values, with the checks that their parsers leave out."""

import json
import re
import tomllib
from collections import Counter
from itertools import accumulate
from typing import Any

from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, shown, too_deep
from oddstree.formats.text import line_at

_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n]+)*"?|'[^'\n]*+'?|#[^\n]*''',
    re.S,
)
_BRACKET = re.compile(r"[\[\]{}]")
_LONG_DOTTED_KEY = re.compile(rf"\.(?:[\w \t-]*+\.){{{file_limits.NESTING}}}")
_TOML_PLACE = re.compile(r" \(at line (\d+), column (\d+)\)$")
_LOOKALIKES = {
    **dict.fromkeys("\u2018\u2019\u201c\u201d\u201e", 'a curly quote. Type a straight " instead'),
    **dict.fromkeys("\xa0\u202f\u3000", "a special space. Type a plain one instead"),
}
"""What word processors and web pages put into pasted text."""
_FENCE = "a Markdown fence. Remove the lines that start with ```"


def parse_json(text: str) -> Any:
    _check_nesting(text)
    try:
        return _JSON.decode(text)
    except json.JSONDecodeError as error:
        cause = f"This is not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}"
        hint = _pasted(text, error.lineno, error.colno) or _not_in_json(text, error.pos)
        raise Fault(cause + hint, error.lineno) from None
    except ValueError:
        raise Fault("A number has too many digits") from None


def parse_toml(text: str) -> dict[str, Any]:
    _check_nesting(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = _TOML_PLACE.search(str(error))
        cause = f"This is not valid TOML: {_TOML_PLACE.sub('', str(error))[:200]}"
        if not place:
            raise Fault(cause, text.rstrip().count("\n") + 1) from None
        line, column = map(int, place.groups())
        raise Fault(cause + _pasted(text, line, column), line) from None
    except ValueError:
        raise Fault("A number has too many digits") from None


def without_nulls(content: Any) -> Any:
    """An object without its keys that are `null`, which is how tables export an empty cell."""
    if not isinstance(content, dict):
        return content
    return {key: value for key, value in content.items() if value is not None}


def line_of_entry(text: str, key: str, index: int) -> int | None:
    """Where an object starts in the list that a valid JSON or TOML document has under `key`."""

    def blank(found: re.Match[str]) -> str:
        return key if found[0][1:-1] == key else "\n" * found[0].count("\n")

    bare = _STRING_OR_COMMENT.sub(blank, text)
    tables = re.finditer(rf"^[ \t]*\[\[[ \t]*{key}[ \t]*\]\]", bare, re.M)
    starts = [table.start() for table in tables]
    if not starts and (opening := re.search(rf"\b{key}\s*[:=]\s*\[", bare)):
        depth = 0
        for bracket in _BRACKET.finditer(bare, opening.end()):
            if depth == 0 and bracket[0] == "{":
                starts.append(bracket.start())
            depth += 1 if bracket[0] in "[{" else -1
            if depth < 0:
                break
    return line_at(bare, starts[index]) if index < len(starts) else None


def _pasted(text: str, line: int, column: int) -> str:
    rest = text.split("\n", line)[line - 1][column - 1 :]
    found = _FENCE if rest.startswith("```") else _LOOKALIKES.get(rest[:1])
    return f". There is {found}" if found else ""


def _not_in_json(text: str, position: int) -> str:
    if text.startswith(("//", "/*", "#"), position):
        return ". JSON has no comments"
    if text.startswith(("]", "}"), position) and text[:position].rstrip().endswith(","):
        return ". Remove the comma before the closing bracket"
    return ""


def _check_nesting(text: str) -> None:
    """Both parsers recurse, and tomllib takes quadratic time over a dotted key."""
    if text.count("[") + text.count("{") + text.count(".") <= file_limits.NESTING:
        return
    bare = _STRING_OR_COMMENT.sub("", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in _BRACKET.findall(bare))
    if any(depth > file_limits.NESTING for depth in depths) or _LONG_DOTTED_KEY.search(bare):
        raise too_deep()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    if len(content) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        name = content.get("id")
        owner = f"the object with the id {shown(name)}" if isinstance(name, str) else "one object"
        raise Fault(f"The key {shown(key)} is given twice in {owner}")
    return content


_JSON = json.JSONDecoder(object_pairs_hook=_without_repeats)
