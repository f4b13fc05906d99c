"""What an API process does with its connections and its open files."""

import asyncio
import os
import resource
import socket
from contextlib import ExitStack
from functools import partial

import httpx
import psutil
import pytest
import uvicorn
from uvicorn.server import ServerState

from oddstree.producer.fairness.forking import Child
from oddstree.producer.http.protocol import GuardedProtocol
from tests.stack import OPERATOR_TOKEN, PATIENCE, Api
from tests.waiting import wait_until


def limit_open_files(soft, hard):
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def test_streams_and_idle_connections_cannot_use_up_the_open_files(stack, market, tmp_path):
    prelude = partial(limit_open_files, 64, 128)
    with Api(stack.redis_url, tmp_path, prelude=prelude, markets=[market.name]) as api:
        http, address = market.raw(api=api), ("127.0.0.1", httpx.URL(api.url).port)
        wait_until(lambda: http.get("prices").is_success)

        def ask(path):
            connection = held.enter_context(socket.create_connection(address, PATIENCE))
            token = f"Authorization: Bearer {OPERATOR_TOKEN}"
            connection.sendall(f"GET {path} HTTP/1.1\r\n{token}\r\n\r\n".encode())
            return int(connection.recv(12).split()[1])

        stream = f"/v1/markets/{market.name}/stream"
        with ExitStack() as held:
            assert [ask(stream) for _ in range(66)] == [200] * 64 + [503] * 2
            assert ask("/healthz") == 200
            assert api.log.read_text().count('"streams": 64, "open_files": 128') == 1

            for _ in range(70):
                last = held.enter_context(socket.create_connection(address, PATIENCE))
            assert last.recv(12) == b"HTTP/1.1 503"
            assert '"connections": 96' in api.log.read_text()
            assert http.post(
                "edits", json={"user": "amy", "target": {"beta": "yes"}, "to": 0.6}
            ).is_success

        wait_until(lambda: psutil.Process(api.pid).num_fds() < 64)
        with ExitStack() as held:
            wait_until(lambda: ask(stream) == 200)


def is_open(number):
    try:
        return bool(os.fstat(number))
    except OSError:
        return False


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_closes_its_parents_files_under_a_huge_limit(monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda _: 2**63 - 1)
    with ExitStack() as held:
        files = [held.enter_context(socket.socket()) for _ in range(4)]
        for middle in files[1:3]:  # The child's pipe takes their numbers.
            middle.close()
        around = files[0].fileno(), files[3].fileno()
        assert Child(lambda: list(map(is_open, around))).result() == [False, False]


def test_an_offer_is_declined_wherever_packets_end_and_no_body_is_changed():
    body = b"a\r\nUpgrade: h2c\r\n"
    offer = b"Connection: Upgrade\r\nUPGRADE: h2c\r\nupgrade: other\r\n"
    request = b"POST / HTTP/1.1\r\n%bContent-Length: %d\r\n\r\n%b" % (offer, len(body), body)

    async def bodies_received(cut):
        received = asyncio.Queue()

        async def app(scope, receive, send):
            whole, more = b"", True
            while more:
                message = await receive()
                whole, more = whole + message["body"], message["more_body"]
            await send({"type": "http.response.start", "status": 204})
            await send({"type": "http.response.body"})
            received.put_nowait(whole)

        config = uvicorn.Config(app, ws="none", log_config=None)
        guard = GuardedProtocol(config=config, server_state=ServerState(), app_state={})
        ours, theirs = socket.socketpair()
        with theirs:
            loop = asyncio.get_running_loop()
            transport, _ = await loop.connect_accepted_socket(lambda: guard, ours)
            guard.data_received(request[:cut])
            guard.data_received(request[cut:] + request)
            bodies = [await asyncio.wait_for(received.get(), PATIENCE) for _ in range(2)]
            transport.close()
        return bodies

    for cut in range(len(request)):
        assert asyncio.run(bodies_received(cut)) == [body, body], cut
