"""One command's turn: it is decided, and then its effect is applied.

A rules module marks a function with `@decides` for each of its commands, and with `@applies` for
each of its effects.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.effects import Effect
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event, figures_type
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.rulebook import LATEST_RULES
from oddstree.engine.pricing.scoring import Odds, audit_tolerance
from oddstree.engine.pricing.state import State
from oddstree.engine.state.accounts import Account


@dataclass(slots=True)
class Turn:
    """What a decision knows besides its command, and the `work` that it has cost so far.

    Only an audit sets the last three. A `leeway` of 1 or -1 leans each close decision toward
    accepting or refusing. Where a heuristic chose, the choice in the `logged` effect is checked,
    and no search is made. `odds` replace the book's, to try a trade at the price in its receipt.
    """

    state: State
    time: int
    seen: Price | None = None
    work: int = 0
    leeway: int = 0
    logged: Effect | None = None
    odds: Odds | None = None

    @property
    def lean(self) -> float:
        """The leeway in units."""
        return self.leeway and self.leeway * audit_tolerance(self.state.network.liquidity)

    def charge(self, account: Account, work: int) -> None:
        """Costly work counts against its user, whether or not the command is then accepted."""
        if wait := account.seconds_to_wait(self.time, self.state.rules):
            raise Rejected(
                "too_complex",
                "You have used your allowance for links, projections, sales and large edits. "
                f"Try again in {math.ceil(wait)} s.",
                retry_after=wait,
            )
        self.work += work

    def require_rules(self, version: int, feature: str) -> None:
        if self.state.rules.version < version:
            raise Rejected(
                "invalid",
                f"{feature} needs rules {version}, and this market has rules "
                f"{self.state.rules.version}. Its operator can upgrade it.",
            )


class Accepted:
    """A command's effect, and the figures of its receipt."""

    __slots__ = ("effect", "figures")

    def __init__(self, effect: Effect, /, **figures: Any) -> None:
        self.effect, self.figures = effect, figures


Users = Collection[str]
Decider = Callable[[Turn, Any], Accepted]
"""Makes every check, and no change. It refuses by raising `Rejected`."""
Applier = Callable[[State, Any, Any], Users]
"""Takes the state, the effect and its event. Returns the users whose cash it may have lowered."""
Tolerance = Callable[[float], float]
"""How far a figure may differ in an audit, from the tolerance of an amount in units."""


class Application(NamedTuple):
    apply: Applier
    tolerances: Mapping[str, Tolerance]


DECIDERS: dict[type[Command], Decider] = {}
OLDER_DECIDERS: dict[tuple[type[Command], int], Decider] = {}
"""By command and version of the rules, where those decide it in a way of their own."""
APPLICATIONS: dict[type[Effect], Application] = {}
AnyDecider = TypeVar("AnyDecider", bound=Decider)
AnyApplier = TypeVar("AnyApplier", bound=Applier)


def decides(command: type[Command], before_rules: int = 0) -> Callable[[AnyDecider], AnyDecider]:
    def register(decider: AnyDecider) -> AnyDecider:
        OLDER_DECIDERS.update({(command, version): decider for version in range(before_rules)})
        if not before_rules:
            DECIDERS[command] = decider
        return decider

    return register


def applies(effect: type[Effect], **tolerances: Tolerance) -> Callable[[AnyApplier], AnyApplier]:
    """`tolerances` name the effect's fields that come from floats. The rest must match exactly."""

    def register(applier: AnyApplier) -> AnyApplier:
        APPLICATIONS[effect] = Application(applier, tolerances)
        return applier

    return register


def as_an_amount(units: float) -> float:
    return units


def within(difference: float) -> Tolerance:
    return lambda units: difference


def take(turn: Turn, command: Command, by: str | None = None) -> Event:
    """The next event, by the general rules."""
    seq = turn.state.seq + 1
    try:
        decider = DECIDERS[type(command)]
        if (version := turn.state.rules.version) < LATEST_RULES:
            _require_rules(turn, command)
            decider = OLDER_DECIDERS.get((type(command), version), decider)
        accepted = decider(turn, command)
    except Rejected as rejected:
        rejected.__traceback__ = rejected.__context__ = None  # An event outlives these frames.
        return Event(seq, turn.time, command, by, turn.seen, turn.work, rejected=rejected)
    figures = figures_type(command.receipt)(**accepted.figures)
    return Event(seq, turn.time, command, by, turn.seen, turn.work, figures, accepted.effect)


def refuse(
    state: State,
    rejected: Rejected,
    time: int,
    command: Command | None = None,
    by: str | None = None,
) -> Event:
    """The event of what is refused without being decided. The state is then past it."""
    apply(
        state, event := Event(state.seq + 1, max(time, state.time), command, by, rejected=rejected)
    )
    return event


def apply(state: State, event: Event) -> Users:
    """Moves the state past one event. Returns the users whose cash it may have lowered."""
    affected: Users = ()
    if (effect := event.effect) is not None:
        affected = APPLICATIONS[type(effect)].apply(state, effect, event)
    if event.work and event.command is not None:
        state.accounts[event.command.key[0]].charge(event.work, event.time, state.rules)
    state.seq, state.time = event.seq, event.time
    return affected


def _require_rules(turn: Turn, command: Command) -> None:
    turn.require_rules(command.since_rules, command.name)
    for name, version in command.arguments_since.items():
        if name in command.content():
            turn.require_rules(version, f"{command.name} with {name}")
