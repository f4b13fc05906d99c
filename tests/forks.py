"""Real processes that start at once: they are forked from a server that has loaded the product.

The tests in `system/`, `deploy/` and `docs/` start the installed program from nothing instead.
"""

import atexit
import multiprocessing
import os
import threading

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.preloaded"])


class Forked:
    """Calls `function` in a process that ends when the tests do. `log` spans all its lives.

    `prelude` is called there first, to change the product's settings or to break it.
    """

    def __init__(self, function, *arguments, log=None, prelude=None):
        self.log, self._call = log, (prelude, function, arguments)
        if log:
            log.touch()
        self.start()

    def start(self):
        self._process = _FORKS.Process(target=_live, args=(*self._call, self.log, dict(os.environ)))
        self._process.start()
        atexit.register(self._process.kill)  # Or multiprocessing would wait for it to end.
        self.pid = self._process.pid

    def is_alive(self):
        return self._process.is_alive()

    def send_signal(self, number):
        os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()
        return self.wait()

    def wait(self, timeout=None):
        """Its exit status, or None if it is still running after `timeout`."""
        self._process.join(timeout)
        return self._process.exitcode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def _live(prelude, function, arguments, log, environment):
    os.environ.clear()
    os.environ.update(environment)
    if log:
        with log.open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
    threading.Thread(target=_end_with_the_tests, daemon=True).start()
    if prelude:
        prelude()
    function(*arguments)


def _end_with_the_tests():
    multiprocessing.parent_process().join()
    os._exit(1)
