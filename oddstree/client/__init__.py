"""A running market, over HTTP."""

import json
import uuid
from collections import defaultdict, deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Self, cast

from oddstree.client.batches import warned
from oddstree.client.people import PeopleCalls
from oddstree.client.transport import Unavailable
from oddstree.engine.messages.explanations import Move
from oddstree.engine.messages.fields import time_slips
from oddstree.engine.messages.results import (
    Attestation,
    Position,
    PricePoint,
    Prices,
    Record,
    Standing,
    StatementLine,
    Transfer,
)
from oddstree.engine.messages.roles import JobKind, Role
from oddstree.methods import Claim
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.admission import (
    Identity,
    InvitationInfo,
    IssuedInvitation,
    IssuedToken,
    TokenInfo,
    Welcome,
)
from oddstree.producer.contract.messages import Job, Notice, Status, Update
from oddstree.producer.contract.people import Comment
from oddstree.producer.contract.routes import ROUTES, adapter

__all__ = ["Client", "Unavailable", "Update"]


class Client(PeopleCalls):
    """Has the methods, results and errors of `Market`, and those of the service around it.

    Every command gets an id, so a request is safely sent again until it is answered. After
    `timeout` seconds without an answer, a call raises `Unavailable`. Threads may share a client.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.disconnect()

    def disconnect(self) -> None:
        """Ends the connections. (`close` closes a question.)"""
        self._transport.close()

    # Following the market

    def watch(
        self, *, after: int | None = None, user: str | None = None, changes: bool = False
    ) -> Generator[Update, None, None]:
        """Yields the prices now and whenever the market moves, reconnecting by itself.

        Each update has the notices, comments and receipts since the last, or at first since the
        `seq` in `after`. Receipts are a trader's own. Other roles get everyone's, or those of
        `user`. With `changes`, later updates may leave out the questions whose prices have stayed.
        """
        path, query = self._address(ROUTES["watch"], {"user": user, "changes": changes or None})
        heard: deque[str] = deque(maxlen=api_limits.STREAM_COMMENTS)  # Comments can come twice.
        while True:
            for update in _updates(self._transport.lines(path, query, after)):
                after = update.seq
                self._transport.saw(update.seq)
                comments = [each for each in update.comments if each.id not in heard]
                heard.extend(each.id for each in comments)
                yield replace(update, comments=comments)

    def events(
        self,
        after: int = -1,
        *,
        limit: int = 100,
        before: int | None = None,
        user: str | None = None,
        question: str | None = None,
        type: str | None = None,
    ) -> list[dict[str, Any]]:
        """The events of the log that follow the `seq` in `after`. The opening has `seq` 0.

        With `before`, those below that `seq`, the newest first. `user`, `question` and `type` keep
        only the commands that match.
        """
        wanted = {"user": user, "question": question, "type": type}
        onward = "after" if before is None else "before"
        return self._pages("events", onward, after=after, before=before, limit=limit, **wanted)

    def prices_at(
        self,
        seq: int | None = None,
        *,
        time: datetime | str | None = None,
        given: Claim | None = None,
    ) -> Prices:
        """Prices just after the event `seq`, or as they stood at `time`."""
        return cast(Prices, self._call("prices_at", seq=seq, time=time, given=given))

    def position_at(
        self,
        user: str,
        seq: int | None = None,
        *,
        time: datetime | str | None = None,
        given: Claim | None = None,
    ) -> Position:
        """The user's position just after the event `seq`, or as it stood at `time`."""
        return cast(Position, self._call("position_at", user=user, seq=seq, time=time, given=given))

    def price_history(self, question: str, *, limit: int = 200) -> list[PricePoint]:
        """At most `limit` samples of the question's price, the oldest first."""
        return cast(list[PricePoint], self._call("price_history", question=question, limit=limit))

    def moves(self, question: str, since: datetime | str | None = None) -> list[Move]:
        """What has moved the question's price since that time, or else in the last week.

        The moves are grouped by the questions that were traded or ended, and sum to the whole.
        """
        return cast(list[Move], self._call("moves", question=question, since=since))

    def leaderboard_since(
        self,
        since: datetime | str,
        tag: str | None = None,
        user: str | None = None,
        *,
        limit: int = 100,
        offset: int = 0,
    ) -> list[Standing]:
        """Like `leaderboard`, by the profit that each user has made since that time."""
        terms = {"tag": tag, "user": user, "limit": limit, "offset": offset}
        return cast(list[Standing], self._call("leaderboard_since", since=since, **terms))

    def statement(self, user: str) -> list[StatementLine]:
        """The user's commands and payouts, the oldest first, with the position after each."""
        return self._pages("statement", "after", user=user)

    def transfers(self, limit: int = 10) -> list[Transfer]:
        """The pairs in which one user most clearly profits by undoing the other's trades."""
        return cast(list[Transfer], self._call("transfers", limit=limit))

    def attest(self, seq: int | None = None) -> Attestation:
        """The market's signed statement of an event's hash, by default the last event's."""
        return cast(Attestation, self._call("attest", seq=seq))

    def replace_key(self) -> str:
        """Has attestations signed with a new key from now on, and returns its public half."""
        return cast(str, self._call("replace_key"))

    def export_log(self, path: str | PathLike[str]) -> int:
        """Writes the whole log to a file, or else nothing, and returns the number of events."""
        from oddstree.formats.text import write_text  # It is slow to load, and seldom needed.

        route, events = ROUTES["export_log"], 0

        def pieces() -> Iterator[str]:
            nonlocal events
            for piece in self._transport.download(self._address(route, {})[0], route.media):
                events += piece.count(b"\n")
                yield piece.decode("ascii")

        write_text(Path(path), pieces())
        return events

    def report(self, file: str = "report.html", *, since: datetime | str | None = None) -> bytes:
        """The page that `oddstree report` writes, or `tables.zip`, or one table in that."""
        route = ROUTES["report"]
        wanted = route.model.parse({"file": file, "since": since}).model_dump(mode="json")
        return self._respond(route, wanted).content

    # Running the service

    def whoami(self) -> Identity:
        """The token's role and user, and the markets that take it."""
        response = self._transport.request("GET", "/v1/me", {})
        return cast(Identity, adapter(Identity).validate_json(response.content))

    def status(self) -> Status:
        """The queue, the leader, the last audit, and whether the market is healthy."""
        return cast(Status, self._call("status"))

    def clear_alarms(self) -> list[str]:
        """Clears the alarms that `status` shows, and returns their messages."""
        return cast(list[str], self._call("clear_alarms"))

    def create_token(
        self,
        role: Role,
        user: str | None = None,
        *,
        label: str = "",
        expires: datetime | str | None = None,
        id: str | None = None,
    ) -> IssuedToken:
        """Makes a token. A trader's needs a `user`, who must also `join`.

        For a day, the same `id` gives the same token.
        """
        terms = {"role": role, "user": user, "label": label, "expires": expires}
        return cast(IssuedToken, self._issue("create_token", id, terms))

    def tokens(self, *, user: str | None = None) -> list[TokenInfo]:
        """The market's or the user's tokens, revoked and expired ones too, without secrets."""
        return cast(list[TokenInfo], self._call("tokens", user=user))

    def revoke_token(self, id: str) -> None:
        """Revokes the token with this id, and ends its streams."""
        self._call("revoke_token", id=id)

    def create_invitation(
        self,
        cap: int,
        *,
        label: str = "",
        expires: datetime | str | None = None,
        id: str | None = None,
    ) -> IssuedInvitation:
        """Makes a secret with which up to `cap` people can join. By default it lasts a week."""
        terms = {"cap": cap, "label": label, "expires": expires}
        return cast(IssuedInvitation, self._issue("create_invitation", id, terms))

    def invitations(self) -> list[InvitationInfo]:
        """The market's invitations, without their secrets."""
        return cast(list[InvitationInfo], self._call("invitations"))

    def revoke_invitation(self, id: str) -> None:
        """Revokes the invitation with this id. Those who have joined keep their tokens."""
        self._call("revoke_invitation", id=id)

    def invitation(self) -> Welcome:
        """Where an invitation leads. This client's token must be the invitation's secret."""
        return cast(Welcome, self._call("invitation"))

    def accept_invitation(
        self, user: str, *, id: str | None = None, erasable: bool = False
    ) -> IssuedToken:
        """Joins under a new name, and returns that user's token. See `invitation`.

        An `erasable` name is only shown. The log then has a random id, which is the token's `user`.
        """
        terms = {"user": user, "erasable": erasable}
        return cast(IssuedToken, self._issue("accept_invitation", id, terms))

    def start_job(self, kind: JobKind, *, id: str | None = None) -> Job:
        """Queues slow work, such as an `audit` or an `export`. The same `id` gives the same job."""
        return cast(Job, self._call("start_job", kind=kind, id=id or uuid.uuid4().hex))

    def job(self, id: str) -> Job:
        """A job's status and result."""
        return cast(Job, self._call("job", id=id))

    def jobs(self) -> list[Job]:
        """The latest jobs, the newest first."""
        return cast(list[Job], self._call("jobs"))

    def _issue(self, name: str, id: str | None, terms: dict[str, Any]) -> Any:
        """Asks for a secret under an id, so that a retry makes no second one."""
        terms = {**terms, "id": uuid.uuid4().hex if id is None else id}
        return warned(self._call(name, **terms), time_slips(ROUTES[name].model.parse(terms)))


def _updates(lines: Iterable[bytes]) -> Iterator[Update]:
    """Groups a stream's other events with the prices that follow them."""
    news: defaultdict[str, Any] = defaultdict(list, receipts=[])
    kind = b""
    for line in lines:
        field, _, value = line.partition(b": ")
        if field == b"event":
            kind = value
        elif field == b"data" and kind == b"receipt":
            news["receipts"].append(adapter(Record).validate_json(value))
        elif field == b"data" and kind == b"question":
            news["notices"].append(adapter(Notice).validate_json(value))
        elif field == b"data" and kind == b"comment":
            news["comments"].append(adapter(Comment).validate_json(value))
        elif field == b"data" and kind == b"comment-deleted":
            news["deleted_comments"].append(json.loads(value)["id"])
        elif field == b"data" and kind == b"prices":
            snapshot = json.loads(value)
            seq, prices, skipped = snapshot["seq"], snapshot["prices"], snapshot["skipped"]
            yield Update(seq=seq, prices=prices, skipped=skipped, **news)
            news = defaultdict(list, receipts=[])
