"""Joining, grants of points, and suspensions."""

from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import Grant, Join, Reinstate, Suspend
from oddstree.engine.messages.effects import Credited, SuspendedOrReinstated
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.wording import name_slips
from oddstree.engine.pricing.scoring import to_units
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import standing
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, decides
from oddstree.engine.state.accounts import Account


@decides(Join)
def decide_join(turn: Turn, join: Join) -> Accepted:
    state = turn.state
    if join.user in state.accounts:
        raise Rejected("already_exists", f"The user {join.user!r} has already joined.")
    other = state.user_like(join.user)
    warnings = name_slips("user", [other, join.user] if other and other.strip() else [join.user])
    effect = Credited(join.user, to_units(state.settings.starting_points))
    return Accepted(effect, warnings=warnings)


@decides(Grant)
def decide_grant(turn: Turn, grant: Grant) -> Accepted:
    account, units = turn.state.account(grant.user), to_units(grant.points)
    if account.granted + units > to_units(limits.POINTS):
        raise Rejected("too_complex", f"A user may be granted {limits.POINTS:,.0f} points in all.")
    return Accepted(Credited(grant.user, units))


@applies(Credited)
def credit(state: State, credited: Credited, event: Event) -> Users:
    account = state.accounts.get(credited.user) or state.enrol(credited.user, Account())
    account.granted += credited.units
    account.credit(credited.units)
    standing.refresh(state, [credited.user])
    return ()


@decides(Suspend)
@decides(Reinstate)
def decide_suspension(turn: Turn, command: Suspend | Reinstate) -> Accepted:
    user, suspending = command.user, isinstance(command, Suspend)
    turn.state.account(user)
    is_idle = suspending == (user in turn.state.suspended)
    idle = f"{user!r} was {'already' if suspending else 'not'} suspended, so nothing has changed."
    return Accepted(SuspendedOrReinstated(user, suspending), warnings=[idle] if is_idle else [])


@applies(SuspendedOrReinstated)
def suspend_or_reinstate(state: State, effect: SuspendedOrReinstated, event: Event) -> Users:
    if not effect.suspended:
        state.suspended.discard(effect.user)
        return ()
    state.suspended.add(effect.user)
    if own := state.beliefs.believers.get(effect.user):
        standing.end(state, effect.user, list(own.standing), "suspended")
    return ()
