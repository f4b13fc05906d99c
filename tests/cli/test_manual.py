import re
import shlex
import tomllib
from pathlib import Path

from oddstree.cli.market_options import EXAMPLES
from tests.cli.running import all_commands, run

MANUAL = (Path(__file__).parents[2] / "docs/cli.md").read_text()


def test_the_manual_names_every_command():
    assert [name for name in all_commands() if f"`{name}" not in MANUAL] == []


def test_the_first_session_in_the_manual_runs_on_the_example(client, stack):
    example = stack.open(tomllib.loads((EXAMPLES / "launch.toml").read_text()))
    for line in re.findall(r"^oddstree (?!up)(.*)", MANUAL, re.MULTILINE):
        run(*shlex.split(line), "--market", example.name)
    assert example.operator.position("amy").expected > 1000
