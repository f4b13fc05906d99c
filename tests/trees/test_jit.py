import os
import subprocess
import sys

HEADER = "from oddstree.engine.trees.jit import kernel\n"
INNER = f"{HEADER}import library\n@kernel\ndef once(): return "
MIDDLE = "from sample import inner\n@kernel\ndef twice(): return 2 * inner.once()\n"
OUTER = "from sample.middle import (\n    twice,\n)\n@kernel\ndef answer(): return twice() + 1\n"
SCRIPT = "from sample.outer import answer; print(answer(), sum(answer.stats.cache_hits.values()))"


def test_a_kernel_stays_cached_until_an_import_from_its_own_package_changes(tmp_path):
    def answer_and_cache_hits(inner):
        (package / "inner.py").write_text(f"{INNER}{inner}\n")
        command = [sys.executable, "-B", "-c", SCRIPT]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    package = tmp_path / "sample"
    package.mkdir()
    (tmp_path / "library.py").write_text("")  # Beside the package, as in site-packages.
    (package / "middle.py").write_text(HEADER + MIDDLE)
    (package / "outer.py").write_text(HEADER + OUTER)
    assert answer_and_cache_hits(1) == ["3", "0"]
    (tmp_path / "library.py").write_text("VERSION = 2")
    assert answer_and_cache_hits(1) == ["3", "1"]
    assert answer_and_cache_hits(2) == ["5", "0"]
    (called,) = (tmp_path / "cache").rglob("inner.once*.nbi")
    called.unlink()
    assert answer_and_cache_hits(2) == ["5", "1"]  # What it calls is compiled again.
