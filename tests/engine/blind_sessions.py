"""Random seasons that read nothing until their end, on markets that mix logic with plain questions.

A read brings caches up to date, and so can hide a fault in them. A season follows from its seed:
`python -m tests.engine.blind_sessions 0 100000` plays those seeds.
"""

import copy
import random
import sys
from collections import Counter
from datetime import UTC, datetime
from functools import partial

import pytest

from oddstree import Market, Rejected
from oddstree.engine import machine

USERS = ("amy", "joe", "kim")
MOVES = {
    "edit": 30, "conditional": 3, "whole": 2, "forecast": 5, "sell": 2, "renew_forecasts": 0.5,
    "add_question": 1, "link": 1, "resolve": 1, "rule_out": 0.5, "unresolve": 0.5, "settle": 0.3,
    "annul": 0.3, "split": 0.3, "constrain": 0.3, "close": 0.3, "void": 1, "void_since": 1,
    "resolve_as_of": 0.5, "suspend": 0.2, "reinstate": 1,
}  # fmt: skip
BELIEVING = MOVES | {"edit": 6, "forecast": 15, "bold": 10, "whole_belief": 5, "withdraw": 2}
ANY_LOSS = 1e9


class Season:
    """Chooses its commands from the opening alone, so some are refused."""

    def __init__(self, seed):
        self.random = chance = random.Random(seed)
        self.outcomes = {f"p{n}": ["yes", "no"] for n in range(chance.randint(2, 6))}
        self.content = {
            "liquidity": chance.choice([20, 100]),
            "starting_points": chance.choice([60, 300, 5000]),
            "questions": [{"id": name} for name in self.outcomes],
        }
        self.times = []
        logic = chance.choice(["bracket", "zero", "constraint"])
        if logic == "bracket":
            self.content["brackets"] = [{"id": "cup", "teams": list("abcd")}]
            self.outcomes |= {"cup-1-1": ["a", "b"], "cup-1-2": ["c", "d"], "cup-2-1": list("abcd")}
        elif logic == "zero":
            final = {"id": "final", "parents": ["p0"], "prior": [[0.5, 0.5], [0, 1]]}
            self.content["questions"].append(final)
            self.outcomes["final"] = ["yes", "no"]
        else:
            self.content["constraints"] = [{"claim": {"p0": "yes"}, "given": {"p1": "yes"}}]

    def commands(self, length, moves=MOVES):
        """Each is made when the one before has run, so a time in it can lie between two."""
        yield from ({"type": "join", "user": user} for user in USERS)
        for move in self.random.choices(list(moves), list(moves.values()), k=length):
            self.times.append(datetime.now(UTC).isoformat())
            yield self._command(move)

    def _command(self, move):
        chance = self.random
        question, other = chance.sample(list(self.outcomes), 2)
        outcomes, price = self.outcomes[question], chance.randint(5, 95) / 100
        outcome, given = chance.choice(outcomes), {other: chance.choice(self.outcomes[other])}
        trade = {"user": chance.choice(USERS), "target": {question: outcome}}
        match move:
            case "edit":
                return {"type": "edit", **trade, "to": price}
            case "conditional":
                return {"type": "edit", **trade, "to": price, "given": given}
            case "whole":
                to = dict.fromkeys(outcomes, (1 - price) / (len(outcomes) - 1)) | {outcome: price}
                return {"type": "edit", **trade, "target": question, "to": to}
            case "forecast":
                until = chance.choice([None, "2100-01-01T00:00:00Z"])
                assumed = chance.choice([None, None, given])
                return {"type": move, **trade, "belief": price, "until": until, "given": assumed}
            case "bold":
                terms = {"kelly": 1, "max_stake": chance.choice([None, 10]), "belief": round(price)}
                return self._command("forecast") | terms
            case "whole_belief":
                whole = self._command("whole")
                belief = whole.pop("to")
                return whole | {"type": "forecast", "belief": belief}
            case "withdraw":
                return {"type": move, **trade}
            case "add_question":
                self.outcomes[name := f"n{len(self.outcomes)}"] = ["yes", "no"]
                return {"type": move, "id": name, "parents": chance.choice([[], [question]])}
            case "split":
                into = {outcome: 0.5, (name := f"o{len(outcomes)}"): 0.5}
                self.outcomes[question] = [*outcomes, name]
                return {"type": move, "question": question, "outcome": outcome, "into": into}
        ending = {"question": question, "max_loss": ANY_LOSS}
        earlier = chance.choice(self.times)
        return {"type": move} | {
            "close": {"question": question},
            "void": ending | {"users": [trade["user"]]},
            "void_since": {"type": "void", "since": earlier, "max_loss": ANY_LOSS},
            "resolve_as_of": ending | {"type": "resolve", "outcome": outcome, "as_of": earlier},
            "suspend": {"user": trade["user"]},
            "reinstate": {"user": trade["user"]},
            "sell": {"user": trade["user"], "question": question},
            "renew_forecasts": {},
            "link": {"questions": [question, other]},
            "resolve": {"question": question, "outcome": outcome},
            "rule_out": {"question": question, "outcomes": [outcome]},
            "unresolve": ending,
            "settle": ending | {"at": dict.fromkeys(outcomes, 1 / len(outcomes))},
            "annul": ending,
            "constrain": {"claim": trade["target"], "given": given},
        }[move]


def play(seed, moves=MOVES, length=30):
    """Plays a season, then compares its books, a replay and an audit. Returns its verdicts."""
    season = Season(seed)
    market = Market.from_dict(season.content)
    outcomes = [market.submit([command])[0] for command in season.commands(length, moves)]

    machine.verify_books(market._state)
    for user in USERS:
        market.reinstate(user)
    profits = sum(standing.profit for standing in market.leaderboard())
    assert profits + market.house().profit == pytest.approx(0, abs=1e-6)
    ledger, replayed = machine.dump_state(market._state), copy.copy(market)
    assert machine.dump_state(replayed._state) == ledger
    prices = replayed.prices()
    for question, row in market.prices().items():
        assert max(abs(prices[question][name] - price) for name, price in row.items()) < 1e-9

    audited = machine.State(market._opening)
    audited.past = machine.Past(partial(market._log.events_from, market._opening))
    for event in market._log.events():
        machine.verify(audited, event)
        if event.seq == length // 2:  # A restarted state must decide the rest the same.
            past, audited = audited.past, machine.copy_state(audited)
            audited.past = past
    assert machine.dump_state(audited) == ledger
    return Counter(it.reason if isinstance(it, Rejected) else "accepted" for it in outcomes)


if __name__ == "__main__":
    machine.warm_up()
    verdicts, failed = Counter(), []
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            verdicts += play(seed, BELIEVING if seed % 2 else MOVES)
        except Exception as error:
            failed.append(seed)
            print(f"Seed {seed}: {error!r:.300}", flush=True)
    print(f"{len(failed)} seasons failed. The others' commands: {dict(verdicts)}")
    sys.exit(bool(failed))
