"""Caddy as a TLS proxy on loopback, with a certificate of its own and no admin endpoint."""

import json
import os
import socket
import subprocess

from tests.waiting import wait_until


class Caddy:
    """A restart keeps the port."""

    def __init__(self, upstream_url, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._address = free.getsockname()
        self.url, self._folder = f"https://127.0.0.1:{self._address[1]}", folder
        key, certificate = folder / "key.pem", folder / "certificate.pem"
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        names = "-subj /CN=console -addext subjectAltName=IP:127.0.0.1"
        files = "-keyout", key, "-out", certificate
        subprocess.run([*request.split(), *names.split(), *files], check=True, capture_output=True)
        upstream = {"dial": upstream_url.removeprefix("http://")}
        server = {
            "listen": [self.url.removeprefix("https://")],
            "protocols": ["h1", "h2"],
            "automatic_https": {"disable": True},
            "tls_connection_policies": [{}],
            "routes": [{"handle": [{"handler": "reverse_proxy", "upstreams": [upstream]}]}],
        }
        loaded = {"load_files": [{"certificate": str(certificate), "key": str(key)}]}
        config = {
            "admin": {"disabled": True, "config": {"persist": False}},
            "apps": {
                "http": {"servers": {"console": server}},
                "tls": {"certificates": loaded, "disable_ocsp_stapling": True},
            },
        }
        (folder / "caddy.json").write_text(json.dumps(config))

    def start(self):
        homes = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(self._folder))
        self._process = subprocess.Popen(
            ["caddy", "run", "--config", self._folder / "caddy.json"],
            env={"PATH": os.environ["PATH"], **homes},
        )
        wait_until(self._is_listening, ignoring=ConnectionError)

    def _is_listening(self):
        assert self._process.poll() is None, "Caddy has stopped."
        socket.create_connection(self._address).close()
        return True

    def kill(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
