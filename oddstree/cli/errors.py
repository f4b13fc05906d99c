"""Turns whatever stops a command into one sentence and an exit status."""

import errno
import os
import sys
from typing import Any

import typer
from typer.core import TyperGroup

from oddstree.cli.output import note, print_json
from oddstree.engine.messages.errors import Rejected
from oddstree.formats.faults import Fault


class Failure(Exception):
    """A command cannot go on. The message names the cause and what to do."""


class Explaining(TyperGroup):
    """Runs a command. If it fails, says why on stderr, and with `--json` on stdout too."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (typer.TyperException, typer.Exit, typer.Abort):
            raise
        except Exception as error:
            reader_left = isinstance(error, OSError) and error.errno == errno.EPIPE
            if reader_left or os.environ.get("ODDSTREE_DEBUG"):
                raise
            message = explain(error)
            if ctx.meta.get("json"):
                print_json(problem(error))
            reason = f"Rejected ({error.reason})" if isinstance(error, Rejected) else "Error"
            note(f"{reason}: {message}", "red")
            raise typer.Exit(1) from None


def problem(error: Exception) -> dict[str, Any]:
    """A failure as `--json` prints it."""
    if isinstance(error, Rejected):
        return {**error.details, "reason": error.reason, "message": error.message}
    has_reason = _is_ours(error) and not isinstance(error, Fault)  # Mistyped text is an "error".
    reason = getattr(error, "reason", "error") if has_reason else "error"
    return {"reason": reason, "message": explain(error)}


def explain(error: Exception) -> str:
    if isinstance(error, ConnectionError) and len(doubtful := getattr(error, "commands", [])) == 1:
        command_id = doubtful[0].get("command_id") or doubtful[0]["id"]
        return f"{error} It may yet take effect: to find out, repeat it with --id {command_id}"
    if isinstance(error, Fault):
        return error.cause if error.cause.endswith("?") else f"{error.cause}."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, Failure | Rejected | OSError) or _is_ours(error):
        return str(error)
    redis = sys.modules.get("redis")
    if redis and isinstance(error, redis.RedisError):
        return f"Redis failed: {str(error).rstrip('.')}. Check that it runs, and check --redis."
    return f"Unexpected {error!r:.300}. Set ODDSTREE_DEBUG=1 to see where."


def _is_ours(error: Exception) -> bool:
    """Every layer words its own exceptions for people."""
    return type(error).__module__.startswith("oddstree.")
