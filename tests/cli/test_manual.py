import re
import shlex
import tomllib
from pathlib import Path

import typer.main

from oddstree.cli.app import app
from oddstree.cli.market_options import EXAMPLES
from tests.cli.running import run

MANUAL = (Path(__file__).parents[2] / "docs/cli.md").read_text()


def command_names():
    for name, command in typer.main.get_command(app).commands.items():
        yield from [f"{name} {sub}" for sub in getattr(command, "commands", ())] or [name]


def test_the_manual_names_every_command():
    assert [name for name in command_names() if f"`{name}" not in MANUAL] == []


def test_the_first_session_in_the_manual_runs_on_the_example(client, stack):
    example = stack.open(tomllib.loads((EXAMPLES / "launch.toml").read_text()))
    for line in re.findall(r"^oddstree (?!up)(.*)", MANUAL, re.MULTILINE):
        run(*shlex.split(line), "--market", example.name)
    assert example.operator.position("amy").expected > 1000
