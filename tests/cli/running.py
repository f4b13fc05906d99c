"""Runs the command line in the test's own process."""

import json

from typer.testing import CliRunner

from oddstree.cli.app import app


def run(*words, status=0, env=None, input=None):
    """Returns the result, with `stdout` and `stderr`, once its exit status is as expected."""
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
