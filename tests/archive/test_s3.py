"""The archive in a bucket of a real S3 server, which runs on loopback."""

import os
import subprocess
import sys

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

        with pytest.raises(ArchiveUnavailable, match="bucket"):
            open_storage("s3://no-such-bucket").write("file", b"")
        s3.kill()
        s3.wait()
        assert work(market, *edits(3))[-1].receipt
        with pytest.raises(ArchiveUnavailable):
            tasks.archive(market, keep_events=1)
        assert "s3://markets" in market.status().archive_trouble
        assert "hush" not in market.status().archive_trouble


def test_a_bucket_needs_credentials_unless_the_role_is_asked_for(endpoint, monkeypatch):
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(ArchiveUnavailable, match=r"AWS_SECRET_ACCESS_KEY.*credentials=role"):
        open_storage(ADDRESS)
