"""The market by brute force: one table over every joint state. It shares no code with the engine.

Every array has an axis for each question, of length 1 where it does not depend on that question.
Probabilities are kept as logarithms, so that only a true zero is ever zero.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import combinations
from types import SimpleNamespace as Result

import numpy as np

from oddstree import Rejected

MIN_PRICE, MAX_PRICE = 1e-9, 1 - 1e-9
ENDED = ("resolved", "settled")


@dataclass
class Account:
    granted: float
    points: float
    tables: dict = field(default_factory=dict)
    """Payoffs, by the set of questions that they name."""

    def assets(self):
        return self.points + sum(self.tables.values())

    def plus(self, payoffs):
        account = replace(self, tables=dict(self.tables))
        for names, table in payoffs:
            if names:
                account.tables[names] = account.tables.get(names, 0) + table
            else:
                account.points += table.item()
        return account


class Twin:
    def __init__(self, market):
        self.starting_points = market.get("starting_points", 1000)
        self.auto_link = market.get("auto_link", True)
        self.outcomes, self.status, self.settled_at, self.accounts = {}, {}, {}, {}
        self.links = set()
        self.log_p = np.zeros(())
        self.standing = np.ones((), bool)
        """The states that no `resolve` or `rule_out` has excluded."""
        self.slack = 0.0
        """The points that count as none. Rounding decides what happens that close to zero."""
        for question in market["questions"]:  # Parents first.
            self.add_question(**question)
        self.liquidity = market.get("liquidity", 100 / math.log(2))
        if "max_loss" in market:
            self.liquidity = market["max_loss"] / -self.log_p[self.possible()].min()

    # Trading

    def join(self, user):
        require(user not in self.accounts, "already_exists")
        self.accounts[user] = Account(self.starting_points, self.starting_points)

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
        sides, names = self._sides(user, target, given, to)
        before, wanted = self._split(sides), by_side(to, sides)
        if seen is not None and tolerance < 1:
            for side, saw in by_side(seen, sides).items():
                most = min(saw + tolerance, wanted[side]) + 1e-7
                require(wanted[side] <= saw or before[side] <= most, "terms_worsened")
        require(approximate or self.auto_link or self.linked(names), "not_linked")
        log_p, account, terms = self._terms(user, sides, names, to)
        require(max_stake is None or terms.stake <= max_stake, "stake_exceeded")
        require(terms.cash_after >= -self.slack, "over_limit")
        self.log_p, self.accounts[user] = log_p, account
        if self.auto_link:
            self._link(names)
        del terms.cash_after
        return Result(before=as_price(before), **vars(terms))

    def sell(self, user, question):
        account = self._account(user)
        self._check_names([question], [], ("closed", *ENDED))
        sold = {names: table for names, table in account.tables.items() if question in names}
        exposed = [names for names, table in sold.items() if self._span(table) > self.slack]
        self._check_names(frozenset().union(*exposed), [], ("closed",))
        log_p = self.log_p - sum(sold.values()) / self.liquidity
        proceeds = -self.liquidity * log_sum(log_p)
        kept = {names: table for names, table in account.tables.items() if names not in sold}
        account = replace(account, points=account.points + proceeds, tables=kept)
        cash = self._least(account.assets())
        require(cash >= -self.slack, "over_limit")
        self.log_p, self.accounts[user] = normalized(log_p), account
        return Result(cash=cash)

    # Reading

    def prices(self, given=None):
        assumed = self._assume(given)
        return {
            question: self.settled_at.get(question) or self._split(self._each(question, assumed))
            for question in self.outcomes
        }

    def probability(self, claim, given=None):
        self._check_names([], [claim, given], ())
        assumed, holds = self._assume(given), self._holds(claim)
        return self._split({True: assumed & holds, False: assumed & ~holds})[True]

    def position(self, user, given=None):
        assets = self._account(user).assets()
        assumed = self._assume(given)
        return Result(cash=self._least(assets, assumed), expected=self._mean(assets, assumed))

    def quote(self, user, target, given=None, to=None):
        """Of a claim. The limits are equation 7, where m = exp(the least assets / b)."""
        sides, names = self._sides(user, target, given, to)
        assets, price = self.accounts[user].assets(), self._split(sides)
        least = {
            side: price[side] * math.exp(-self._least(assets, states) / self.liquidity)
            for side, states in sides.items()
        }
        expected_if, expected_if_not = (self._mean(assets, sides[side]) for side in (True, False))
        lead = expected_if - expected_if_not
        low, high = max(least[True], MIN_PRICE), min(1 - least[False], MAX_PRICE)
        affordable = low <= MAX_PRICE and high >= MIN_PRICE
        return Result(
            probability=price[True],
            low=low if affordable else None,
            high=high if affordable else None,
            expected_if=expected_if,
            expected_if_not=expected_if_not,
            stance="neutral" if abs(lead) <= 1e-6 else "long" if lead > 0 else "short",
            **({} if to is None else vars(self._terms(user, sides, names, to)[2])),
        )

    def winnings(self):
        """What all users together have won in each state."""
        won = sum(account.assets() - account.granted for account in self.accounts.values())
        return np.broadcast_to(won, self.log_p.shape)

    def house(self):
        won = self.winnings()
        return Result(profit=-self._mean(won), worst_case=-won[self.possible()].max())

    def most_winnable(self):
        """What users would have won after pushing the state that suits them best to certainty."""
        log_p = self._marginal(self.log_p, self.outcomes.keys() - self.settled_at)
        return (self.winnings() - self.liquidity * log_p)[self.possible()].max()

    def possible(self):
        return self.log_p > -np.inf

    def linked(self, names):
        """Whether the questions share a clique. True to the engine while the links are chordal."""
        return all(frozenset(pair) in self.links for pair in combinations(names, 2))

    # Operating

    def grant(self, user, points):
        account = self._account(user)
        account.granted += points
        account.points += points

    def add_question(self, id, outcomes=("yes", "no"), parents=(), prior=None):
        self._check_names(parents, [], ())
        require(id not in self.outcomes, "already_exists")
        self._check_names(parents, [], ("settled",))
        self.outcomes[id], self.status[id] = list(outcomes), "open"
        family = [*parents, id]
        shape = [len(self.outcomes[name]) for name in family]
        table = np.ones(shape) if prior is None else np.reshape(prior, shape)
        table = table / table.sum(axis=-1, keepdims=True)
        table = table.transpose([family.index(name) for name in self.outcomes if name in family])
        self.log_p = self.log_p[..., None] + log(table.reshape(self._shape(family)))
        self.standing = np.broadcast_to(self.standing[..., None], self.log_p.shape)
        for account in self.accounts.values():
            account.tables = {names: table[..., None] for names, table in account.tables.items()}
        self._link(family)

    def link(self, questions):
        self._check_names(questions, [], ENDED)
        self._link(questions)

    def close(self, question):
        self._check_names([question], [], ENDED)
        self.status[question] = "closed"

    def reopen(self, question):
        self._check_names([question], [], ENDED)
        self.status[question] = "open"

    def resolve(self, question, outcome):
        self._check_names([], [{question: outcome}], ENDED)
        self._keep(question, self._holds({question: outcome}))

    def rule_out(self, question, outcomes):
        self._check_names([], [{question: outcomes}], ENDED)
        self._keep(question, ~self._holds({question: outcomes}))

    def settle(self, question, at=None):
        self._check_names([question], [{question: list(at or ())}], ENDED)
        sides = self._each(question)
        at = by_side(at, sides) if at else self._split(sides)
        require(all(self._can(sides[outcome]) for outcome in at if at[outcome]), "impossible")
        self.log_p = self.log_p + self._log_ratio(sides, at)
        self.settled_at[question] = at
        self._end(question, "settled", list(at.values()))
        return Result(at=at)

    # Edits

    def _sides(self, user, target, given, to):
        """The sets of states that an edit moves probability between, and the questions it names."""
        self._account(user)
        whole = isinstance(target, str)
        claims = [{target: list(to or ())} if whole else target, given]
        names = self._check_names([], claims, ("closed", *ENDED))
        assumed = self._assume(given)
        if whole:
            sides = self._each(target, assumed)
        else:
            sides = {True: assumed & self._holds(target), False: assumed & ~self._holds(target)}
        live = {side for side, states in sides.items() if self._can(states)}
        require(len(live) > 1, "impossible")
        if whole:
            require(all(to.get(outcome) for outcome in live), "invalid")
            require(all(outcome in live for outcome in to if to[outcome]), "impossible")
        return sides, names

    def _terms(self, user, sides, names, to):
        """The distribution and the account after an edit, and the figures of its receipt."""
        wanted = by_side(to, sides)
        log_ratio = self._log_ratio(sides, {s: price for s, price in wanted.items() if price})
        ratios = [(names, log_ratio)]
        if not (self.auto_link or self.linked(names)):
            ratios = self._projected(self.log_p + log_ratio, names)
        change = sum(ratio for _, ratio in ratios)
        gain = self.liquidity * change
        account = self.accounts[user].plus((n, self.liquidity * ratio) for n, ratio in ratios)
        log_p = normalized(self.log_p + change)
        gains = {side: wanted[side] and self._least(gain, sides[side]) for side in sides}
        terms = Result(
            after=as_price(self._split(sides, log_p)),
            stake=max(0.0, -self._least(gain)),
            gain_if=as_price(gains),
            gain_if_not=gains.get(False),
            cash_after=self._least(account.assets()),
        )
        return log_p, account, terms

    def _log_ratio(self, sides, wanted):
        """ln p'(x)/p(x), where each side goes to its wanted share and is scaled as a whole."""
        masses = {side: log_sum(self.log_p, states) for side, states in sides.items()}
        total = log_sum(np.array(list(masses.values())))
        return sum(
            np.where(sides[side], log(price) - (masses[side] - total), 0.0)
            for side, price in wanted.items()
            if masses[side] > -np.inf
        )

    def _projected(self, log_exact, names):
        """Section 6: each question keeps its exact conditional given the rest of its clique."""
        ratios, left = [], [name for name in self.outcomes if self.status[name] != "resolved"]
        while left:
            near = {a: {b for b in left if frozenset((a, b)) in self.links} for a in left}
            name = min((a for a in left if self.linked(near[a])), key=names.__contains__)
            if name in names:  # What is left lies between the edit's questions, and is traded too.
                self._check_names(left, [], ("closed", *ENDED))
            left.remove(name)
            with np.errstate(invalid="ignore"):
                new, old = (
                    self._marginal(log_p, {name, *near[name]}) - self._marginal(log_p, near[name])
                    for log_p in (log_exact, self.log_p)
                )
                ratios.append((frozenset({name, *near[name]}), np.nan_to_num(new - old)))
        return ratios

    def _link(self, names):
        self.links |= {frozenset(pair) for pair in combinations(names, 2)}

    # Endings

    def _keep(self, question, kept):
        require(self._can(kept), "impossible")
        self.log_p = normalized(np.where(kept, self.log_p, -np.inf))
        self.standing = self.standing & kept
        left = [(self.standing & states).any() for states in self._each(question).values()]
        if sum(left) == 1:
            self._end(question, "resolved", left)

    def _end(self, question, status, weights):
        """Each table that names the question becomes its average under `weights`."""
        self.status[question] = status
        weights = np.reshape(weights, self._shape([question]))
        axis = list(self.outcomes).index(question)
        for user, account in self.accounts.items():
            self.accounts[user] = replace(account, tables={}).plus(
                (names - {question}, (table * weights).sum(axis, keepdims=True))
                if question in names
                else (names, table)
                for names, table in account.tables.items()
            )

    # Sets of states

    def _shape(self, names):
        return [len(outcomes) if name in names else 1 for name, outcomes in self.outcomes.items()]

    def _holds(self, claim):
        states = np.False_
        for conjunction in alternatives(claim):
            matching = np.True_
            for name, outcomes in conjunction.items():
                chosen = np.isin(self.outcomes[name], outcomes)
                matching = matching & chosen.reshape(self._shape([name]))
            states = states | matching
        return states

    def _each(self, question, assumed=True):
        return {o: assumed & self._holds({question: o}) for o in self.outcomes[question]}

    def _assume(self, given):
        self._check_names([], [given], ("settled",))
        assumed = self._holds(given) if given else np.True_
        require(self._can(assumed), "impossible")
        return assumed

    def _can(self, states):
        return (self.possible() & states).any()

    def _split(self, sides, log_p=None):
        """The probability of each side, given that one of them holds."""
        log_p = self.log_p if log_p is None else log_p
        masses = np.array([log_sum(log_p, states) for states in sides.values()])
        return dict(zip(sides, np.exp(normalized(masses)).tolist(), strict=True))

    def _marginal(self, log_p, names):
        others = tuple(axis for axis, name in enumerate(self.outcomes) if name not in names)
        return np.logaddexp.reduce(log_p, axis=others, keepdims=True)

    def _least(self, values, states=True):
        return float(np.where(self.standing & states, values, np.inf).min())

    def _span(self, values):
        return -self._least(-values) - self._least(values)

    def _mean(self, values, states=True):
        return float((np.exp(normalized(np.where(states, self.log_p, -np.inf))) * values).sum())

    # Names

    def _account(self, user):
        require(user in self.accounts, "unknown_user")
        return self.accounts[user]

    def _check_names(self, questions, claims, barred):
        """The questions named, once all are known and none has a status in `barred`."""
        named = [item for claim in claims for part in alternatives(claim) for item in part.items()]
        names = frozenset(questions) | {name for name, _ in named}
        require(names <= self.outcomes.keys(), "unknown_question")
        require(all(np.isin(o, self.outcomes[name]).all() for name, o in named), "unknown_outcome")
        require(all(self.status[name] not in barred for name in names), "question_closed")
        return names


def require(condition, reason):
    if not condition:
        raise Rejected(reason, f"The twin refuses: {reason}.")


def alternatives(claim):
    return [claim] if isinstance(claim, dict) else claim or []


def check_price(to):
    prices = [price for price in to.values() if price] if isinstance(to, dict) else [to]
    require(all(MIN_PRICE <= price <= MAX_PRICE for price in prices), "invalid")
    require(not isinstance(to, dict) or abs(sum(prices) - 1) <= 1e-6, "invalid")


def by_side(price, sides):
    if isinstance(price, dict):
        return {outcome: price.get(outcome, 0) / sum(price.values()) for outcome in sides}
    return {True: price, False: 1 - price}


def as_price(figures):
    return figures.get(True, figures)


def log(values):
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sum(logs, states=True):
    return float(np.logaddexp.reduce(np.where(states, logs, -np.inf), axis=None))


def normalized(logs):
    return logs - log_sum(logs)
