import shutil
import subprocess

import pytest

from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer, ServerError, find_server
from oddstree.journal.errors import RedisUnavailable
from tests.cluster.ports import reserved_port
from tests.waiting import wait_until
from tests.worker.running import process


def refusal(url):
    """Why a call fails. On a busy machine, that may be a timeout before the handshake ends."""
    with Journal(url) as journal, pytest.raises(RedisUnavailable) as error:
        journal.store.call("PING")
    return str(error.value)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is absent")
def test_every_kind_of_url_works_over_tls_and_checks_the_certificate(tmp_path):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = ["openssl", *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ["--bind", "127.0.0.1", "--port", "0", "--tls-auth-clients", "no"]
    tls += ["--tls-key-file", str(key), "--tls-cert-file", str(certificate)]
    tls += ["--tls-ca-cert-file", str(certificate), "--tls-replication", "yes"]
    port = reserved_port()
    options = f"--tls-port {port} --tls-cluster yes --cluster-enabled yes --cluster-port"
    server = RedisServer(tmp_path / "redis", [*tls, *options.split(), str(reserved_port())])
    try:
        server.start()
    except ServerError as error:
        if "Bad directive" not in str(error):
            raise
        pytest.skip("this Redis was built without TLS")

    watcher = reserved_port()
    (tmp_path / "sentinel.conf").write_text(
        f"sentinel monitor main 127.0.0.1 {port} 1\nrequirepass hush\nlogfile sentinel.log\n"
    )
    sentinel = [find_server(), "sentinel.conf", "--sentinel", *tls, "--tls-port", str(watcher)]
    try:
        with process(sentinel, cwd=tmp_path):
            Journal(server.url).store.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
            for url in (
                f"rediss://127.0.0.1:{port}?db=0",
                f"rediss+cluster://127.0.0.1:{port}?db=0",
                f"rediss+sentinel://127.0.0.1:{watcher}/main?sentinel_password=hush",
            ):
                store = Journal(f"{url}&ssl_ca_certs={certificate}").store
                info = wait_until(
                    lambda store=store: store.info("server"), ignoring=RedisUnavailable
                )
                assert int(info["process_id"]) == server.process.pid
                wait_until(lambda url=url: "CERTIFICATE_VERIFY_FAILED" in refusal(url))
    finally:
        server.stop()
