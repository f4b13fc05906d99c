"""Runs the command line, in the test's own process or in one of its own."""

import json
import os
import pty
import select
import subprocess
from contextlib import suppress
from unittest.mock import patch

import typer.main
from typer.testing import CliRunner

from oddstree.cli.app import app
from tests.system.up import ODDSTREE, START_SECONDS

PROGRAM = typer.main.get_command(app)
QUESTION = "[y/N]"


def all_commands():
    """Each command by the words that name it, such as `token list`."""
    found = {}
    for name, command in PROGRAM.commands.items():
        group = getattr(command, "commands", {})
        found |= {f"{name} {sub}": each for sub, each in group.items()} or {name: command}
    return found


def run(*words, status=0, env=None, input=None):
    """Returns the result, with `stdout` and `stderr`, once its exit status is as expected."""
    # The runner would build all the commands anew, which takes longer than running one.
    with patch("typer.testing._get_command", return_value=PROGRAM):
        result = CliRunner().invoke(
            app, [str(word) for word in words], env=env, input=input, catch_exceptions=False
        )
    assert result.exit_code == status, result.output
    return result


def run_json(*words, **options):
    return json.loads(run(*words, "--json", **options).stdout)


def words_of(result):
    """What was printed, without its layout."""
    return " ".join(result.stdout.split())


def run_answering(answer, *words, **options):
    """Like `run`, where stdin is a terminal on which `answer` has been typed."""
    keyboard, terminal = pty.openpty()
    with os.fdopen(keyboard, "wb", 0) as keys, os.fdopen(terminal, "rb") as stdin:
        keys.write(f"{answer}\n".encode())
        with patch("typer.testing.make_input_stream", return_value=stdin):
            return run(*words, **options)


def run_at_terminal(*words, answer, status=0):
    """Runs the installed program on a terminal, and answers if it asks. Returns the screen."""
    keyboard, terminal = pty.openpty()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], terminal)
    plain = os.environ | {"TERM": "dumb"}
    screen = b""
    with (
        os.fdopen(keyboard, "r+b", 0) as keys,
        subprocess.Popen([ODDSTREE, *words], env=plain, **streams) as process,
    ):
        os.close(terminal)
        with suppress(OSError):  # How Linux says that the program has left the terminal.
            while select.select([keys], [], [], START_SECONDS)[0] and (more := keys.read(4096)):
                screen += more
                if answer is not None and QUESTION.encode() in screen:
                    keys.write(f"{answer}\n".encode())
                    answer = None
        with suppress(subprocess.TimeoutExpired):
            process.wait(START_SECONDS)
        process.kill()
    assert process.returncode == status, screen.decode()
    return " ".join(screen.decode().split())
