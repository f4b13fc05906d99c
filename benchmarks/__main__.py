"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all. Use an idle machine."""

import argparse
from importlib import import_module

from benchmarks.harness import hardware
from oddstree.engine.machine import warm_up

# Each is a module with a `run()` that prints Markdown tables.
BENCHMARKS = [
    *("edits", "stages", "widths", "users", "growth", "season", "brackets", "reading"),
    *("draining", "serving", "fairness", "restarts", "auditing", "release"),
    *("clearings", "archiving", "explaining"),
    *("locking", "rejections", "capacity", "joint", "projections"),
    *("crowd", "contention"),
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {min(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    print(hardware())
    warm_up()
    for name in names:
        import_module(f"benchmarks.{name}").run()


if __name__ == "__main__":
    main()
