"""Joining, and grants of points."""

from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import Grant, Join
from oddstree.engine.messages.effects import Credited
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
