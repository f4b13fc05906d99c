"""The API and `Client` when Redis, the network or the process fails."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import httpx
import pytest

from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer
from oddstree.producer.contract import api_limits
from oddstree.worker.jobs import tasks
from oddstree.worker.loop import Worker
from tests.api.conftest import LAUNCH, edit, with_traders
from tests.api.test_stream import receipts, until
from tests.stack import PATIENCE, Api, Stack
from tests.waiting import wait_until


def status_of(api, path):
    return httpx.get(api.url + path, timeout=PATIENCE, trust_env=False).status_code


@contextmanager
def leading_with_a_missing_replica(redis_url, name):
    stop = threading.Event()
    with Journal(redis_url, name) as journal, ThreadPoolExecutor() as pool:
        pool.submit(Worker(journal, replicas=1).run, stop)
        try:
            yield
        finally:
            stop.set()


def test_the_api_explains_a_full_absent_or_unreplicated_redis_and_heals(tmp_path):
    with (
        RedisServer(tmp_path / "redis") as redis,
        Stack(redis.url, tmp_path, markets=["m"]) as stack,
    ):
        assert (status_of(stack.api, "/healthz"), status_of(stack.api, "/readyz")) == (200, 503)
        assert status_of(stack.api, "/servingz") == 503
        market = with_traders(stack.open(LAUNCH, name="m"))
        assert status_of(stack.api, "/readyz") == 200
        updates = market.operator.watch()
        next(updates)

        market.journal.store.call("CONFIG", "SET", "maxmemory", 1)
        full = market.http.post("edits", json=edit("amy", 0.6))
        assert (full.status_code, full.json()["reason"]) == (503, "storage_full")
        assert status_of(stack.api, "/readyz") == 503
        assert status_of(stack.api, "/servingz") == 200
        assert market.operator.close("rain").seq == 3
        assert not market.operator.status().healthy

        redis.process.kill()
        wait_until(lambda: market.http.get("prices").status_code == 503)
        assert status_of(stack.api, "/servingz") == 503
        away = market.http.post("edits", json=edit("amy", 0.6))
        assert (away.json()["reason"], away.headers["Retry-After"]) == ("unavailable", "1")
        assert str(tmp_path) not in away.text
        assert 'oddstree_up{market="m"} 0' in market.http.get(f"{stack.api.url}/metrics").text

        with ThreadPoolExecutor() as pool:
            receipt = pool.submit(market.operator.edit, **edit("amy", 0.7))
            redis.start()
            assert receipt.result().seq == 4
        assert receipts(until(updates, 4)) == [3, 4]

        market.stop_worker()
        assert (status_of(stack.api, "/servingz"), status_of(stack.api, "/readyz")) == (200, 503)

        market.journal.store.call("CONFIG", "SET", "maxmemory", 0)
        with leading_with_a_missing_replica(redis.url, "m"):
            market.http.post("edits?wait=0", json=edit("amy", 0.8))
            wait_until(lambda: "replicas" in market.http.get(f"{stack.api.url}/readyz").text)
            assert status_of(stack.api, "/readyz") == 503
        market.start_worker()
        wait_until(lambda: status_of(stack.api, "/readyz") == 200)


def list_markets_every_time():
    api_limits.LISTING_SECONDS = 0


def test_an_api_that_serves_every_market_has_metrics_while_redis_is_away(redis_server, tmp_path):
    with Stack(redis_server.url, tmp_path, prelude=list_markets_every_time) as stack:
        market = stack.open(LAUNCH, name="m")
        redis_server.stop()
        assert 'oddstree_up{market="m"} 0' in market.http.get(f"{stack.api.url}/metrics").text
        assert status_of(stack.api, "/readyz") == 503


def test_the_replica_starts_over_when_the_log_is_replaced(market):
    market.operator.edit(**edit("amy", 0.7))
    assert len(market.operator.price_history("beta")) == 2
    market.stop_worker()
    kept, store = market.journal.log.page(-1, 3), market.journal.store
    store.call("DEL", *store.call("KEYS", f"*{market.name}*"))
    market.journal.log.restore(kept)
    market.start_worker()
    wait_until(lambda: market.operator.prices()["beta"]["yes"] == pytest.approx(0.5))
    assert market.operator.edit(**edit("bob", 0.2)).seq == 3
    history = market.operator.price_history("beta")
    assert [point.prices["yes"] for point in history] == pytest.approx([0.5, 0.2])


def test_an_edit_whose_reply_is_lost_is_applied_once(stack, market):
    """A relay passes each request on, and hangs up in place of the first two answers."""
    target = ("127.0.0.1", httpx.URL(stack.api.url).port)

    def relay(listener):
        for attempt in range(3):
            with listener.accept()[0] as near, socket.create_connection(target) as far:
                request = b""
                while not request.endswith(b"}"):
                    request += near.recv(2**16)
                far.sendall(request)
                answer = b""
                while not answer.endswith(b"}"):
                    answer += far.recv(2**16)
                if attempt == 2:
                    near.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=[listener], daemon=True).start()
        flaky = SimpleNamespace(url=f"http://127.0.0.1:{listener.getsockname()[1]}")
        receipt = market.connect(api=flaky).edit(**edit("amy", 0.7))
    assert (receipt.seq, receipt.before) == (3, pytest.approx(0.5))
    assert market.operator.status().seq == 3


def drain_briefly():
    api_limits.DRAIN_SECONDS = 0.1


def test_sigterm_ends_streams_and_answers_those_who_wait(stack, market, tmp_path):
    with Api(stack.redis_url, tmp_path, prelude=drain_briefly) as api:
        market.connect(api=api).prices()
        http = market.raw(api=api)
        market.stop_worker()
        with ThreadPoolExecutor() as pool, http.stream("GET", "stream") as stream:
            waiting = pool.submit(http.post, "edits?wait=60", json=edit("amy", 0.7))
            wait_until(market.journal.queue.depth)
            api.terminate()
            assert b"event: prices" in stream.read()
            assert waiting.result().status_code == 202
        assert api.wait(PATIENCE) == 0
        assert '"error"' not in api.log.read_text()


@pytest.mark.parametrize("trouble", ["unreachable", "missing"])
def test_a_question_and_a_stream_go_on_without_the_archive(stack, market, tmp_path, trouble):
    folder, amy = tmp_path / "archive", market.client("trader", "amy")
    for to in 0.6, 0.7, 0.8:
        amy.edit(**edit("amy", to))
    with Journal(stack.redis_url, market.name, str(folder)) as journal:
        tasks.archive(journal, keep_events=1)

    def seen():
        update = next(market.client("trader", "amy").watch(after=2))
        trades = amy.question("beta").trades
        return [it.seq for it in trades], [it.seq for it in update.receipts], update.skipped

    assert seen() == ([5, 4, 3], [3, 4, 5], False)
    folder.rename(tmp_path / "away")
    if trouble == "unreachable":
        folder.touch()
    else:
        folder.mkdir()
    assert market.http.get("users/amy/history").json()["reason"] == "unavailable"
    assert seen() == ([5], [5], True)
