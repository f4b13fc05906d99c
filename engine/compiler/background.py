"""Starts the process that compiles. It outlives a short program, and Ctrl-C does not reach it."""

import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from oddstree.engine.compiler import cache

_MOST_STARTS = 2
"""A compiler may have been killed. When a second leaves kernels undone, a third would too."""

log = logging.getLogger("oddstree.kernels")


class Compiler:
    """All processes that want the same kernels share one, which holds a lock on its log."""

    def __init__(self) -> None:
        self._started: list[subprocess.Popen[bytes]] = []
        self._has_failed = False

    def ensure(self, job: str, modules: Iterable[str], is_undone: Callable[[], object]) -> bool:
        """Starts a compiler unless one is at work on this `job`. False if none can be had."""
        root = cache.roots().writable
        if root is None or self._has_failed:
            return False
        if self._started and self._started[-1].poll() is None:
            return True
        path = root / f"{job}.log"
        try:
            root.mkdir(exist_ok=True)
            with path.open("a") as output:
                # A compiler may have finished just before the lock was taken.
                if not (cache.lock(output, wait=False) and is_undone()):
                    return True
                if len(self._started) < _MOST_STARTS:
                    self._start(modules, root, output.fileno())
                    return True
            log.warning("The kernels could not be compiled in the background. See %s.", path)
        except OSError as error:
            log.warning("The kernels could not be compiled in the background: %s", error)
        self._has_failed = True
        return False

    def _start(self, modules: Iterable[str], root: Path, output: int) -> None:
        search = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        variables = os.environ | {
            "PYTHONPATH": search,
            "PYTHONOPTIMIZE": str(sys.flags.optimize),  # -O changes a kernel's hash.
            "NUMBA_CACHE_DIR": str(root.parent),
        }
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "oddstree.engine.compiler", *modules],
            cwd=root,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        self._started.append(process)
