import gzip
import json
import math
import random
import subprocess
import sys

import pytest

from oddstree.journal.errors import BrokenChain
from oddstree.journal.log import export_file
from oddstree.journal.log.chain import chained
from oddstree.journal.log.export_file import read_log, write_log
from tests.audit.sample import chain


def respaced(text):
    lines = (json.dumps(json.loads(line), ensure_ascii=False) for line in text.splitlines())
    return "\n".join(lines).encode()


SAVED_AS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "other spacing and escapes": respaced,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_log_reads_the_same_however_it_was_saved(exported, log, form):
    exported.write_bytes(SAVED_AS[form](exported.read_text()))
    assert list(read_log(exported)) == log


def test_every_float_and_integer_reads_back_exactly(tmp_path):
    rng = random.Random(0)
    numbers = [math.ldexp(rng.uniform(-1, 1), rng.randint(-1074, 1023)) for _ in range(5_000)]
    numbers += [-0.0, 1.0, 1e22, 5e-324, 2**53 + 1, -(2**63), 2**64 - 1]
    log = chain([{"numbers": numbers}])
    write_log(tmp_path / "log.jsonl", log)
    assert list(read_log(tmp_path / "log.jsonl")) == log


def test_a_torn_last_line_is_named(exported, log):
    exported.write_bytes(b"\n" + exported.read_bytes()[:-20])
    with pytest.raises(BrokenChain, match=f"line {len(log) + 1} is cut short") as caught:
        list(read_log(exported))
    assert caught.value.seq == len(log) - 1


def test_an_export_over_a_private_file_stays_private(log, exported):
    exported.chmod(0o600)
    write_log(exported, log)
    assert exported.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_an_export_never_replaces_the_file_behind_standard_output(tmp_path, name):
    kept = tmp_path / "kept"
    kept.write_text("earlier")
    code = f"import pathlib, {write_log.__module__} as m; m.write_log(pathlib.Path({name!r}), [])"
    with kept.open("a") as output:
        words = [sys.executable, "-c", code]
        done = subprocess.run(words, cwd=tmp_path, stdout=output, stderr=subprocess.PIPE)
    assert b"Name a file, not standard output" in done.stderr
    assert kept.read_text() == "earlier"


@pytest.mark.parametrize("junk", [b"hello", b"[1]", b"7", b"{}", b"\xff\xfe\x00", b"[" * 100_000])
def test_a_line_that_is_no_event_is_named(exported, junk):
    lines = exported.read_bytes().splitlines()
    exported.write_bytes(b"\n".join([*lines[:4], junk, *lines[5:]]))
    with pytest.raises(BrokenChain, match="Event 4 cannot be read: line 5"):
        list(read_log(exported))


def test_an_endless_line_is_refused_at_the_limit(exported, monkeypatch):
    monkeypatch.setattr(export_file, "LINE_LENGTH", 100)
    with pytest.raises(BrokenChain, match="line 1 is longer than"):
        list(read_log(exported))


def test_a_torn_gzip_file_is_named(log, tmp_path):
    path = tmp_path / "log.jsonl.gz"
    write_log(path, log)
    assert list(chained(read_log(path))) == log
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(BrokenChain, match="gzip data is damaged"):
        list(read_log(path))


def test_a_failed_export_leaves_the_older_file_and_nothing_else(exported, log):
    older = exported.read_bytes()
    for events in (log[:5] + log[6:], []):
        with pytest.raises(BrokenChain):
            write_log(exported, events)
    assert (exported.read_bytes(), list(exported.parent.iterdir())) == (older, [exported])
