"""A dry run of any operator's command, on a copy of the market."""

from collections import deque

from oddstree.engine.answers.overview import tree_size
from oddstree.engine.answers.prices import prices_of
from oddstree.engine.messages.commands import Amend, Command, RenewForecasts
from oddstree.engine.messages.queries import PreviewQuery
from oddstree.engine.messages.results import Change, Preview, PriceMove
from oddstree.engine.pricing.assets import cash_of
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.follow_ups import follow_up
from oddstree.engine.rules.turn import Turn, apply, take
from oddstree.engine.state import checkpoint
from oddstree.engine.trees.tables import UNITS

_UNMOVED_POINTS = 1e-6
_UNMOVED_PRICE = 1e-9
_ID = "preview"


def preview(state: State, query: PreviewQuery, now: int) -> Preview:
    trial = checkpoint.load(checkpoint.dump(state), State)
    trial.past = state.past
    if isinstance(query.command, RenewForecasts):
        deque(follow_up(trial, now, _ID), maxlen=0)
    event = take(Turn(trial, now), query.command.with_id(_ID))
    if event.rejected is not None:
        raise event.rejected
    apply(trial, event)

    old, new = state.network, trial.network
    changes, loans, affected = _changes(state, trial, query.limit)
    moves = _price_moves(state, trial)
    return Preview(
        tree_before=tree_size(old),
        tree_after=tree_size(new),
        bound=trial.bound,
        affected=affected,
        changes=changes,
        moved=len(moves),
        prices=moves[: query.limit],
        implied=new.newly_implied(old.possible(old.components), new.possible(new.components)),
        loans=sum(loans),
        borrowers=len(loans),
        house_pays=float(trial.standings.profits().sum() - state.standings.profits().sum()),
        warnings=[
            *query.command.slips(),
            *event.outcome().warnings,
            *_resumption(state, trial, query.command, now),
        ],
    )


def _resumption(state: State, trial: State, command: Command, now: int) -> list[str]:
    """A warning if a later closing time lets a question trade again."""
    if not isinstance(command, Amend) or command.closes is None:
        return []
    before, after = (each.network.question(command.question).status(now) for each in (state, trial))
    if (before, after) != ("closed", "open"):
        return []
    until = f"{command.closes:%Y-%m-%d %H:%M} UTC"
    return [f"Trading on {command.question!r} has timed out, and this resumes it until {until}."]


def _changes(state: State, trial: State, limit: int) -> tuple[list[Change], list[float], int]:
    """The largest changes with borrowers first, all the loans, and the number of users affected."""
    before, after = (
        dict(zip(each.accounts, each.standings.expected().tolist(), strict=True))
        for each in (state, trial)
    )
    loans = {user: trial.accounts[user].debt - a.debt for user, a in state.accounts.items()}
    moved = [
        user
        for user, account in state.accounts.items()
        if abs(after[user] - before[user]) > _UNMOVED_POINTS
        or loans[user]
        or account.points != trial.accounts[user].points
        or (account is not trial.accounts[user] and account.tables != trial.accounts[user].tables)
    ]
    moved.sort(key=lambda user: (-loans[user], -abs(after[user] - before[user])))
    changes = [
        Change(
            user=user,
            expected_before=before[user],
            expected_after=after[user],
            cash_before=cash_of(state.network, state.accounts[user]) / UNITS,
            cash_after=cash_of(trial.network, trial.accounts[user]) / UNITS,
            loan=loans[user] / UNITS,
        )
        for user in moved[:limit]
    ]
    return changes, [units / UNITS for units in loans.values() if units], len(moved)


def _price_moves(state: State, trial: State) -> list[PriceMove]:
    before, after = (prices_of(each.network, each.network.questions) for each in (state, trial))
    distance = {
        name: max(abs(old.get(o, 0) - after[name].get(o, 0)) for o in old.keys() | after[name])
        for name, old in before.items()
    }
    moved = sorted((n for n in before if distance[n] > _UNMOVED_PRICE), key=lambda n: -distance[n])
    return [PriceMove(question=name, before=before[name], after=after[name]) for name in moved]
