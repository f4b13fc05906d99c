"""Who is ahead."""

from collections.abc import Mapping

import numpy as np

from oddstree.engine.answers.scores import scoreboard
from oddstree.engine.messages.queries import LeaderboardQuery
from oddstree.engine.messages.results import Standing
from oddstree.engine.pricing.state import State
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.tables import UNITS


def leaderboard(state: State, query: LeaderboardQuery, now: int) -> list[Standing]:
    profits = state.standings.profits(query.tag)
    return _page(state, query, profits, by_profit=query.by == "profit")


def profit_by_user(state: State, tag: str | None = None) -> dict[str, float]:
    return dict(zip(state.accounts, state.standings.profits(tag).tolist(), strict=True))


def leaderboard_since(
    state: State, query: LeaderboardQuery, earlier: Mapping[str, float]
) -> list[Standing]:
    """Users by the profit that they have made since `profit_by_user` gave `earlier`."""
    made = np.array([earlier.get(user, 0.0) for user in state.accounts])
    return _page(state, query, state.standings.profits(query.tag), by_profit=True, made=made)


def _page(
    state: State,
    query: LeaderboardQuery,
    profits: Floats,
    *,
    by_profit: bool,
    made: Floats | float = 0.0,
) -> list[Standing]:
    standings, users, start = state.standings, list(state.accounts), query.offset
    expected = standings.expected() if query.tag is None else standings.endowed() + profits
    profits = profits - made
    order, ranks = standings.ranked(profits if by_profit else expected)
    if query.user is not None:
        state.account(query.user)
        place = int(np.argmax(order == users.index(query.user)))
        start = max(min(place - query.limit // 2, len(users) - query.limit), 0)
    page, scores = [], scoreboard(state)
    for place in range(len(users))[start : start + query.limit]:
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
        )
        page.append(standing)
    return page
