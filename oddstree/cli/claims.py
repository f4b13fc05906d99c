"""Claims and probabilities as people type them: `launch=Q2,Q3 and beta=yes`, `80%`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal, DecimalException
from typing import Annotated, Any

import typer

from oddstree.cli.errors import Failure
from oddstree.formats import claims, documents
from oddstree.formats.faults import Fault, shown

GivenOption = Annotated[
    list[str] | None,
    typer.Option(
        "--given", "-g", metavar="CLAIM", help="Assume this, as in `beta=yes`. May be repeated."
    ),
]


def parse_claim(texts: Sequence[str] | None) -> Any:
    """The claim that all of `texts` hold, or `None` if there are none."""
    if not texts:
        return None
    if any(text.lower() in ("and", "or") for text in texts):  # The shell cut an unquoted claim.
        texts = [" ".join(texts)]
    if not any(map(_is_json, texts)):
        with _explained():
            return claims.from_words(*texts)
    if len(texts) > 1:
        raise Failure("A claim in JSON must stand alone. Write it all as one claim.")
    return parse_json(texts[0])


def parse_target(text: str, to: object = None) -> Any:
    """A claim, or the id of a question whose whole distribution is meant."""
    if not _is_json(text) and (isinstance(to, dict) or "=" not in text):
        if isinstance(to, float):
            raise Failure(f"Name the outcome that should have this probability: {text}=OUTCOME.")
        return text
    return parse_claim([text])


def parse_price(text: str | None) -> Any:
    """One probability, or one for each outcome: `Q2=50%,Q3=30%,later=20%`."""
    if text is None:
        return None
    if _is_json(text):
        return parse_json(text)
    if "=" not in text:
        return parse_probability(text)
    distribution: dict[str, float] = {}
    for part in text.split(","):
        outcome, _, probability = (piece.strip() for piece in part.rpartition("="))
        if not outcome or outcome in distribution:
            raise Failure(f"{text!r} must give each outcome once, as in yes=70%,no=30%.")
        distribution[outcome] = parse_probability(probability)
    return distribution


def parse_probability(text: str) -> float:
    number = text.strip()
    try:
        # Decimals, so that 7% is the very float that 0.07 is.
        value = Decimal(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
        if 0 <= value <= 1:
            return float(value)
    except DecimalException:
        pass
    raise Failure(f"{text!r} is no probability. Write one like 0.8 or 80%.")


def parse_json(text: str) -> Any:
    with _explained(f"{shown(text)}: "):
        return documents.parse_json(text)


def describe(claim: Any, given: Any = None) -> str:
    """A claim in the words that `parse_claim` reads."""
    if given:
        return f"{describe(claim)} given {describe(given)}"
    if isinstance(claim, str):
        return claim
    if isinstance(claim, list):
        return " or ".join(map(describe, claim))
    return " and ".join(
        f"{question}={outcomes if isinstance(outcomes, str) else ','.join(outcomes)}"
        for question, outcomes in claim.items()
    )


def _is_json(text: str) -> bool:
    return re.match(r'\s*(\{|\[\s*[{\]]|")', text) is not None


@contextmanager
def _explained(subject: str = "") -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        raise Failure(f"{subject}{fault.cause}.") from None
