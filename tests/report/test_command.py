"""`oddstree report`, on a running market and on an exported log."""

import csv
from pathlib import Path

import pytest

from oddstree.journal.log.export_file import write_log
from tests.cli.running import run, run_json
from tests.report.season import Season

RELEASED = Path(__file__).parents[1] / "released" / "7321945" / "released.jsonl"


def rows(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def log():
    write_log(Path("log.jsonl"), Season({"id": "rain"}).log)
    return "--log", "log.jsonl"


def test_a_running_market_and_its_exported_log_give_the_same_report(client, monkeypatch):
    client.forecast("amy", {"beta": "yes"}, 0.9)
    client.edit("bob", {"launch": "later"}, 0.5)
    last = client.resolve("beta", "yes")
    live = run_json("report", "live.html", "--csv", "live")
    assert (live["seq"], live["hash"]) == (last.seq, last.hash)
    standings = [(row["user"], float(row["profit"])) for row in rows("live/standings.csv")]
    ranked = client.leaderboard(by="profit")
    assert standings == [(each.user, pytest.approx(each.profit)) for each in ranked]

    run("export-log", "log.jsonl")
    for name in "ODDSTREE_URL", "ODDSTREE_TOKEN":
        monkeypatch.delenv(name)
    run("report", "log.html", "--csv", "log", "--log", "log.jsonl")
    assert Path("log.html").read_bytes() == Path("live.html").read_bytes()
    assert len(live["tables"]) == 8
    for table in map(Path, live["tables"]):
        assert table.read_bytes() == Path("log", table.name).read_bytes()


def test_a_log_of_the_first_release_has_a_report():
    run("report", "old.html", "--csv", "old", "--log", RELEASED)
    (summary,) = rows("old/summary.csv")
    assert int(summary["last_event"]) + 1 == len(RELEASED.read_text().splitlines())
    profits = sum(float(row["profit"]) for row in rows("old/standings.csv"))
    assert profits == pytest.approx(-float(summary["house_profit"]), abs=1e-4)


def test_a_report_replaces_an_earlier_one_and_says_so(log):
    Path("scores.csv").write_text("\ufeffuser,forecasts,brier,market_brier\r\n")  # As ca67d5c's.
    assert run("report", "out.html", "--csv", ".", *log).stdout.startswith("Wrote out.html")
    assert run("report", "out.html", "--csv", ".", *log).stdout.startswith("Replaced out.html")


def test_a_report_replaces_neither_a_log_nor_a_sheet_of_questions(log):
    Path("questions.csv").write_text("id\nrain\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "name it with --log" in run("report", "log.jsonl", *log, status=1).stderr
    assert "no table of a report" in run("report", "a.html", "--csv", ".", *log, status=1).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_damaged_log_is_refused_at_its_event(log):
    Path("log.jsonl").write_text(Path("log.jsonl").read_text().replace("bob", "eve"))
    assert "2 does not match its hash" in run("report", "out.html", *log, status=1).stderr
    assert not Path("out.html").exists()
