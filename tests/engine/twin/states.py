"""The joint distribution, the accounts, and the sets of states that claims stand for."""

import math
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tests.engine.twin import scales
from tests.engine.twin.arithmetic import log_sum, log_sums, normalized, require

AVERAGED = ("settled", "annulled")
ENDED = ("resolved", *AVERAGED)


class Subject(NamedTuple):
    """The questions that a bet names, and those on which its payoffs depend now.

    What a sale paid is `flat`: it is the same in every state, so no settlement ties it to others.
    A large bet is kept apart from others by the `groups` of outcomes that it tells apart.
    """

    named: frozenset
    scope: frozenset
    flat: bool = False
    groups: tuple = ()


@dataclass(frozen=True)
class Account:
    granted: float
    debt: float = 0.0
    bets: dict = field(default_factory=dict)
    """The sum of the payoffs on each `Subject`."""

    def won(self):
        return sum(self.bets.values())

    def assets(self):
        return self.granted + self.debt + self.won()

    def plus(self, bets):
        merged = dict(self.bets)
        for subject, payoffs in bets:
            merged[subject] = merged.get(subject, 0) + payoffs
        return replace(self, bets=merged)

    def holding(self, bets):
        """This account with other bets in place of its own."""
        return replace(self, bets={}).plus(bets)


class States:
    """Arrays and accounts are replaced and never changed, so a shallow copy can try a command."""

    def __init__(self, market, rules):
        self.rules = rules
        self.starting_points = market.get("starting_points", 20_000)
        self.auto_link = market.get("auto_link", True)
        self.liquidity = market.get("liquidity", 100 / math.log(2))
        self.bound = 0.0
        self.now = 0.0
        """In seconds. Only standing forecasts look at it."""
        self.slack = 0.0
        """The points that count as none. Rounding decides what happens that close to zero."""
        self.outcomes, self.status, self.ruled_out, self.edges, self.tags = {}, {}, {}, {}, {}
        self.settled_at, self.accounts = {}, {}
        self.dated = {}
        """Each user's bets once more, in an account for each time at which they made some."""
        self.suspended, self.matches = set(), set()
        self.locked = set()
        """The results that the engine holds final, which the rules leave to it."""
        self.standing, self.last_forecasts = {}, {}
        self.links = set()
        self.ties = []
        """Sets of questions that share a zero, in a prior or by a constraint."""
        self.maybe_final = set()
        """Questions whose facts came before a settlement that a chain of ties leads to."""
        self.strict_about_ties = False
        """Whether those facts are final. The rules let the engine say so, but do not make it."""
        self.unpriced = np.False_
        """States for which a settlement had no weights, because facts then excluded them."""
        self._set_weights(np.zeros(()))

    def _set_weights(self, log_weights):
        """The weights are the prices as they would be without the facts that can be taken back."""
        self.log_weights = log_weights
        allowed = self._allowed(self.outcomes)
        self.log_p = normalized(np.where(allowed, log_weights, -np.inf))
        self._counted = self.possible() if self.rules > 1 else allowed

    def _trial(self):
        trial = object.__new__(type(self))
        for name, value in vars(self).items():
            setattr(trial, name, value.copy() if isinstance(value, dict | set | list) else value)
        return trial

    def possible(self):
        return self.log_p > -np.inf

    def running(self):
        return [name for name, status in self.status.items() if status not in ENDED]

    def has_facts(self, question):
        """A match against a bye is resolved without ruling anything out."""
        return bool(self.ruled_out[question]) or self.status[question] == "resolved"

    def linked(self, names):
        """Whether the questions share a clique. True to the engine while the links are chordal."""
        return all(frozenset(pair) in self.links for pair in combinations(names, 2))

    def winnings(self):
        """What all users together have won in each state. A loan is owed, and is not won."""
        won = sum(account.won() for account in self.accounts.values())
        return np.broadcast_to(won, self.log_p.shape)

    def most_winnable(self):
        """What users would have won after pushing the state that suits them best to certainty."""
        log_p = self._marginal(self.log_p, self.outcomes.keys() - self.settled_at)
        return (self.winnings() - self.liquidity * log_p)[self.possible()].max()

    def implied(self):
        """The running questions that have one possible outcome, with that outcome."""
        left = {name: self._possible_outcomes(name) for name in self.running()}
        return {name: outcomes[0] for name, outcomes in left.items() if len(outcomes) == 1}

    def _link(self, names):
        self.links |= {frozenset(pair) for pair in combinations(names, 2)}

    # Sets of states

    def _shape(self, names):
        return [len(outcomes) if name in names else 1 for name, outcomes in self.outcomes.items()]

    def _axes(self, names):
        return tuple(axis for axis, name in enumerate(self.outcomes) if name in names)

    def _among(self, name, chosen):
        flags = np.array([outcome in chosen for outcome in self.outcomes[name]])
        return flags.reshape(self._shape([name]))

    def _chosen(self, name, outcomes):
        """A term of a claim as a list of outcomes."""
        if isinstance(outcomes, dict):
            require(name in self.edges, "unknown_outcome")
            require(all(edge in self.edges[name] for edge in outcomes.values()), "unknown_outcome")
            return scales.bins_within(self.edges[name], outcomes)
        return [outcomes] if isinstance(outcomes, str) else outcomes

    def _holds(self, claim):
        states = np.False_
        for conjunction in alternatives(claim):
            matching = np.True_
            for name, outcomes in conjunction.items():
                matching = matching & self._among(name, self._chosen(name, outcomes))
            states = states | matching
        return states

    def _allowed(self, names):
        """The states in which none of these questions has an outcome that was ruled out."""
        states = np.True_
        for name in names:
            if self.ruled_out[name]:
                states = states & ~self._among(name, self.ruled_out[name])
        return states

    def _each(self, question, assumed=True):
        return {o: assumed & self._among(question, [o]) for o in self.outcomes[question]}

    def _assume(self, given):
        self._check_names([], [given], AVERAGED)
        assumed = self._holds(given) if given else np.True_
        require(self._can(assumed), "impossible")
        return assumed

    def _can(self, states):
        return (self.possible() & states).any()

    def _possible_outcomes(self, question, assumed=True):
        others = self._axes(self.outcomes.keys() - {question})
        flags = (self.possible() & assumed).any(axis=others)
        return [outcome for outcome, can in zip(self.outcomes[question], flags, strict=True) if can]

    # Figures over sets of states

    def _shares(self, sides, log_p=None):
        """The probability of each side, given that one of them holds."""
        log_p = self.log_p if log_p is None else log_p
        masses = np.array([log_sum(log_p, states) for states in sides.values()])
        return dict(zip(sides, np.exp(normalized(masses)).tolist(), strict=True))

    def _distribution(self, question, assumed=True):
        logs = normalized(self._marginal(np.where(assumed, self.log_p, -np.inf), [question]))
        return dict(zip(self.outcomes[question], np.exp(logs).ravel().tolist(), strict=True))

    def _log_ratio(self, sides, wanted):
        """ln p'(x)/p(x), where each side goes to its wanted share and is scaled as a whole."""
        masses = {side: log_sum(self.log_p, states) for side, states in sides.items()}
        total = log_sum(np.array(list(masses.values())))
        changes = {
            side: (math.log(price) if price else -np.inf) - (masses[side] - total)
            for side, price in wanted.items()
            if masses[side] > -np.inf
        }
        return sum(np.where(sides[side], change, 0.0) for side, change in changes.items())

    def _marginal(self, log_p, names):
        return log_sums(log_p, self._axes(self.outcomes.keys() - set(names)))

    def _least(self, values, states=True):
        """Over the possible states. Rules 1 also count those that only a zero prior excludes."""
        return float(np.where(self._counted & states, values, np.inf).min())

    def _mean(self, values, states=True):
        return float((np.exp(normalized(np.where(states, self.log_p, -np.inf))) * values).sum())

    # Checks

    def _account(self, user):
        require(user in self.accounts, "unknown_user")
        return self.accounts[user]

    def _trader(self, user):
        require(user not in self.suspended, "suspended")
        return self._account(user)

    def _rewrite(self, change):
        """Gives every account the bets that `change` makes of its own."""
        for accounts in self.accounts, self.dated:
            for key, account in accounts.items():
                accounts[key] = account.holding(change(account.bets.items()))

    def _narrows(self, sides, question):
        """Whether one of the sets of states would take a possible outcome from the question."""
        possible = self._possible_outcomes(question)
        return any(self._possible_outcomes(question, side) not in ([], possible) for side in sides)

    def _by_payoff(self, table):
        return [np.abs(table - payoff) < 1e-7 for payoff in np.unique(table)]

    def _require_apart_from_closed(self, sides):
        for name, status in self.status.items() if self.rules > 2 else ():
            require(status != "closed" or not self._narrows(sides, name), "question_closed")

    def _require_rules_2(self):
        require(self.rules > 1, "invalid")

    def _check_names(self, questions, claims, barred):
        """The questions named, once all are known and none has a status in `barred`."""
        named = [item for claim in claims for part in alternatives(claim) for item in part.items()]
        names = frozenset(questions) | {name for name, _ in named}
        require(names <= self.outcomes.keys(), "unknown_question")
        for name, outcomes in named:
            require({*self._chosen(name, outcomes)} <= {*self.outcomes[name]}, "unknown_outcome")
        require(all(self.status[name] not in barred for name in names), "question_closed")
        return names


def alternatives(claim):
    return [claim] if isinstance(claim, dict) else claim or []
