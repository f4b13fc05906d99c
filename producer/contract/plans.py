"""What the routes that turn a sheet or a bracket into commands take and give."""

from dataclasses import dataclass
from typing import Any

from pydantic import Base64Bytes, Field

from oddstree.engine.messages.fields import Model, Name


class Upload(Model):
    name: Name = Field(description="The file's name, whose suffix says its format.")
    data: Base64Bytes = Field(description="The file's bytes, in base64.", repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    """A command for `POST commands`, and the `line` of the sheet that it comes from."""

    line: int | None
    command: dict[str, Any]


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """Commands that have not been sent, for the market as it was at `seq`.

    `warnings` says what was assumed.
    """

    seq: int
    steps: list[Step]
    warnings: list[str]
