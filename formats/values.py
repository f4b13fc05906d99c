"""Numbers, flags and lists as people type them, in a spreadsheet or on the command line."""

import re
from contextlib import suppress
from decimal import Decimal, DecimalException

from oddstree.formats.faults import Fault, shown

_NUMBER = re.compile(
    r"\+?(?:[0-9]{1,30}(?:[.,][0-9]{0,99})?|[.,][0-9]{1,99})(?:[eE][-+]?[0-9]{1,3})?"
)
_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}([,.' \u2019\xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*([.,][0-9]+)?"
)
_COMMA_OUTSIDE_NUMBERS = re.compile(r"(?<![0-9]),|,(?![0-9])")
_FLAGS = {
    **dict.fromkeys(["true", "yes", "y", "1", "x"], True),
    **dict.fromkeys(["false", "no", "n", "0"], False),
}
_FULL_WIDTH = {0x3000: " ", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}


def half_width(text: str) -> str:
    """Chinese, Japanese and Korean keyboards type digits and signs in full-width forms."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def probability(text: str, unit: str = "") -> float:
    """`0.8`, `0,8` or `80%`; also `80` where the `unit` is `%`."""
    number = half_width(text).strip()
    whole = 100 if (number + unit).endswith("%") else 1
    with suppress(DecimalException):
        # Decimals, so that 7% is the very float that 0.07 is.
        value = Decimal(number.removesuffix("%").replace(",", ".")) / whole
        if 0 <= value <= 1:
            return float(value)
    raise Fault(f"{shown(text)} is no probability. Write one like 0.8 or 80%")


def amount(text: str, decimal_mark: str | None) -> float:
    """Points, which may be grouped in thousands: `1,250.5`, `1.250,5` or `1 250`."""
    text = half_width(text)
    grouped = _GROUPED.fullmatch(text)
    if not grouped:
        return float(_decimal(text))
    mark = grouped[1]
    if mark in ".," and not grouped[2] and text.count(mark) == 1:
        if decimal_mark is None:
            raise Fault(
                f"{shown(text)} is ambiguous. Write {text.replace(mark, '')} for thousands, "
                f"or {text}0 for a fraction"
            )
        if mark == decimal_mark:
            return float(_decimal(text))
    if grouped[2] and grouped[2].startswith(mark):
        raise _no_number(text)
    return float(_decimal(text.replace(mark, "")))


def signed_amount(text: str, decimal_mark: str | None) -> float:
    if half_width(text).startswith(("-", "\u2212")):
        return -amount(text[1:], decimal_mark)
    return amount(text, decimal_mark)


def flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise Fault(f"{shown(text)} is neither true nor false")
    return _FLAGS[text.lower()]


def items(text: str, separators: str = "|\n;,") -> list[str]:
    """A list, cut at the first of `separators` that it contains. The others stay in its items."""
    separator = next((mark for mark in separators if mark in text), separators[0])
    spaced = separator == "," and ", " in text
    parts = _COMMA_OUTSIDE_NUMBERS.split(text) if spaced else text.split(separator)
    return [item for part in parts if (item := part.strip())]


def _decimal(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text):
        raise _no_number(text)
    return Decimal(text.replace(",", "."))


def _no_number(text: str) -> Fault:
    return Fault(f"{shown(text)} is not a number of 0 or more")
