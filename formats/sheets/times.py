"""Dates and times as spreadsheets write them. One that reads two ways is refused."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from oddstree.formats.faults import Fault, listed, shown
from oddstree.formats.values import half_width, signed_amount

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:T|,? (?:at )?)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d{1,9})?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?) ?(?P<zone>Z|UTC|GMT)? ?(?P<offset>[-+]\d\d(?::?\d\d)?)?$",
    re.I | re.A,
)
_LIKE_A_DATE = re.compile(r"[0-9][-/][0-9]|[0-9]\.[0-9]{1,2}\.[0-9]{2}|[a-z]{3}", re.I)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_SERIAL = re.compile(r"([3-9][0-9]{4})(?:[.,][0-9]+)?")
_FIRST_SERIAL = date(1899, 12, 30)
_PARTS = re.compile(
    r"(\w{1,9}?)(?:st|nd|rd|th)?([-/., ]) ?(\w{1,9}?)(?:st|nd|rd|th)?[-/., ] ?(\d{1,4})", re.A
)


def moment(text: str) -> datetime:
    """The time, which has no zone if the text gives none."""
    tidy = _WEEKDAY.sub("", " ".join(half_width(text).split()))
    clock = _CLOCK.search(tidy)
    with suppress(ValueError):
        if clock:
            return datetime.combine(_date(tidy[: clock.start()]), _time(clock))
        return datetime.combine(_date(tidy), time())
    advice = "Write one like 2027-06-30 or 2027-06-30 18:00 UTC"
    if serial := _SERIAL.fullmatch(tidy):
        # It is not read, since workbooks from older Macs count their days from 1904.
        day = _FIRST_SERIAL + timedelta(int(serial[1]))
        advice = f"If it is a spreadsheet's number for {day}, format its column as dates"
    raise Fault(f"{shown(text)} is not a time. {advice}")


def point(text: str, decimal_mark: str | None) -> float | datetime:
    """A point on a scale, which is a date or a number."""
    text = half_width(text)
    return moment(text) if _LIKE_A_DATE.search(text) else signed_amount(text, decimal_mark)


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


def _date(text: str) -> date:
    readings = set()
    for year, month, day in _orders(text):
        with suppress(ValueError):
            readings.add(date(int(year) + (2000 if len(year) == 2 else 0), _month(month), int(day)))
    if len(readings) > 1:
        choices = " or ".join(map(str, sorted(readings)))
        raise Fault(f"{shown(text)} is ambiguous. Write {choices}")
    if not readings:
        raise ValueError(text)
    return readings.pop()


def _orders(text: str) -> list[tuple[str, str, str]]:
    """Each way in which the text can be a year, a month and a day."""
    parts = _PARTS.fullmatch(text.lower())
    if not parts:
        return []
    first, mark, second, last = parts.groups()
    if len(first) == 4 and first.isdigit():
        return [(first, second, last)]
    if len(last) not in (2, 4):
        return []
    day_first, month_first = (last, second, first), (last, first, second)
    if mark == "." and first.isdigit():  # No country writes the month first with dots.
        return [day_first]
    if mark == "-" and len(last) == 2 and (first + second).isdigit():
        return [day_first, month_first, (first, second, last)]
    return [day_first, month_first]


def _month(text: str) -> int:
    named = (
        n for n, name in enumerate(_MONTHS.split(), 1) if len(text) > 2 and name.startswith(text)
    )
    return next(named, None) or int(text)
