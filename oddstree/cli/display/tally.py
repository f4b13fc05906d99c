"""What became of many commands."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from oddstree.cli.output import out, say, table, text
from oddstree.engine.messages.errors import Rejected, counted

ACCEPTED = "accepted"


@dataclass
class Tally:
    """Counts outcomes by reason, and the time since it was made."""

    outcomes: Counter[str] = field(default_factory=Counter)
    started: float = field(default_factory=time.monotonic)

    def add(self, outcome: object) -> None:
        self.outcomes[outcome.reason if isinstance(outcome, Rejected) else ACCEPTED] += 1

    def summary(self, noun: str) -> dict[str, Any]:
        rejected = {reason: n for reason, n in self.outcomes.most_common() if reason != ACCEPTED}
        return {
            f"{noun}s": self.outcomes.total(),
            "accepted": self.outcomes[ACCEPTED],
            "rejected": rejected,
            "seconds": round(time.monotonic() - self.started, 3),
        }

    def show(self, noun: str) -> None:
        total, seconds = self.outcomes.total(), time.monotonic() - self.started
        say(f"{counted(total, noun)} in {seconds:.1f} s, {total / seconds:,.0f} a second.", "bold")
        rows = [
            (
                text(reason, "green" if reason == ACCEPTED else "yellow"),
                f"{n:,}",
                f"{n / total:.1%}",
            )
            for reason, n in self.outcomes.most_common()
        ]
        if rows:
            out.print(table(["Outcome", ">Count", ">Share"], rows))
