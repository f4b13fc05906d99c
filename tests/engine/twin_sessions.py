"""Random sessions of every command, played on the engine and the twin together.

A session follows from its seed. A failure prints the market and the steps, and `replay` plays
those again, so that steps can be left out until the cause is plain.
"""

import math
import random
from collections import Counter
from datetime import UTC, datetime
from itertools import count

import pytest

from oddstree import Rejected
from oddstree.engine import machine
from tests.engine.checks import Pair, assert_same, opened
from tests.engine.logged import MINUTE, Logged, attempt
from tests.engine.strategies import USERS

MOST_STATES = 6_000
ANY_LOSS = 1e9
TAGS = ("red", "blue")
EDGES = ([10, 20, 50], [-1.5, 0], ["2027-03-01", "2027-06-01", "2028-01-01"])

TRADES = {"edit": 10, "edit_to_a_limit": 3, "edit_a_question": 3, "sell": 4}
FORECASTS = {"forecast": 5, "renew": 2, "withdraw": 0.3}
FACTS = {"resolve": 1.5, "rule_out": 1.5}
CORRECTIONS = {"unresolve": 3, "annul": 0.5}
POLICING = {"void": 2, "resolve_as_of": 1, "suspend": 0.3, "reinstate": 1}
"""These need rules 3."""
GROWTH = {"add_question": 0.7, "split": 1, "constrain": 0.8, "link": 0.4, "unlink": 0.4}
CHORES = {"close": 0.3, "reopen": 3, "grant": 0.3, "amend": 0.2, "restart": 1, "read": 3}
EVERYTHING = TRADES | FORECASTS | FACTS | CORRECTIONS | GROWTH | CHORES | {"settle": 0.7}
"""How often each move is made."""
BELIEVING = EVERYTHING | {"forecast": 25, "answer": 25, "withdraw": 2, "edit": 4}


class Script:
    """Plays steps, and checks after each command all that must always hold."""

    def __init__(self, content, rules=3):
        self.content, self.rules, self.steps = content, rules, []
        self.pair = opened(content, lambda c: Pair(c, lambda c: Logged(c, MINUTE, rules)), USERS)
        self.market, self.twin = self.pair.market, self.pair.twin
        self.accepted = Counter()

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        if error is not None:
            error.add_note(f"replay({self.content}, {self.rules}, {self.steps})")

    def do(self, method, **arguments):
        self.steps.append((method, arguments))
        events, bound = len(self.market.events), self.market.state.bound
        check = getattr(self, f"_check_{method}", None) or getattr(self.pair, method)
        result = check(**arguments)
        if len(self.market.events) > events:
            self.accepted[method] += not isinstance(result, Rejected)
            self.pair.compare_all()
            now = self.pair.house().bound
            assert self.twin.most_winnable() <= now * (1 + 1e-6) + 1e-5
            if method not in ("add_question", "split") and not arguments.get("max_loss"):
                assert now <= bound
        return result

    def _check_restart(self):
        self.market.restart()

    def _check_unlink(self, questions):
        """The twin has no trees. Whatever the verdict, no figure may move."""
        return attempt(self.market.unlink, questions)

    def _check_audit(self):
        checkpoint = machine.dump_state(self.market.state)
        assert machine.dump_state(self.market.replayed()) == checkpoint
        audited = self.market.replayed(machine.verify)
        machine.verify_books(audited)
        machine.verify_checkpoint(audited, checkpoint)

    def _check_questions(self):
        implied = self.twin.implied()
        for info in self.market.info().questions:
            assert info.outcomes == self.twin.outcomes[info.id]
            assert info.status == self.twin.status[info.id]
            assert self.twin.rules == 1 or info.implied == implied.get(info.id)

    def _check_leaderboard(self, by, tag):
        board, lines = self.market.leaderboard(by, tag), self.twin.standings(tag)
        assert sorted(line.user for line in board) == sorted(lines)
        for line in board:
            assert_same(line, lines[line.user], f"the standing of {line.user}", "points")
        figures = [getattr(line, "profit" if tag else by) for line in board]
        assert figures == pytest.approx(sorted(figures, reverse=True), abs=1e-5)

    def _check_profits(self, user):
        """Bets that pay nothing may be listed or not, and count as final or not."""
        listed = {frozenset(profit.questions): profit for profit in self.market.profits(user)}
        for questions, expected in self.twin.profits(user).items():
            pays = max(abs(expected.profit), abs(expected.best)) > 1e-5
            if not pays:
                del expected.final
            if pays or questions in listed:
                assert_same(listed.pop(questions), expected, f"{set(questions)}", "points")
        assert not listed

    def _check_scores(self):
        scores = {score.user: score for score in self.market.scores()}
        expected = {user: vars(score) for user, score in self.twin.scores().items()}
        assert_same(scores, expected, "scores", "points")
        gains = [score.gain for score in scores.values()]
        assert gains == pytest.approx(sorted(gains, reverse=True), abs=1e-9)

    def _check_forecasts(self, user):
        forecasts = self.market.forecasts(user)
        listed = {self.twin.topic_of(it.target, it.given): it for it in forecasts}
        expected = {claim: vars(it) for claim, it in self.twin.forecasts(user).items()}
        assert_same(listed, expected, f"the forecasts of {user}", "points")
        return forecasts

    def _check_forecast(self, **forecast):
        """A state that is restored from a checkpoint decides the same, and so does a quote."""
        market, restored = self.market, machine.copy_state(self.market.state)
        terms = {name: value for name, value in forecast.items() if name != "until"}
        market.time += market.tick
        quote = attempt(market.quote, **terms)
        market.time -= market.tick
        receipt = self.pair.forecast(**forecast)
        if self.twin.rules > 2 and not isinstance(receipt, Rejected):
            assert (receipt.after, receipt.stake) == (quote.after, quote.stake)
            for event in market.events[restored.seq + 1 :]:
                machine.verify(restored, event)
            assert machine.dump_state(restored) == machine.dump_state(market.state)
        return receipt

    def _check_holdings(self, user):
        for holding in self.market.holdings(user):
            for outcome, expected in holding.expected_if.items():
                there = self.twin.position(user, {holding.question: outcome})
                assert expected == pytest.approx(there.expected, abs=1e-5)


def replay(content, rules, steps):
    with Script(content, rules) as script:
        for method, arguments in steps:
            script.do(method, **arguments)
    return script


class Session(Script):
    """Chooses its steps by looking at the twin, so that most of them are accepted.

    A `wide` market has a question of 6 to 40 outcomes, or a bracket.
    """

    def __init__(self, seed, rules=3, wide=False):
        self.random = random.Random(seed)
        self.zeros = self.random.choice([0, 0.1, 0.3])
        self.numbers = count()
        super().__init__(self._market(rules, wide), rules)

    def play(self, length, moves=EVERYTHING):
        for move in self.random.choices(list(moves), list(moves.values()), k=length):
            getattr(self, move)()

    def finish(self):
        """Reads everything, ends every question, and audits the log."""
        self.read()
        for question in self.twin.running():
            if self.random.random() < 0.2:
                self.do("settle", question=question, at="price", max_loss=ANY_LOSS)
            else:
                self.do("resolve", question=question, outcome=self.possible_outcome(question))
        self.read()
        for standing in self.market.leaderboard():
            assert standing.cash == pytest.approx(standing.expected, abs=1e-9)
        self.do("audit")

    # Markets

    def _market(self, rules, wide):
        content = {
            "liquidity": self.random.choice([5, 30, 150]),
            "starting_points": self.random.choice([20, 100, 1000]),
            "questions": [],
        }
        sizes = [self.random.randint(2, 4) for _ in range(self.random.randint(3, 5))]
        if wide and rules > 1 and self.random.random() < 0.25:
            content["brackets"], sizes = [self._bracket()], []
        elif wide:
            sizes = [self.random.randint(6, 40), self.random.randint(2, 9), *sizes[:2]]
            self.random.shuffle(sizes)
        known = {}
        for size in sizes:
            content["questions"].append(question := self._question(known, size, rules))
            known[question["id"]] = len(question["prior"][0])
        return content

    def _bracket(self):
        teams = [f"t{n}" for n in range(8)]
        for place in self.random.sample(range(0, 8, 2), self.random.randint(0, 2)):
            teams[place + self.random.randrange(2)] = ""
        ratings = {team: self.random.randint(1300, 1700) for team in teams if team}
        return {"id": "cup", "teams": teams, "ratings": ratings}

    def _question(self, known, size, rules):
        """`known` maps the questions that may be parents to their numbers of outcomes."""
        question = {"id": f"q{next(self.numbers)}", "parents": self._some(known, 0, 2)}
        scales = [edges for edges in EDGES if len(edges) + 1 == size and rules > 1]
        if scales and self.random.random() < 0.3:
            question["edges"] = self.random.choice(scales)
        else:
            question["outcomes"] = [f"o{n}" for n in range(size)]
        if rules > 1:
            question["tags"] = self._some(TAGS, 0, 2)
        rows = math.prod(known[parent] for parent in question["parents"])
        return question | {"prior": [self._row(size, self.zeros) for _ in range(rows)]}

    def _row(self, size, zeros=0):
        row = [
            0 if self.random.random() < zeros else self.random.randint(1, 9) for _ in range(size)
        ]
        return [weight / sum(row) for weight in row] if any(row) else self._row(size, zeros)

    # Claims

    def _some(self, items, least, most):
        items = list(items)
        return self.random.sample(items, min(len(items), self.random.randint(least, most)))

    def _maybe(self, chance, value):
        return value if self.random.random() < chance else None

    def _having(self, *statuses):
        """Mostly the questions with one of these statuses, and now and then any."""
        found = [name for name, status in self.twin.status.items() if status in statuses]
        return found if found and self.random.random() < 0.97 else list(self.twin.status)

    def _one(self, *statuses):
        return self.random.choice(self._having(*statuses))

    def _term(self, question):
        outcomes, edges = self.twin.outcomes[question], self.twin.edges.get(question)
        if edges and self.random.random() < 0.5:
            low, high = sorted(self.random.sample(range(len(edges)), 2))
            span = {"from": edges[low], "below": edges[high]}
            return {end: span[end] for end in self._some(span, 1, 2)}
        if self.random.random() < 0.6:
            return self.random.choice(outcomes)
        return self._some(outcomes, 1, max(1, len(outcomes) - 1))

    def _claim(self, names):
        def conjunction(most):
            return {name: self._term(name) for name in self._some(names, 1, most)}

        shape = self.random.choice(["plain", "plain", "plain", "and", "or"])
        if shape == "or":
            return [conjunction(2), conjunction(1)]
        return conjunction(1 if shape == "plain" else 2)

    def subject(self, whole=False):
        """Whose trade it is, and of what. A few tries avoid most that are impossible."""
        for _ in range(3):
            names = self._some(self._having("open"), 2, 3)
            target = names[0] if whole else self._claim(names)
            given = self._maybe(0.5, self._claim(names[1:] or names))
            claim = {target: self.twin.outcomes[target][0]} if whole else target
            price = attempt(self.twin.probability, claim, given)
            if not isinstance(price, Rejected) and 0 < price < 1:
                break
        return {"user": self.random.choice(USERS), "target": target, "given": given}

    def _distribution(self, question, given=None, zeros=0):
        prices = attempt(self.twin.prices, given)
        prices = self.twin.prices() if isinstance(prices, Rejected) else prices
        possible = [outcome for outcome, price in prices[question].items() if price]
        return dict(zip(possible, self._row(len(possible), zeros), strict=True))

    def possible_outcome(self, question):
        return self.random.choice(list(self._distribution(question)))

    # Trading

    def edit(self):
        edit = self.subject() | {"to": self.random.randint(1, 99) / 100}
        self.do("quote", **edit)
        self.do("edit", **edit)

    def edit_to_a_limit(self):
        subject = self.subject()
        to = getattr(self.do("quote", **subject), self.random.choice(["low", "high"]), None)
        if to is not None and subject["user"] not in self.twin.suspended:
            assert not isinstance(self.do("edit", **subject, to=to), Rejected)

    def edit_a_question(self):
        subject = self.subject(whole=True)
        self.do("edit", **subject, to=self._distribution(subject["target"], subject["given"]))

    def sell(self):
        sale = {"user": self.random.choice(USERS), "question": self._one("open")}
        if self.twin.rules == 1:
            self.do("sell", **sale)
            return
        sale["fraction"] = self.random.choice([1, 1, 0.5, 0.13])
        quote = self.do("quote_sale", **sale)
        least = self._maybe(0.2, self.random.uniform(0, self.twin.starting_points))
        receipt = self.do("sell", **sale, min_cash=least)
        if not isinstance(receipt, Rejected):
            assert receipt.cash == quote.cash_after

    def belief(self, subject=None):
        subject = subject or self.subject(whole=self.random.random() < 0.3)
        if isinstance(subject["target"], str):
            belief = self._distribution(subject["target"], subject["given"], zeros=0.1)
        else:
            belief = self.random.choice([0, 1, *(self.random.randint(1, 99) / 100,) * 10])
        return subject | {
            "belief": belief,
            "kelly": self.random.choice([0.25, 0.25, 1, 0.03]),
            "max_stake": self._maybe(0.3, self.random.choice([0.5, 4, 30])),
        }

    def answer(self):
        """Someone's belief on what has been forecast before, so that forecasts meet."""
        earlier = [arguments for method, arguments in self.steps if method == "forecast"]
        for arguments in self._some(earlier[-6:], 1, 1):
            user, given = self.random.choice(USERS), self._maybe(0.8, arguments["given"])
            self.forecast({"user": user, "target": arguments["target"], "given": given})

    def forecast(self, subject=None):
        end = self.market.time + self.random.choice([10, 1000]) * MINUTE
        until = datetime.fromtimestamp(end / 1000, UTC).isoformat()
        forecast = self.belief(subject)
        if not isinstance(forecast["target"], str):
            self.do("quote", **forecast)
        self.do("forecast", **forecast, until=self._maybe(0.5, until))

    def renew(self):
        self.do("renew_forecasts")

    def withdraw(self):
        said = [word.said for word in self.twin.words] or self.twin.standing.values()
        for forecast in self._some(said, 1, 1):
            self.do("withdraw", user=forecast.user, target=forecast.target, given=forecast.given)

    # Endings and corrections

    def _can_end_one(self):
        return len(self.twin.running()) > 2 or self.random.random() < 0.1

    def resolve(self):
        question = self._one("open", "closed")
        if not self._can_end_one():
            return
        if question in self.twin.edges:
            self.do("resolve", question=question, value=self._value(question))
        else:
            self.do("resolve", question=question, outcome=self.possible_outcome(question))

    def rule_out(self):
        question = self._one("open", "closed")
        outcomes = self.twin.outcomes[question]
        self.do(
            "rule_out", question=question, outcomes=self._some(outcomes, 1, len(outcomes) // 2 + 1)
        )

    def _end_or_correct(self, method, **arguments):
        """If the bound stands in the way, the figure in the refusal must be enough."""
        result = self.do(method, **arguments)
        if getattr(result, "reason", None) == "over_limit":
            assert not isinstance(self.do(method, **arguments, max_loss=result.bound), Rejected)
        return result

    def settle(self):
        question = self._one("open", "closed")
        if self._can_end_one():
            at = self._maybe(0.5, self._distribution(question, zeros=0.15)) or "price"
            result = self._end_or_correct("settle", question=question, at=at)
            if at == "price" and self.twin.rules > 1:
                assert getattr(result, "reason", None) != "over_limit"

    def unresolve(self):
        narrowed = filter(self.twin.has_facts, self._having("resolved", "open", "closed"))
        for question in self._some(narrowed, 1, 1):
            to = self._maybe(0.3, self.random.choice(self.twin.outcomes[question]))
            self._end_or_correct("unresolve", question=question, to=to)

    def annul(self):
        if self._can_end_one():
            self._end_or_correct("annul", question=self._one("open", "closed", "resolved"))

    def _earlier(self):
        time = self.market.time - self.random.randint(0, 20) * MINUTE
        return datetime.fromtimestamp(time / 1000, UTC).isoformat()

    def void(self):
        filters = {
            "users": self._some(USERS, 1, 2),
            "question": self.random.choice(list(self.twin.status)),
            "since": self._earlier(),
        }
        self._end_or_correct("void", **{name: filters[name] for name in self._some(filters, 1, 3)})

    def resolve_as_of(self):
        question = self._one("open", "closed")
        if self._can_end_one():
            outcome = self.possible_outcome(question)
            self._end_or_correct(
                "resolve", question=question, outcome=outcome, as_of=self._earlier()
            )

    def suspend(self):
        self.do("suspend", user=self.random.choice(USERS))

    def reinstate(self):
        for user in sorted(self.twin.suspended):
            self.do("reinstate", user=user)

    # Growth

    def _value(self, question):
        if isinstance(self.twin.edges[question][0], str):
            return f"2027-{self.random.randint(1, 12):02}-{self.random.choice([1, 15]):02}"
        return self.random.randint(-4, 60) / self.random.choice([1, 4])

    def add_question(self):
        size = self.random.randint(2, 4)
        if self.twin.log_p.size * size <= MOST_STATES:
            known = {q: len(self.twin.outcomes[q]) for q in self._having("open", "resolved")}
            self.do("add_question", **self._question(known, size, self.twin.rules))

    def split(self):
        question = self._one("open", "closed")
        if self.twin.log_p.size > MOST_STATES:
            return
        if question in self.twin.edges:
            self.do(
                "split", question=question, at=self._value(question), share=self._maybe(0.5, 0.3)
            )
            return
        outcome = self.random.choice(self.twin.outcomes[question])
        names = self._some([outcome, *(f"n{next(self.numbers)}" for _ in range(3))], 2, 3)
        into = dict(zip(names, self._row(len(names)), strict=True))
        self.do("split", question=question, outcome=outcome, into=into)

    def constrain(self):
        names = self._some(self._having("open", "closed", "resolved"), 2, 3)
        given = self._maybe(0.9, self._claim(names[1:] or names))
        before = [self.market.position(user).cash for user in USERS]
        self.do("constrain", claim=self._claim(names[:1]), given=given)
        assert all(self.market.position(u).cash >= c for u, c in zip(USERS, before, strict=True))

    def link(self):
        if len(questions := self._some(self._having("open", "closed"), 2, 3)) > 1:
            self.do("link", questions=questions)

    def unlink(self):
        made = [arguments for method, arguments in self.steps if method == "link"]
        for arguments in self._some(made, 1, 1):
            self.do("unlink", **arguments)

    # Chores

    def close(self):
        self.do("close", question=self._one("open"))

    def reopen(self):
        for question in [name for name, status in self.twin.status.items() if status == "closed"]:
            self.do("reopen", question=question)

    def grant(self):
        self.do("grant", user=self.random.choice(USERS), points=self.random.randint(1, 50))

    def amend(self):
        self.do("amend", question=self._one("open"), tags=self._some(TAGS, 0, 2))

    def restart(self):
        self.do("restart")

    def read(self):
        user = self.random.choice(USERS)
        given = self._claim(self._having("open", "closed", "resolved"))
        self.do("prices", given=given)
        self.do("position", user=user, given=given)
        self.do("questions")
        self.do("holdings", user=user)
        for question in self._some(self.twin.edges, 1, 1):
            levels = [0.123, 0.4567, 0.891]
            self.do("quantiles", question=question, levels=levels, given=self._maybe(0.3, given))
        if self.twin.rules > 1:
            self.do("profits", user=user)
            self.do("forecasts", user=user)
            self.do("scores")
            by = self.random.choice(["expected", "profit", "won"])
            self.do("leaderboard", by=by, tag=self._maybe(0.5, "red") if by == "profit" else None)
