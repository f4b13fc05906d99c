"""What can go wrong with a process's machine: its clock steps, or its disk fills."""

import os
import shutil
import signal
import struct
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import psutil
import pytest

from oddstree.journal.connection.server import RedisServer

DAY = 24 * 3600
is_supported = sys.platform == "linux" and shutil.which("cc") is not None
supported = pytest.mark.skipif(not is_supported, reason="needs Linux and a C compiler")


class FaultyRedis(RedisServer):
    """A Redis whose clock can be set, and which takes a limit on its files for a full disk."""

    def __init__(self, folder):
        super().__init__(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self._offset, self._library = folder / "clock-offset", folder / "clock.so"
        self._offset.write_bytes(bytes(8))
        source = Path(__file__).with_name("clock.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", self._library, source], check=True)

    def _launch(self, program):
        variables = {"LD_PRELOAD": str(self._library), "CLOCK_OFFSET_FILE": str(self._offset)}
        # With this signal blocked, a write past the limit fails as one to a full disk does.
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGXFSZ])
        try:
            with mock.patch.dict(os.environ, variables):
                super()._launch(program)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)

    @contextmanager
    def clock_moved(self, seconds):
        with self._offset.open("r+b", buffering=0) as file:
            os.pwrite(file.fileno(), struct.pack("q", seconds), 0)
            try:
                yield
            finally:
                os.pwrite(file.fileno(), bytes(8), 0)

    def newest_aof(self):
        files = self.folder.glob("appendonlydir/*.incr.aof")
        return max(files, key=lambda path: int(path.name.split(".")[-3]))


def limit_files(pid, size):
    """The process, and those that it starts, cannot write past `size`. `None` lifts the limit."""
    soft = psutil.RLIM_INFINITY if size is None else size
    psutil.Process(pid).rlimit(psutil.RLIMIT_FSIZE, (soft, psutil.RLIM_INFINITY))
