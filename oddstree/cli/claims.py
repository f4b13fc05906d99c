"""The options that hold claims and prices. `formats.claims` reads their text."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any

import typer

from oddstree.engine.messages.results import MarketInfo, QuestionInfo
from oddstree.formats import claims, formulas, totals

GivenOption = Annotated[
    list[str] | None,
    typer.Option(
        "--given", "-g", metavar="CLAIM", help="Assume this, as in `beta=yes`. May be repeated."
    ),
]
Target = Annotated[
    str,
    typer.Argument(metavar="TARGET", help="A claim such as `launch=Q2`, or a question's id."),
]


class ClaimReader:
    """Reads claims about one market, where `x>=5` is a range only if `x` is a scale.

    It asks for the market's questions only once a claim has such a sign.
    """

    def __init__(self, info: Callable[[], MarketInfo]) -> None:
        self._info = info

    @cached_property
    def questions(self) -> dict[str, QuestionInfo]:
        return {question.id: question for question in self._info().questions}

    @cached_property
    def units(self) -> dict[str, str]:
        """The unit of each scale."""
        return {id: each.unit for id, each in self.questions.items() if each.edges is not None}

    def point(self, question: str, text: str | None) -> float | str | None:
        """A number or a date on this scale, or `None` for an option that was left out."""
        return None if text is None else claims.parse_edge(text, self.units.get(question, ""))

    def claim(self, texts: Sequence[str] | None) -> Any:
        """The claim that all of `texts` hold, or `None` if there are none."""
        if texts and any(text.lower() in ("and", "or", "not") for text in texts):
            texts = [" ".join(texts)]  # A shell cut an unquoted claim.
        if texts and any(map(formulas.looks_like_formula, texts)):
            return formulas.parse_formula(*texts, questions=self.questions)
        return claims.parse_claim(*texts or (), scales=self._scales_in(*texts or ()))

    def target(self, text: str, price: object = None) -> Any:
        if formulas.looks_like_formula(text) and text not in self.questions:
            return self.claim([text])
        return claims.parse_target(text, price, scales=self._scales_in(text))

    def total(self, text: str) -> Any:
        return totals.parse_total(text, totals.matches_among(self.questions.values()))

    def _scales_in(self, *texts: str) -> claims.Scales:
        return self.units if any("<" in text or ">" in text for text in texts) else ()


def price_in(text: str | None) -> Any:
    """One probability, a distribution, or `None` for an option that was left out."""
    return None if text is None else claims.parse_price(text)
