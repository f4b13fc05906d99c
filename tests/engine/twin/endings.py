"""Closing, resolving and settling, and the corrections."""

from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace as Result

import numpy as np

from tests.engine.twin import scales
from tests.engine.twin.arithmetic import ROUNDING, by_side, require
from tests.engine.twin.states import AVERAGED, ENDED, Account, States, Subject


class Endings(States):
    def close(self, question):
        self._check_names([question], [], ENDED)
        self.status[question] = "closed"

    def reopen(self, question):
        self._check_names([question], [], ENDED)
        self.status[question] = "open"

    def resolve(self, question, outcome=None, value=None, as_of=None, max_loss=None):
        if value is not None:
            self._require_rules_2()
            outcome = self._bin_of(question, value)
        self._check_names([], [{question: outcome}], ENDED)
        others = [o for o in self.outcomes[question] if o != outcome]
        if as_of is None:
            return self.rule_out(question, others)

        def is_tied(subject, payoffs):
            return question in subject.named or self._narrows(self._by_payoff(payoffs), question)

        trial = self._trial()
        implied = trial.rule_out(question, others).implied
        trial._call_off(self.accounts, as_of, is_tied)
        self._adopt(trial, max_loss)
        return Result(implied=implied, loans=self._lend().loans)

    def void(self, users=None, question=None, since=None, max_loss=None):
        for user in users or ():
            self._account(user)
        self._check_names([question] if question else [], [], ())
        trial = self._trial()
        trial._call_off(users or self.accounts, since, lambda s, _: question in {None, *s.named})
        self._adopt(trial, max_loss)
        return self._lend()

    def _call_off(self, users, since, matches):
        """Takes each user's bets since a time together, and drops those that match."""
        start = datetime.fromisoformat(since).timestamp() if since else -np.inf
        for user in users:
            times = [key for key in self.dated if key[0] == user and key[1] > start]
            late = Account(0).plus(bet for key in times for bet in self.dated[key].bets.items())
            gone = {
                subject: table for subject, table in late.bets.items() if matches(subject, table)
            }
            self.accounts[user] = self.accounts[user].plus((s, -table) for s, table in gone.items())
            for key in times:
                bets = self.dated[key].bets.items()
                self.dated[key] = Account(0).plus(bet for bet in bets if bet[0] not in gone)

    def rule_out(self, question, outcomes):
        self._check_names([], [{question: outcomes}], ENDED)
        require(self._can(~self._among(question, outcomes)), "impossible")
        before = self.implied()
        self.ruled_out[question] = self.ruled_out[question] | set(outcomes)
        self._set_weights(self.log_weights)
        if len(self.ruled_out[question]) == len(self.outcomes[question]) - 1:
            self._end(question, "resolved")
        implied = {q: o for q, o in self.implied().items() if q not in before}
        return Result(implied=implied) if self.rules > 1 else None

    def settle(self, question, at=None, max_loss=None):
        is_said, at = at is not None, None if at == "price" else at
        self._check_names([question], [{question: list(at or ())}], ENDED)
        require(is_said or self.rules < 3, "invalid")
        sides = self._each(question)
        trial = self._trial()
        if at:
            at = by_side(at, sides)
            require(all(self._can(sides[outcome]) for outcome in at if at[outcome]), "impossible")
            trial._set_weights(self.log_weights + self._log_ratio(sides, at))
        trial._average_out(question, "settled")
        self._adopt(trial, max_loss)
        return Result(at=self.settled_at[question])

    def unresolve(self, question, to=None, max_loss=None, value=None):
        self._require_rules_2()
        if value is not None:
            to = self._bin_of(question, value)
        self._check_names([], [{question: to or []}], AVERAGED)
        require(self.has_facts(question), "invalid")
        require(not (self.strict_about_ties and question in self.maybe_final), "question_closed")
        trial = self._trial()
        trial.ruled_out[question], trial.status[question] = frozenset(), "closed"
        trial._set_weights(self.log_weights)
        if to is not None:
            trial.resolve(question, to)
        require(not trial._can(trial.unpriced), "question_closed")
        self._adopt(trial, max_loss)
        return self._lend()

    def annul(self, question, max_loss=None):
        self._require_rules_2()
        self._check_names([question], [], AVERAGED)
        trial = self._trial()
        is_match = question in self.matches and question not in self.locked
        if self.rules > 2 and self.status[question] == "resolved" and is_match:
            trial.ruled_out[question], trial.status[question] = frozenset(), "closed"
            trial._set_weights(self.log_weights)
        trial._rewrite(lambda bets: [bet for bet in bets if question not in bet[0].named])
        trial._average_out(question, "annulled")
        self._adopt(trial, max_loss)
        return self._lend()

    def _bin_of(self, question, value):
        self._check_names([question], [], ())
        require(question in self.edges, "invalid")
        return scales.bin_holding(self.edges[question], value)

    def _end(self, question, status):
        self.status[question] = status
        self.standing = {key: f for key, f in self.standing.items() if question not in f.names}

    def _adopt(self, trial, max_loss):
        """Takes on a trial's state, unless users could then win more than is allowed."""
        most = trial.most_winnable()
        if most > self.bound * (1 + 1e-6) + 1e-6:
            require(most <= (max_loss or 0) * (1 + 1e-6), "over_limit", bound=most)
            trial.bound = most
        vars(self).update(vars(trial))

    def _lend(self):
        loans = []
        for user, account in self.accounts.items():
            loans.append(max(0.0, -self._least(account.assets())))
            self.accounts[user] = replace(account, debt=account.debt + loans[-1])
        return Result(bound=self.bound, loans=sum(loans))

    # Settling

    def _average_out(self, question, status):
        """Each bet that depends on the question becomes its average at the present prices."""
        self._set_weights(np.where(self._allowed([question]), self.log_weights, -np.inf))
        prices = self._distribution(question)
        if self.rules > 1:
            weights, unpriced = self._weights_by_group(question)
        else:
            weights, unpriced = np.reshape([*prices.values()], self._shape([question])), False
        tied = {name for name, size in zip(self.outcomes, weights.shape, strict=True) if size > 1}
        axes, one_cell = self._axes([question]), self._shape([])
        live = [outcome not in self.ruled_out[question] for outcome in self.outcomes[question]]

        def averaged(held):
            bets = []
            for subject, payoffs in held:
                named, scope, flat, _ = subject
                if question not in scope:
                    bets.append((subject, payoffs))
                elif np.abs(payoffs).max() < ROUNDING:
                    bets.append((Subject(named, frozenset()), np.zeros(one_cell)))
                elif flat and np.ptp(paid := payoffs.ravel()[live]) < ROUNDING:
                    bets.append((Subject(named, frozenset(), flat), np.full(one_cell, paid[0])))
                else:
                    average = (payoffs * weights).sum(axes, keepdims=True)
                    bets.append((Subject(named, (scope | tied) - {question}), average))
                    self.unpriced = self.unpriced | unpriced
            return bets

        self._rewrite(averaged)
        self.maybe_final |= {name for name in self._tied_to(question) if self.has_facts(name)}
        self.settled_at[question] = prices
        self._end(question, status)

    def _weights_by_group(self, question):
        """The weight of each outcome in each state of the others, and the states that have none.

        A group is the states that leave the same outcomes possible. Its weights are the price
        given the group. Questions that make no difference to the weights have an axis of length 1.
        """
        (axis,) = self._axes([question])
        leaves = (self.log_weights > -np.inf).any(self._axes(self.settled_at), keepdims=True)
        rows = np.moveaxis(leaves, axis, -1)
        _, numbers = np.unique(rows.reshape(-1, rows.shape[-1]), axis=0, return_inverse=True)
        group_of = np.expand_dims(numbers.reshape(rows.shape[:-1]), axis)
        weights = np.full(leaves.shape, np.nan)
        for group in (group_of == number for number in range(numbers.max() + 1)):
            if self._can(group):
                prices = [*self._distribution(question, group).values()]
                weights = np.where(group, np.reshape(prices, self._shape([question])), weights)
        unpriced = np.isnan(weights).any(axis, keepdims=True) & leaves.any(axis, keepdims=True)
        # Where several sets of questions tell the groups apart, those that share a zero do it.
        near = self._sharing_a_zero(question)
        for other in (*self._axes(self.outcomes.keys() - near), *self._axes(near - {question})):
            highest = np.fmax.reduce(weights, other, keepdims=True)
            if not (weights < highest).any():
                weights = highest
        return np.nan_to_num(weights), unpriced

    def _sharing_a_zero(self, question):
        """Directly, or with a settled question in between."""
        near = {question}
        for _ in range(len(self.settled_at) + 1):
            ending = {question} | (near & self.settled_at.keys())
            near = near.union(*(tie for tie in self.ties if tie & ending))
        return near

    def _tied_to(self, question):
        reached = {question}
        while more := [tie for tie in self.ties if tie & reached and not tie <= reached]:
            reached = reached.union(*more)
        return reached
