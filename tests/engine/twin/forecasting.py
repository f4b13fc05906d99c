"""Forecasts: how far one moves the price, how it stands, and how it is scored."""

from dataclasses import dataclass, replace
from statistics import fmean
from types import SimpleNamespace as Result

import numpy as np

from tests.engine.twin.arithmetic import as_price, by_side, log_sum, normalized, require
from tests.engine.twin.scales import place
from tests.engine.twin.states import AVERAGED
from tests.engine.twin.trading import Trading

NEAR_CERTAINTY = 1e-6
LEAST_RENEWAL = 0.005


@dataclass(frozen=True)
class Belief:
    """A forecast as it was made. `met` is the price of each side at that moment."""

    user: str
    target: object
    given: object
    names: frozenset
    sides: dict
    belief: dict
    met: dict
    kelly: float
    max_stake: float | None
    until: str | None
    staked: float = 0.0


class Forecasting(Trading):
    def forecast(self, user, target, belief, given=None, kelly=0.25, max_stake=None, until=None):
        self._require_rules_2()
        require(until is None or place(until) > self.now, "invalid")
        forecast = self._belief(user, target, belief, given, kelly, max_stake, until)
        require(self.auto_link or self.linked(forecast.names), "not_linked")
        bets, terms = self._forecast_terms(forecast)
        self._place(user, bets)
        key = user, spelling(target), spelling(given)
        self.last_forecasts[key] = forecast
        self.standing.pop(key, None)
        if until is not None:
            self.standing[key] = replace(forecast, staked=terms.stake)
        del terms.cash_after
        return Result(before=as_price(forecast.met), **vars(terms))

    def withdraw(self, user, target, given=None):
        self._require_rules_2()
        self._account(user)
        key = user, spelling(target), spelling(given)
        require(key in self._unexpired(), "invalid")
        del self.standing[key]

    def renew_forecasts(self):
        self._require_rules_2()
        return sum(map(self._renew, self._unexpired()))

    def forecasts(self, user):
        self._account(user)
        return [
            Result(staked=forecast.staked, kelly=forecast.kelly, resting=self._rests(forecast))
            for forecast in self._unexpired().values()
            if forecast.user == user
        ]

    def scores(self, user=None):
        decided = {}
        for forecast in self.last_forecasts.values():
            if user in (None, forecast.user) and (side := self._happened(forecast)) is not None:
                pair = brier(forecast.belief, side), brier(forecast.met, side)
                decided.setdefault(forecast.user, []).append(pair)
        scores = []
        for name, pairs in decided.items():
            own, market = map(fmean, zip(*pairs, strict=True))
            scores.append(Result(user=name, forecasts=len(pairs), brier=own, market_brier=market))
        return sorted(scores, key=lambda score: score.brier)

    def _belief(self, user, target, belief, given, kelly, max_stake, until=None):
        require(0 < kelly <= 1, "invalid")
        sides, names = self._sides(user, target, given, belief)
        belief, possible = by_side(belief, sides), self._possible_sides(sides)
        require(all(side in possible for side in belief if belief[side]), "impossible")
        met = self._shares(sides)
        return Belief(user, target, given, names, sides, belief, met, kelly, max_stake, until)

    def _forecast_terms(self, forecast):
        possible = self._possible_sides(forecast.sides)
        assets = self.accounts[forecast.user].assets()
        prices = kelly_prices(
            normalized(np.array([log_sum(self.log_p, forecast.sides[s]) for s in possible])),
            uncertain(np.array([forecast.belief[side] for side in possible])),
            np.array([max(0.0, self._least(assets, forecast.sides[s])) for s in possible]),
            self.liquidity,
            forecast.kelly,
            np.inf if forecast.max_stake is None else forecast.max_stake - forecast.staked,
        )
        wanted = dict.fromkeys(forecast.sides, 0) | dict(zip(possible, prices, strict=True))
        return self._terms(forecast.user, forecast.sides, forecast.names, wanted)

    def _unexpired(self):
        return {key: f for key, f in self.standing.items() if place(f.until) > self.now}

    def _rests(self, forecast):
        return any(self.status[name] == "closed" for name in forecast.names)

    def _renew(self, key):
        """Returns whether the forecast traded."""
        forecast = self.standing[key]
        if self._rests(forecast) or len(self._possible_sides(forecast.sides)) < 2:
            return False
        before = self._shares(forecast.sides)
        bets, terms = self._forecast_terms(forecast)
        after = by_side(terms.after, forecast.sides)
        if max(abs(after[side] - before[side]) for side in before) < LEAST_RENEWAL:
            return False
        self._place(forecast.user, bets)
        self.standing[key] = replace(forecast, staked=forecast.staked + terms.stake)
        return True

    def _happened(self, forecast):
        """The side that holds in every possible state, if there is one."""
        if any(self.status[name] in AVERAGED for name in forecast.names):
            return None
        return next((s for s, states in forecast.sides.items() if not self._can(~states)), None)


def kelly_prices(log_prices, belief, assets, liquidity, kelly, max_stake):
    """The point between the prices and the belief at which expected utility stops rising."""
    direction = np.log(belief) - log_prices

    def logs_at(t):
        logs = log_prices + t * direction
        return logs - np.logaddexp.reduce(logs)

    def worth_going_on(t):
        logs = logs_at(t)
        gains = liquidity * (logs - log_prices)
        if (assets + gains).min() <= 0 or -gains.min() >= max_stake:
            return False
        log_marginal_utility = -np.log(assets + gains) / kelly
        slopes = direction - np.exp(logs) @ direction
        return belief * np.exp(log_marginal_utility - log_marginal_utility.max()) @ slopes > 0

    low, high = 0.0, 1.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if worth_going_on(middle) else (low, middle)
    return np.exp(logs_at(low)).tolist()


def uncertain(belief):
    """The belief over the possible sides, with each 0 and 1 moved a little inward."""
    belief = belief / (belief.sum() or 1)
    belief = np.select([belief == 0, belief == 1], [NEAR_CERTAINTY, 1 - NEAR_CERTAINTY], belief)
    return belief / belief.sum()


def brier(probabilities, happened):
    return sum((p - (side == happened)) ** 2 for side, p in probabilities.items())


def spelling(claim):
    """The same for claims that differ only in the order of their parts."""
    if isinstance(claim, dict):
        return frozenset((key, spelling(value)) for key, value in claim.items()) or None
    if isinstance(claim, list):
        parts = frozenset(map(spelling, claim))
        return parts if len(parts) > 1 else spelling(claim[0])
    return claim
