"""Loads the compiled kernels, and explains the wait on the one occasion when there is one."""

import gc
import os
import subprocess
import sys
from contextlib import ExitStack
from typing import Any

from oddstree.cli.output import note

_LINES = 6
"""At most this many lines of progress."""

hurrying = ExitStack()
"""Closing this ends the process that helps to compile. Do so before leaving by `os._exit`."""


def load_kernels() -> None:
    from numba.core import event

    from oddstree.engine.machine import warm_up
    from oddstree.engine.trees.dispatchers import KERNELS

    class Announcer(event.Listener):  # type: ignore[misc]
        """It prints lines, not a bar: a log shows them too, and Ctrl-C leaves nothing to undo."""

        announced, lines = False, 0

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                note("Compiling the market's kernels. This happens once, and takes about 30 s.")
                _hurry()

        def on_end(self, _: Any) -> None:
            ready = sum(bool(kernel.signatures) for kernel in KERNELS.values())
            if (due := ready * _LINES // len(KERNELS)) > self.lines:
                self.lines = due
                note(f"Compiled {ready} of {len(KERNELS)}.")

    with hurrying, event.install_listener("numba:compile", announcer := Announcer()):
        warm_up()
    if announcer.announced:
        announcer.on_end(None)  # Those from the second core were only loaded.


def _hurry() -> None:
    """Until `hurrying` closes, collects no garbage, and compiles the last kernels on another core.

    Whatever that process leaves undone, this one does in its turn.
    """
    gc.disable()
    hurrying.callback(gc.enable)
    if (os.cpu_count() or 1) > 1:
        command = [sys.executable, "-P", "-m", "oddstree.engine.late_kernels"]
        helper = hurrying.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        hurrying.callback(helper.kill)


if __name__ == "__main__":
    load_kernels()
