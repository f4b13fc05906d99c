"""A market on a clock that the test sets, with its sealed log."""

from datetime import UTC, datetime, timedelta

from oddstree.engine import machine
from oddstree.engine.messages.commands import parse_command
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal.log.chain import START, seal_event
from oddstree.report import build_report


def on(day):
    return datetime(2027, 3, 1, tzinfo=UTC) + timedelta(days=day)


class Season:
    """Opens on day 0, when its users join."""

    def __init__(self, *questions, users=("amy", "bob"), **content):
        spec = MarketSpec.parse({"questions": list(questions), **content})
        opening = machine.open_market(spec, to_milliseconds(on(0)))
        self.state = machine.State(opening)
        self.log = [seal_event(opening, START.hash)]
        for user in users:
            self.do(0, "join", user=user)

    def attempt(self, day, kind, **arguments):
        command = parse_command({"type": kind, **arguments}).with_id(str(len(self.log)))
        event = machine.decide(self.state, command, to_milliseconds(on(day)))
        machine.apply(self.state, event)
        self.log.append(seal_event(event, self.log[-1].hash))
        return event

    def do(self, day, kind, **arguments):
        return self.attempt(day, kind, **arguments).outcome()

    def edit(self, day, question, to, user="amy", outcome="yes"):
        return self.do(day, "edit", user=user, target={question: outcome}, to=to)

    def resolve(self, day, question, outcome="yes"):
        return self.do(day, "resolve", question=question, outcome=outcome)

    def report(self):
        return build_report(self.log)

    def story(self, question):
        return next(story for story in self.report().questions if story.info.id == question)
