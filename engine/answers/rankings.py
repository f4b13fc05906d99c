"""Who is ahead."""

from collections.abc import Mapping

import numpy as np

from oddstree.engine.answers.scores import scoreboard
from oddstree.engine.messages.queries import LeaderboardQuery
from oddstree.engine.messages.results import Standing
from oddstree.engine.pricing.state import State
from oddstree.engine.state.accounts import Account
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.tables import UNITS


def leaderboard(state: State, query: LeaderboardQuery, now: int) -> list[Standing]:
    profits = state.standings.profits(query.tag)
    return _page(state, query, profits)


def profit_by_user(state: State, tag: str | None = None) -> dict[str, float]:
    return dict(zip(state.accounts, state.standings.profits(tag).tolist(), strict=True))


def leaderboard_since(
    state: State, query: LeaderboardQuery, earlier: Mapping[str, float]
) -> list[Standing]:
    """Users by the profit that they have made since `profit_by_user` gave `earlier`."""
    made = np.array([earlier.get(user, 0.0) for user in state.accounts])
    return _page(state, query, state.standings.profits(query.tag), made)


def _page(
    state: State, query: LeaderboardQuery, profits: Floats, made: Floats | float = 0.0
) -> list[Standing]:
    """Suspended users sort last, and are left out."""
    standings, users, start = state.standings, list(state.accounts), query.offset
    expected = standings.expected() if query.tag is None else standings.endowed() + profits
    profits = profits - made
    points = expected if query.by == "expected" else profits
    if query.by == "won":
        points = np.array([_won(state, each, query.tag) for each in state.accounts.values()])
    if state.suspended:
        points = np.where([user in state.suspended for user in users], -np.inf, points)
    order, ranks = standings.ranked(points)
    listed = len(users) - len(state.suspended)
    if query.user is not None:
        state.account(query.user)
        place = int(np.argmax(order == users.index(query.user)))
        start = max(min(place - query.limit // 2, listed - query.limit), 0)
    page, scores = [], scoreboard(state)
    for place in range(listed)[start : start + query.limit]:
        account = state.accounts[user := users[index := order[place]]]
        standing = Standing(
            rank=int(ranks[place]),
            user=user,
            expected=float(expected[index]),
            cash=standings.cash(account) / UNITS,
            granted=account.granted / UNITS,
            profit=float(profits[index]),
            debt=account.debt / UNITS,
            brier=scores[user].brier if user in scores else None,
            gain=scores[user].gain if user in scores else None,
            won=_won(state, account, query.tag),
        )
        page.append(standing)
    return page


def _won(state: State, account: Account, tag: str | None) -> float:
    """What the user's bets have paid that depend on no running question."""
    if tag is None:
        return account.base(()) / UNITS
    questions, bets = state.network.questions, account.older_bets.items()
    tagged = [bet for bet in bets if any(tag in questions[n].tags for n in bet[0].named)]
    return state.network.layouts.live_tables(tagged).get((), (0,))[0] / UNITS
