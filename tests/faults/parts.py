"""`oddstree` commands as processes that are killed and started again."""

import os
import sys

from oddstree.cli import main
from oddstree.journal import settings as journal_settings
from oddstree.worker import settings
from tests.forks import Forked
from tests.stack import OPERATOR_TOKEN


class Part(Forked):
    """`lease` is the workers', in seconds."""

    def __init__(self, log, link, lease, *arguments):
        self.link = link
        super().__init__(_run, lease, [*map(str, arguments), "--redis", link.url], log=log)

    def start(self):
        self._born = self.log.stat().st_size
        super().start()

    def said(self, message):
        """How often it has logged this since it last started."""
        with self.log.open("rb") as log:
            log.seek(self._born)
            return log.read().count(b'"message": "%b"' % message.encode())


def _run(lease, words):
    for name in [name for name in os.environ if name.startswith("ODDSTREE_")]:
        del os.environ[name]
    os.environ["ODDSTREE_OPERATOR_TOKEN"] = OPERATOR_TOKEN
    os.nice = int  # At their usual low priority, the jobs would hardly run on a busy machine.
    settings.LEASE_RENEWAL *= lease / journal_settings.LEASE
    journal_settings.LEASE = lease
    sys.argv = ["oddstree", *words]
    main()
