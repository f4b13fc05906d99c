"""`oddstree up`: everything on one machine."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oddstree.cli.commands import processes
from oddstree.cli.commands.opening import ensure_open, stored_spec
from oddstree.cli.connection import OPERATOR_TOKEN
from oddstree.cli.errors import Failure
from oddstree.cli.folder import Folder
from oddstree.cli.market_options import DEFAULT_EXAMPLE, FILE_HELP, MarketOptions
from oddstree.cli.options import (
    DEFAULT_DATA,
    DEFAULT_MARKET,
    AllowUnsafe,
    MarketName,
    from_environment,
)
from oddstree.cli.traders import run_demo
from oddstree.cli.up.listening import Port
from oddstree.cli.up.welcome import GUEST, Welcome
from oddstree.engine.messages.spec import MarketSpec

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from oddstree.cli.up.supervisor import Supervisor


def up(
    settings: MarketOptions,
    http: processes.Http,
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", envvar="ODDSTREE_FILE", help=FILE_HELP)
    ] = None,
    data: Annotated[Path, from_environment("data", "DIR", "Where to keep it.")] = DEFAULT_DATA,
    demo: Annotated[bool, from_environment("demo", None, "Add a few simulated traders.")] = False,
    market: MarketName = DEFAULT_MARKET,
    redis: Annotated[
        str | None, from_environment("redis", "URL", "Use this Redis instead of starting one.")
    ] = None,
    replicas: processes.Replicas = None,
    jobs_redis: processes.JobsRedis = None,
    allow_unsafe: AllowUnsafe = False,
    archive: processes.ArchiveAddress = None,
    keep_events: processes.KeepEvents = None,
) -> None:
    """Run everything on this machine.

    Opens the market in FILE or the bundled example, or resumes the one in DIR.
    """
    if os.name != "posix":
        raise Failure("`oddstree up` needs Linux, macOS or WSL.")
    if replicas and not redis:
        raise Failure("The Redis that `up` starts has no replicas. Name your own with --redis.")
    from oddstree.cli.up.supervisor import Supervisor
    from oddstree.client import Client
    from oddstree.engine.machine import load_kernels
    from oddstree.journal.archive.storage import absolute_address

    spec = settings.read(file) if file else None
    folder = Folder(data.absolute())
    archive = archive and absolute_address(archive)
    with folder.claimed() as tenancy, Supervisor(folder) as supervisor:
        port = Port(http.host, http.port)
        token = os.environ.get(OPERATOR_TOKEN, "").strip() or folder.token() or folder.make_token()
        url = redis or _start_redis(supervisor, folder)
        is_example = _open(url, market, spec, file, settings, allow_unsafe)
        archive = archive or _usual_archive(url, market, folder)
        _note_place(url, market, is_beside_archive=not redis and folder.contains(archive))
        load_kernels()

        work = partial(processes.worker, url, [market], replicas, allow_unsafe, archive=archive)
        supervisor.start("worker", work if redis else partial(_lead_at_once, url, market, work))
        port.listen()
        tenancy.announce(port.address)
        supervisor.start("api", partial(http.serve, url, [market], token, port.socket, archive))
        connect = partial(Client, port.address, token, market)
        with connect() as client:
            supervisor.wait_for(port.is_ready)
            if is_example:
                client.submit([{"type": "join", "user": GUEST, "id": "enrol"}])
            Welcome(folder, port.address, token, market).show(client)
        exports = folder.path / processes.EXPORTS
        jobs = partial(
            processes.jobs,
            url,
            [market],
            exports,
            jobs_redis,
            archive=archive,
            keep_events=keep_events,
        )
        supervisor.start("jobs", partial(_without_port, port, jobs))
        if demo:
            supervisor.start("demo", lambda: run_demo(connect()))
        supervisor.tend()


def _start_redis(supervisor: "Supervisor", folder: Folder) -> str:
    from multiprocessing import Pipe

    hearing, speaking = Pipe(duplex=False)
    supervisor.start("redis", partial(_keep_redis, folder, speaking))
    supervisor.wait_for(hearing.poll)
    return str(hearing.recv())


def _keep_redis(folder: Folder, started: "Connection") -> None:
    """Redis cannot notice that `up` was killed, so it runs under a process that can."""
    from oddstree.journal.connection.server import RedisServer

    with RedisServer(folder.path / "redis") as server:
        with suppress(BrokenPipeError):  # After a restart, no process reads the pipe.
            started.send(server.url)
        status = server.process and server.process.wait()
    raise Failure(f"Redis ended with status {status}.")


def _open(
    url: str,
    market: str,
    spec: MarketSpec | None,
    file: Path | None,
    settings: MarketOptions,
    allow_unsafe: bool,
) -> bool:
    """Opens or resumes the market. Returns whether it opened the example, for want of a file."""
    from oddstree.journal import Journal

    with Journal(url, market) as journal:
        if not allow_unsafe:
            journal.store.require_safe()
        is_example = spec is None and not journal.log.exists()
        if is_example:
            spec = settings.read(DEFAULT_EXAMPLE)
        advice = "To resume it, give no FILE or settings. For a new one, change --data or --market."
        spec = spec or settings.applied_to(stored_spec(journal))
        ensure_open(journal, spec, file, settings, advice)
    return is_example


def _usual_archive(url: str, market: str, folder: Folder) -> str:
    """The archive that the market has used so far, or else the one in the data folder."""
    from oddstree.journal import Journal

    own = folder.path / processes.ARCHIVE
    with Journal(url, market) as journal:
        state, newest = journal.archive.catalog.state(), journal.archive.catalog.newest()
    # A data folder that was moved or copied has brought its archive along.
    if state.address is None or newest is None or (own / state.folder / newest.name).exists():
        return str(own)
    return state.address


def _note_place(url: str, market: str, *, is_beside_archive: bool) -> None:
    """A data folder that was moved or copied with its archive is still that archive's writer."""
    from oddstree.journal import Journal

    with Journal(url, market) as journal:
        journal.archive.catalog.note(
            beside_archive=journal.store.address if is_beside_archive else None
        )


def _lead_at_once(url: str, market: str, work: Callable[[], None]) -> None:
    """In a private Redis, a lease that is still there is that of a dead worker."""
    from oddstree.journal import Journal
    from oddstree.journal.errors import RedisUnavailable

    with Journal(url, market) as journal, suppress(RedisUnavailable):
        journal.drop_lease()
    work()


def _without_port(port: Port, work: Callable[[], None]) -> None:
    """A job's own process can outlive a killed `up`, and must not keep the port."""
    port.socket.close()
    work()
