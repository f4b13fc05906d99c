"""`oddstree` commands as processes that are killed and started again.

They are forked from one server process that has imported everything, so a restart takes no seconds.
"""

import multiprocessing
import os
import sys

from oddstree.cli import main
from oddstree.engine.machine import warm_up
from oddstree.journal import settings as journal_settings
from oddstree.producer import server
from oddstree.worker import main as worker_main
from oddstree.worker import settings
from oddstree.worker.jobs import runner
from tests.stack import OPERATOR_TOKEN

_PRELOADED = server, worker_main, runner
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__])
warm_up()


class Part:
    """Its log spans all its lives. `lease` is the workers', in seconds."""

    def __init__(self, log, link, lease, *arguments):
        self.log, self.link = log, link
        self._arguments = log, lease, [*map(str, arguments), "--redis", link.url]
        log.touch()
        self.start()

    def start(self):
        self._born = self.log.stat().st_size
        self.process = _FORKS.Process(target=_run, args=self._arguments)
        self.process.start()

    def wait(self):
        self.process.join()
        return self.process.exitcode

    def kill(self):
        self.process.kill()
        return self.wait()

    def send_signal(self, number):
        os.kill(self.process.pid, number)

    def said(self, message):
        """How often it has logged this since it last started."""
        with self.log.open("rb") as log:
            log.seek(self._born)
            return log.read().count(b'"message": "%b"' % message.encode())


def _run(log, lease, words):
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    for name in [name for name in os.environ if name.startswith("ODDSTREE_")]:
        del os.environ[name]
    os.environ["ODDSTREE_OPERATOR_TOKEN"] = OPERATOR_TOKEN
    os.nice = int  # At their usual low priority, the jobs would hardly run on a busy machine.
    settings.LEASE_RENEWAL *= lease / journal_settings.LEASE
    journal_settings.LEASE = lease
    sys.argv = ["oddstree", *words]
    main()
