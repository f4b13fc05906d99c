"""Every command and read in random order, beside the twin and an auditor."""

from copy import deepcopy

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from oddstree import Market, Rejected
from oddstree.engine import machine
from tests.engine import strategies as random
from tests.engine.checks import ROUNDING, Pair, opened, won
from tests.engine.logged import MINUTE, Logged, attempt
from tests.engine.strategies import USERS, seeded, some
from tests.engine.twin import ENDED

data = st.data()


class Session(RuleBasedStateMachine):
    """A market that links questions on demand."""

    zeros = st.booleans()

    @initialize(content=random.markets())
    def open(self, content):
        self.begin(content)

    def begin(self, content):
        self.pair = opened(content, lambda c: Pair(c, lambda c: Logged(c, tick=MINUTE)), USERS)
        self.market, self.twin = self.pair.market, self.pair.twin
        self.projectors = set()

    def live(self):
        return [name for name, status in self.twin.status.items() if status not in ENDED]

    def subjects(self, data):
        """Mostly the open questions, so that most commands are accepted."""
        tradable = {q: o for q, o in self.twin.outcomes.items() if self.twin.status[q] == "open"}
        return tradable if tradable and data.draw(st.integers(0, 9)) < 9 else self.twin.outcomes

    def question(self, data):
        return data.draw(st.sampled_from(list(self.subjects(data))))

    def distribution(self, data, question, given=None):
        """Prices for exactly the possible outcomes, unless an assumption is refused."""
        can = {
            outcome: attempt(self.twin.probability, {question: outcome}, given) != 0
            for outcome in self.twin.outcomes[question]
        }
        possible = [outcome for outcome in can if can[outcome]]
        return dict(zip(possible, data.draw(random.rows(len(possible), False)), strict=True))

    def quote(self, subject):
        """The twin has no limits for a projection, so those are only traded."""
        quote = attempt(self.market.quote, **subject)
        if self.twin.auto_link or getattr(quote, "route", None) == "exact":
            self.pair.compare(quote, "quote", **subject)
        return quote

    # Trading

    @rule(data=data)
    def edit(self, data):
        for _ in range(3):
            edit = data.draw(random.edits(self.subjects(data)))
            self.quote(edit)
            self.pair.edit(**edit)

    @rule(data=data, end=st.sampled_from(["low", "high"]))
    def edit_to_a_limit(self, data, end):
        subject = data.draw(random.subjects(self.subjects(data)))
        quote = self.quote(subject)
        if (to := getattr(quote, end, None)) is not None:
            receipt = self.pair.edit(**subject, to=to, approximate=True)
            assert not isinstance(receipt, Rejected)
            if receipt.route == "approximate":
                self.projectors.add(subject["user"])

    @rule(
        data=data,
        seen=random.prices,
        tolerance=st.sampled_from([0, 0.123, 1]),
        max_stake=st.sampled_from([None, 1.234, 23.45]),
    )
    def edit_after_waiting(self, data, **terms):
        self.pair.edit(**data.draw(random.edits(self.subjects(data))), **terms)

    @rule(data=data, user=random.users, waited=st.booleans())
    def edit_a_distribution(self, data, user, waited):
        question, given = self.question(data), data.draw(random.assumptions(self.subjects(data)))
        seen = self.distribution(data, question, given) if waited else None
        self.pair.edit(user, question, self.distribution(data, question, given), given, seen)

    @rule(data=data, user=random.users)
    def sell(self, data, user):
        if user not in self.projectors:
            self.pair.sell(user, self.question(data))

    # Operating

    @rule(user=random.users, points=st.integers(1, 50))
    def grant(self, user, points):
        self.pair.grant(user, points)

    @rule(user=st.sampled_from(["zed", "amy"]))
    def join(self, user):
        self.pair.join(user)

    @precondition(lambda self: len(self.twin.outcomes) < 7)
    @rule(data=data)
    def add_question(self, data):
        zeros = data.draw(self.zeros)
        parents = data.draw(some(self.live(), 0, 2)) if self.live() else []
        left = self.twin.auto_link or self.twin.linked(parents)
        question = data.draw(random.questions(self.twin.outcomes, parents if left else [], zeros))
        self.pair.add_question(**question)

    @precondition(lambda self: self.twin.auto_link and len(self.live()) > 1)
    @rule(data=data)
    def link(self, data):
        self.pair.link(data.draw(some(self.live(), 2, 3)))

    @rule(data=data, method=st.sampled_from(["close", "reopen"]))
    def gate(self, data, method):
        getattr(self.pair, method)(data.draw(st.sampled_from(list(self.twin.outcomes))))

    @precondition(lambda self: len(self.live()) > 1)
    @rule(data=data, way=st.sampled_from(["resolve", "rule_out", "settle", "settle at"]))
    def end(self, data, way):
        question = self.question(data)
        outcomes = self.twin.outcomes[question]
        if way == "resolve":
            self.pair.resolve(question, data.draw(st.sampled_from(outcomes)))
        elif way == "rule_out":
            self.pair.rule_out(question, data.draw(some(outcomes, 1, 2)))
        elif way == "settle":
            self.settle(question, "price")
        else:
            at = data.draw(random.rows(len(outcomes), zeros=True))
            self.settle(question, dict(zip(outcomes, at, strict=True)))

    def settle(self, question, at):
        """The bound may rise only with the operator's consent, and only where it must."""
        bound = self.market.house().bound
        result = attempt(self.market.settle, question, at)
        if getattr(result, "reason", None) == "over_limit":
            settled = deepcopy(self.twin)
            settled.settle(question, at)
            assert result.bound == pytest.approx(settled.most_winnable(), abs=1e-4)
            assert result.bound > bound
            bound = result.bound
            result = self.market.settle(question, at, max_loss=bound)
        self.pair.compare(result, "settle", question, at)
        assert self.market.house().bound <= bound

    @rule()
    def restart(self):
        self.market.restart()

    # Reading

    @rule(data=data, user=random.users)
    def read_under_an_assumption(self, data, user):
        given = data.draw(random.claims(self.twin.outcomes))
        self.pair.prices(given)
        self.pair.position(user, given)
        unsettled = {q: o for q, o in self.twin.outcomes.items() if q not in self.twin.settled_at}
        if unsettled:
            self.pair.probability(data.draw(random.claims(unsettled)), given)

    @rule(user=random.users)
    def read_the_standings(self, user):
        self.pair.house()
        board = self.market.leaderboard()
        assert sorted(standing.user for standing in board) == sorted(self.twin.accounts)
        for standing in board:
            self.pair.compare(standing, "position", standing.user)
        for holding in self.market.holdings(user):
            for outcome, expected in holding.expected_if.items():
                there = self.twin.position(user, {holding.question: outcome})
                assert expected == pytest.approx(there.expected, abs=1e-5)

    @rule(data=data)
    def read_the_consensus(self, data):
        copy = Market.from_dict(self.market.consensus())
        live = {name: self.twin.outcomes[name] for name in self.live()}
        if live:
            claim = data.draw(random.claims(live))
            self.pair.compare(copy.probability(claim), "probability", claim)

    @invariant()
    def agrees_with_the_twin_within_the_bound(self):
        self.pair.compare_all()
        assert self.twin.most_winnable() <= self.market.house().bound + 1e-5

    def teardown(self):
        if hasattr(self, "pair"):
            self.end_everything()
            self.check_the_log()

    def end_everything(self):
        for number, question in enumerate(self.live()):
            prices = self.twin.prices()[question]
            if number % 3 == 2:
                self.settle(question, "price")
            else:
                self.pair.resolve(question, min(filter(prices.get, prices), key=prices.get))
            self.pair.compare_all()
        for standing in self.market.leaderboard():
            assert standing.cash == pytest.approx(standing.expected, abs=1e-9)
        assert won(self.market) <= self.market.house().bound + ROUNDING

    def check_the_log(self):
        checkpoint = machine.dump_state(self.market.state)
        assert machine.dump_state(self.market.replayed()) == checkpoint
        audited = self.market.replayed(machine.verify)
        machine.verify_books(audited)
        machine.verify_checkpoint(audited, checkpoint)


class FixedSession(Session):
    """A market that keeps its cliques, so that edits across them are refused or projected.

    The rules fix a projection's payoff in every possible state, but not in impossible ones, nor
    how it is split into tables. So these priors have no zeros, and those who project do not sell.
    """

    zeros = st.just(False)

    @initialize(content=random.markets(zeros=False, auto_link=False))
    def open(self, content):
        self.begin(content)

    @rule(data=data)
    def edit_by_projection(self, data):
        edit = data.draw(random.edits(self.subjects(data)))
        if getattr(self.pair.edit(**edit, approximate=True), "route", None) == "approximate":
            self.projectors.add(edit["user"])


TestSession = Session.TestCase
TestSession.settings = seeded(60, stateful_step_count=30)
TestFixedSession = FixedSession.TestCase
TestFixedSession.settings = seeded(40, stateful_step_count=30)
