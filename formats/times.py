"""Dates and times as people write them. One that reads two ways needs an order."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from oddstree.formats.faults import Fault, listed, shown
from oddstree.formats.values import half_width, number, without_unit

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:T|,? (?:at )?)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d{1,9})?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?) ?(?P<zone>Z|UTC|GMT)? ?(?P<offset>[-+]\d\d(?::?\d\d)?)?$",
    re.I | re.A,
)
_LIKE_A_DATE = re.compile(r"[0-9][-/年년] ?[0-9]|[0-9]\.[0-9]{1,2}\.[0-9]{2}|[a-z]{3}", re.I)
_SLASHED = re.compile(r"[0-9]{1,2}[-/ ][0-9]{1,2}[-/ ][0-9]{2,4}")
_EAST_ASIAN = re.compile(r"^([0-9]{4})[年년] ?([0-9]{1,2})[月월] ?([0-9]{1,2})[日일]")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_SERIAL = re.compile(r"([3-9][0-9]{4})(?:[.,][0-9]+)?")
_FIRST_SERIAL = date(1899, 12, 30)
_PARTS = re.compile(
    r"(\w{1,9}?)(?:st|nd|rd|th)?([-/., ]) ?(\w{1,9}?)(?:st|nd|rd|th)?[-/., ] ?(\d{1,4})", re.A
)


def moment(text: str, order: str | None = None) -> datetime:
    """The time, which has no zone if the text gives none. `order` is from `shown_order`."""
    day, clock = _day_and_clock(text)
    with suppress(ValueError):
        return datetime.combine(_date(day, order), _time(clock) if clock else time())
    advice = "Write one like 2027-06-30 or 2027-06-30 18:00 UTC"
    if serial := _SERIAL.fullmatch(day):
        # A serial number is refused, since workbooks from older Macs count their days from 1904.
        meant = _FIRST_SERIAL + timedelta(int(serial[1]))
        advice = f"If it is a spreadsheet's number for {meant}, format its column as dates"
    raise Fault(f"{shown(text)} is not a time. {advice}")


def point(
    text: str, decimal_mark: str | None = ".", unit: str = "", order: str | None = None
) -> float | str:
    """A point on a scale: a number, or an ISO date or time."""
    if not _LIKE_A_DATE.search(without_unit(half_width(text), unit)):
        return number(text, decimal_mark, unit)
    with suppress(ValueError):
        if text[4:5] == "-" and datetime.fromisoformat(text):
            return text
    when = moment(text, order)
    return (when if _day_and_clock(text)[1] else when.date()).isoformat()


def shown_order(texts: Iterable[str]) -> tuple[str | None, str]:
    """The one order that fits all these dates, if some need it, and a date that shows it."""
    days = {text: _day_and_clock(text)[0] for text in texts}
    readings = {text: _readings(day) for text, day in days.items() if _SLASHED.fullmatch(day)}
    orders = [set(dates) for dates in readings.values() if dates]
    needed = any(len(set(dates.values())) > 1 for dates in readings.values())
    if not needed or len(common := orders[0].intersection(*orders)) != 1:
        return None, ""
    return common.pop(), min(readings, key=lambda text: len(readings[text]) or 9)


def report_utc(questions: list[str]) -> list[str]:
    if not questions:
        return []
    return [
        f"Closing times with no offset were read as UTC, and bare dates as 00:00, in "
        f"{listed(questions)}. Write 2027-06-30T18:00:00+02:00 for another zone."
    ]


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    local = f"{hour:02}:{clock['minute']}:{clock['second'] or '00'}{clock['offset'] or ''}"
    parsed = time.fromisoformat(local)
    return parsed.replace(tzinfo=UTC) if clock["zone"] and not clock["offset"] else parsed


def _day_and_clock(text: str) -> tuple[str, re.Match[str] | None]:
    tidy = _WEEKDAY.sub("", " ".join(half_width(text).split()))
    tidy = _EAST_ASIAN.sub(r"\1-\2-\3", tidy)
    clock = _CLOCK.search(tidy)
    return tidy[: clock.start()] if clock else tidy, clock


def _date(text: str, order: str | None) -> date:
    readings = _readings(text)
    if not readings:
        raise ValueError(text)
    if order in readings:
        return readings[order]
    first, *others = sorted(set(readings.values()))
    if others:
        raise Fault(f"{shown(text)} is ambiguous. Write {' or '.join(map(str, [first, *others]))}")
    return first


def _readings(text: str) -> dict[str, date]:
    """The date in each order in which the text is one."""
    readings = {}
    for order, (year, month, day) in _orders(text).items():
        with suppress(ValueError):
            century = 2000 if len(year) == 2 else 0
            readings[order] = date(int(year) + century, _month(month), int(day))
    return readings


def _orders(text: str) -> dict[str, tuple[str, str, str]]:
    """Each way in which the text can be a year, a month and a day."""
    parts = _PARTS.fullmatch(text.lower())
    if not parts:
        return {}
    first, mark, second, last = parts.groups()
    year_first = {"year first": (first, second, last)}
    day_first = {"day first": (last, second, first)}
    if len(first) == 4 and first.isdigit():
        return year_first
    if len(last) not in (2, 4):
        return {}
    if mark == "." and first.isdigit():  # No country writes the month first with dots.
        return day_first
    either = {**day_first, "month first": (last, first, second)}
    if mark == "-" and len(last) == 2 and (first + second).isdigit():
        return either | year_first
    return either


def _month(text: str) -> int:
    named = (
        n for n, name in enumerate(_MONTHS.split(), 1) if len(text) > 2 and name.startswith(text)
    )
    return next(named, None) or int(text)
