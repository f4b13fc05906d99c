"""What the server of `tests.forks` loads once, so that no process forked from it has to."""

import oddstree.cli.app
import oddstree.producer.server
import oddstree.worker.jobs.runner
import oddstree.worker.main  # noqa: F401
from oddstree.engine.machine import warm_up
from oddstree.worker.process import collect_seldom

warm_up()
collect_seldom()
