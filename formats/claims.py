"""Claims and prices in words, as spreadsheets and the command line hold them.

`launch=Q2|Q3 and sales>=20 or delay=no` is a claim, and `80%` and `Q2=50%,Q3=50%` are prices.
JSON says what words cannot, such as a name that contains a separator.
"""

import re
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from typing import Any

from oddstree.formats import times, values
from oddstree.formats.documents import parse_json
from oddstree.formats.faults import Fault, at_line, shown

Scales = Container[str] | None
"""The ids of the questions that have edges, where the caller knows them, or their units by id.

`x>=5` can be a range, the outcome 5 of the question `x>`, or part of an outcome's name. With
`scales`, it is a range only if `x` is among them. Without, it is a range wherever it can be one.
"""

_JSON = re.compile(r'\s*(?:\{|\[\s*[{\]]|"(?:\\.|[^"\\])*+"\s*$)')
_BOUND = r"[-+]?\.?[0-9][^=<>]*"
_RANGE = re.compile(
    rf"(?:(?P<low>{_BOUND})<=)?(?P<question>[^=<>]+)(?P<sign>>=|<)\s*+(?P<bound>{_BOUND})"
)
_WRONG_RANGE = re.compile(r"([^=<>]+)[<>]")
_SIGN = re.compile(r"[=<]")
_OR = re.compile(r"\s(?P<word>or)\s++", re.I)
_AND = re.compile(r"\s(?P<word>and)\s++|[,;&]\s*+|\n[^\S\n]*+", re.I)
_STARTS_OUTCOMES = re.compile(r"[^\s=,;|]{0,255}[^\s=,;|<>]\s*+=")
_STARTS_RANGE = re.compile(
    r"(?:[-+.0-9][^\s=<>;]{0,40}\s*+<=\s*+)?([^\s=,;|<>]{1,256})\s*+(?:>=|<)\s*+[-+]?\.?[0-9]"
)
_RANGE_HINT = ". A range includes only its lower end: write sales>=20 or sales<50"


def parse_claim(*texts: str, scales: Scales = None) -> Any:
    """The claim that all of `texts` hold, or `None` if there are none."""
    if not texts:
        return None
    if any(text.lower() in ("and", "or") for text in texts):  # A shell cut an unquoted claim.
        texts = (" ".join(texts),)
    if any(map(_JSON.match, texts)):
        if len(texts) > 1:
            raise Fault("A claim in JSON must stand alone. Write it all as one claim")
        return _from_json(texts[0])
    options = [list(_split(text, _OR, scales)) for text in texts]
    if all(len(option) == 1 for option in options):
        return _conjunction(texts, scales)
    if len(texts) > 1:
        raise Fault("A claim with `or` must stand alone. Write it all as one claim")
    return [_conjunction((option,), scales) for option in options[0]]


def parse_target(text: str, to: object = None, *, scales: Scales = None) -> Any:
    """A claim, or the id of a question whose whole distribution is meant. `to` is its price."""
    is_claim = not isinstance(to, dict) and ("=" in text or has_range(text, scales))
    if is_claim or _JSON.match(text):
        return parse_claim(text, scales=scales)
    if isinstance(to, float):
        hint = _RANGE_HINT if _WRONG_RANGE.match(text) else ""
        raise Fault(f"Name the outcome that should have this probability: {text}=OUTCOME{hint}")
    return text


def parse_price(text: str, unit: str = "") -> Any:
    """One probability, or one for each outcome: `Q2=50%,Q3=30%,later=20%`."""
    if _JSON.match(text):
        with suppress(Fault):  # `{a}=50%|{b}=50%` only looks like JSON.
            return _distribution(text, values.items(text), unit)
        return _from_json(text)
    if "=" not in text:
        return values.probability(text, unit)
    # An outcome's name may contain one separator while another divides the outcomes.
    readings, faults = [], []
    by_commas = [text.split(",")] if "," in text or text.count("=") == 1 else []
    for parts in (values.items(text), *by_commas):
        try:
            readings.append(_distribution(text, parts, unit))
        except Fault as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    return max(readings, key=len)


def parse_edge(text: str, unit: str = "") -> float | str:
    """A point on a scale with this unit: a number, or a date or time as ISO text."""
    return times.point(text.strip(), unit=unit)


def has_range(text: str, scales: Scales = None) -> bool:
    """Whether the text starts with a range, such as `sales<50`."""
    first = next(_split(next(_split(text, _OR, scales)), _AND, scales))
    with suppress(Fault):
        return _range(first, scales) is not None
    return scales is not None


def any_of(text: str, separators: str) -> str | list[str]:
    outcomes = values.items(text, separators)
    return outcomes[0] if len(outcomes) == 1 else outcomes


def _from_json(text: str) -> Any:
    with at_line(None, shown(text)):
        return parse_json(text)


def _distribution(text: str, parts: list[str], unit: str) -> dict[str, float]:
    pairs = [[piece.strip() for piece in part.rpartition("=")] for part in parts]
    outcomes = {outcome for outcome, _, _ in pairs}
    if len(outcomes) < len(pairs) or "" in outcomes:
        raise Fault(f"{shown(text)} must give each outcome once, as in yes=70%,no=30%")
    return {outcome: values.probability(price, unit) for outcome, _, price in pairs}


def _split(text: str, separator: re.Pattern[str], scales: Scales) -> Iterator[str]:
    """Cuts where one term has had its sign and another starts.

    So the id in `R&D=yes` stays whole, and so does the outcome in `size=3 or more`.
    """
    start = 0
    while (sign := _end_of_sign(text, start, scales)) is not None:
        after_range = text[sign - 1] == "<" or text[sign - 2 : sign] == ">="
        cuts = separator.finditer(text, sign)
        cut = next((cut for cut in cuts if _starts_term(cut, after_range, scales)), None)
        if cut is None:
            break
        yield text[start : cut.start()]
        start = cut.end()
    yield text[start:]


def _end_of_sign(text: str, start: int, scales: Scales) -> int | None:
    """Where the first `=` ends, or the first `<` that makes a range."""
    sign = _SIGN.search(text, start)
    if sign and _is_scale(text[start : sign.start()], scales):
        return sign.end()
    return text.find("=", start) + 1 or None


def _starts_term(cut: re.Match[str], after_range: bool, scales: Scales) -> bool:
    if _STARTS_OUTCOMES.match(cut.string, cut.end()):
        return True
    # In `dose=x<5,x>=5` the comma divides outcomes, so only a word leads from those to a range.
    found = (after_range or cut["word"]) and _STARTS_RANGE.match(cut.string, cut.end())
    return bool(found and _is_scale(found[1], scales))


def _is_scale(name: str, scales: Scales) -> bool:
    return scales is None or name.strip() in scales


def _conjunction(texts: tuple[str, ...], scales: Scales) -> dict[str, Any]:
    conjunction: dict[str, Any] = {}
    for term in (term for text in texts for term in _split(text, _AND, scales)):
        question, wanted = _range(term, scales) or _outcomes(term, scales)
        if question in conjunction:
            earlier = conjunction[question]
            if not isinstance(earlier, dict) or not isinstance(wanted, dict):
                cause = f"The claim names {shown(question)} twice. For any of, write launch=Q2,Q3"
                raise Fault(cause)
            if earlier.keys() & wanted.keys():
                raise Fault(f"The claim gives the same end of a range of {shown(question)} twice")
            wanted = {**earlier, **wanted}
        conjunction[question] = wanted
    return conjunction


def _range(term: str, scales: Scales) -> tuple[str, dict[str, float | str]] | None:
    """`sales>=20`, `sales<50` or `20<=sales<50`."""
    found = _RANGE.fullmatch(term.strip())
    if not found or not _is_scale(found["question"], scales):
        return None
    if found["low"] and found["sign"] != "<":
        return None
    ends = {"from": found["low"], ("below" if found["sign"] == "<" else "from"): found["bound"]}
    question = found["question"].strip()
    unit = scales[question] if isinstance(scales, Mapping) else "%"
    return question, {key: parse_edge(end, unit) for key, end in ends.items() if end}


def _outcomes(term: str, scales: Scales) -> tuple[str, str | list[str]]:
    # At the first sign, because outcomes such as `>=7.5` are common and such questions are not.
    question, _, outcomes = (part.strip() for part in term.partition("="))
    compared = _WRONG_RANGE.match(question)
    on_scale = compared and scales is not None and question[-1] in "<>" and compared[1] in scales
    if on_scale or not question or not outcomes or outcomes != outcomes.strip(",|"):
        if ranged := _RANGE.fullmatch(term.strip()):
            name = shown(ranged["question"].strip())
            raise Fault(f"{shown(term)} is a range, but no question {name} has edges")
        hint = _RANGE_HINT if compared else ". Write one like launch=Q2"
        raise Fault(f"{shown(term)} is no claim{hint}")
    return question, any_of(outcomes, "|,")
