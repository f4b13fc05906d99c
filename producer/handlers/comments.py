"""The handlers for comments."""

import asyncio
import time
from typing import Any

from fastapi import Response

from oddstree.engine import machine
from oddstree.engine.messages.commands import Forecast
from oddstree.engine.messages.errors import Rejected
from oddstree.journal import Journal
from oddstree.journal.log.filters import questions_named
from oddstree.journal.people.comments import PER_USER, StoredComment
from oddstree.producer.contract.messages import ById
from oddstree.producer.contract.people import Comment, NewComment, Thread
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import NEXT_HEADER
from oddstree.producer.http.call import Call, record_id, reply
from oddstree.producer.serving.comment_feed import shown


async def comment(call: Call, new: NewComment) -> Response:
    await call.require_user(new.user)
    await _require_question(call, new.question)
    call.market.allowances.writing.spend(call.sender, 1)
    added = await asyncio.to_thread(_add, call.market.journal, new)
    return reply(added)


def _add(journal: Journal, new: NewComment) -> Comment:
    wanted = StoredComment(
        id=record_id(new.user, new.id),
        user=new.user,
        question=new.question,
        microseconds=time.time_ns() // 1_000,
        text=new.text,
        forecast=None if new.forecast is None else _belief(journal, new, new.forecast),
    )
    stored = journal.comments.add(wanted)
    if stored is None:
        raise Rejected("too_complex", f"A user may have {PER_USER:,} comments. Delete some.")
    if (stored.question, stored.text, stored.forecast) != (new.question, new.text, wanted.forecast):
        raise Rejected("id_conflict", "This id was used for a different comment. Use a new id.")
    return shown(journal, [stored])[0]


def _belief(journal: Journal, new: NewComment, seq: int) -> dict[str, Any]:
    """Reads the belief from the log, so a comment can show only what its author really forecast."""
    sealed = journal.log.fetch([seq]).get(seq)
    event = sealed.event() if sealed else None
    if (
        event is None
        or event.rejected
        or not isinstance(said := event.command, Forecast)
        or said.user != new.user
        or new.question not in questions_named(said.content())
    ):
        message = f"Event {seq} is no accepted forecast by {new.user!r} on {new.question!r}."
        raise Rejected("invalid", message)
    named = "target", "given", "belief", *(["estimates"] if said.estimates else [])
    return {name: getattr(said, name) for name in named}


async def comments(call: Call, thread: Thread) -> Response:
    await call.catch_up()
    await _require_question(call, thread.question)
    journal = call.market.journal

    def read() -> Response:
        page, onward = journal.comments.page(thread.question, thread.after, thread.limit)
        return reply(shown(journal, page), headers={NEXT_HEADER: str(onward)} if onward else {})

    return await call.metered(call.market.log_thread, read)


async def delete_comment(call: Call, wanted: ById) -> Response:
    stored = call.market.journal.comments
    found = await asyncio.to_thread(stored.get, [wanted.id])
    if not found:
        raise Problem("not_found", "No comment has this id. It may have been deleted.")
    # A front-end acts for every user, unless it says for which.
    if call.caller.role != "operator" and call.sender.user and call.sender.user != found[0].user:
        raise Problem("forbidden", "Only a comment's author or an operator can delete it.")
    await asyncio.to_thread(stored.delete, found)
    call.note("comment deleted", id=wanted.id)
    return Response(status_code=204)


async def _require_question(call: Call, question: str) -> None:
    def require(state: machine.State) -> None:
        try:
            state.network.question(question)
        except Rejected as rejected:
            raise machine.suggest(state, rejected) from None

    await call.market.replica.read(call.sender, require)
