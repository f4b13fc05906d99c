"""What holds for all the formats alike."""

import gzip
import random
import re
import subprocess
import sys

import pytest

from oddstree import Rejected
from oddstree.formats import file_limits, read_commands, read_market
from tests.formats.samples import BIF, EDITS, GARDEN, JSONL, MARKETS, changed, questions, refusal

NETWORKS = ["bif", "net", "xdsl", "xmlbif"]
SAVINGS = {
    "utf-8": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "latin-1": lambda text: text.encode("latin-1"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "utf-16-le-unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no-last-newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("suffix", MARKETS)
def test_a_market_reads_the_same_however_it_was_saved(save, suffix):
    for name, saving in SAVINGS.items():
        assert questions(read_market(save(suffix, saving(MARKETS[suffix]))).spec) == GARDEN, name


@pytest.mark.parametrize(("suffix", "text"), [("jsonl", JSONL), ("csv", EDITS)])
def test_commands_read_the_same_however_they_were_saved(save, suffix, text):
    clean = [command for _, command in read_commands(save(suffix, text)).commands]
    for name, saving in SAVINGS.items():
        found = read_commands(save(suffix, saving(text))).commands
        assert [command for _, command in found] == clean, name


@pytest.mark.parametrize("suffix", MARKETS)
def test_a_clean_file_has_no_warnings(save, suffix):
    assert read_market(save(suffix, MARKETS[suffix])).warnings == []


def test_a_guessed_encoding_is_reported(save):
    reading = read_market(save("bif", changed(BIF, "Chuva", "€5 rain").encode("cp1252")))
    assert reading.spec.questions[0].title == "€5 rain amanhã?"
    assert "Latin-1" in reading.warnings[0]


@pytest.mark.parametrize(
    ("suffix", "content"), [("BIF.gz", "bif"), ("bif", "xmlbif"), ("xml", "xdsl"), ("hugin", "net")]
)
def test_other_suffixes_find_their_format(save, suffix, content):
    assert questions(read_market(save(suffix, MARKETS[content])).spec) == GARDEN


@pytest.mark.parametrize("suffix", MARKETS)
def test_numbers_keep_all_their_digits(save, suffix):
    text = changed(MARKETS[suffix], "0.05", "1e-08", "0.95", "0.99999999")
    assert read_market(save(suffix, text)).spec.questions[2].prior[5] == [1e-8, 0.99999999]


@pytest.mark.parametrize("suffix", MARKETS)
def test_a_row_near_one_is_normalized_and_reported(save, suffix):
    reading = read_market(save(suffix, changed(MARKETS[suffix], "0.95", "0.949")))
    assert reading.spec.questions[2].prior[5] == pytest.approx([50 / 999, 949 / 999], rel=1e-14)
    assert reading.warnings == ["Normalized 1 row that missed a sum of 1 by up to 0.001, in 'wet'."]


@pytest.mark.parametrize("suffix", MARKETS)
def test_zeros_are_reported_and_lifted_only_on_request(save, suffix):
    path = save(suffix, changed(MARKETS[suffix], "0.05", "0", "0.95", "1"))
    kept, lifted = read_market(path), read_market(path, soften=True)
    assert kept.spec.questions[2].prior[5] == [0, 1]
    assert re.match("Found 1 zero in 'wet'.*no one can trade.*--soften", kept.warnings[0])
    *others, last = lifted.spec.questions[2].prior
    assert others == GARDEN[2][4][:5]
    assert last == pytest.approx([1e-6 / (1 + 1e-6), 1 / (1 + 1e-6)], rel=1e-14)
    assert lifted.warnings[0].startswith("Lifted 1 zero in 'wet'")


@pytest.mark.parametrize("suffix", MARKETS)
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.95", "0.9", "'wet'.* sums to 0.95, not 1"),
        (
            "0.05",
            "-0.05",
            "negative number -0.05|greater than or equal to 0|'-0.05' is no probability",
        ),
        ("0.95", "nan", "'nan'|finite|not valid JSON"),
        ("0.95", "1e999", "sums to inf|finite|no probability"),
        ("5-12", "Asy/Patch", "'7' lists the outcome 'Asy/Patch' twice"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(save, suffix, old, new, cause):
    message = refusal(save(suffix, changed(MARKETS[suffix], old, new)))
    assert re.match(r"line \d+:|Question \d \(", message)
    assert re.search(cause, message)


@pytest.mark.parametrize("suffix", MARKETS)
def test_a_name_used_twice_is_refused(save, suffix):
    text = changed(MARKETS[suffix], "wet", "7")
    assert re.search("'7'.* (twice|own parent)", refusal(save(suffix, text)))


@pytest.mark.parametrize("suffix", NETWORKS)
def test_a_node_without_a_table_is_refused(save, suffix):
    text = re.sub(r"(?m)^(probability|potential|<DEFINITION).*0\.375.*$", "", MARKETS[suffix])
    text = text.replace("<probabilities>0.5 0.375 0.125</probabilities>", "")
    assert re.match(r"line \d: .*'7'.* has no (table|<probabilities>)", refusal(save(suffix, text)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "The file is empty"),
        (b"network x {\n\0}", "line 2: This is not a text file"),
        (b"PK\3\4....", "save the sheet as .xlsx or CSV"),
        (gzip.compress(BIF.encode())[:-9], "gzip data is damaged"),
        (BIF.encode("utf-16")[:-1], "starts as UTF-16 but is not"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_text_is_refused(save, content, cause):
    assert cause in refusal(save("bif", content))


def test_a_missing_file_a_folder_and_an_unknown_suffix_are_refused(save, tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.bif")
    assert "directory" in refusal(tmp_path)
    assert ".xdsl" in refusal(save("dne", BIF))


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "large.bif"
    with path.open("wb") as file:
        file.truncate(file_limits.FILE_BYTES + 1)
    assert refusal(path, reason="too_complex") == "The file is larger than the limit of 256 MiB."


def test_the_limit_holds_after_unzipping(save, monkeypatch):
    monkeypatch.setattr(file_limits, "FILE_BYTES", 2**20)
    path = save("bif.gz", gzip.compress(b" " * 2**20) * 200)
    assert refusal(path, reason="too_complex").endswith("1 MiB when unzipped.")


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("json", "[" * 100_000),
        ("toml", "a = " + "{b = " * 10_000),
        ("toml", "a." * 100_000 + "b = 1"),
        ("xdsl", "<a>" * 100_000),
        ("net", changed(MARKETS["net"], "(0.2 0.8)", "(" * 99 + "0.2 0.8" + ")" * 99)),
    ],
    ids=range(5),
)
def test_deep_nesting_is_refused(save, suffix, text):
    assert "deeper than 64 levels" in refusal(save(suffix, text), reason="too_complex")


def mutated(data, rng):
    start = rng.randrange(len(data))
    end = start + rng.choice([0, 1, 1, 2, 8, 40])
    other = rng.randrange(len(data))
    filling = rng.choice(
        [
            b"",
            rng.randbytes(1),
            bytes([rng.choice(b"\"'(){}[]<>;,|=%/*#&\\\n -.e0")]),
            data[other : other + rng.randrange(60)],
            rng.choice([b"9" * 5000, b"\\ud800", b"\x1b[2J", b"null", b"1e-999", b"\xd9\xa3"]),
        ]
    )
    return data[:start] + filling + (b"" if rng.random() < 0.03 else data[end:])


@pytest.mark.parametrize(
    ("suffix", "text", "read"),
    [
        *((suffix, text, read_market) for suffix, text in MARKETS.items()),
        ("jsonl", JSONL, read_commands),
        ("tsv", EDITS, read_commands),
    ],
    ids=[*MARKETS, "jsonl", "edits"],
)
def test_a_damaged_file_is_read_or_clearly_refused(save, suffix, text, read):
    rng = random.Random(suffix)
    messages = []
    for _ in range(500):
        path = save(suffix, mutated(text.encode(), rng))
        try:
            read(path)
        except Rejected as rejected:
            messages.append(rejected.message.removeprefix(str(path)))
    assert 150 < len(messages) < 500
    for message in messages:
        assert re.fullmatch(r"(, line \d+)?: .{10,500}[.?]", message)
        assert message.isprintable()


def test_importing_the_formats_loads_no_parser_and_no_numba():
    script = "import sys, oddstree.formats; print({'lark', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
