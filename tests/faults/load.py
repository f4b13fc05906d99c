"""Traders who never stop, and remember every answer."""

from dataclasses import dataclass
from itertools import count
from random import Random
from threading import Event, Thread

from oddstree import Rejected
from tests.waiting import wait_until

_UNTIL = "2999-01-01T00:00:00Z"


@dataclass(frozen=True)
class Answer:
    """What a caller was told about a command. `reason` is `None` for a receipt."""

    command: dict
    seq: int
    hash: str
    reason: str | None

    @classmethod
    def of(cls, command, outcome):
        reason = outcome.reason if isinstance(outcome, Rejected) else None
        assert hasattr(outcome, "seq"), f"{command} was refused without an event: {outcome}"
        return cls(command, outcome.seq, outcome.hash, reason)


def send(client, command):
    """Sends one command by its own route."""
    arguments = dict(command)
    try:
        return Answer.of(command, getattr(client, arguments.pop("type"))(**arguments))
    except Rejected as rejected:
        return Answer.of(command, rejected)


class Trader:
    """Sends edits, batches, sales and standing forecasts. Only `Client` itself ever tries again."""

    def __init__(self, system, user, seed):
        self.user, self.answers, self.failure = user, [], None
        self.token = system.operator.create_token("trader", user).token
        self.client = system.connect(self.token)
        self._questions = system.spec.all_questions()
        self._random, self._ids = Random(f"{seed}:{user}"), count()

    def run(self, stop):
        try:
            while not stop.wait(self._random.uniform(0, 0.02)):
                self.answers += self._trade()
        except BaseException as error:
            self.failure = error

    def _trade(self):
        luck = self._random.random()
        if luck < 0.2:
            batch = [self.edit() for _ in range(self._random.randint(2, 20))]
            return list(map(Answer.of, batch, self.client.submit(batch)))
        if luck < 0.23:
            sale = self._command("sell", question=self._random.choice(self._questions).id)
            return [send(self.client, sale)]
        if luck < 0.25:
            target = self._claim(self._random.choice(self._questions))
            terms = {"belief": self._random.uniform(0.1, 0.9), "max_stake": 100, "until": _UNTIL}
            return [send(self.client, self._command("forecast", target=target, **terms))]
        return [send(self.client, self.edit())]

    def edit(self):
        question = self._random.choice(self._questions)
        terms = {"target": self._claim(question), "to": self._random.uniform(0.1, 0.9)}
        if question.parents and self._random.random() < 0.5:
            parent = self._random.choice(question.parents)
            terms["given"] = self._claim(next(q for q in self._questions if q.id == parent))
        return self._command("edit", **terms, tolerance=0.2)

    def _claim(self, question):
        return {question.id: self._random.choice(question.outcomes)}

    def _command(self, kind, **terms):
        return {"type": kind, "user": self.user, "id": str(next(self._ids)), **terms}


class Load:
    """`answers` is everything that was acknowledged to anyone."""

    def __init__(self, system, seed, traders=8):
        self.traders = [Trader(system, f"user-{number}", seed) for number in range(traders)]
        self._system, self._others, self._greedy = system, [], count()
        for trader in self.traders:
            self.send(system.operator, {"type": "join", "user": trader.user, "id": "join"})
        for trader in self.traders[traders // 4 :]:  # The others trade at their limits.
            grant = {"type": "grant", "user": trader.user, "points": 1e6}
            self.send(system.operator, grant | {"id": f"riches-{trader.user}"})
        self._stop = Event()
        self._threads = [
            Thread(target=trader.run, args=[self._stop], daemon=True) for trader in self.traders
        ]

    @property
    def answers(self):
        return self._others + [answer for trader in self.traders for answer in trader.answers]

    def send(self, client, command):
        answer = send(client, command)
        self._others.append(answer)
        return answer

    def submit(self, client, commands):
        self._others += map(Answer.of, commands, client.submit(commands))

    def be_greedy(self):
        """A new user floods the log. They must be told to wait before they have added 3 MB."""
        system, user = self._system, f"greedy-{next(self._greedy)}"
        token = system.operator.create_token("trader", user).token
        self.send(system.operator, {"type": "join", "user": user, "id": "join"})
        target = [{"nope": [f"{n:0250}" for n in range(1_000)]}] * 2
        for number in range(6):
            edit = {"user": user, "id": str(number), "target": target, "to": 0.5}
            reply = system.post_once(token, "edits", edit)
            if reply.status_code == 429:
                assert "retry-after" in reply.headers
                return
            told = reply.json()
            command = {"type": "edit", **edit}
            if "hash" in told:
                self._others.append(Answer(command, told["seq"], told["hash"], told["reason"]))
            else:  # It may still be queued.
                self.send(system.operator, command)
        raise AssertionError(f"{user} has added 3 MB to the log, and was not stopped.")

    def await_progress(self):
        """Waits until every trader has had a new answer."""
        before = [len(trader.answers) for trader in self.traders]

        def progressed():
            self._raise_failure()
            return all(len(t.answers) > had for t, had in zip(self.traders, before, strict=True))

        wait_until(progressed)

    def _raise_failure(self):
        for trader in self.traders:
            if trader.failure is not None:
                raise trader.failure

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, failure, *_):
        self._stop.set()
        if failure is None:
            for thread in self._threads:
                thread.join()
            self._raise_failure()
