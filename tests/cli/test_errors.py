import json
import socket
import subprocess
import sys

import pytest

from tests.cli.running import run


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["edit", "amy", "beta=yes", "80"], "Write one like 0.8 or 80%"),
        (["edit", "amy", "beta=yes", "100%"], "between 1e-9 and"),
        (["edit", "amy", "beta", "80%"], "beta=OUTCOME"),
        (["edit", "amy", "beta=yse", "80%"], "Did you mean 'yes'?"),
        (["edit", "amy", '{"beta": 1}', "80%"], "target"),
        (["position", "amyy"], "Did you mean 'amy'?"),
        (["join", "\udcff"], "user"),
        (["grant", "amy", "1e999"], "finite"),
        (["prices", "--market", "absent"], "absent"),
        (["prices", "--url", "nonsense"], "is no address"),
        (["submit", "absent.jsonl"], "absent.jsonl"),
        (["open", "absent.toml"], "absent.toml"),
        (["open", "bn-def", "--redis", "nonsense"], "redis://"),
    ],
)
def test_a_failure_is_one_line_on_stderr_and_one_object_on_stdout(client, words, cause):
    result = run(*words, "--json", status=1)
    (line,) = result.stderr.splitlines()
    assert cause in line
    assert cause in json.loads(result.stdout)["message"]


def test_a_market_that_is_not_running_is_reported():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        result = run("prices", "--url", url, "--token", "any", status=1)
    assert result.stderr == f"Error: No market is running at {url}. Start one with `oddstree up`.\n"


def test_help_loads_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "oddstree", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "fastapi", "redis", "httpx"}
