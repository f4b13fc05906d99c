"""Whether a running market is well."""

import signal
import time
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType
from rich.live import Live

from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure, explain, problem
from oddstree.cli.options import Json
from oddstree.cli.output import facts, moment, out, print_json, report, size, text
from oddstree.engine.messages.errors import counted

if TYPE_CHECKING:
    from oddstree.producer.contract.messages import Audit, Status

WATCH_SECONDS = 1.0
PATIENCE_SECONDS = 5
"""A market that takes longer to say how it is, is not well."""


def status(
    remote: Remote,
    watch: Annotated[bool, typer.Option("--watch", "-w", help="Refresh until Ctrl-C.")] = False,
    as_json: Json = False,
) -> None:
    """Show the queue, the leader and the last audit. Exits with 1 if unhealthy."""
    remote = replace(remote, timeout=min(remote.timeout, PATIENCE_SECONDS))
    if watch:
        healthy = _watch(remote, as_json)
    else:
        found = _ask(remote)
        healthy = found.healthy
        if as_json:
            print_json(found)
        else:
            out.print(_view(found))
    raise typer.Exit(0 if healthy else 1)


def clear_alarms(remote: Remote, as_json: Json = False) -> None:
    """Clear the alarms that `status` shows, once you have dealt with their cause."""
    with remote.connect() as client:
        cleared = client.clear_alarms()
    lines = [f"Cleared the alarm of {message}" for message in cleared]
    report({"cleared": cleared}, as_json, "\n".join(lines) or "There was no alarm.")


def _ask(remote: Remote) -> "Status":
    with remote.connect() as client:
        return client.status()


def _watch(remote: Remote, as_json: bool) -> bool:
    """Goes on through outages. Returns whether the market was healthy when last seen."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    healthy = False
    redraws = out.is_terminal and not as_json
    live = Live(console=out, auto_refresh=False)
    with suppress(KeyboardInterrupt), live if redraws else nullcontext():
        while True:
            seen: object
            try:
                seen = found = _ask(remote)
                healthy, view = found.healthy, _view(found)
            except (ConnectionError, Failure) as error:
                seen = {"healthy": False, **problem(error)}
                healthy, view = False, text(f"Unreachable: {explain(error)}", "red")
            if as_json:
                print_json(seen)
            elif redraws:
                live.update(view, refresh=True)
            else:
                out.print(view, "")
            time.sleep(WATCH_SECONDS)
    return healthy


def _view(status: "Status") -> RenderableType:
    verdict = text("healthy", "bold green") if status.healthy else text("unhealthy", "bold red")
    waiting = f", the oldest for {status.oldest_age:.1f} s" if status.depth else ""
    limit = f" of {size(status.redis_max_memory)}" if status.redis_max_memory else ""
    archived = f" in Redis, {counted(status.archived, 'event')} archived" if status.archived else ""
    rules = f"version {status.rules}" if status.rules else "not known yet"
    outcomes = sorted(status.outcomes.items(), key=lambda outcome: -outcome[1])
    return facts(
        [
            ("Market", text(f"{status.market} is ") + verdict),
            *(("Problem", text(trouble, "red")) for trouble in status.problems),
            ("Queue", f"{counted(status.depth, 'command')} waiting{waiting}"),
            ("Leader", status.leader or "none"),
            ("Rules", rules),
            ("Log", f"seq {status.seq}, {size(status.log_bytes)}{archived}"),
            ("Hash", status.hash),
            ("Redis", f"{size(status.redis_memory)}{limit}"),
            ("Outcomes", ", ".join(f"{n:,} {reason}" for reason, n in outcomes if n) or "none yet"),
            ("Lag", f"replica {status.replica_lag:,}, snapshot {status.snapshot_lag:,} events"),
            ("Jobs", f"{status.job_backlog} waiting"),
            ("Audit", _audit(status.audit)),
        ]
    )


def _audit(audit: "Audit | None") -> object:
    if audit is None:
        return "none yet"
    when = f"{moment(audit.time)} UTC"
    if audit.ok:
        is_partial = audit.first is not None and 0 < audit.first <= audit.seq
        start = f" from seq {audit.first}" if is_partial else " in full" * (audit.first == 0)
        return f"passed{start} up to seq {audit.seq}, at {when}"
    return text(f"FAILED at {when}: {audit.why}", "bold red")
