"""Accounts, edits and sales."""

import math
from dataclasses import replace
from types import SimpleNamespace as Result

import numpy as np

from tests.engine.twin.arithmetic import (
    MAX_PRICE,
    MIN_PRICE,
    ROUNDING,
    as_price,
    by_side,
    log_sum,
    require,
)
from tests.engine.twin.states import ENDED, Account, States, Subject

STOPPED = ("closed", *ENDED)
UNGROUPED_CELLS = 16


class Trading(States):
    def join(self, user):
        require(user not in self.accounts, "already_exists")
        self.accounts[user] = Account(self.starting_points)

    def grant(self, user, points):
        account = self._account(user)
        self.accounts[user] = replace(account, granted=account.granted + points)

    def suspend(self, user):
        self._account(user)
        self.suspended.add(user)
        self.standing = {key: f for key, f in self.standing.items() if f.user != user}

    def reinstate(self, user):
        self._account(user)
        self.suspended.discard(user)

    def edit(
        self,
        user,
        target,
        to,
        given=None,
        seen=None,
        tolerance=0,
        max_stake=None,
        approximate=False,
    ):
        check_price(to)
        self._trader(user)
        sides, names = self._sides(user, target, given, to)
        self._check_distribution(sides, to)
        before, wanted = self._shares(sides), by_side(to, sides)
        if seen is not None and tolerance < 1:
            for side, saw in by_side(seen, sides).items():
                most = min(saw + tolerance, wanted[side]) + 1e-7
                require(wanted[side] <= saw or before[side] <= most, "terms_worsened")
        require(approximate or self.auto_link or self.linked(names), "not_linked")
        bets, terms = self._terms(user, sides, names, wanted)
        require(max_stake is None or terms.stake <= max_stake, "stake_exceeded")
        require(vars(terms).pop("cash_after") >= -self.slack, "over_limit")
        self._place(user, bets)
        return Result(before=as_price(before), **vars(terms))

    def sell(self, user, question, fraction=1, min_cash=None):
        if fraction != 1 or min_cash is not None:
            self._require_rules_2()
        self._trader(user)
        bets = self._sale(user, question, fraction)
        cash = self._least(self.accounts[user].plus(bets).assets())
        require(min_cash is None or cash >= min_cash - self.slack, "terms_worsened")
        require(cash >= -self.slack, "over_limit")
        self._place(user, bets)
        return Result(cash=cash)

    def quote_sale(self, user, question, fraction=1):
        trial = self._trial()
        trial._place(user, self._sale(user, question, fraction))
        assets = trial.accounts[user].assets()
        return Result(cash_after=trial._least(assets), expected_after=trial._mean(assets))

    def tables(self, user):
        """The user's bets as the facts leave them, by the running questions that they depend on."""
        tables = {}
        for subject, payoffs in self._account(user).bets.items():
            if (
                subject.groups
                and self._is_large(subject.scope)
                and self._is_spent(subject, payoffs)
            ):
                continue
            resolved = {name for name in subject.scope if self.status[name] == "resolved"}
            left = np.where(self._allowed(resolved), payoffs, 0)
            table = left.sum(axis=self._axes(resolved), keepdims=True)
            running = subject.scope - resolved
            tables[running] = tables.get(running, np.zeros(self._shape(running))) + table
        return tables

    def _is_large(self, names):
        live = [len(self.outcomes[name]) - len(self.ruled_out[name]) for name in names]
        return self.rules > 1 and math.prod(live) > UNGROUPED_CELLS

    def _is_spent(self, subject, payoffs):
        """Whether the facts have left the bet one payoff. Then there is nothing of it to sell."""
        allowed = np.broadcast_to(self._allowed(subject.scope), payoffs.shape)
        return np.ptp(payoffs[allowed]) < ROUNDING

    def tables_sold(self, user, question):
        """The questions of each table that names this one, and that is not a constant."""
        spans = {
            names: np.ptp(table[np.broadcast_to(self._allowed(names), table.shape)])
            for names, table in self.tables(user).items()
            if question in names
        }
        return [names for names, span in spans.items() if span > ROUNDING]

    # Bets

    def _bet(self, names, payoffs):
        """A bet pays nothing in the outcomes of its questions that are ruled out by now."""
        payoffs = np.where(self._allowed(names), payoffs, 0) + np.zeros(self._shape(names))
        axes = self._axes(names) if self._is_large(names) else ()
        groups = tuple(alike_along(payoffs, axis) for axis in axes)
        return Subject(frozenset(names), frozenset(names), groups=groups), payoffs

    def _place(self, user, bets):
        """The market scoring rule: each state's weight grows by exp(what is paid there / b)."""
        self.accounts[user] = self.accounts[user].plus(bets)
        self.dated[user, self.now] = self.dated.get((user, self.now), Account(0)).plus(bets)
        self._set_weights(self.log_weights + total(bets) / self.liquidity)
        for subject, _ in bets if self.auto_link else ():
            self._link(subject.named)

    def _sale(self, user, question, fraction):
        tables = self.tables(user)
        self._check_names([question], [], STOPPED)
        sold = self.tables_sold(user, question)
        self._check_names(frozenset().union(*sold), [], STOPPED)
        for names in sold:
            self._require_apart_from_closed(self._by_payoff(tables[names]))
        returned = [self._bet(names, -fraction * tables[names]) for names in sold]
        proceeds = -self.liquidity * log_sum(self.log_p + total(returned) / self.liquidity)
        subject, paid = self._bet([question], proceeds)
        return [*returned, (subject._replace(flat=True), paid)] if returned else []

    # Edits

    def _sides(self, user, target, given, price):
        """The sets of states that a trade moves probability between, and the questions it names."""
        self._account(user)
        whole = isinstance(target, str)
        claims = [{target: list(price or ())} if whole else target, given]
        names = self._check_names([], claims, STOPPED)
        assumed = self._assume(given)
        if whole:
            sides = self._each(target, assumed)
        else:
            sides = {True: assumed & self._holds(target), False: assumed & ~self._holds(target)}
        self._require_apart_from_closed(sides.values())
        require(len(self._possible_sides(sides)) > 1, "impossible")
        return sides, names

    def _possible_sides(self, sides):
        return [side for side, states in sides.items() if self._can(states)]

    def _check_distribution(self, sides, to):
        if isinstance(to, dict):
            possible = self._possible_sides(sides)
            require(all(to.get(outcome) for outcome in possible), "invalid")
            require(all(outcome in possible for outcome in to if to[outcome]), "impossible")

    def _terms(self, user, sides, names, wanted):
        """The bets that move the sides to the `wanted` prices, and the figures of the receipt."""
        log_ratio = self._log_ratio(sides, {s: price for s, price in wanted.items() if price})
        ratios = [(names, log_ratio)]
        if not (self.auto_link or self.linked(names)):
            ratios = self._projected(self.log_p + log_ratio, names)
        bets = [self._bet(scope, self.liquidity * ratio) for scope, ratio in ratios]
        gain = total(bets)
        gains = {side: wanted[side] and self._least(gain, sides[side]) for side in sides}
        return bets, Result(
            after=as_price(self._shares(sides, self.log_p + gain / self.liquidity)),
            stake=max(0.0, -self._least(gain)),
            gain_if=as_price(gains),
            gain_if_not=gains.get(False),
            cash_after=self._least(self.accounts[user].assets() + gain),
        )

    def _projected(self, log_exact, names):
        """Section 6: each question keeps its exact conditional given the rest of its clique."""
        ratios, left = [], [name for name in self.outcomes if self.status[name] != "resolved"]
        while left:
            near = {a: {b for b in left if frozenset((a, b)) in self.links} for a in left}
            name = min((a for a in left if self.linked(near[a])), key=names.__contains__)
            if name in names:  # What is left lies between the edit's questions, and is traded too.
                self._check_names(left, [], STOPPED)
                with np.errstate(invalid="ignore"):
                    new, old = (
                        self._marginal(logs, {name, *near[name]}) - self._marginal(logs, near[name])
                        for logs in (log_exact, self.log_p)
                    )
                    ratios.append(({name, *near[name]}, np.nan_to_num(new - old)))
                names = names | near[name]
            left.remove(name)
        return ratios


def alike_along(payoffs, axis):
    """For each outcome of one question, the first outcome in which the bet pays the same."""
    rows = [row.round(9).tobytes() for row in np.moveaxis(payoffs + 0.0, axis, 0)]
    return tuple(map(rows.index, rows))


def total(bets):
    return sum(payoffs for _, payoffs in bets)


def check_price(to):
    prices = [price for price in to.values() if price] if isinstance(to, dict) else [to]
    require(all(MIN_PRICE <= price <= MAX_PRICE for price in prices), "invalid")
    require(not isinstance(to, dict) or abs(sum(prices) - 1) <= 1e-6, "invalid")
