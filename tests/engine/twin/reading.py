"""Prices, quotes, positions and standings."""

import math
from types import SimpleNamespace as Result

from tests.engine.twin import scales
from tests.engine.twin.arithmetic import MAX_PRICE, MIN_PRICE, by_side, require
from tests.engine.twin.forecasting import Forecasting
from tests.engine.twin.states import ENDED


class Reading(Forecasting):
    def prices(self, given=None):
        assumed = self._assume(given)
        return {q: self.settled_at.get(q) or self._distribution(q, assumed) for q in self.outcomes}

    def probability(self, claim, given=None):
        self._check_names([], [claim, given], ())
        assumed, holds = self._assume(given), self._holds(claim)
        return self._shares({True: assumed & holds, False: assumed & ~holds})[True]

    def quantiles(self, question, levels=(0.1, 0.5, 0.9), given=None):
        self._check_names([question], [], ())
        require(question in self.edges, "invalid")
        prices = self.prices(given)[question]
        return [scales.quantile(self.edges[question], prices, level) for level in levels]

    def position(self, user, given=None):
        account = self._account(user)
        assets, assumed = account.assets(), self._assume(given)
        cash, expected = self._least(assets, assumed), self._mean(assets, assumed)
        return Result(cash=cash, expected=expected, debt=account.debt)

    def quote(self, user, target, given=None, to=None, belief=None, kelly=0.25, max_stake=None):
        """Of a claim. The limits are equation 7, where m = exp(the least assets / b)."""
        require(belief is None or self.rules > 2, "invalid")
        sides, names = self._sides(user, target, given, to)
        assets, price = self.accounts[user].assets(), self._shares(sides)
        least = {
            side: price[side] * math.exp(-self._least(assets, states) / self.liquidity)
            for side, states in sides.items()
        }
        expected_if, expected_if_not = (self._mean(assets, sides[side]) for side in (True, False))
        lead = expected_if - expected_if_not
        low, high = max(least[True], MIN_PRICE), min(1 - least[False], MAX_PRICE)
        affordable = low <= MAX_PRICE and high >= MIN_PRICE
        terms = Result()
        if to is not None:
            _, terms = self._terms(user, sides, names, by_side(to, sides))
        elif belief is not None:
            self._belief(user, target, belief, given, kelly, max_stake)
        return Result(
            probability=price[True],
            low=low if affordable else None,
            high=high if affordable else None,
            expected_if=expected_if,
            expected_if_not=expected_if_not,
            stance="neutral" if abs(lead) <= 1e-6 else "long" if lead > 0 else "short",
            **vars(terms),
        )

    def profits(self, user):
        """Unlike the engine's list, this maps each set of questions to its figures."""
        payoffs, final = {}, {}
        for (named, scope, *_), table in self._account(user).bets.items():
            payoffs[named] = payoffs.get(named, 0) + table
            ended = all(self.status[name] in ENDED for name in named | scope)
            final[named] = final.get(named, True) and ended
        return {
            named: Result(
                stake=0.0 if final[named] else max(0.0, -self._least(table)),
                profit=self._mean(table),
                best=-self._least(-table),
                final=final[named],
            )
            for named, table in payoffs.items()
        }

    def standings(self, tag=None):
        """Each user's line of the leaderboard, without its rank."""
        lines = {}
        for user, account in self.accounts.items():
            if user in self.suspended:
                continue
            counted = {
                subject: payoffs
                for subject, payoffs in account.bets.items()
                if tag is None or any(tag in self.tags[name] for name in subject.named)
            }
            profit, position = self._mean(sum(counted.values())), vars(self.position(user))
            # A sale's proceeds are one table with the bets that it left on a small question.
            tied = {s.named for s in counted if not set(self.running()).isdisjoint(s.scope)}
            tied = {named for named in tied if len(self.outcomes[min(named)]) <= 16}
            ended = [
                table
                for s, table in counted.items()
                if set(self.running()).isdisjoint(s.scope) and not (s.flat and s.named in tied)
            ]
            position["won"] = self._mean(sum(ended))
            if tag is not None:
                position["expected"] = account.granted + account.debt + profit
            lines[user] = Result(profit=profit, granted=account.granted, **position)
        return lines

    def house(self):
        won = self.winnings()
        loans = sum(account.debt for account in self.accounts.values())
        return Result(profit=-self._mean(won), worst_case=-won[self.possible()].max(), loans=loans)
