"""Who is ahead, and who was right."""

from collections.abc import Mapping
from statistics import fmean

import numpy as np

from oddstree.engine.messages.queries import LeaderboardQuery, ScoresQuery
from oddstree.engine.messages.results import Score, Standing
from oddstree.engine.pricing.state import State
from oddstree.engine.state.forecasts import Alternatives, Belief, Subject
from oddstree.engine.state.network import Network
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
    page = []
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
        )
        page.append(standing)
    return page


def scores(state: State, query: ScoresQuery, now: int) -> list[Score]:
    if query.user is not None:
        state.account(query.user)
    results, found = _Results(state.network), []
    for user in (
        state.forecasters if query.user is None else {query.user} & state.forecasters.keys()
    ):
        decided = [
            (_brier(belief.probabilities, side), _brier(belief.met, side))
            for subject, belief in state.forecasters[user].beliefs.items()
            if (side := results.side_of(subject, belief)) is not None
        ]
        if decided:
            own, market = map(fmean, zip(*decided, strict=True))
            found.append(Score(user=user, forecasts=len(decided), brier=own, market_brier=market))
    return sorted(found, key=lambda score: (score.brier, score.user))


def _brier(probabilities: tuple[float, ...], happened: int) -> float:
    return sum([(p - (side == happened)) ** 2 for side, p in enumerate(probabilities)])


class _Results:
    """Decides forecasts by the outcomes that each question has left, by resolution or by logic."""

    def __init__(self, network: Network) -> None:
        self._questions = network.questions
        self._left = {question.number: question.live_mask for question in network.questions}
        self._left |= network.possible(network.components)

    def side_of(self, subject: Subject, belief: Belief) -> int | None:
        """The side that happened, or `None` while it is open, and if it is void."""
        is_void = any(self._questions[number].settled for number in subject.scope())
        if is_void or not self._holds(subject.given):
            return None
        if isinstance(subject.target, int):
            left = self._left[subject.target]
            return next((i for i, side in enumerate(belief.sides) if not left & ~side), None)
        return 0 if self._holds(subject.target) else 1 if self._fails(subject.target) else None

    def _holds(self, claim: Alternatives) -> bool:
        return any(not any(self._left[n] & ~mask for n, mask in case) for case in claim)

    def _fails(self, claim: Alternatives) -> bool:
        return not any(all(self._left[n] & mask for n, mask in case) for case in claim)
