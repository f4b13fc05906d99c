"""`Client`'s methods for what is kept beside the log: names, comments and webhooks."""

import uuid
from collections.abc import Sequence
from typing import cast
from urllib.parse import urlencode

from oddstree.client.calls import Calls
from oddstree.producer.contract.people import (
    Comment,
    Erasure,
    IssuedWebhook,
    SignInOffer,
    WebhookEvent,
    WebhookFormat,
    WebhookInfo,
)
from oddstree.producer.contract.routes import SIGN_IN_PATH, adapter


class PeopleCalls(Calls):
    def sign_in_url(self) -> str | None:
        """Where people sign in to this market by OpenID Connect, if the API has a provider."""
        response = self._transport.request("GET", f"{SIGN_IN_PATH}/provider", {})
        if adapter(SignInOffer).validate_json(response.content).issuer is None:
            return None
        return f"{self._transport.url}{SIGN_IN_PATH}?{urlencode({'market': self._market})}"

    def rename(self, user: str, name: str | None) -> None:
        """Sets the name that is shown for the user. `None` erases it."""
        self._call("rename", user=user, name="" if name is None else name)

    def names(self) -> dict[str, str]:
        """The shown name of each user who has one."""
        return cast(dict[str, str], self._call("names"))

    def erase(self, user: str) -> Erasure:
        """Removes the user's name, identities and comments, and revokes their tokens."""
        return cast(Erasure, self._call("erase", user=user))

    def comment(
        self,
        user: str,
        question: str,
        text: str,
        *,
        forecast: int | None = None,
        id: str | None = None,
    ) -> Comment:
        """Says something that every role can read. The same `id` gives the same comment.

        With the `seq` of one of the user's forecasts in `forecast`, the comment shows that belief.
        """
        terms = {"text": text, "forecast": forecast, "id": id or uuid.uuid4().hex}
        return cast(Comment, self._call("comment", user=user, question=question, **terms))

    def comments(self, question: str) -> list[Comment]:
        """The question's comments, the oldest first."""
        return self._pages("comments", "after", question=question)

    def delete_comment(self, id: str) -> None:
        """Deletes a comment, for its author or an operator."""
        self._call("delete_comment", id=id)

    def create_webhook(
        self,
        url: str,
        format: WebhookFormat = "json",
        events: Sequence[WebhookEvent] | None = None,
        *,
        id: str | None = None,
    ) -> IssuedWebhook:
        """Has `oddstree jobs` post the `events`, by default all, to the URL from now on."""
        terms = {"url": url, "format": format, "events": events, "id": id or uuid.uuid4().hex}
        return cast(IssuedWebhook, self._call("create_webhook", **terms))

    def webhooks(self) -> list[WebhookInfo]:
        """The market's webhooks, without their URLs and secrets."""
        return cast(list[WebhookInfo], self._call("webhooks"))

    def delete_webhook(self, id: str) -> None:
        """Deletes the webhook, and the messages that it has yet to send."""
        self._call("delete_webhook", id=id)
