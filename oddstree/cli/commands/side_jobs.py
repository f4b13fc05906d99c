"""The slow work that `oddstree jobs` runs beside the market."""

import time
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.options import CommandId, Json
from oddstree.cli.output import facts, moment, out, print_json, show_table
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.roles import JobKind
from oddstree.producer.contract.messages import Job

if TYPE_CHECKING:
    from oddstree.client import Client

POLL_SECONDS = 0.1

Wait = Annotated[bool, typer.Option("--wait", help="Wait until the job has ended.")]


def start(
    remote: Remote,
    kind: Annotated[JobKind, typer.Argument(metavar="KIND", help=", ".join(get_args(JobKind)))],
    wait: Wait = False,
    as_json: Json = False,
    id: CommandId = None,
) -> None:
    """Queue a job."""
    client = remote.connect()
    _follow(client, client.start_job(kind, id=id), wait, as_json)


def show(
    remote: Remote,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `job list` shows it.")],
    wait: Wait = False,
    as_json: Json = False,
) -> None:
    """Show a job's status and result. Exits with 1 if it failed, or found a fault."""
    client = remote.connect()
    _follow(client, client.job(id), wait, as_json)


def list_(remote: Remote, as_json: Json = False) -> None:
    """List the latest jobs."""
    jobs = remote.connect().jobs()
    if as_json:
        print_json(jobs)
    else:
        rows = [(job.id, job.kind, job.status) for job in jobs]
        show_table(["Id", "Kind", "Status"], rows, "No job has run lately.")


def _follow(client: "Client", job: Job, wait: bool, as_json: bool) -> None:
    while wait and job.status in ("queued", "running"):
        time.sleep(POLL_SECONDS)
        job = client.job(job.id)
    result = job.result or {}
    if as_json:
        print_json(job)
    else:
        rows = {"id": job.id, "kind": job.kind, "status": job.status, "error": job.error, **result}
        if "time" in result:
            rows["time"] = f"{moment(from_milliseconds(result['time']))} UTC"
        out.print(
            facts((name.capitalize(), it) for name, it in rows.items() if it not in (None, ""))
        )
    if job.status == "failed" or result.get("ok") is False:
        raise typer.Exit(1)
