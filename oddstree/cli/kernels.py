"""Loads the compiled kernels, and explains the wait on the one occasion when there is one."""

from typing import Any

from oddstree.cli.output import note

_LINES = 6
"""At most this many lines of progress."""


def load_kernels() -> None:
    from numba.core import event

    from oddstree.engine.machine import warm_up
    from oddstree.engine.trees.jit import KERNELS

    class Announcer(event.Listener):  # type: ignore[misc]
        """It prints lines, not a bar: a log shows them too, and Ctrl-C leaves nothing to undo."""

        announced, lines = False, 0

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                note("Compiling the market's kernels. This happens once, and takes up to 30 s.")

        def on_end(self, _: Any) -> None:
            ready = sum(bool(kernel.signatures) for kernel in KERNELS)
            if (due := ready * _LINES // len(KERNELS)) > self.lines:
                self.lines = due
                note(f"Compiled {ready} of {len(KERNELS)}.")

    with event.install_listener("numba:compile", Announcer()):
        warm_up()


if __name__ == "__main__":
    load_kernels()
