"""Every route under `/v1/markets/{market}/`: the one table behind the server, its OpenAPI
document and `Client`. Nothing here loads the server.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Final
from urllib.parse import quote

from pydantic import TypeAdapter

from oddstree.engine.messages.commands import COMMANDS, BaseCommand, Command
from oddstree.engine.messages.explanations import LinkSuggestion, Move
from oddstree.engine.messages.fields import Model
from oddstree.engine.messages.queries import GET, GET_OR_POST, POST, QUERIES, LinksWanted, Query
from oddstree.engine.messages.results import (
    Attestation,
    Position,
    PricePoint,
    Prices,
    Standing,
    StatementLine,
    Transfer,
)
from oddstree.engine.messages.roles import AUDITING, ENROLLING, EVERYONE, OPERATING, TRADING
from oddstree.engine.messages.spec.brackets import BracketSpec
from oddstree.producer.contract import admission, messages, people, plans
from oddstree.producer.contract.api_limits import WAIT

PREFIX = "/v1/markets/{market}/"
SIGN_IN_PATH = "/v1/sign-in"
SEQ_HEADER = "Oddstree-Seq"
"""In an answer, the last event that it reflects. In a request, the least that it must reflect."""
NEXT_HEADER = "Oddstree-Next"
"""In a page that may not be the last, the `after` or `before` with which to go on."""

JSON, EVENTS, FILE = "application/json", "text/event-stream", "application/octet-stream"
DELETE = ("DELETE",)
INVITEE: Final = "invitee"
"""The role of whoever bears an invitation's secret in place of a token."""


@dataclass(frozen=True, eq=False)
class Route:
    """`arguments` are read from the path, and from the body of a POST or else the query string.

    A route that waits for the queue has a `wait`, which a request may override, and can answer 202.
    One that answers with a stream or a file lists its `media` types, and has no `result`.
    """

    name: str
    methods: tuple[str, ...]
    path: str
    roles: tuple[str, ...]
    arguments: type[Model | BaseCommand]
    result: Any
    description: str
    wait: float | None = None
    media: tuple[str, ...] = (JSON,)

    @property
    def waits(self) -> bool:
        return self.wait is not None

    @property
    def model(self) -> type[Model]:
        """The arguments as pydantic describes them."""
        return self.arguments.model() if issubclass(self.arguments, BaseCommand) else self.arguments

    @cached_property
    def is_personal(self) -> bool:
        """Whether `user` is whose data this is, so that a trader may name no other.

        The rankings are public, and `user` only picks from them.
        """
        is_ranking = self.name in ("leaderboard", "leaderboard_since", "scores")
        return "user" in self.model.model_fields and not is_ranking

    @cached_property
    def path_arguments(self) -> list[str]:
        return re.findall(r"\{(\w+)\}", self.path)


def _command(kind: type[Command]) -> Route:
    return Route(
        kind.name, POST, kind.path, kind.roles, kind, kind.receipt, kind.__doc__ or "", wait=WAIT
    )


def _query(kind: type[Query]) -> Route:
    return Route(
        kind.name, kind.methods, kind.path, kind.roles, kind, kind.result, kind.__doc__ or ""
    )


COMMAND_ROUTES = tuple(map(_command, COMMANDS.values()))
QUERY_ROUTES = tuple(map(_query, QUERIES.values()))

# fmt: off
SERVICE_ROUTES = (
    Route("submit", POST, "commands", TRADING, messages.Batch, list[dict[str, Any]],
          "Runs commands in order. Each gets a receipt or a problem in its place.", wait=WAIT),
    Route("outcome", GET, "edits/{id}", EVERYONE, messages.Lookup, dict[str, Any],
          "The receipt or rejection of an edit, or of any other command.", wait=0),
    Route("watch", GET, "stream", EVERYONE, messages.Subscription, None,
          "Prices, receipts and notices as server-sent events. Resumes from `Last-Event-ID`.",
          media=(EVENTS,)),
    Route("prices_at", GET_OR_POST, "past/prices", EVERYONE, messages.Past, Prices,
          "Prices as of a `seq` or a time."),
    Route("position_at", GET_OR_POST, "past/users/{user}/position", EVERYONE,
          messages.PastPosition, Position,
          "A user's position as of a `seq` or a time."),
    Route("price_history", GET, "questions/{question}/history", EVERYONE,
          messages.PriceHistory, list[PricePoint],
          "A question's price over time, moves caused by linked questions included."),
    Route("moves", GET, "questions/{question}/moves", EVERYONE, messages.MovesSince, list[Move],
          "What moved a question's price, by the questions that were traded or ended."),
    Route("rows", GET, "rows/{table}", EVERYONE, messages.RowsPage, list[dict[str, Any]],
          "Prices, trades, standings or scores as flat objects.\n\n"
          f"While the answer has the header `{NEXT_HEADER}`, ask again with it as `after`."),
    Route("suggest_links", GET, "link-suggestions", AUDITING, LinksWanted, list[LinkSuggestion],
          "The pairs that traders keep naming together, with what a link would cost."),
    Route("leaderboard_since", GET, "past/leaderboard", EVERYONE, messages.ProfitSince,
          list[Standing], "Users by the profit that they have made since a time."),
    Route("statement", GET, "users/{user}/statement", EVERYONE, messages.Statement,
          list[StatementLine],
          "A user's commands and payouts, the oldest first, each with the position afterwards.\n\n"
          f"While the answer has the header `{NEXT_HEADER}`, ask again with it as `after`."),
    Route("transfers", GET, "transfers", AUDITING, messages.TransfersWanted, list[Transfer],
          "The pairs in which one user most clearly profits by undoing the other's trades."),
    Route("attest", GET, "attestation", EVERYONE, messages.EventWanted, Attestation,
          "The market's signed statement of an event's hash."),
    Route("replace_key", POST, "signing-key", OPERATING, messages.Nothing, str,
          "Destroys the key that signs attestations, and gives the public half of a new one."),
    Route("export_log", GET, "export", AUDITING, messages.Nothing, None,
          "The whole log, as `oddstree export-log` writes it.", media=(FILE,)),
    Route("report", GET, "report", AUDITING, messages.ReportFile, None,
          "The report that `oddstree report` writes, or its tables.",
          media=("text/html", "text/csv", "application/zip")),
    Route("events", GET, "events", AUDITING, messages.Events, list[dict[str, Any]],
          "A page of the log, each event as `oddstree export-log` writes it.\n\n"
          "With `before`, the newest come first."),
    Route("status", GET, "status", AUDITING, messages.Nothing, messages.Status,
          "The queue, the leader, the last audit, and whether the market is healthy."),
    Route("clear_alarms", DELETE, "alarms", OPERATING, messages.Nothing, list[str],
          "Clears the alarms, and returns their messages."),
    Route("create_token", POST, "tokens", ENROLLING, admission.NewToken, admission.IssuedToken,
          "Makes a bearer token for this market. The same `id` gives the same token.\n\n"
          "A front-end can make only traders' tokens."),
    Route("tokens", GET, "tokens", AUDITING, admission.TokenListing, list[admission.TokenInfo],
          "Every token that was made, with who made it and without its secret."),
    Route("revoke_token", DELETE, "tokens/{id}", ENROLLING, messages.ById, None,
          "Revokes a token and ends its streams.\n\nA front-end can revoke those that it made."),
    Route("create_invitation", POST, "invitations", OPERATING, admission.NewInvitation,
          admission.IssuedInvitation,
          "Makes a secret with which up to `cap` people can each open an account."),
    Route("invitations", GET, "invitations", AUDITING, messages.Nothing,
          list[admission.InvitationInfo], "The market's invitations, without their secrets."),
    Route("revoke_invitation", DELETE, "invitations/{id}", OPERATING, messages.ById, None,
          "Revokes an invitation. Those who have joined keep their tokens."),
    Route("invitation", GET, "invitation", (INVITEE,), messages.Nothing, admission.Welcome,
          "What the invitation that is sent as the bearer token leads to."),
    Route("accept_invitation", POST, "acceptances", (INVITEE,), admission.Acceptance,
          admission.IssuedToken,
          "Opens an account under a new name, and gives its token. After 202, send it again.",
          wait=WAIT),
    Route("rename", POST, "users/{user}/name", TRADING, people.Renaming, None,
          "Sets the name that is shown for a user."),
    Route("names", GET, "names", EVERYONE, messages.Nothing, dict[str, str],
          "The shown name of each user who has one."),
    Route("erase", POST, "users/{user}/erasure", OPERATING, people.ByUser, people.Erasure,
          "Removes a user's name, identities and comments, and revokes their tokens."),
    Route("comment", POST, "comments", TRADING, people.NewComment, people.Comment,
          "Adds a comment that every role can read. The same `id` gives the same comment."),
    Route("comments", GET, "questions/{question}/comments", EVERYONE, people.Thread,
          list[people.Comment],
          "A question's comments, the oldest first.\n\n"
          f"While the answer has the header `{NEXT_HEADER}`, ask again with it as `after`."),
    Route("delete_comment", DELETE, "comments/{id}", TRADING, messages.ById, None,
          "Deletes a comment, for its author or an operator."),
    Route("create_webhook", POST, "webhooks", OPERATING, people.NewWebhook, people.IssuedWebhook,
          "Has the market's news posted to a URL. The same `id` gives the same webhook."),
    Route("webhooks", GET, "webhooks", OPERATING, messages.Nothing, list[people.WebhookInfo],
          "The market's webhooks, without their URLs and secrets."),
    Route("delete_webhook", DELETE, "webhooks/{id}", OPERATING, messages.ById, None,
          "Deletes a webhook, and the messages that it has yet to send."),
    Route("plan_sheet", POST, "plans/sheet", OPERATING, plans.Upload, plans.Plan,
          "The commands that a sheet stands for, after a join for each new user. None is sent."),
    Route("plan_bracket", POST, "plans/bracket", OPERATING, BracketSpec, plans.Plan,
          "The commands that add a bracket's matches to a running market. None is sent."),
    Route("start_job", POST, "jobs", OPERATING, messages.NewJob, messages.Job,
          "Queues slow work, such as an audit or an export."),
    Route("jobs", GET, "jobs", AUDITING, messages.Nothing, list[messages.Job],
          "The latest jobs, the newest first."),
    Route("job", GET, "jobs/{id}", AUDITING, messages.ById, messages.Job,
          "A job's status and result."),
)
# fmt: on

ROUTES = {route.name: route for route in (*COMMAND_ROUTES, *QUERY_ROUTES, *SERVICE_ROUTES)}
ROUTE_OF = {route.arguments: route for route in (*COMMAND_ROUTES, *QUERY_ROUTES)}

adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def segment(name: str) -> str:
    """Any text as one segment of a path. Dots are escaped too, or `..` would climb."""
    return quote(name, safe="").replace(".", "%2E")
