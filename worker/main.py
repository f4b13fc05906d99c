"""The worker as a process."""

import time
from collections.abc import Sequence
from pathlib import Path
from threading import Thread

from oddstree.engine.machine import load_kernels
from oddstree.journal import Journal
from oddstree.journal.errors import RedisUnavailable
from oddstree.journal.json_logging import configure_logging
from oddstree.worker import settings
from oddstree.worker.loop import Worker
from oddstree.worker.process import Heartbeat, Outage, collect_seldom, stop_on_signals


def run_worker(
    url: str,
    markets: Sequence[str],
    *,
    replicas: int | None = None,
    allow_unsafe: bool = False,
    heartbeat_file: Path | None = None,
    archive: str | None = None,
) -> None:
    """Works on the markets, a thread for each, until SIGTERM or SIGINT.

    Raises `UnsafeRedis` at the start, unless `allow_unsafe`. It waits out any other trouble.
    """
    configure_logging()
    journals = [Journal(url, market, archive) for market in dict.fromkeys(markets)]
    heartbeat = Heartbeat(heartbeat_file, markets)
    if not allow_unsafe:
        for journal in journals:
            _require_safe(journal)
    load_kernels()
    collect_seldom()
    stop = stop_on_signals()  # Until now there was nothing to hand over.
    workers = [Worker(journal, replicas, heartbeat) for journal in journals]
    threads = [Thread(target=worker.run, args=[stop]) for worker in workers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def _require_safe(journal: Journal) -> None:
    outage = Outage(journal.market)
    while True:
        try:
            return journal.store.require_safe()
        except RedisUnavailable as trouble:
            outage.report(trouble)
            time.sleep(settings.RETRY)
