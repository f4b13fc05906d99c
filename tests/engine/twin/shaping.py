"""New questions, outcomes, links, constraints and rules."""

import math
from dataclasses import replace
from itertools import product
from types import SimpleNamespace as Result

import numpy as np

from tests.engine.twin import scales
from tests.engine.twin.arithmetic import log, require
from tests.engine.twin.states import AVERAGED, ENDED, States


class Shaping(States):
    def upgrade(self):
        self.rules = 3
        self._set_weights(self.log_weights)
        return Result(rules=3)

    def add_question(
        self, id, outcomes=("yes", "no"), parents=(), prior=None, edges=None, tags=(), total=None
    ):
        if edges is not None:
            self._require_rules_2()
        parents = list(total or parents)
        self._check_names(parents, [], ())
        require(id not in self.outcomes, "already_exists")
        self._check_names(parents, [], AVERAGED)
        if edges is not None:
            self.edges[id], outcomes = edges, scales.bins(edges)
        self.outcomes[id], self.status[id] = list(outcomes), "open"
        self.ruled_out[id], self.tags[id] = frozenset(), tags
        if total:
            adds = [[total[part].get(name, 0) for name in self.outcomes[part]] for part in total]
            bins = [scales.bin_holding(edges, sum(state)) for state in product(*adds)]
            prior = [[float(name == own) for name in outcomes] for own in bins]
        family = [*parents, id]
        shape = [len(self.outcomes[name]) for name in family]
        table = np.ones(shape) if prior is None else np.reshape(prior, shape)
        table = table / table.sum(axis=-1, keepdims=True)
        table = table.transpose([family.index(name) for name in self.outcomes if name in family])
        self._grow(lambda array: array[..., None], log(table.reshape(self._shape(family))))
        self._link(family)
        if not table.all():
            self.ties.append(set(family))

    def amend(self, question, title=None, tags=None):
        self._require_rules_2()
        self._check_names([question], [], ())
        if tags is not None:
            self.tags[question] = tags

    def link(self, questions):
        self._check_names(questions, [], ENDED)
        self._link(questions)

    def constrain(self, claim, given=None):
        self._require_rules_2()
        names = self._check_names([], [claim, given], AVERAGED)
        holds = self._holds(claim) | ~self._holds(given) if given else self._holds(claim)
        require(self._can(holds), "impossible")
        before = self.implied()
        self._set_weights(np.where(holds, self.log_weights, -np.inf))
        self._link(names)
        self.ties.append(set(names))
        return Result(implied={q: o for q, o in self.implied().items() if q not in before})

    def split(self, question, outcome=None, into=None, at=None, share=None):
        self._require_rules_2()
        self._check_names([question], [{question: outcome or []}], ENDED)
        require((at is None) == (question not in self.edges), "invalid")
        old = self.outcomes[question]
        if at is not None:
            outcome, into, edges = self._bin_divided(question, at, share)
        require(all(name == outcome or name not in old for name in into), "already_exists")
        require(outcome not in self.ruled_out[question], "impossible")
        if at is not None:
            self.edges[question] = edges
        place, (axis,) = old.index(outcome), self._axes([question])
        self.outcomes[question] = new = [*old[:place], *into, *old[place + 1 :]]
        sources = [place if name in into else old.index(name) for name in new]
        shares = [into[name] / sum(into.values()) if name in into else 1 for name in new]
        self._grow(
            lambda array: array.take(sources, axis) if array.shape[axis] > 1 else array,
            log(shares).reshape(self._shape([question])),
        )
        self.standing = {key: f for key, f in self.standing.items() if question not in f.names}

        def renamed(meaning):
            if isinstance(meaning, str):
                return meaning
            whole, parts = (question, outcome), {(question, name) for name in into}
            return frozenset(case - {whole} | parts if whole in case else case for case in meaning)

        self._rename(renamed)

    def _rename(self, renamed):
        self.last_forecasts = {
            (user, renamed(target), renamed(given)): forecast
            for (user, target, given), forecast in self.last_forecasts.items()
        }

    def _bin_divided(self, question, at, share):
        """The bin that a new edge falls in, the shares of its two parts, and all the edges."""
        require(at not in self.edges[question], "already_exists")
        outcome = scales.bin_holding(self.edges[question], at)
        low, high = scales.bins(self.edges[question])[outcome]
        if share is None:
            require(math.isfinite(high - low), "invalid")
            share = (scales.place(at) - low) / (high - low)
        edges = sorted([*self.edges[question], at], key=scales.place)
        lower, upper = (name for name in scales.bins(edges) if name not in self.outcomes[question])
        return outcome, {lower: share, upper: 1 - share}, edges

    def _grow(self, widen, log_shares):
        """Carries every array over to the new states, and divides the prices among those."""
        self.unpriced = widen(np.broadcast_to(self.unpriced, self.log_p.shape))
        self._rewrite(lambda bets: [(subject, widen(table)) for subject, table in bets])
        for forecasts in self.standing, self.last_forecasts:
            for key, forecast in forecasts.items():
                sides = {side: widen(states) for side, states in forecast.sides.items()}
                written = {part: widen(states) for part, states in forecast.written.items()}
                forecasts[key] = replace(forecast, sides=sides, written=written)
        self._set_weights(widen(self.log_weights) + log_shares)
        self.bound = max(self.bound, self.most_winnable())
