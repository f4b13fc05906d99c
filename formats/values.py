"""Numbers, flags and lists as people type them, in a spreadsheet or on the command line."""

import re
from contextlib import suppress
from decimal import Decimal, DecimalException

from oddstree.formats.faults import Fault, shown

UNREADABLE = "\0"
"""Starts a workbook's cell that has no value, before the cause. Only a column in use is refused."""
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
_NO_ANSWERS = {"", "n/a", "na", "n.a.", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "?"}
_PERCENT = re.compile(r"%|\bper ?cent|\bpct\b", re.I)
_FULL_WIDTH = {0x3000: " ", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}


def half_width(text: str) -> str:
    """Chinese, Japanese and Korean keyboards type digits and signs in full-width forms."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def probability(text: str, unit: str = "") -> float:
    """`0.8`, `0,8` or `80%`; also `80` where the `unit` is `%`."""
    typed = half_width(text).strip()
    whole = 100 if (typed + unit).endswith("%") else 1
    with suppress(DecimalException):
        # Decimals, so that 7% is the very float that 0.07 is.
        value = Decimal(typed.removesuffix("%").replace(",", ".")) / whole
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


def number(text: str, decimal_mark: str | None = ".", unit: str = "") -> float:
    """Any number, as in `-1,200` or `2e24`. The `unit` may stand beside it, as in `3.2%`."""
    bare = without_unit(half_width(text).strip(), unit)
    if bare.endswith("%"):
        raise Fault(f"{shown(text)} is a percentage, but the unit here is not %")
    negative = bare.startswith(("-", "\u2212"))
    digits = without_unit(bare[1:] if negative else bare, unit)
    if not (_NUMBER.fullmatch(digits) or _GROUPED.fullmatch(digits)):
        raise Fault(f"{shown(text)} is no number. Write one like 1250.5")
    return -amount(digits, decimal_mark) if negative else amount(digits, decimal_mark)


def without_unit(text: str, unit: str) -> str:
    sign = "%" if _PERCENT.search(unit) else unit
    if sign[:1].isdigit():  # `000` for thousands.
        return text
    return text.removesuffix(sign).removeprefix(sign if sign != "%" else "").strip()


def is_no_answer(text: str) -> bool:
    return text.casefold() in _NO_ANSWERS


def flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise Fault(f"{shown(text)} is neither true nor false")
    return _FLAGS[text.lower()]


def yes_or_no(text: str) -> str | None:
    """What a cell such as `TRUE` or `0` says. A lone `x` can be a tick or a cross."""
    said = None if text in "xX" else _FLAGS.get(text.lower().removesuffix(".0"))
    return None if said is None else "yes" if said else "no"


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
