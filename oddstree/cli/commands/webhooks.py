"""Telling Slack, or any other service, what happens in the market."""

from typing import Annotated, Any

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.options import CommandId, Json
from oddstree.cli.output import note, print_json, report, show_table
from oddstree.producer.contract.people import WEBHOOK_EVENTS, WebhookFormat, WebhookInfo


def create(
    remote: Remote,
    address: Annotated[str, typer.Argument(metavar="URL", help="Where to post.")],
    format: Annotated[
        WebhookFormat, typer.Option(help="`json` follows Standard Webhooks.")
    ] = "json",
    event: Annotated[
        list[str] | None,
        typer.Option(metavar="EVENT", help=f"Once for each of {', '.join(WEBHOOK_EVENTS)}."),
    ] = None,
    id: CommandId = None,
    as_json: Json = False,
) -> None:
    """Post the market's news to a URL, and print the secret that signs it this once."""
    events: Any = event or None
    made = remote.client.create_webhook(address, format, events, id=id)
    if format == "slack":  # Slack checks no signature.
        report(made, as_json, f"Made the webhook {made.id}.")
        return
    report(made, as_json, made.secret)
    if not as_json:
        note(f"Keep this secret: it cannot be shown again. The webhook's id is {made.id}.", "dim")


def list_(remote: Remote, as_json: Json = False) -> None:
    """List the webhooks, without their URLs and secrets."""
    found = remote.client.webhooks()
    if as_json:
        print_json(found)
        return
    headers = ["Id", "Host", "Format", "Events", ">Failures", "Last error"]
    show_table(headers, list(map(_row, found)), "There is no webhook.")


def _row(webhook: WebhookInfo) -> list[object]:
    events = "all" if len(webhook.events) == len(WEBHOOK_EVENTS) else ", ".join(webhook.events)
    health = [webhook.failures or "", webhook.error or ""]
    return [webhook.id, webhook.host, webhook.format, events, *health]


def delete(
    remote: Remote,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `webhook list` shows it.")],
    as_json: Json = False,
) -> None:
    """Delete a webhook, and the messages that it has yet to send."""
    remote.client.delete_webhook(id)
    report({"id": id, "deleted": True}, as_json, f"Deleted {id}.")
