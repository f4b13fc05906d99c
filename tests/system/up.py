"""Runs `oddstree up` as a person would, and finds the processes that it starts."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from oddstree import Client
from tests.waiting import wait_until

ODDSTREE = Path(sys.executable).with_name("oddstree")
START_SECONDS = 180


def environment(**variables):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("ODDSTREE_")}
    return kept | variables


def oddstree(*words, status=0, program=ODDSTREE, **variables):
    done = subprocess.run(
        [program, *map(str, words)],
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=START_SECONDS,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


class Up:
    """`up` in its own session, on a free port, with `home` as its working folder."""

    def __init__(self, home, *words, port=0, program=ODDSTREE, **variables):
        self.data = home / "data"
        self._transcript = home / "transcript"
        self._token = variables.get("ODDSTREE_OPERATOR_TOKEN")
        with self._transcript.open("w") as transcript:
            self.process = subprocess.Popen(
                [program, "up", *map(str, words), "--port", str(port)],
                cwd=home,
                env=environment(**variables),
                stdin=subprocess.DEVNULL,
                stdout=transcript,
                stderr=transcript,
                start_new_session=True,
            )

    def __enter__(self):
        try:
            wait_until(self._has_started, START_SECONDS)
        except BaseException:
            self.stop()
            raise
        self.url = (self.data / "up.lock").read_text()
        self.port = int(self.url.rpartition(":")[2])
        self.token = self._token or (self.data / "operator-token").read_text().strip()
        self.client = Client(self.url, self.token)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.stop()

    def _has_started(self):
        assert self.process.poll() is None, self.output()
        return "Ctrl-C stops everything" in self.output()

    def output(self):
        return self._transcript.read_text()[:20_000]

    def stop(self):
        """Presses Ctrl-C, which a terminal sends to the whole group. Returns the exit status."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)
        return self.process.wait(90)

    def family(self):
        """The ids of `up`, its parts and Redis."""
        parts = children(self.process.pid)
        return [self.process.pid, *parts, *(pid for part in parts for pid in children(part))]

    def leader(self):
        """The id of the worker's process."""
        leader = wait_until(lambda: self.client.status().leader)
        (pid,) = {int(n) for n in re.findall(r"\d+", leader)} & set(children(self.process.pid))
        return pid

    def pasted(self):
        """Runs the suggested commands in a shell elsewhere, without this environment's PATH."""
        suggestions = self.output().partition("another terminal")[2].split("\n\n")[1]
        done = subprocess.run(
            ["/bin/sh", "-ec", suggestions],
            cwd="/",
            env=environment(PATH=os.defpath, ODDSTREE_TOKEN=self._token or ""),
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, suggestions + done.stderr
        return done.stdout


def children(pid):
    try:
        return alive(child.pid for child in psutil.Process(pid).children())
    except psutil.NoSuchProcess:
        return []


def alive(pids):
    found = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                found.append(pid)
    return found


def compilers_among(pids):
    found = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            if "oddstree.engine.compiler" in psutil.Process(pid).cmdline():
                found.append(pid)
    return found
