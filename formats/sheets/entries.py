"""What the sheets that are sent to a running market have in common."""

from typing import Any, NamedTuple

from oddstree.formats.sheets.headers import keys_of


class Entry(NamedTuple):
    """A command that is not checked yet, and where it stands in its sheet.

    `time` is the row's own time stamp, as typed. `part` tells apart the commands of one row.
    """

    line: int
    content: dict[str, Any]
    time: str | None = None
    part: str = ""


class Aliases(NamedTuple):
    """A `likely` heading has the role only where no other column does."""

    sure: list[str]
    likely: list[str]


USERS = Aliases(
    ["trader", "forecaster", "user id", "user name"],
    [
        *("name", "your name", "full name", "participant", "respondent", "person", "player"),
        *("entrant", "forecaster id", "email", "email address"),
    ],
)
BELIEFS = Aliases(
    ["forecast", "probability", "new probability"],
    ["prob", "confidence", "chance", "credence", "likelihood", "prediction"],
)
ESTIMATES = {
    "low": ["low estimate", "p10"],
    "middle": ["middle estimate", "mid", "median", "p50"],
    "high": ["high estimate", "p90"],
}
TIMES = ["timestamp", "submitted", "submitted at", "completion time", "created at"]

USER_KEYS = keys_of("user", *USERS.sure, *USERS.likely)
"""A sheet with one of these headings holds what people said, and no results or questions."""
BELIEF_KEYS = keys_of("belief", "to", "price", *BELIEFS.sure, *BELIEFS.likely)
