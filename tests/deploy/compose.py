"""Runs the services of docker-compose.yml as plain processes, where there is no Docker engine.

Commands, variables and health checks are the file's own. Only hosts, ports and paths are replaced.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from oddstree.journal.connection.server import find_server
from tests.cluster.ports import reserved_port
from tests.system.up import environment
from tests.waiting import wait_until
from tests.worker.running import process

ROOT = Path(__file__).parents[2]
PATH = os.pathsep.join(
    [str(Path(sys.executable).parent), os.environ["PATH"], str(ROOT / ".tools/bin")]
)


def program(name):
    return shutil.which(name, path=PATH) or pytest.skip(f"needs {name}: sh scripts/setup.sh deploy")


@cache
def _compose():
    docker = shutil.which("docker")
    if (
        docker
        and not subprocess.run([docker, "compose", "version"], capture_output=True).returncode
    ):
        return docker, "compose"
    return (program("docker-compose"),)


def make_env(folder):
    subprocess.run(["sh", ROOT / "deploy/make-env.sh"], cwd=folder, check=True)
    return folder / ".env"


def config(env_file, *options, shell=()):
    """`docker compose config`, which needs no engine. Raises `ValueError` with its complaint."""
    done = subprocess.run(
        [*_compose(), "--env-file", env_file, *options, "config", "--format", "json"],
        cwd=ROOT,
        env={name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}
        | dict(shell),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise ValueError(done.stderr)
    return json.loads(done.stdout)


class Deployment(ExitStack):
    def __init__(self, services, folder):
        super().__init__()
        self.services, self.folder, self.processes = services, folder, {}
        self.ports = {"6379": str(reserved_port()), "8000": str(reserved_port())}

    def up(self, *names):
        """Starts each service once those that it depends on allow it, and waits for its health."""
        for name in names or self.services:
            self.start(name)
        for name in names or self.services:
            self._await(name, healthy=self.services[name]["restart"] != "no")

    def start(self, name):
        if name in self.processes:
            return
        for other, need in self.services[name].get("depends_on", {}).items():
            self.start(other)
            self._await(other, healthy=need["condition"] == "service_healthy")
        first, *rest = command = self.services[name]["command"]
        if first == "redis-server":
            command = [find_server(), *rest, "--bind", "127.0.0.1", "--port", "6379"]
        else:
            command = [*_entrypoint(), *command]
        log = self.enter_context((self.folder / f"{name}.log").open("ab"))
        words, options = self._inside(name, command)
        self.processes[name] = self.enter_context(process(words, stdout=log, stderr=log, **options))

    def stop(self, name):
        """Returns the exit status."""
        child = self.processes.pop(name)
        child.terminate()
        return child.wait()

    def exec(self, name, *command, stdin=""):
        if command[0] == "redis-cli":  # Its default port is not this deployment's.
            command = ("redis-cli", "-p", "6379", *command[1:])
        words, options = self._inside(name, command)
        return subprocess.run(words, input=stdin, capture_output=True, text=True, **options)

    def healthy(self, name):
        form, *check = self.services[name]["healthcheck"]["test"]
        shell = ["sh", "-c"] if form == "CMD-SHELL" else []
        return self.exec(name, *shell, *check).returncode == 0

    def localized(self, name, text):
        """`text` as it must read outside the service's container."""
        paths = {"/tmp": self._made(name)}
        for volume in self.services[name].get("volumes", ()):
            is_named, source = volume["type"] == "volume", volume["source"]
            paths[volume["target"]] = self._made(f"volume-{source}") if is_named else source
        text = re.sub(r"(?<![^\s])/\w+", lambda top: str(paths.get(top[0], top[0])), text)
        text = re.sub(r"\b(redis|api)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        return re.sub(r"(?<![^\s:])(6379|8000)\b", lambda port: self.ports[port[0]], text)

    def _inside(self, name, command):
        declared = self.services[name].get("environment", {})
        variables = {key: self.localized(name, value) for key, value in declared.items() if value}
        home = self.localized(name, "/data" if name == "redis" else "/tmp")
        env = environment(**variables, PATH=PATH)
        return [self.localized(name, word) for word in command], {"cwd": home, "env": env}

    def _await(self, name, *, healthy):
        child, log = self.processes[name], self.folder / f"{name}.log"
        if healthy:
            # Each check starts a process, which takes time from the service that is starting.
            wait_until(lambda: child.poll() is not None or self.healthy(name), 300, every=0.5)
        else:
            child.wait()
        assert child.poll() == (None if healthy else 0), log.read_text()

    def _made(self, name):
        (self.folder / name).mkdir(exist_ok=True)
        return self.folder / name


def _entrypoint():
    return json.loads(re.search(r"^ENTRYPOINT (.*)", (ROOT / "Dockerfile").read_text(), re.M)[1])
