"""Claims and figures in words, as refusals, histories and statements show them."""

import unicodedata
from collections.abc import Mapping
from typing import Any

_LONGEST = 300


def describe(claim: Any, given: Any = None) -> str:
    """`launch=Q2,Q3 and sales>=20 given beta=yes`, in the words that the command line reads."""
    if given:
        return f"{describe(claim)} given {describe(given)}"
    if isinstance(claim, str):
        return claim
    if isinstance(claim, list):
        return " or ".join(map(describe, claim))
    return " and ".join(_term(question, outcomes) for question, outcomes in claim.items())


def describe_briefly(claim: Any, given: Any = None) -> str:
    """The same, cut short if it would fill a screen."""
    text = describe(claim, given)
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."


def _term(question: str, outcomes: Any) -> str:
    if isinstance(outcomes, Mapping):
        signs = {"from": ">=", "below": "<"}
        return " and ".join(f"{question}{signs[end]}{amount(at)}" for end, at in outcomes.items())
    return f"{question}={outcomes if isinstance(outcomes, str) else ','.join(outcomes)}"


def amount(value: float | str) -> str:
    """A number with no needless digits, or a date as it stands."""
    return value if isinstance(value, str) else f"{value:.15g}"


def percentages(price: float | Mapping[str, float]) -> str:
    if isinstance(price, Mapping):
        return ", ".join(f"{outcome}={percentages(share)}" for outcome, share in price.items())
    return f"{100 * price:.10g}%"


def folded(name: str) -> str:
    """What is left of a name without its case, outer spaces and Unicode variants."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def name_slips(kind: str, names: Mapping[str, Any] | list[str]) -> list[str]:
    """A warning for each name that is blank, or looks just like an earlier one."""
    slips, seen = [], dict[str, str]()
    for name in names:
        first = seen.setdefault(folded(name), name)
        if not name.strip():
            slips.append(f"The {kind} {name!r} is blank.")
        elif first != name:
            slips.append(lookalike(kind, name, first))
    return slips[:10]


def lookalike(kind: str, name: str, other: str) -> str:
    return f"The {kind} {name!r} differs from {other!r} only in {difference(name, other)}."


def difference(name: str, other: str) -> str:
    """How two names that fold alike differ. A reader may not be able to see it."""
    if name.strip() == other.strip():
        return "its outer spaces"
    if name.strip().casefold() == other.strip().casefold():
        return "upper and lower case"
    return f"how its letters are encoded ({name!a} and {other!a})"


def stated(belief: float | dict[str, float] | None, estimates: list[float | str] | None) -> str:
    """What a forecast says: its belief, or its three estimates."""
    return " / ".join(map(amount, estimates or ())) if belief is None else percentages(belief)
