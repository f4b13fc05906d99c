"""Kernels run as plain Python, then from a cache that another process fills."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.waiting import wait_until

ROOT = Path(__file__).parents[2]
HEADER = "from oddstree.engine.trees.jit import Ints, kernel, subroutine\n"
INNER = f"{HEADER}STEP = 1\n@subroutine\ndef step(): return STEP\ndef unused(): return 0\n"
OUTER = f"""{HEADER}from sample import inner
@kernel
def twice(values: Ints): return 2 * values[0] + inner.step()
@kernel
def answer(values: Ints): return twice(values), values[0] > 0
"""
SCRIPT = """
import numpy, sys
from oddstree.engine.compiler.kernel import wait_for_kernels
from sample.outer import answer
if "wait" in sys.argv:
    wait_for_kernels()
found = answer(numpy.array([3]))
assert tuple(map(type, found)) == (int, bool)
print(found[0], "compiled" if answer.dispatcher else "plain")
"""


class Sample:
    """A package with two kernels, and a cache of its own."""

    def __init__(self, home, cache):
        self.home, self.cache = home, cache
        (home / "sample").mkdir(parents=True)
        self.write(inner=INNER, outer=OUTER)

    def write(self, **modules):
        for name, source in modules.items():
            (self.home / "sample" / f"{name}.py").write_text(source)

    def start(self, *words, **variables):
        variables = {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"} | variables
        return subprocess.Popen(
            [sys.executable, "-c", SCRIPT, *words],
            cwd=self.home,
            env=os.environ | {"NUMBA_DISABLE_JIT": "0"} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, *words, **variables):
        process = self.start(*words, **variables)
        printed, self.notes = process.communicate()
        assert process.returncode == 0, self.notes
        return printed.strip()


def compilers(cache):
    """The processes that are filling this cache."""
    found = psutil.process_iter(["cmdline", "cwd"])
    return [
        process
        for process in found
        if "oddstree.engine.compiler" in (process.info["cmdline"] or ())
        and Path(process.info["cwd"] or "/").is_relative_to(cache)
    ]


@pytest.fixture
def sample(tmp_path):
    yield Sample(tmp_path / "first", tmp_path / "cache")
    wait_until(lambda: not compilers(tmp_path), 120)


def test_short_programs_do_not_wait_and_their_one_compiler_fills_the_cache(sample):
    gate = sample.home / "gate"
    held_up = f"""import os, sys, time
if sys.argv[0].endswith("__main__.py"):
    with open({str(gate)!r}, "a") as gate:
        gate.write("started ")
    while not os.path.exists({str(gate)!r} + ".open"):
        time.sleep(0.01)
"""
    sample.write(inner=INNER + held_up)
    try:
        programs = [sample.start() for _ in range(2)]
        assert [each.communicate() for each in programs] == [("7 plain\n", "")] * 2
    finally:
        gate.with_suffix(".open").touch()
    wait_until(lambda: not compilers(sample.cache), 120)
    assert gate.read_text() == "started "
    assert sample.run() == "7 compiled"


def test_the_cache_is_used_just_when_it_has_what_the_source_says(sample, tmp_path):
    assert sample.run("wait") == "7 compiled"
    assert "Compiled 2 of 2." in sample.notes

    copy = Sample(tmp_path / "second", sample.cache)
    copy.write(inner="# A comment moves every line.\n" + INNER.replace("return 0", "return 1"))
    assert copy.run() == "7 compiled"

    for damaged in sample.cache.glob("*/answer-*/*.nbc"):
        damaged.write_bytes(damaged.read_bytes()[:100])
    assert sample.run("wait") == "7 compiled"
    assert "Compiling" in sample.notes

    copy.write(inner=INNER.replace("STEP = 1", "STEP = 2"))
    assert copy.run("wait") == "8 compiled"


def test_a_kernel_runs_with_no_folder_to_write_in(sample):
    nowhere = str(sample.home / "sample" / "inner.py" / "below-a-file")
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], nowhere)
    sample.write(inner=f"{INNER}import tempfile\ntempfile.tempdir = {nowhere!r}\n")
    assert sample.run("wait", **places) == "7 compiled"
    assert not list(sample.home.rglob("*.nb?"))


def test_uncompiled_kernels_stay_within_bounds_and_agree_with_the_twin():
    """Each seed plays every kind of command, and ends with an audit. Odd ones are wide."""
    sessions = """
from tests.engine.twin_sessions import Session
for seed in 0, 1, 3:
    with Session(seed, wide=seed % 2) as session:
        session.play(60)
        session.finish()
"""
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", sessions]
    subprocess.run(command, cwd=ROOT, env=variables, check=True)
