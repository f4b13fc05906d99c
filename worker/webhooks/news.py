"""What has happened since a webhook was last told."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from msgspec import structs

from oddstree.engine import machine
from oddstree.engine.messages.commands import Void
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.queries import InfoQuery, PricesQuery, Query
from oddstree.engine.messages.results import Prices, QuestionInfo
from oddstree.journal import Journal
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.filters import EventFilter, questions_named
from oddstree.journal.log.recovery import recover
from oddstree.journal.people.comments import StoredComment
from oddstree.journal.people.webhooks import Message, Progress, StoredWebhook
from oddstree.journal.records.credentials import digest
from oddstree.worker import settings

_ANNOUNCED = {
    "add_question": "question.added",
    "resolve": "question.ended",
    "settle": "question.ended",
    "annul": "question.ended",
    "unresolve": "question.corrected",
    "void": "question.corrected",
}
_FILTERS = [EventFilter(None, command) for command in _ANNOUNCED]
_ADDITIONS = EventFilter(None, "add_question")
_RUNNING = "open", "closed"
_ROUNDING = 1e-6
"""An edit from 50% to 60% moves a price by a hair less than ten points."""


@dataclass(frozen=True, slots=True)
class View:
    """The market's questions and prices after the event `seq`.

    `openings` has the first prices of questions that were added lately.
    """

    seq: int
    questions: dict[str, QuestionInfo]
    prices: Prices
    openings: Prices


class Lookout:
    """Follows the log with a copy of the market."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._market = journal, recover(journal)
        self._openings: Prices = {}
        self._view: View | None = None

    def look(self) -> View:
        """Raises `BrokenChain` if the log has lost events that the copy holds."""
        journal, market = self._journal, self._market
        head = journal.log.head()
        if head != market.head and head.seq <= market.head.seq:
            raise BrokenChain(market.head.seq, "is no longer in the log")
        for sealed in filter(_ADDITIONS.admits, journal.log.read(market.head, head.seq)):
            if "rejected" not in (event := sealed.content()):
                market.catch_up(journal, sealed.seq)
                self._openings |= self._ask(PricesQuery(questions=[event["command"]["id"]]))
        market.catch_up(journal, head.seq)
        if self._view is None or self._view.seq != head.seq:
            questions = {question.id: question for question in self._ask(InfoQuery()).questions}
            self._view = View(head.seq, questions, self._ask(PricesQuery()), self._openings)
        return self._view

    def _ask(self, query: Query) -> Any:
        return machine.answer(self._market.state, query, self._market.state.time)


def gather(
    journal: Journal, webhook: StoredWebhook, told: Progress, view: View, now: int
) -> Progress:
    """The progress with the next messages in its outbox."""
    commands, seq = _commands(journal, told.seq, view)
    changes = journal.comments.changes(told.feed, settings.WEBHOOK_BATCH)
    added = journal.comments.get([each.id for each in changes if not each.is_deletion])
    comments = [_about_comment(comment, view) for comment in added]
    news = sorted([*commands, *comments], key=lambda message: message.time)
    told = replace(told, seq=seq, feed=changes[-1].position if changes else told.feed)
    if seq == view.seq:  # A question must be announced before its moves are.
        closing, told = _closing(told, view, now)
        moves, told = _moves(told, view, now)
        news += closing + moves
    wanted = [message for message in news if message.type in webhook.events]
    return replace(told, outbox=[replace(it, id=_id(webhook.id, it.id)) for it in wanted])


def _commands(journal: Journal, after: int, view: View) -> tuple[list[Message], int]:
    """The operator's news past the `seq` `after`, and how far the log was read for it."""
    found: list[Message] = []
    until = min(view.seq, after + settings.WEBHOOK_SEARCH)
    while after < until and len(found) < settings.WEBHOOK_BATCH:
        page = journal.log.page(after, min(until - after, 1_000))
        for sealed in page:
            if any(wanted.admits(sealed) for wanted in _FILTERS):
                found += _announcement(sealed.event(), sealed.hash, view)
        after = page[-1].seq if page else until
    return found, min(after, view.seq)


def _announcement(event: Event, event_hash: str, view: View) -> Iterator[Message]:
    """A command's `note` is left out, and so are the users whose bets it calls off."""
    if (command := event.command) is not None and event.rejected is None:
        named = next(questions_named(command.content()), None)
        about: dict[str, Any] = {"question": None, "title": "the whole market", "closes": None}
        about = _about(view.questions[named]) if named else about
        if isinstance(command, Void) and command.users:
            command = structs.replace(command, users=[counted(len(set(command.users)), "user")])
        about |= {"seq": event.seq, "text": command.wording()}
        yield _message(_ANNOUNCED[command.name], event_hash, event.time, **about)


def _about_comment(comment: StoredComment, view: View) -> Message:
    question = view.questions.get(comment.question)  # The question may be newer than the view.
    title, time = (question and question.title) or comment.question, comment.microseconds // 1_000
    return _message("comment.added", comment.id, time, id=comment.id, title=title)


def _closing(told: Progress, view: View, now: int) -> tuple[list[Message], Progress]:
    """Each closing time is announced once, so a question whose time is moved is announced again."""
    soon = {
        id: closes
        for id, question in view.questions.items()
        if question.status == "open"
        and question.closes is not None
        and now < (closes := to_milliseconds(question.closes)) <= now + settings.CLOSING_MS
    }
    messages = [
        _message("question.closing", f"{id} {closes}", now, **_about(view.questions[id]))
        for id, closes in soon.items()
        if told.closings.get(id) != closes
    ]
    return messages, replace(told, closings=soon)


def _moves(told: Progress, view: View, now: int) -> tuple[list[Message], Progress]:
    """Small moves add up, because each is measured from the price that was last announced."""
    is_due = not 0 <= now - told.moved < settings.MOVE_GAP_MS
    messages, prices = [], Prices()
    for id, question in view.questions.items():
        after = view.prices[id] if question.status in _RUNNING else {}
        before = told.prices.get(id, view.openings.get(id, after))
        if not after or before.keys() != after.keys():  # The question ended, split or resumed.
            prices[id] = after
        elif (
            is_due and max(abs(after[it] - before[it]) for it in after) > settings.MOVE - _ROUNDING
        ):
            about = {**_about(question), "seq": view.seq, "before": before, "after": after}
            messages.append(_message("question.moved", f"{id} {now}", now, **about))
            prices[id] = after
        else:
            prices[id] = before
    return messages, replace(told, prices=prices, moved=now if messages else told.moved)


def _about(question: QuestionInfo) -> dict[str, Any]:
    closes = question.closes and question.closes.isoformat()
    return {"question": question.id, "title": question.title or question.id, "closes": closes}


def _message(type: str, subject: str, time: int, /, **data: Any) -> Message:
    return Message(id=f"{type} {subject}", type=type, time=time, data=data)


def _id(*parts: str) -> str:
    return f"msg_{digest(*parts)[:32]}"
