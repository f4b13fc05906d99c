"""A knockout of 64 teams has 2^63 states, so a dynamic program checks it in place of the twin."""

import math
import random
from dataclasses import dataclass, field

import numpy as np
import pytest

from oddstree.engine import machine
from tests.engine.checks import opened, refused
from tests.engine.logged import MINUTE, Logged

LIQUIDITY, POINTS = 100, 500
USERS = [f"user{n}" for n in range(16)]


@dataclass
class Match:
    """Its tables are indexed by who wins (0 or 1), the upper team, and the lower team."""

    id: str
    feeders: list
    upper: list
    lower: list
    prior: np.ndarray
    payoffs: dict = field(default_factory=dict)
    result: str | None = None

    @property
    def teams(self):
        return self.upper + self.lower

    def won_by(self, team):
        winners = np.broadcast_arrays(np.array(self.upper)[:, None], np.array(self.lower))
        return np.array(winners) == team

    def between(self, one, other):
        return self.won_by(one)[0] & self.won_by(other)[1]

    def allowed(self):
        return self.won_by(self.result) if self.result else True

    def weights(self):
        return self.prior * np.exp(sum(self.payoffs.values()) / LIQUIDITY) * self.allowed()


class Pool:
    """Prices by sums up and down the bracket, and cash by minima up it."""

    def __init__(self, ratings):
        self.rounds, self.debts = [], dict.fromkeys(USERS, 0.0)
        entrants = [(None, [team]) for team in ratings]
        while len(entrants) > 1:
            matches = []
            for (first, upper), (second, lower) in zip(entrants[::2], entrants[1::2], strict=True):
                leads = np.array([[ratings[a] - ratings[b] for b in lower] for a in upper])
                chance = 1 / (1 + 10 ** (-leads / 400))
                name = f"cup-{len(self.rounds) + 1}-{len(matches) + 1}"
                feeders = [first, second] if first else []
                matches.append(Match(name, feeders, upper, lower, np.array([chance, 1 - chance])))
            self.rounds.append(matches)
            entrants = [(match, match.teams) for match in matches]
        self.matches = [match for matches in self.rounds for match in matches]

    def chances(self):
        """For each match, the probability of each entry of its tables."""
        below, winning = {}, {}
        for match in self.matches:
            upper, lower = [winning[feeder.id] for feeder in match.feeders] or (1, 1)
            below[match.id] = match.weights() * np.outer(upper, lower)
            winning[match.id] = by_winner(below[match.id], np.sum)
        final = self.matches[-1].id
        chances, prices = {}, {final: winning[final] / winning[final].sum()}
        for match in reversed(self.matches):
            scale = prices[match.id] / np.where(winning[match.id] > 0, winning[match.id], 1)
            upper, lower = np.split(scale, 2)
            table = below[match.id] * np.array(np.broadcast_arrays(upper[:, None], lower))
            chances[match.id] = table
            for feeder, others in zip(match.feeders, [(0, 2), (0, 1)], strict=False):
                prices[feeder.id] = table.sum(others)
        return chances

    def cash(self, user):
        least = {}
        for match in self.matches:
            upper, lower = [least[feeder.id] for feeder in match.feeders] or (0, 0)
            payoffs = match.payoffs.get(user, 0) + np.zeros_like(match.prior)
            table = np.where(match.allowed(), payoffs, np.inf) + np.add.outer(upper, lower)
            least[match.id] = by_winner(table, np.min)
        return POINTS + self.debts[user] + least[self.matches[-1].id].min()

    def expected(self, user, chances):
        won = sum((chances[m.id] * m.payoffs.get(user, 0)).sum() for m in self.matches)
        return POINTS + self.debts[user] + won

    def lend(self):
        for user in USERS:
            self.debts[user] += max(0, -self.cash(user))


def by_winner(table, combine):
    return np.concatenate([combine(table[0], axis=1), combine(table[1], axis=0)])


def opened_pool(ratings):
    cup = {"id": "cup", "teams": list(ratings), "ratings": ratings}
    content = {"liquidity": LIQUIDITY, "starting_points": POINTS, "brackets": [cup]}
    return opened(content, lambda c: Logged(c, MINUTE), USERS)


def bet(market, pool, rng, user, match):
    """Backs or opposes a team that can still win the match, or does so against one opponent."""
    chances = pool.chances()[match.id]
    contests = np.argwhere((chances > 0).all(axis=0))
    if not len(contests):
        return
    row, column = rng.choice(contests)
    teams, given, assumed = [match.upper[row], match.lower[column]], None, True
    if match.feeders and not any(f.result for f in match.feeders) and rng.random() < 0.5:
        given = {feeder.id: team for feeder, team in zip(match.feeders, teams, strict=True)}
        assumed = match.between(*teams)
    back(market, pool, user, match, rng.choice(teams), rng.random(), given, assumed)


def back(market, pool, user, match, team, boldness, given=None, assumed=True):
    """Trades as far as the user's limits allow. A `boldness` of 0 opposes the team."""
    chances = pool.chances()[match.id]
    wins, loses = assumed & match.won_by(team), assumed & ~match.won_by(team)
    price = chances[wins].sum() / chances[wins | loses].sum()
    quote = market.quote(user, {match.id: team}, given)
    assert quote.probability == pytest.approx(price, rel=1e-7)
    low, high = max(quote.low, price / 3), min(quote.high, 1 - (1 - price) / 3)
    to = min(low + boldness * (high - low), high)
    market.edit(user, {match.id: team}, to, given)
    nats = wins * math.log(to / price) + loses * math.log((1 - to) / (1 - price))
    match.payoffs[user] = match.payoffs.get(user, 0) + LIQUIDITY * nats


def assert_agree(market, pool):
    chances, prices = pool.chances(), market.prices()
    for match in pool.matches:
        expected = dict(zip(match.teams, by_winner(chances[match.id], np.sum), strict=True))
        assert prices[match.id] == pytest.approx(expected, abs=1e-8)
    for user in USERS:
        position = market.position(user)
        expected = pool.cash(user), pool.expected(user, chances), pool.debts[user]
        assert (position.cash, position.expected, position.debt) == pytest.approx(
            expected, abs=1e-5
        )
        assert position.cash >= 0


def test_a_whole_pool_with_a_wrong_result_agrees_with_a_dynamic_program():
    rng = random.Random(64)
    ratings = {f"team{n}": rng.randint(1300, 1800) for n in range(64)}
    market, pool = opened_pool(ratings), Pool(ratings)
    bound = market.house().bound

    def trade(bets):
        for _ in range(bets):
            matches = rng.choice([matches for matches in pool.rounds if not matches[0].result])
            bet(market, pool, rng, rng.choice(USERS), rng.choice(matches))
        assert_agree(market, pool)

    def play(matches, fixed=None):
        for match in matches:
            playing = [feeder.result for feeder in match.feeders] or match.teams
            match.result = (fixed or {}).get(match.id) or rng.choice(playing)
            market.resolve(match.id, match.result)
        assert_agree(market, pool)

    trade(200)
    play(pool.rounds[0])
    trade(60)

    # One user stakes all on the wrong result, and then stakes the winnings.
    mistake = pool.rounds[1][5]
    loser, winner = (feeder.result for feeder in mistake.feeders)
    for _ in range(6):
        back(market, pool, USERS[0], mistake, loser, 1)
    play(pool.rounds[1], {mistake.id: loser})
    rival = pool.rounds[2][0]
    for _ in range(6):
        back(market, pool, USERS[0], rival, rival.feeders[0].result, 1)
    trade(60)

    with refused("impossible"):
        market.resolve("cup-3-3", winner)
    market.restart()
    market.unresolve(mistake.id, to=winner)
    mistake.result = winner
    pool.lend()
    assert any(pool.debts.values())
    assert_agree(market, pool)

    for matches in pool.rounds[2:]:
        trade(30)
        play(matches)
    won = sum(standing.profit for standing in market.leaderboard())
    assert won == pytest.approx(-market.house().profit, abs=1e-6)
    assert won <= market.house().bound == bound
    machine.verify_books(market.replayed(machine.verify))


def test_a_pool_of_128_teams_opens_and_trades():
    rng = random.Random(128)
    ratings = {f"team{n}": rng.randint(1300, 1800) for n in range(128)}
    market, pool = opened_pool(ratings), Pool(ratings)
    for matches in pool.rounds:
        for user in USERS[:4]:
            bet(market, pool, rng, user, rng.choice(matches))
    assert_agree(market, pool)
