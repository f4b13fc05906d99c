"""What sums and scales are expected to come to."""

from datetime import datetime
from itertools import accumulate
from typing import Annotated

import typer

from oddstree.cli.claims import GivenOption
from oddstree.cli.connection import Remote
from oddstree.cli.display.figures import percent
from oddstree.cli.options import Json, Question
from oddstree.cli.output import moment, out, print_json, report, table
from oddstree.engine.messages.wording import amount


def distribution(
    remote: Remote,
    total: Annotated[
        str,
        typer.Argument(metavar="SUM", help="Such as `beta=yes + rival=no`, or a total's id."),
    ],
    given: GivenOption = None,
    as_json: Json = False,
) -> None:
    """Show the exact probability of each value of a count or a sum."""
    asked = total if total in remote.reader.questions else remote.reader.total(total)
    found = remote.client.distribution(asked, remote.reader.claim(given))
    if as_json:
        print_json(found)
        return
    tails = list(accumulate(reversed(found.values())))[::-1]
    shown = [
        (amount(value), percent(chance), percent(tail / tails[0]))
        for (value, chance), tail in zip(found.items(), tails, strict=True)
    ]
    out.print(table([">Value", ">Exactly", ">At least"], shown))


def mean(
    remote: Remote, question: Question, given: GivenOption = None, as_json: Json = False
) -> None:
    """Show the mean of a numeric or date question, or of a total."""
    found = remote.client.mean(question, remote.reader.claim(given))
    shown = f"{moment(found)} UTC" if isinstance(found, datetime) else amount(float(f"{found:.6g}"))
    report(found, as_json, f"{question}: {shown} {remote.reader.units[question]}".rstrip())
