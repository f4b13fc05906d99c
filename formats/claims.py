"""Claims in words, as a spreadsheet's cell and the command line hold them."""

import re
from collections.abc import Iterator

from oddstree.formats.faults import Fault, shown
from oddstree.formats.sheets import cells

Conjunction = dict[str, str | list[str]]

# A separator counts only where `question=` follows, so that `size=3 or more` stays whole.
_NEXT_TERM = r"(?=[^\s=,;|]{0,255}[^\s=,;|<>]\s*+=)"
_OR = re.compile(rf"\sor\s++{_NEXT_TERM}", re.I)
_AND = re.compile(rf"(?:\sand\s++|[,;&]\s*+|\n[^\S\n]*+){_NEXT_TERM}", re.I)


def from_words(*texts: str) -> Conjunction | list[Conjunction]:
    """`launch=Q2|Q3 and beta=yes or delay=no`. Several texts must all hold."""
    options = [list(_split(text, _OR)) for text in texts]
    if all(len(option) == 1 for option in options):
        return _conjunction(*texts)
    if len(texts) > 1:
        raise Fault("A claim with `or` must stand alone. Write it all as one claim")
    return [_conjunction(option) for option in options[0]]


def any_of(text: str, separators: str) -> str | list[str]:
    outcomes = cells.items(text, separators)
    return outcomes[0] if len(outcomes) == 1 else outcomes


def _split(text: str, separator: re.Pattern[str]) -> Iterator[str]:
    """Cuts only after an equals sign, so that the id in `R&D=yes` stays whole."""
    start = 0
    while (sign := text.find("=", start)) >= 0 and (found := separator.search(text, sign)):
        yield text[start : found.start()]
        start = found.end()
    yield text[start:]


def _conjunction(*texts: str) -> Conjunction:
    conjunction: Conjunction = {}
    for term in (term for text in texts for term in _split(text, _AND)):
        # At the first sign, because outcomes such as `>=7.5` are common and such questions are not.
        question, _, outcomes = (part.strip() for part in term.partition("="))
        if not question or not outcomes or outcomes != outcomes.strip(",|"):
            raise Fault(f"{shown(term)} is no claim. Write one like launch=Q2")
        if question in conjunction:
            raise Fault(f"The claim names {shown(question)} twice. For any of, write launch=Q2,Q3")
        conjunction[question] = any_of(outcomes, "|,")
    return conjunction
