"""An election has 2^51 states, so a dynamic program checks it in place of the twin."""

import random
import tomllib

import numpy as np
import pytest

from oddstree.cli.market_options import EXAMPLES
from oddstree.engine import machine
from oddstree.formats import read_market
from tests.engine.checks import opened, refused
from tests.engine.logged import Logged

LIQUIDITY, POINTS, VOTES = 100, 300, 538
USERS = ["amy", "joe", "kim"]
WINS = {"majority": {"from": 270}}


class Election:
    """A region's tables are indexed by the swing, by who has the majority, and by who wins there.

    Index 0 is Green. For each swing and majority, the regions are independent but for their sum.
    """

    def __init__(self, content):
        swing, majority, *regions = content["questions"]
        self.swings, self.swing_prior = swing["outcomes"], np.array(swing["prior"])
        terms = (term.removesuffix("=green").split("*") for term in majority["total"].split("+"))
        self.votes = {name.strip().removesuffix("=green"): int(votes) for votes, name in terms}
        self.priors = {each["id"]: np.array(each["prior"])[:, None, :] for each in regions}
        self.bets = {user: {name: np.zeros((5, 2, 2)) for name in self.votes} for user in USERS}
        self.results = {}

    def cells(self, claim):
        inside = np.ones((5, 2, 2), bool)
        for name, outcome in (claim or {}).items():
            if name == "swing":
                inside &= (np.array(self.swings) == outcome)[:, None, None]
            elif name == "majority":
                inside[:, 1] = False
            else:
                inside[:, :, int(outcome == "green")] = False
        return inside

    def over_votes(self, tables, plus, times, zero, one):
        """For each swing and majority, a figure for each number of Green's votes."""
        sums = np.full((5, 2, VOTES + 1), zero, float)
        sums[..., 0] = one
        for name, votes in self.votes.items():
            table = np.where(self.cells(self.results.get(name)), tables[name], zero)
            won = np.full_like(sums, zero)
            won[..., votes:] = times(sums[..., :-votes], table[..., :1])
            sums = plus(won, times(sums, table[..., 1:]))
        sums[:, 0, :270] = sums[:, 1, 270:] = zero
        return sums

    def masses(self, region=None, inside=True):
        tables = {
            name: prior * np.exp(sum(own[name] for own in self.bets.values()) / LIQUIDITY)
            for name, prior in self.priors.items()
        }
        if region:
            tables[region] = tables[region] * inside
        return self.swing_prior @ self.over_votes(tables, np.add, np.multiply, 0, 1).sum(axis=1)

    def price(self, region, target, given):
        assumed = self.cells(given)
        return (
            self.masses(region, assumed & self.cells(target)).sum()
            / self.masses(region, assumed).sum()
        )

    def cash(self, user):
        return POINTS + self.over_votes(self.bets[user], np.minimum, np.add, np.inf, 0).min()

    def book(self, user, region, target, given, receipt):
        gains = np.where(self.cells(target), receipt.gain_if, receipt.gain_if_not)
        self.bets[user][region] += gains * self.cells(given)


def test_an_election_agrees_with_a_dynamic_program_through_a_wrong_result():
    file, chance = EXAMPLES / "election.toml", random.Random(0)
    election, spec = Election(tomllib.loads(file.read_text())), read_market(file).spec
    settings = {"liquidity": LIQUIDITY, "starting_points": POINTS}
    market = opened(spec.model_dump(exclude_defaults=True) | settings, Logged, USERS)
    assert sum(election.votes.values()) == VOTES

    def trade():
        user, region = (
            chance.choice(USERS),
            chance.choice(sorted(election.votes.keys() - election.results.keys())),
        )
        green, swing = {region: "green"}, {"swing": chance.choice(election.swings)}
        target, given = chance.choice([(green, None), (green, swing), (WINS, None), (WINS, green)])
        price, quote = election.price(region, target, given), market.quote(user, target, given)
        to = price + chance.uniform(0.1, 0.5) * (chance.choice([quote.low, quote.high]) - price)
        receipt = market.edit(user, target, to, given)
        assert receipt.before == pytest.approx(price, abs=1e-9)
        election.book(user, region, target, given, receipt)
        assert market.position(user).cash == pytest.approx(election.cash(user), abs=1e-6)

    def compare():
        masses = election.masses()
        chances = masses / masses.sum()
        expected = {votes: each for votes, each in enumerate(chances) if each}
        assert market.distribution("majority") == pytest.approx(expected, rel=1e-7, abs=0)
        assert market.mean("majority") == pytest.approx(chances @ np.arange(VOTES + 1))
        for user in USERS:
            assert market.position(user).cash == pytest.approx(
                election.cash(user) + market.state.accounts[user].debt / 1e9, abs=1e-6
            )

    for _ in range(40):
        trade()
    compare()
    largest_first = sorted(election.votes, key=election.votes.get, reverse=True)
    for region in largest_first[:3]:
        market.resolve(region, "gold")
        election.results[region] = {region: "gold"}
        trade()
    compare()
    for region in largest_first[:3]:
        market.unresolve(region, to="green", max_loss=1e6)
        election.results[region] = {region: "green"}
    market.restart()
    compare()

    won = sum(election.votes[region] for region in election.results)
    for region in largest_first[3:]:
        won += election.votes[region]
        implied = market.resolve(region, "green").implied
        assert implied == ({"majority": "270 or more"} if won >= 270 else {})
        if implied:
            break
    with refused("impossible"):
        market.resolve("majority", value=269)
    machine.verify_books(market.replayed(machine.verify))
