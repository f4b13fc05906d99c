"""Forecasts under rules 2: how far one moves the price, and how it stands."""

from dataclasses import dataclass, replace
from types import SimpleNamespace as Result

import numpy as np

from tests.engine.twin.arithmetic import as_price, by_side, log_sum, normalized, require
from tests.engine.twin.scales import place
from tests.engine.twin.states import AVERAGED, alternatives
from tests.engine.twin.trading import Trading, total

NEAR_CERTAINTY = 1e-6
LEAST_RENEWAL = 0.005
DUST_PER_LIQUIDITY = 2e-9


@dataclass(frozen=True)
class Belief:
    """A forecast as it was made. `met` is the price of each side at that moment.

    `written` has the states of each alternative of its target and of its assumption.
    """

    user: str
    target: object
    given: object
    names: frozenset
    sides: dict
    written: dict
    belief: dict
    met: dict
    kelly: float
    max_stake: float | None
    until: str | None
    staked: float = 0.0


class Forecasting(Trading):
    def forecast(self, user, target, belief, given=None, kelly=0.25, max_stake=None, until=None):
        self._trader(user)
        self._require_rules_2()
        require(until is None or place(until) > self.now, "invalid")
        forecast = self._belief(user, target, belief, given, kelly, max_stake, until)
        require(self.auto_link or self.linked(forecast.names), "not_linked")
        bets, terms = self._forecast_terms(forecast)
        self._place(user, bets)
        key = user, self._meaning(target), self._meaning(given)
        self.last_forecasts[key] = forecast
        self.standing.pop(key, None)
        if until is not None:
            self.standing[key] = replace(forecast, staked=terms.stake)
        del terms.cash_after
        return Result(before=as_price(forecast.met), **vars(terms))

    def withdraw(self, user, target, given=None):
        self._require_rules_2()
        self._account(user)
        key = user, self._meaning(target), self._meaning(given)
        require(key in self._unexpired(), "invalid")
        del self.standing[key]

    def renew_forecasts(self):
        self._require_rules_2()
        own = {user: [k for k in self._unexpired() if k[0] == user] for user in self.accounts}
        turns = sorted((turn, user) for user in own for turn in range(len(own[user])))
        return sum(self._renew(own[user][turn]) for turn, user in turns)

    def _belief(self, user, target, belief, given, kelly, max_stake, until=None):
        require(0 < kelly <= 1, "invalid")
        sides, names = self._sides(user, target, given, belief)
        belief, possible = by_side(belief, sides), self._possible_sides(sides)
        require(all(side in possible for side in belief if belief[side]), "impossible")
        met = self._shares(sides)
        anywhere = np.full(self._shape([]), True)
        written = {("given", n): self._holds(c) for n, c in enumerate(alternatives(given))}
        written = written or {("given", 0): anywhere}
        if not isinstance(target, str):
            written |= {("target", n): self._holds(c) for n, c in enumerate(alternatives(target))}
        limits = kelly, max_stake, until
        return Belief(user, target, given, names, sides, written, belief, met, *limits)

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
        bets, terms = self._terms(forecast.user, forecast.sides, forecast.names, wanted)
        is_dust = np.ptp(total(bets)) <= DUST_PER_LIQUIDITY * self.liquidity
        return [] if is_dust else bets, terms

    def _meaning(self, claim):
        """The same for claims that differ only in how their terms are written and ordered."""
        if isinstance(claim, str):
            return claim
        return frozenset(
            frozenset((name, o) for name, term in case.items() for o in self._chosen(name, term))
            for case in alternatives(claim)
        )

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
        """The side that holds, whichever of its possible outcomes each question has.

        A claim with alternatives holds once one of them does.
        """
        if any(self.status[name] in AVERAGED for name in forecast.names):
            return None
        left = np.True_
        for name in forecast.names:
            left = left & self._among(name, self._possible_outcomes(name))
        held = {part for (part, _), case in forecast.written.items() if not (left & ~case).any()}
        side = next((s for s, states in forecast.sides.items() if not (left & ~states).any()), None)
        return side if "given" in held and (side is not True or "target" in held) else None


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
