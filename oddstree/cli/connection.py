"""How a command finds the running market."""

import os
import socket
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from oddstree.cli.claims import ClaimReader
from oddstree.cli.errors import Failure
from oddstree.cli.folder import Folder
from oddstree.cli.options import (
    DEFAULT_DATA,
    DEFAULT_HOST,
    DEFAULT_MARKET,
    DEFAULT_PORT,
    from_environment,
)

if TYPE_CHECKING:
    from oddstree.client import Client

DEFAULT_URL = f"http://{DEFAULT_HOST}:{DEFAULT_PORT}"
OPERATOR_TOKEN = "ODDSTREE_OPERATOR_TOKEN"

_option = partial(from_environment, rich_help_panel="Connection")


@dataclass(frozen=True, repr=False)
class Remote:
    """The options that name a running market. Nothing is looked up before it is needed."""

    url: Annotated[str | None, _option("url", "URL", "The API's address.")] = None
    token: Annotated[str | None, _option("token", "TOKEN", "A bearer token.")] = None
    market: Annotated[str, _option("market", "NAME", "The market's name.")] = DEFAULT_MARKET
    data: Annotated[
        Path, _option("data", "DIR", "The folder of a running `up`, in place of URL and token.")
    ] = DEFAULT_DATA
    timeout: Annotated[
        int, _option("timeout", "SECONDS", "How long to keep trying.", min=1, max=86_400)
    ] = 60

    @cached_property
    def client(self) -> "Client":
        """One connection for the whole command, so that it reads its own writes."""
        return self.connect()

    @cached_property
    def reader(self) -> ClaimReader:
        return ClaimReader(lambda: self.client.info())

    def connect(self) -> "Client":
        from oddstree.client import Client

        url, token = self.locate()
        client = Client(url, token, market=self.market, timeout=self.timeout)
        if _nothing_listens(url):
            raise Failure(f"No market is running at {url}. Start one with `oddstree up`.")
        return client

    def locate(self) -> tuple[str, str]:
        """The address and the token."""
        if self.url and self.token:
            return self.url.rstrip("/"), self.token
        folder = Folder(self.data)
        local = folder.address()
        url = (self.url or local or DEFAULT_URL).rstrip("/")
        if self.token:
            return url, self.token
        # The operator's token goes only to the server that the folder belongs to.
        if url == local and (token := os.environ.get(OPERATOR_TOKEN) or folder.token()):
            return url, token
        if self.url or local:
            raise Failure(f"There is no token for {url}. Set ODDSTREE_TOKEN, or pass --token.")
        raise Failure(
            f"No `oddstree up` is running in {self.data}. Start one, name its folder with --data, "
            "or set ODDSTREE_URL and ODDSTREE_TOKEN."
        )


def sign_in_link(url: str, token: str, market: str) -> str:
    return console_link(url, token=token, market=market)


def console_link(url: str, **fields: str) -> str:
    """Browsers never send a fragment, so no server or proxy can log a secret in it."""
    return f"{url}/#{urlencode(fields, quote_via=quote)}"


def read_invitation(link: str) -> Remote:
    """The market that an invitation's link leads to, with its secret as the token."""
    url, _, fragment = link.strip().partition("#")
    fields = dict(parse_qsl(fragment))
    if not (url and {"invite", "market"} <= fields.keys()):
        raise Failure("An invitation ends in #invite=...&market=NAME. Put all of it in quotes.")
    return Remote(url, fields["invite"], fields["market"])


def _nothing_listens(url: str) -> bool:
    """The client would retry for its whole timeout, which on this machine is seldom wanted."""
    parts = urlsplit(url)
    if parts.hostname not in (DEFAULT_HOST, "localhost", "::1"):
        return False
    try:
        if parts.port:
            socket.create_connection((parts.hostname, parts.port), timeout=1).close()
    except (OSError, ValueError) as error:
        return not isinstance(error, TimeoutError)
    return False
