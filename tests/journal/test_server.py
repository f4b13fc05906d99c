import subprocess
import sys

import pytest

from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer, ServerError, find_server
from oddstree.journal.errors import BadAddress, RedisUnavailable, UnsafeRedis
from tests.cluster.ports import reserved_port

REAL_SERVER = find_server()


def test_data_outlives_a_killed_server_and_the_client_reconnects(redis_server):
    journal = Journal(redis_server.url)
    journal.store.require_safe()
    secret, token = journal.tokens.create("auditor")
    redis_server.process.kill()
    redis_server.process.wait()
    with pytest.raises(RedisUnavailable):
        journal.tokens.look_up(secret)
    redis_server.start()
    assert journal.tokens.look_up(secret) == token


def test_a_folder_in_use_is_refused_and_its_server_left_alone(redis_server):
    with pytest.raises(ServerError, match="in use"):
        RedisServer(redis_server.folder).start()
    assert Journal(redis_server.url).store.call("PING") == b"PONG"


def test_a_server_that_outlived_its_owner_is_replaced(tmp_path):
    owner = """
import os, pathlib, sys
from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer
server = RedisServer(pathlib.Path(sys.argv[1])).start()
Journal(server.url).store.call("SET", "kept", "yes")
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", owner, tmp_path], check=True)
    server = RedisServer(tmp_path)
    store = Journal(server.url).store
    survivor = store.info("server")["process_id"]
    with server:
        assert store.info("server")["process_id"] == str(server.process.pid) != survivor
        assert store.call("GET", "kept") == b"yes"


@pytest.mark.parametrize("name", ["d" * 150, "a b?#%41é"])
def test_any_folder_name_works(tmp_path_factory, name):
    with RedisServer(tmp_path_factory.mktemp("r") / name) as server:
        assert Journal(server.url).store.call("PING") == b"PONG"
    assert not server.socket.exists()


@pytest.mark.parametrize(
    ("managers", "release", "user", "advice"),
    [
        ("apt-get conda", "debian 12", 1000, "sudo apt-get install redis-server"),
        ("apt-get", "ubuntu 24.04", 0, "apt-get install redis-server"),
        ("apt-get conda", "ubuntu 22.04", 1000, "conda install -c conda-forge redis-server"),
        ("apt-get", "debian 11", 1000, "see https://redis.io/downloads for version 7 or later"),
        ("dnf", "fedora 42", 1000, "sudo dnf install valkey"),
        ("brew", "", 1000, "brew install redis"),
    ],
)
def test_without_a_server_the_error_has_this_systems_command(
    tmp_path, monkeypatch, managers, release, user, advice
):
    for manager in managers.split():
        (tmp_path / manager).touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("os.geteuid", lambda: user)
    facts = dict(zip(["ID", "VERSION_ID"], release.split(), strict=False))
    monkeypatch.setattr("platform.freedesktop_os_release", lambda: facts)
    with pytest.raises(ServerError, match=f"Install one: {advice}$"):
        RedisServer(tmp_path).start()


def test_a_server_that_fails_to_start_is_quoted(tmp_path):
    with pytest.raises(ServerError, match="no-such-option"):
        RedisServer(tmp_path, ["--no-such-option", "1"]).start()


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("maxmemory-policy", "allkeys-lru"),
        ("appendonly", "no"),
        ("appendfsync", "everysec"),
        ("no-appendfsync-on-rewrite", "yes"),
    ],
)
def test_a_redis_that_could_lose_the_log_is_refused(redis_server, setting, value):
    store = Journal(redis_server.url).store
    store.call("CONFIG", "SET", setting, value)
    with pytest.raises(UnsafeRedis, match=f"Set {setting} "):
        store.require_safe()


def test_a_redis_that_withholds_config_is_judged_by_info(tmp_path):
    with RedisServer(tmp_path, ["--rename-command", "CONFIG", ""]) as server:
        store = Journal(server.url).store
        with pytest.raises(RedisUnavailable, match="unknown command"):
            store.call("CONFIG", "GET", "appendfsync")
        store.require_safe()


def test_a_password_works_and_stays_out_of_errors(tmp_path):
    port = reserved_port()
    with RedisServer(tmp_path, ["--port", str(port), "--bind", "127.0.0.1"]) as server:
        Journal(server.url).store.call("CONFIG", "SET", "requirepass", "s@cret")
        assert Journal(f"redis://:s%40cret@127.0.0.1:{port}/1").store.call("PING") == b"PONG"
        for url in (f"redis://:hush@127.0.0.1:{port}", f"{server.url}?password=hush"):
            with pytest.raises(RedisUnavailable) as raised:
                Journal(url).store.call("PING")
            assert "hush" not in str(raised.value)


@pytest.mark.parametrize(
    "url",
    [
        "127.0.0.1:1",
        "http://:hush@127.0.0.1",
        "redis://:hush@127.0.0.1:port",
        "redis://127.0.0.1?hush=1",
        "redis+sentinel://:hush@127.0.0.1:1",
        "redis+cluster://:hush@",
        "redis+ring://:hush@127.0.0.1",
    ],
)
def test_a_malformed_url_is_refused_without_being_repeated(url):
    with pytest.raises(BadAddress) as raised:
        Journal(url)
    assert "hush" not in str(raised.value)


@pytest.mark.parametrize("name", ["", "a}b", "a b", "../a", "a\n", "a" * 65])
def test_a_name_that_could_leave_its_hash_tag_or_folder_is_refused(redis_url, name):
    with pytest.raises(BadAddress):
        Journal(redis_url, name)


def test_the_server_starts_in_a_locale_that_every_machine_has(tmp_path, monkeypatch):
    monkeypatch.setenv("LANG", "xx_XX.UTF-8")
    monkeypatch.setenv("LC_ALL", "xx_XX.UTF-8")
    program = stand_in(tmp_path, "redis-server", monkeypatch)
    with RedisServer(tmp_path / "redis"):
        assert program.with_suffix(".ran").read_text() == "C\n"


def stand_in(folder, name, monkeypatch):
    """A program first on PATH, which notes its locale and then runs the real server."""
    program = folder / name
    program.write_text(f'#!/bin/sh\necho "$LC_ALL" >"$0.ran"\nexec {REAL_SERVER} "$@"\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    return program


def test_a_folder_goes_back_to_the_server_that_made_it(tmp_path, monkeypatch):
    redis = stand_in(tmp_path, "redis-server", monkeypatch)
    with RedisServer(tmp_path / "data"):
        (base,) = tmp_path.glob("data/appendonlydir/*.base.rdb")
    base.write_bytes(b"VALKEY999\xfa\x0avalkey-ver\x059.1.0")  # A version that no server reads.
    with pytest.raises(ServerError, match="Install valkey-server") as raised:
        RedisServer(tmp_path / "data").start()
    assert "--fix" not in str(raised.value)

    redis.with_suffix(".ran").unlink()
    stand_in(tmp_path, "valkey-server", monkeypatch)
    with pytest.raises(ServerError, match="did not start"):
        RedisServer(tmp_path / "data").start()
    assert [path.stem for path in tmp_path.glob("*.ran")] == ["valkey-server"]
