"""A low, a middle and a high estimate on a scale, as options."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.formats.claims import parse_edge


def _estimate(help: str) -> Any:
    return typer.Option(metavar="VALUE", help=help, rich_help_panel="Estimates, on a scale")


@dataclass(frozen=True)
class Estimates:
    low: Annotated[str | None, _estimate("You give 10% to a result below this.")] = None
    middle: Annotated[str | None, _estimate("You give 50% to a result below this.")] = None
    high: Annotated[str | None, _estimate("You give 90% to a result below this.")] = None

    def read(self, belief: str | None, remote: Remote, question: str) -> list[float | str] | None:
        texts = [text for text in (self.low, self.middle, self.high) if text is not None]
        if not texts:
            return None
        if belief is not None or len(texts) < 3:
            raise Failure("Give either a belief, or all of --low, --middle and --high.")
        scale = remote.reader.questions.get(question)
        return [parse_edge(text, scale.unit if scale else "") for text in texts]
