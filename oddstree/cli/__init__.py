"""The `oddstree` command. `app` lists the commands; each imports its heavy parts when it runs."""

import atexit
import gc
import io
import sys

_YOUNG_OBJECTS = 20_000


def main() -> None:
    # Otherwise a fifth of a short command goes on searching the libraries for garbage.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Escapes what cannot be encoded, as stderr does.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from oddstree.cli.app import app
    except KeyboardInterrupt:
        raise SystemExit(130) from None

    app(prog_name="oddstree")
