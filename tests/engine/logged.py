"""A market driven through the engine's facade, with a clock that the test sets and a log."""

import json
from dataclasses import replace
from functools import partial

from oddstree import Rejected
from oddstree.engine import machine
from oddstree.engine.messages import rulebook
from oddstree.engine.messages.commands import Forecast, Renew, RenewForecasts, parse_command
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.rulebook import LATEST_RULES, rules_of
from oddstree.engine.messages.spec import MarketSpec
from oddstree.methods import Methods

OPENING_TIME = 1_800_000_000_000
"""2027-01-15T08:00:00Z"""
MINUTE = 60_000
RULES = rules_of(LATEST_RULES)


class Logged(Methods):
    def __init__(self, market, tick=0, rules=LATEST_RULES):
        """The clock advances by `tick` milliseconds before each command."""
        self.time, self.tick = OPENING_TIME, tick
        self.events = [machine.open_market(MarketSpec.parse(market), self.time, rules)]
        self.state = self.knowing_the_log(machine.State(self.events[0]))

    def knowing_the_log(self, state):
        state.past = machine.Past(lambda seq: self.events[seq:])
        return state

    def run(self, command, seen=None):
        self.time += self.tick
        if command.key[1] is None:
            command = command.with_id(f"c{len(self.events)}")
        if isinstance(command, RenewForecasts):
            self.follow_up(command.id)
        event = self.append(machine.decide(self.state, command, self.time, seen))
        if isinstance(command, Forecast) and self.state.rules.clears_forecasts:
            self.follow_up()
        return event.outcome()

    def follow_up(self, request=None):
        """Under old rules it does what their release did, and does not upgrade."""
        if self.state.rules.clears_forecasts:
            self.events += machine.follow_up(self.state, self.time, request)
        for user, forecaster in sorted(self.state.forecasters.items()):
            for it in forecaster.standing_at(self.time).values():
                renewal = Renew(user=user, target=it.target, given=it.given, request=request)
                if (event := machine.decide(self.state, renewal, self.time)).rejected is None:
                    self.append(event)

    def append(self, event):
        machine.apply(self.state, event)
        self.events.append(event)
        return event

    def restart(self):
        """Goes on from a checkpoint, so that every tree is built afresh."""
        self.state = self.knowing_the_log(machine.copy_state(self.state))

    def replayed(self, step=None):
        """The state that the log gives after a trip through JSON."""
        opening, *rest = (through_json(event) for event in self.events)
        state = self.knowing_the_log(machine.State(opening))
        for event in rest:
            (step or machine.apply)(state, event)
        return state

    def _send(self, kind, **arguments):
        return self.run(kind.parse(arguments))

    def _send_many(self, contents):
        return [attempt(lambda c=content: self.run(parse_command(c))) for content in contents]

    def _read(self, kind, **arguments):
        return machine.answer(self.state, kind.parse(arguments), self.time)


under_rules_1 = partial(Logged, rules=1)
under_rules_2 = partial(Logged, rules=2)


def change_rules(monkeypatch, **changes):
    """Lowers limits that would take long to reach, for the markets that the test then opens."""
    monkeypatch.setitem(rulebook.RULES, LATEST_RULES, replace(RULES, **changes))


def through_json(event):
    return Event.parse(json.loads(json.dumps(event.content(), allow_nan=False)))


def attempt(call, *args, **kwargs):
    """The call's result, or its rejection."""
    try:
        return call(*args, **kwargs)
    except Rejected as rejected:
        return rejected
