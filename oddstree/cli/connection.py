"""How a command finds the running market."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oddstree.cli.errors import Failure
from oddstree.cli.folder import Folder
from oddstree.cli.options import DEFAULT_DATA, DEFAULT_HOST, DEFAULT_MARKET, DEFAULT_PORT

if TYPE_CHECKING:
    from oddstree.client import Client

DEFAULT_URL = f"http://{DEFAULT_HOST}:{DEFAULT_PORT}"


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(
        f"--{name}",
        envvar=f"ODDSTREE_{name.upper()}",
        metavar=metavar,
        help=help,
        rich_help_panel="Connection",
    )


@dataclass(frozen=True, repr=False)
class Remote:
    """The options that name a running market. Nothing is looked up until `connect`."""

    url: Annotated[str | None, _option("url", "URL", "The API's address.")] = None
    token: Annotated[str | None, _option("token", "TOKEN", "A bearer token.")] = None
    market: Annotated[str, _option("market", "NAME", "The market's name.")] = DEFAULT_MARKET
    data: Annotated[
        Path, _option("data", "DIR", "The folder of a running `up`, in place of URL and token.")
    ] = DEFAULT_DATA

    def connect(self) -> "Client":
        from oddstree.client import Client

        folder = Folder(self.data)
        local = None if self.url and self.token else folder.address()
        url = (self.url or local or DEFAULT_URL).rstrip("/")
        # The folder's token goes only to the server that the folder belongs to.
        token = self.token or (folder.token() if url == local else None)
        if not token:
            raise Failure(
                f"There is no token for {url}. Set ODDSTREE_TOKEN, "
                "or name the folder of a running `oddstree up` with --data."
            )
        return Client(url, token, market=self.market)
