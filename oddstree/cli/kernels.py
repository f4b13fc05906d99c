"""Fills the cache of compiled kernels ahead of time: `python -m oddstree.cli.kernels`."""

from oddstree.engine.machine import warm_up

if __name__ == "__main__":
    warm_up()
