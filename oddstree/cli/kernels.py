"""Loads the compiled kernels, and explains the wait on the one occasion when there is one."""

from typing import Any

from oddstree.cli.output import note


def load_kernels() -> None:
    from numba.core import event

    from oddstree.engine.machine import warm_up

    class Announcer(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                note("Compiling the market's kernels. This happens once, and can take a minute.")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        warm_up()


if __name__ == "__main__":
    load_kernels()
