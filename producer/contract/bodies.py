"""How large a request's body is, by the measure that bounds the memory which parsing it takes."""

import re

from oddstree.producer.contract import api_limits

TOO_LARGE = (
    f"A request may hold {api_limits.BODY_BYTES // 2**20} MiB and about "
    f"{api_limits.BODY_VALUES:,} values at most. Send less at a time."
)
_TEXT = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_FEW_TEXTS = 50_000


def count_values(json: bytes) -> int:
    """The values in a JSON text, where a list, an object and a key each count as two more.

    It counts commas, colons and brackets. Those inside strings count too, unless that puts the text
    over the limit and it has few enough strings to strip them quickly.
    """
    count = _count_marks(json)
    if count > api_limits.BODY_VALUES and json.count(b'"') <= 2 * _FEW_TEXTS:
        return _count_marks(_TEXT.sub(b"", json))
    return count


def _count_marks(json: bytes) -> int:
    return json.count(b",") + 2 * (json.count(b"[") + json.count(b"{") + json.count(b":"))
