"""The options that several commands share, and their defaults."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from oddstree.formats.faults import Fault
from oddstree.formats.values import number

DEFAULT_DATA = Path("data")
DEFAULT_MARKET = "main"
DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000
DEFAULT_REDIS = "redis://127.0.0.1:6379"
ENCODING_HELP = "The file's encoding, such as `shift_jis`, where it is not UTF-8."


def from_environment(name: str, metavar: str | None, help: str, **more: Any) -> Any:
    """The option `--some-name`, which `ODDSTREE_SOME_NAME` also sets."""
    variable = f"ODDSTREE_{name.upper().replace('-', '_')}"
    return typer.Option(
        more.pop("flags", f"--{name}"), envvar=variable, metavar=metavar, help=help, **more
    )


def _remember_json(ctx: typer.Context, wanted: bool) -> bool:
    """Lets a failure be printed as JSON too."""
    ctx.meta["json"] = wanted
    return wanted


def parse_points(text: str) -> float:
    try:
        return number(text)
    except Fault as fault:
        raise typer.BadParameter(fault.cause) from None


def points_option(help: str) -> Any:
    return typer.Option(metavar="POINTS", parser=parse_points, help=help)


def time_option(help: str) -> Any:
    return typer.Option(metavar="TIME", help=f"{help}, such as `2040-06-30T00:00Z`.")


Json = Annotated[bool, typer.Option("--json", help="Print JSON.", callback=_remember_json)]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Go ahead without asking.")]
Limit = Annotated[int, typer.Option("--limit", "-n", metavar="N", help="Show this many.")]
LogFile = Annotated[
    Path | None,
    typer.Option("--log", metavar="LOG.jsonl", help="Read this exported log, not the live market."),
]
User = Annotated[str, typer.Argument(metavar="USER", help="The user's name.")]
Question = Annotated[str, typer.Argument(metavar="QUESTION", help="The question's id.")]
CommandId = Annotated[
    str | None,
    typer.Option("--id", metavar="ID", help="Sent again with this id, the command runs once."),
]
MarketName = Annotated[str, from_environment("market", "NAME", "The market's name.")]
RedisUrl = Annotated[str, from_environment("redis", "URL", "The Redis server.")]
AllowUnsafe = Annotated[
    bool, from_environment("allow-unsafe-redis", None, "Accept a Redis that may lose writes.")
]


def grouping(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads each dataclass among the parameters of `command` into one option for each field."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def gathered(**given: Any) -> None:
        values = {
            name: group(**{member: given.pop(member) for member in members[name]})
            for name, group in groups.items()
        }
        command(**given, **values)

    spread = [p for p in parameters if p.name not in groups]
    spread += [member for group in members.values() for member in group.values()]
    keywords = [p.replace(kind=p.KEYWORD_ONLY) for p in spread]
    gathered.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in spread}
    return gathered
