import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from oddstree import Rejected
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_market, write_market
from tests.formats.samples import TOML, joint, questions, refusal

SUFFIXES = ["toml", "json", "bif", "xmlbif"]
AWKWARD = ["table", "property", "a b", "a,b", "a|b", "(0;5]", "//", "/*", "{", "\\", "&lt;", "\x7f"]
names = st.one_of(st.sampled_from(AWKWARD), st.text(min_size=1, max_size=4))
seeded = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


@st.composite
def markets(draw):
    entries, sizes = [], {}
    for name in draw(st.lists(names, min_size=1, max_size=4, unique=True)):
        outcomes = draw(st.lists(names, min_size=1, max_size=3, unique=True))
        parents = [other for other in draw(st.permutations(list(sizes))) if draw(st.booleans())]
        rng = draw(st.randoms(use_true_random=True))
        rows = [[]]
        for parent in parents:
            rows *= sizes[parent]
        weights = [[rng.random() ** 20 for _ in outcomes] for _ in rows]
        prior = [[weight / sum(row) for weight in row] for row in weights]
        title = draw(st.just("") | names)
        entry = {"id": name, "title": title, "outcomes": outcomes, "parents": parents}
        entries.append({**entry, "prior": draw(st.sampled_from([prior, None]))})
        sizes[name] = len(outcomes)
    return MarketSpec.parse({"title": draw(names), "questions": entries})


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(seeded, max_examples=40)
@given(spec=markets())
def test_a_written_market_reads_back_exactly_or_is_refused(tmp_path, suffix, spec):
    path = tmp_path / f"out.{suffix}"
    try:
        write_market(spec, path)
    except Rejected as rejected:
        message = rejected.message
    else:
        back = read_market(path).spec
        assert back.title == spec.title
        assert [q[:4] for q in questions(back)] == [q[:4] for q in questions(spec)]
        assert joint(back) == joint(spec)
        return
    assert "bif" in suffix
    assert message.endswith("Export as .json or .toml.")


@pytest.mark.parametrize("suffix", ["toml", "json", "json.gz"])
def test_a_market_file_keeps_settings_and_closing_times(save, suffix):
    text = f"max_loss = 50\nauto_link = false\n{TOML}closes = 2027-06-30T18:00:00.25+02:00"
    spec = read_market(save("toml", text)).spec
    assert write_market(spec, path := save(suffix, "")) == []
    assert read_market(path).spec == spec


@pytest.mark.parametrize("suffix", ["bif", "xmlbif"])
def test_a_network_file_reports_the_closing_times_that_it_leaves_out(save, suffix):
    spec = MarketSpec.parse({"questions": [{"id": "a"}, {"id": "b", "closes": "2027-06-30"}]})
    [warning] = write_market(spec, save(suffix, ""))
    assert warning.startswith("Closing times were left out, in 'b'.")


def test_a_large_table_is_written_compactly_and_exactly(tmp_path):
    parents = [{"id": f"p{number}"} for number in range(13)]
    prior = [[number / 2**13, 1 - number / 2**13] for number in range(2**13)]
    child = {"id": "c", "parents": [parent["id"] for parent in parents], "prior": prior}
    write_market(MarketSpec.parse({"questions": [*parents, child]}), path := tmp_path / "out.bif")
    assert read_market(path).spec.questions[-1].prior == prior
    assert path.stat().st_size < 20 * 2**14


def test_names_that_other_programs_refuse_in_bif_are_reported(save):
    [warning] = write_market(read_market(save("toml", TOML)).spec, save("bif", ""))
    assert "the names in 'rain', '7' from BIF" in warning


@pytest.mark.parametrize(("suffix", "name"), [("bif", 'a"b'), ("xmlbif", " a"), ("net", "a")])
def test_a_refused_export_leaves_the_older_file_and_nothing_else(save, tmp_path, suffix, name):
    spec, path = MarketSpec.parse({"questions": [{"id": name}]}), save(suffix, "older")
    assert ".toml" in refusal(path, lambda path: write_market(spec, path))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]


def test_a_place_that_cannot_be_written_is_refused(tmp_path):
    def write(path):
        write_market(MarketSpec(), path)

    (tmp_path / "folder.json").mkdir()
    assert refusal(tmp_path / "folder.json", write) == "This is not a regular file."
    assert "No such file" in refusal(tmp_path / "absent" / "out.json", write)
