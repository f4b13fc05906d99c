import json
import os
import pty
import signal
import socket
import stat
import subprocess
from contextlib import ExitStack, suppress

import httpx
import pytest

from oddstree.journal.connection.server import RedisServer
from tests.cli.running import run, run_json
from tests.cluster.ports import reserved_port
from tests.system.up import ODDSTREE, Up, alive, children, environment, oddstree
from tests.waiting import wait_until

AWKWARD = {
    "title": "[red]Awkward \x1b[2J",
    "starting_points": 0,
    "questions": [{"id": "-it's = $(x)", "outcomes": ["a, b", ">=7.5"]}],
}


def test_the_example_runs_stops_on_ctrl_c_and_resumes(tmp_path):
    with Up(tmp_path) as up:
        assert up.url in up.output()
        assert "moved from" in up.pasted()
        assert len(up.client.info().questions) == 17
        assert stat.S_IMODE((up.data / "operator-token").stat().st_mode) == 0o600
        job = run_json("job", "start", "audit", "--wait", "--data", up.data)
        assert (job["status"], job["result"]["ok"]) == ("finished", True)
        assert job == run_json("job", "show", job["id"], "--data", up.data)
        assert job["id"] in run("job", "list", "--data", up.data).stdout
        elsewhere = run("prices", "--data", up.data, "--url", f"{up.url}/other", status=1)
        assert "There is no token for" in elsewhere.stderr
        second = oddstree("up", "--data", up.data, "--port", 0, status=1)
        assert f"Another `oddstree up` is running in {up.data}, at {up.url}" in second.stderr

        prices, family = up.client.prices(), up.family()
        assert up.stop() == 0
        assert not alive(family)
        # A part that lost another before its own turn would have complained here.
        assert up.output().endswith("everything.\nStopped. The same command resumes the market.\n")
    assert "No `oddstree up` is running" in run("prices", "--data", up.data, status=1).stderr

    with Up(tmp_path, port=up.port) as again:
        assert again.token == up.token
        assert again.client.prices()["launch"] == pytest.approx(prices["launch"], abs=1e-12)
        assert again.client.position("you").cash < again.client.info().starting_points


def test_the_same_command_resumes_after_kill_9(tmp_path):
    port, dead = 0, []
    for round, victims in enumerate(["its group", "every process", "all but Redis", None]):
        with Up(tmp_path, "bn-def", port=port) as up:
            wait_until(lambda dead=dead: not alive(dead))
            up.client.join("joe", id="once")
            receipt = up.client.edit("joe", {"E": "e1"}, 0.66 + round / 100)
            assert (receipt.seq, receipt.before) == (2 + round, pytest.approx(0.65 + round / 100))
            port, family = up.port, up.family()
            dead += family
            if victims == "its group":
                os.killpg(up.process.pid, signal.SIGKILL)
            elif victims:
                doomed = family if victims == "every process" else family[:1] + children(family[0])
                for kill in signal.SIGSTOP, signal.SIGKILL:  # So that none sees another die.
                    for pid in doomed:
                        signal_if_alive(pid, kill)


def signal_if_alive(pid, number):
    with suppress(ProcessLookupError):
        os.kill(pid, number)


def test_each_part_is_restarted_and_none_outlives_a_killed_up(tmp_path):
    with Up(tmp_path, "bn-def") as up:
        up.client.join("joe")
        wait_until(lambda: len(children(up.process.pid)) == 4)
        for round, pid in enumerate(reversed(up.family()[1:]), start=1):
            signal_if_alive(pid, signal.SIGKILL)
            up.client.grant("joe", 1)
            assert up.client.position("joe").cash == 10 + round
        wait_until(lambda: len(children(up.process.pid)) == 4)
        for part in "worker", "api", "jobs":
            assert f"The {part} process ended by signal 9. Starting it again." in up.output()
        assert "Redis ended" in up.output()

        family = up.family()
        up.process.kill()
        wait_until(lambda: not alive(family))


def test_a_file_or_setting_that_differs_from_the_stored_market_is_refused(tmp_path):
    with RedisServer(tmp_path / "redis") as server:
        run("open", "bn-def", "--starting-points", 50, "--redis", server.url)
    for words, difference in [
        (["launch"], "it opened with 3 questions, not 17"),
        (["--starting-points", 60], "its starting_points is 50.0, not 60.0"),
    ]:
        refusal = oddstree("up", *words, "--data", tmp_path, "--port", 0, status=1)
        assert difference in refusal.stderr


def test_the_zeros_of_a_stored_market_cannot_be_softened(tmp_path):
    (file := tmp_path / "m.toml").write_text('[[questions]]\nid = "a"\nprior = [1, 0]')
    with RedisServer(tmp_path / "redis") as server:
        run("open", file, "--redis", server.url)
    refusal = oddstree("up", "--soften", "--data", tmp_path, "--port", 0, status=1)
    assert "its question 'a' differs in `prior`" in refusal.stderr


def test_a_busy_port_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = oddstree("up", "--data", tmp_path, "--port", port, status=1)
    assert refusal.stderr == f"Error: Port {port} is in use. Pick another with --port.\n"


def test_without_redis_the_install_line_is_printed(tmp_path):
    (tmp_path / "conda").touch(0o700)  # The only package manager on its PATH.
    refusal = oddstree("up", "--data", tmp_path, "--port", 0, status=1, PATH=str(tmp_path))
    assert "Install one: conda install" in refusal.stderr


def test_a_bad_file_leaves_no_folder(tmp_path):
    (tmp_path / "bad.toml").write_text("liquidty = 3")
    refusal = oddstree("up", tmp_path / "bad.toml", "--data", tmp_path / "data", status=1)
    assert "bad.toml" in refusal.stderr
    assert not (tmp_path / "data").exists()


def test_the_first_edit_works_whatever_the_names_and_a_given_token_is_never_written(tmp_path):
    (tmp_path / "awkward.json").write_text(json.dumps(AWKWARD))
    with Up(tmp_path, "awkward.json", ODDSTREE_OPERATOR_TOKEN="a-token-of-our-own") as up:
        assert "moved from 50% to 65%" in up.pasted()
    assert "[red]Awkward \\x1b[2J" in up.output()
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not [path for path in files if b"a-token-of-our-own" in path.read_bytes()]


def test_a_terminal_gets_the_sign_in_link_and_demo_traders_move_the_market(tmp_path, redis_url):
    screen, terminal = pty.openpty()
    words = ["up", "--demo", "--port", "0", "--redis", redis_url, "--market", "demo-1"]
    with subprocess.Popen(
        [ODDSTREE, *words], cwd=tmp_path, env=environment(), stdout=terminal
    ) as up:
        os.close(terminal)
        try:
            shown = b""
            while b"Ctrl-C" not in shown:
                shown += os.read(screen, 4096)
            url = (tmp_path / "data/up.lock").read_text()
            token = (tmp_path / "data/operator-token").read_text().strip()
            link = f"{url}/#token={token}&market=demo-1"
            assert link.encode() in shown
            where = "--data", tmp_path / "data", "--market", "demo-1"
            assert run("sign-in", *where).stdout == link + "\n"
            wait_until(
                lambda: any(s["cash"] < s["granted"] for s in run_json("leaderboard", *where))
            )
        finally:
            up.terminate()
    os.close(screen)
    assert up.returncode == 0
    assert not (tmp_path / "data/redis").exists()
    assert not [log for log in (tmp_path / "data/logs").iterdir() if token in log.read_text()]


def test_the_parts_run_one_process_each_on_settings_from_the_environment(redis_url, tmp_path):
    port = reserved_port()
    shared = {"ODDSTREE_REDIS": redis_url, "ODDSTREE_MARKET": "parts"}
    own = {"ODDSTREE_PORT": str(port), "ODDSTREE_OPERATOR_TOKEN": "operator-of-parts"}
    caller = {"ODDSTREE_URL": f"http://127.0.0.1:{port}", "ODDSTREE_TOKEN": "operator-of-parts"}
    env = shared | caller
    with ExitStack() as stack:

        def start(part):
            variables = environment(**shared, **own)
            process = subprocess.Popen(
                [ODDSTREE, part], env=variables, cwd=tmp_path, start_new_session=True
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        parts = [start("api"), start("jobs")]
        run("open", "bn-def", env=env | {"ODDSTREE_STARTING_POINTS": "7"})
        wait_until(lambda: httpx.get(f"{env['ODDSTREE_URL']}/healthz"), ignoring=httpx.HTTPError)
        assert run_json("status", env=env, status=1)["leader"] is None

        parts.append(start("worker"))
        run("join", "joe", env=env)
        assert run_json("position", "joe", env=env)["cash"] == 7
        assert "parts is healthy" in run("status", env=env).stdout
        assert run_json("job", "start", "checkpoint", "--wait", env=env)["status"] == "finished"
    assert [part.returncode for part in parts] == [0, 0, 0]


def test_watching_goes_on_through_an_outage_and_ends_with_the_last_verdict(tmp_path):
    with Up(tmp_path, "bn-def") as up:
        words = [ODDSTREE, "status", "--watch", "--json", "--data", up.data]
        with subprocess.Popen(words, env=environment(), stdout=subprocess.PIPE) as watch:
            try:
                reports = map(json.loads, watch.stdout)
                assert any(report["healthy"] for report in reports)
                up.stop()
                assert any("No `oddstree up`" in report.get("message", "") for report in reports)
            finally:
                watch.terminate()
                watch.communicate()
    assert watch.returncode == 1
