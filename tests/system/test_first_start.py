"""The first start, when no kernel has been compiled yet."""

import re
from pathlib import Path

import pytest

from tests.system.up import Up, alive, compilers_among, oddstree
from tests.trees.test_jit import compilers
from tests.waiting import wait_until

LOG = Path(__file__).parents[1] / "audit" / "logs" / "format-2.jsonl"


@pytest.fixture
def cold(tmp_path):
    """An empty cache. Its compiler would outlive the test."""
    yield str(tmp_path / "cold")
    for compiler in compilers(tmp_path):
        compiler.kill()


def test_the_example_trades_without_waiting_for_the_compiler(tmp_path, cold):
    with Up(tmp_path, NUMBA_CACHE_DIR=cold) as up:
        assert "moved from" in up.pasted()
        assert len(compilers(tmp_path)) <= 1
    assert "Compiling" not in up.output()
    assert "Traceback" not in up.output()


def test_a_large_network_explains_its_wait_and_can_be_interrupted(tmp_path, cold):
    links = "".join(
        f'[[questions]]\nid = "q{n}"\nparents = {[f"q{m}" for m in range(n)]}\n' for n in range(16)
    )
    (tmp_path / "wide.toml").write_text(links)
    up = Up(tmp_path, "wide.toml", NUMBA_CACHE_DIR=cold)
    try:
        wait_until(
            lambda: re.search(r"Compiling the market's kernels.*\nCompiled \d+ of", up.output()),
            180,
        )
        family = set(up.family()) - set(compilers_among(up.family()))
    finally:
        assert up.stop() == 0
    assert not alive(family)
    assert "Traceback" not in up.output()


@pytest.mark.usefixtures("cold")
def test_an_audit_runs_with_no_home_and_no_cache_that_can_be_written(tmp_path):
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], f"{__file__}/none")
    done = oddstree("audit", LOG, TMPDIR=str(tmp_path), **nowhere)
    assert "The audit passed" in done.stdout
    assert list(tmp_path.glob("oddstree-*/oddstree-kernels"))
