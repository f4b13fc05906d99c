"""Where a command reads the log: an exported file, Redis, or the API."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.cli.output import progress
from oddstree.engine.messages import limits
from oddstree.engine.messages.roles import ENVIRONMENT, Role, sender_of

if TYPE_CHECKING:
    from oddstree.client import Client
    from oddstree.journal.log.chain import Head, Sealed
    from oddstree.journal.log.checkpoints import Checkpoint

DirectRedis = Annotated[
    str | None,
    typer.Option(
        "--redis",
        metavar="URL",
        help="Read this Redis, not the API. `ODDSTREE_REDIS` counts where no address is given.",
        rich_help_panel="Connection",
    ),
]
_OPERATORS: dict[str, Role | None] = {ENVIRONMENT: "operator"}


def token_senders(client: "Client") -> dict[str, Role | None]:
    """For each token, the role that holds it or made it, or `None` if it is its user's own."""
    return _OPERATORS | {it.id: sender_of(it.role, it.origin) for it in client.tokens()}


@dataclass(frozen=True)
class LogSource:
    """A live market states its `head`, and only Redis has `checkpoints`.

    `names` reads the shown names, of which a file has none. `senders` says for the ids of tokens
    which role holds or made each. Of those, a file knows only the operator's own.
    """

    events: "Iterable[Sealed]"
    head: "Head | None" = None
    checkpoints: "Sequence[Checkpoint]" = ()
    names: Callable[[], dict[str, str]] = dict
    senders: Callable[[Collection[str]], dict[str, Role | None]] = lambda ids: dict(_OPERATORS)


@contextmanager
def reading(
    file: Path | None, redis: str | None, remote: Remote, work: str, *, with_copies: bool = False
) -> Iterator[LogSource]:
    """The log as it stands now, behind a progress bar that is labelled `work`.

    `with_copies` also checks the archive's copy of the events that are still in Redis.
    """
    from oddstree.journal import Journal
    from oddstree.journal.log import export_file
    from oddstree.journal.log.chain import Head

    if file and redis:
        raise Failure("Name a log file or --redis, not both.")
    redis = redis or (None if remote.url else os.environ.get("ODDSTREE_REDIS"))
    with ExitStack() as stack:
        if file:
            source = LogSource(export_file.read_log(file))
        elif redis:
            archive = os.environ.get("ODDSTREE_ARCHIVE") or None
            journal = stack.enter_context(Journal(redis, remote.market, archive))
            # The checkpoints are read before the head, so that none is past it.
            checkpoints = list(journal.checkpoints.newest_first())
            head = journal.log.head()
            read = journal.log.read_with_copies if with_copies else journal.log.read
            source = LogSource(read(until=head.seq), head, checkpoints, journal.names.all)
            source = replace(source, senders=journal.tokens.senders)
        else:
            client = stack.enter_context(remote.connect())
            status = client.status()
            head = Head(status.seq, status.hash)
            source = LogSource(_fetch(client, head.seq), head, names=client.names)
            source = replace(source, senders=lambda ids: token_senders(client))
        length = export_file.guess_length(file) if file else source.head and source.head.seq + 1
        events = stack.enter_context(tracking(source.events, length, work))
        yield replace(source, events=events)


@contextmanager
def tracking(
    events: "Iterable[Sealed]", length: int | None, work: str
) -> "Iterator[Iterable[Sealed]]":
    with progress() as bar:
        yield bar.track(events, total=length, description=work)


def _fetch(client: "Client", last: int) -> "Iterator[Sealed]":
    from oddstree.journal.errors import BrokenChain
    from oddstree.journal.log.chain import Sealed

    seq = 0
    while seq <= last:
        page = client.events(seq - 1, limit=min(limits.PAGE, last + 1 - seq))
        if not page:
            raise BrokenChain(seq, f"is missing: the log is known to reach event {last}")
        for content in page:
            try:
                yield Sealed.from_content(content)
            except ValueError:
                raise BrokenChain(seq, "cannot be decoded") from None
            seq += 1
