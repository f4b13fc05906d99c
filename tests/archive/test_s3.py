"""The archive in a bucket of a real S3 server, which runs on loopback."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx
import pytest

from oddstree.journal import Journal, settings
from oddstree.journal.archive.restoring import ArchivedLog
from oddstree.journal.archive.storage import open_storage
from oddstree.journal.errors import ArchiveUnavailable, BrokenChain
from oddstree.worker.jobs import tasks
from tests.archive.logs import readings, traded
from tests.cluster.ports import reserved_port
from tests.journal.markets import edits, work
from tests.waiting import wait_until
from tests.worker.running import ended, jobs_process, process

ADDRESS = "s3://markets/old events"


@pytest.fixture
def endpoint(monkeypatch):
    """Every address that the library could use is on loopback."""
    url = f"http://127.0.0.1:{reserved_port()}"
    for name in list(os.environ):
        if name.startswith("AWS_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    variables = {"ENDPOINT_URL": url, "METADATA_ENDPOINT": url, "REGION": "us-east-1"}
    for name, value in (variables | {"ACCESS_KEY_ID": "a", "SECRET_ACCESS_KEY": "hush"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    return url


@pytest.fixture
def s3(endpoint):
    port = endpoint.rpartition(":")[2]
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port]
    with process(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        bucket = f"{endpoint}/markets"
        wait_until(lambda: httpx.put(bucket, timeout=90).is_success, ignoring=httpx.TransportError)
        yield server


@pytest.mark.usefixtures("small_segments")
def test_a_bucket_serves_as_a_folder_does(
    s3, journal, redis_url, redis_server, tmp_path, monkeypatch
):
    monkeypatch.setattr(settings, "ARCHIVE_REST", 0)
    traded(journal)
    before = readings(journal)
    with (
        Journal(redis_url, journal.market, ADDRESS) as market,
        Journal(redis_url, journal.market) as reader,
        Journal(redis_server.url, journal.market) as restored,
    ):
        assert tasks.archive(market, keep_events=30)["archived"] == 140
        assert readings(reader) == before
        with jobs_process(redis_url, market.market, tmp_path, archive=ADDRESS, keep_events=10):
            wait_until(lambda: reader.status().archived == 160)
            assert ended(reader, reader.jobs.request("full_audit")).result["ok"]

        archived = ArchivedLog(ADDRESS, journal.market)
        archived.restore(restored, archived.events(), keep_events=10)
        assert list(restored.log.read()) == before["all"]

        second = list(market.archive.catalog.segments(range(100)))[1]
        path, storage = (
            f"{market.archive.catalog.state().folder}/{second.name}",
            market.archive.storage(),
        )
        storage.write(path, storage.read(path)[:100])
        assert f"{second.name}, which has been altered" in tasks.audit(reader, full=True)["message"]
        with pytest.raises(BrokenChain, match="altered"):
            reader.log.fetch([99])
        storage._store.delete(path)
        assert f"{second.name}, which is missing" in tasks.audit(reader, full=True)["message"]

        with pytest.raises(ArchiveUnavailable, match="NoSuchBucket"):
            open_storage("s3://no-such-bucket").write("file", b"")
        reader.alarms.clear()
        for address, why in (
            ("s3://no-such-bucket", "NoSuchBucket"),
            ("s3://markets/x", "no folder"),
        ):
            with Journal(redis_url, journal.market, address) as lost:
                with pytest.raises(ArchiveUnavailable, match=why):
                    lost.log.fetch([1])
                with pytest.raises(ArchiveUnavailable, match=why):
                    tasks.audit(lost, full=True)
        assert reader.status().alarms == []
        s3.kill()
        s3.wait()
        assert work(market, *edits(3))[-1].receipt
        with pytest.raises(ArchiveUnavailable):
            tasks.archive(market, keep_events=1)
        assert "s3://markets" in market.status().archive_trouble
        assert "hush" not in market.status().archive_trouble


@contextmanager
def serving(endpoint, handler):
    """A server of the test's own, for what moto cannot do."""
    with ThreadingHTTPServer(("127.0.0.1", int(endpoint.rpartition(":")[2])), handler) as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield
        finally:
            server.shutdown()


class Expired(BaseHTTPRequestHandler):
    def do_GET(self):
        body = (
            b'<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>ExpiredToken</Code><Message>'
            b"The provided token has expired.</Message><Token-0>hush</Token-0></Error>"
        )
        self.send_response(400)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def test_an_error_keeps_its_code_and_not_the_token_that_it_repeats(endpoint):
    with serving(endpoint, Expired), pytest.raises(ArchiveUnavailable) as raised:
        open_storage(ADDRESS).read("file")
    assert str(raised.value).endswith(
        "cannot be used: ExpiredToken: The provided token has expired."
    )


def test_the_endpoint_for_s3_alone_may_be_plain_http(endpoint, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", endpoint)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"https://127.0.0.1:{reserved_port()}")
    with serving(endpoint, Expired), pytest.raises(ArchiveUnavailable, match="ExpiredToken"):
        open_storage(ADDRESS).read("file")


class Slow(BaseHTTPRequestHandler):
    """Keeps one object, and moves it at 1 Mbit/s."""

    PIECE, PAUSE = 12_500, 0.1

    def do_PUT(self):
        self.server.pieces = []
        for _ in range(int(self.headers["Content-Length"]) // self.PIECE):
            self.server.pieces.append(self.rfile.read(self.PIECE))
            time.sleep(self.PAUSE)
        self.answer([])

    def do_GET(self):
        self.answer(self.server.pieces)

    def answer(self, pieces):
        self.send_response(200)
        self.send_header("ETag", '"1"')
        self.send_header("Content-Length", str(len(pieces) * self.PIECE))
        self.end_headers()
        for piece in pieces:
            self.wfile.write(piece)
            time.sleep(self.PAUSE)


@pytest.mark.long
def test_a_segment_may_take_longer_than_the_timeout_on_a_slow_link(endpoint, monkeypatch):
    monkeypatch.setattr(settings, "ARCHIVE_TIMEOUT", 5)
    data = os.urandom(70 * Slow.PIECE)  # 7 s each way.
    with serving(endpoint, Slow):
        storage = open_storage(ADDRESS)
        storage.write("segment", data)
        assert storage.read("segment") == data


def test_a_bucket_needs_credentials_unless_the_role_is_asked_for(endpoint, monkeypatch):
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(ArchiveUnavailable, match=r"AWS_SECRET_ACCESS_KEY.*credentials=role"):
        open_storage(ADDRESS)
