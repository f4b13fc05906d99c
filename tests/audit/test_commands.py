"""The auditor's commands, on a file and on Redis."""

import csv
import io
import json
import os
from dataclasses import asdict

import pytest

from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.queries import HistoryQuery
from oddstree.journal import Journal, settings
from oddstree.journal.connection.server import RedisServer
from oddstree.journal.log import export_file
from oddstree.journal.log.recovery import recover
from oddstree.journal.queue.submitting import Submission
from tests.audit import sample
from tests.cli.running import run, run_json
from tests.engine.checks import yes
from tests.engine.logged import Logged
from tests.journal.markets import lose, stored_seqs
from tests.stack import Stack


@pytest.fixture
def live(redis_url, journal):
    """The options that name the test's market."""
    return "--redis", redis_url, "--market", journal.market


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def forge_grant(log, path):
    contents = [sealed.content() for sealed in log]
    contents[3]["effect"]["units"] *= 2
    export_file.write_log(path, sample.chain(contents))


def test_an_export_of_a_live_market_passes_its_audit(journal, live, log, tmp_path):
    journal.log.restore(log)
    path = tmp_path / "out.jsonl"
    assert run_json("export-log", path, *live)["hash"] == log[-1].hash
    assert list(export_file.read_log(path)) == log
    assert run_json("audit", path) == run_json("audit", *live)
    assert f"The head is {log[-1].head}" in run("audit", path).stdout


def test_an_auditors_token_exports_and_audits_through_the_api(redis_url, tmp_path):
    with Stack(redis_url, tmp_path) as stack:
        market = stack.open(sample.MARKET)
        market.operator.submit({"type": "join", "user": f"u{n}"} for n in range(limits.PAGE))
        receipt = market.operator.edit("u1", {"chuva": "não"}, 0.75)
        env = {"ODDSTREE_URL": stack.api.url, "ODDSTREE_MARKET": market.name}
        auditor = env | {"ODDSTREE_TOKEN": market.token("auditor")}
        trader = env | {"ODDSTREE_TOKEN": market.token("trader", "u1")}
        path = tmp_path / "out.jsonl"

        assert "forbidden" in run("export-log", path, env=trader, status=1).stderr
        assert not path.exists()
        run("export-log", path, env=auditor)
        assert list(export_file.read_log(path)) == list(market.journal.log.read())
        report = run_json("audit", env=auditor)
        assert (report["seq"], report["hash"]) == (receipt.seq, receipt.hash)
        assert rows(run("statement", "u1", env=auditor).stdout)[-1]["after"] == "0.75"

        lose(market.journal, 7)
        assert run_json("audit", env=auditor, status=1)["bad_seq"] == 7


def test_a_failed_audit_exits_with_1_and_names_the_event(log, exported):
    forge_grant(log, exported)
    assert "Event 3 breaks the rules" in run("audit", exported, status=1).stdout
    assert run_json("audit", exported, status=1)["bad_seq"] == 3


def test_a_head_or_a_receipt_exposes_a_missing_tail(market, log, exported, tmp_path):
    receipts = [asdict(market.events[seq].outcome(log[seq].hash)) for seq in (4, -1)]
    forms = [json.dumps(receipts[1], indent=2), json.dumps(receipts)]
    forms.append("\ufeff" + "\r\n".join(map(json.dumps, receipts)))
    options = [("--head", log[-1].head)]
    for number, form in enumerate(forms):
        (tmp_path / f"{number}.json").write_text(form, encoding="utf-8")
        options.append(("--receipt", tmp_path / f"{number}.json"))
    assert all(run_json("audit", exported, *option)["ok"] for option in options)
    export_file.write_log(exported, log[:10])
    assert [run_json("audit", exported, *o, status=1)["bad_seq"] for o in options] == [10] * 4


@pytest.mark.parametrize("text", ["[]", "{}", "nonsense", '{"seq": 4, "hash": null}', "[4]"])
def test_a_file_that_proves_nothing_is_not_taken_for_a_receipt(exported, tmp_path, text):
    (tmp_path / "receipt.json").write_text(text)
    result = run("audit", exported, "--receipt", tmp_path / "receipt.json", status=1)
    assert "receipt.json" in result.stderr


def test_mistaken_arguments_are_explained(exported, live, tmp_path):
    for words, sentence in [
        (("audit", exported, "--head", "12"), "Write SEQ:HASH"),
        (("audit", tmp_path / "absent.jsonl"), "No such file"),
        (("audit", exported, *live), "not both"),
        (("audit", *live), "There is no market"),
        (("restore", tmp_path, *live), "not a plain file"),
        (("as-of", "yesterday", "--log", exported), "neither a seq nor a time"),
        (("as-of", 999, "--log", exported), "There is no event 999"),
        (("statement", "amu", "--log", exported), "Did you mean 'amy'"),
        (("price-history", "lunch", "--log", exported), "Did you mean 'launch'"),
    ]:
        assert sentence in run(*words, status=1).stderr


class TestRestore:
    def test_brings_back_the_ledger_the_histories_and_the_ids(self, journal, live, log, exported):
        assert run_json("restore", exported, *live)["events"] == len(log)
        assert recover(journal).head == log[-1].head
        assert journal.log.history(HistoryQuery(user="joão"))[-1].seq == 2
        assert journal.queue.outcome("joão", "greedy") == log[9]
        again = Edit(user="amy", target=yes("beta"), to=0.75, id="first")
        assert journal.queue.submit([Submission.of(again)]) == [log[4]]
        assert run_json("audit", *live)["checkpoints"] == 1

    def test_takes_a_failure_of_the_worker_only_when_told_to(self, journal, live, market, exported):
        seq = sample.fail_and_go_on(market)
        head = export_file.write_log(exported, sample.sealed_log(market))
        assert run_json("audit", exported, status=1)["bad_seq"] == seq
        assert run_json("audit", exported, "--excuse-failures")["excused"] == [seq]
        assert "--excuse-failures" in run("restore", exported, *live, status=1).stderr
        assert f"seq {seq}." in run("restore", exported, "--excuse-failures", *live).stderr
        assert recover(journal).head == head

    def test_fills_a_folder_for_up(self, log, exported, tmp_path):
        run("restore", exported, "--data", tmp_path / "data")
        with RedisServer(tmp_path / "data" / "redis") as server, Journal(server.url) as journal:
            assert journal.log.head() == log[-1].head

    def test_refuses_a_market_that_exists(self, journal, live, log, exported):
        journal.log.restore(log[:2])
        assert "already exists" in run("restore", exported, *live, status=1).stderr
        assert journal.log.head() == log[1].head

    def test_writes_nothing_of_a_forged_or_shortened_log(self, journal, live, log, exported):
        export_file.write_log(exported, log[:10])
        result = run("restore", exported, "--head", log[-1].head, *live, status=1)
        assert "Event 10 is missing" in result.stderr
        forge_grant(log, exported)
        assert "Event 3" in run("restore", exported, *live, status=1).stderr
        assert journal.store.call("KEYS", journal.store.keys.prefix + "*") == []

    def test_that_is_killed_leaves_no_market_and_can_be_repeated(
        self, redis_url, journal, live, log, exported, monkeypatch
    ):
        def dying():
            yield from log[:12]
            os._exit(0)

        monkeypatch.setattr(settings, "PAGE_EVENTS", 5)
        if (child := os.fork()) == 0:
            try:
                Journal(redis_url, journal.market).log.restore(dying())
            finally:
                os._exit(1)
        assert os.waitpid(child, 0)[1] == 0
        assert stored_seqs(journal) == list(range(10))
        assert "There is no market" in run("audit", *live, status=1).stderr
        run("restore", exported, *live)
        assert list(journal.log.read()) == log

    def test_refuses_a_file_that_changes_after_its_audit(
        self, journal, live, log, exported, monkeypatch
    ):
        def read_then_shorten(path, read=export_file.read_log):
            yield from read(path)
            export_file.write_log(path, log[:10])

        monkeypatch.setattr(export_file, "read_log", read_then_shorten)
        assert "changed after its audit" in run("restore", exported, *live, status=1).stderr
        assert not journal.log.exists()


def test_prices_and_positions_are_shown_as_of_a_seq_or_a_time(exported):
    before, after = (run_json("as-of", seq, "--log", exported) for seq in (3, 4))
    assert [found["prices"]["beta"]["yes"] for found in (before, after)] == pytest.approx(
        [0.5, 0.75]
    )
    assert run_json("as-of", "2027-01-15T09:04:30+01:00", "--log", exported) == after
    assumed = run_json("as-of", 4, "--log", exported, "--user", "amy", "--given", "beta=no")
    assert assumed["position"]["expected"] == pytest.approx(1150)
    assert "75%" in run("as-of", 4, "--log", exported).stdout
    assert "1,150.00" in run("as-of", 4, "--log", exported, "--user", "amy").stdout


def test_a_statement_ends_at_the_users_position(market, exported):
    lines = rows(run("statement", "amy", "--log", exported).stdout)
    _, grant, edit, *_, last = lines
    assert (grant["granted"], grant["cash"]) == ("250.0", "1250.0")
    assert (edit["subject"], edit["id"], edit["result"]) == ("beta=yes", "first", "accepted")
    assert [float(edit[name]) for name in ("before", "after", "stake")] == pytest.approx(
        [0.5, 0.75, 100]
    )
    assert {"terms_worsened", "accepted"} < {line["result"] for line in lines}
    assert {"resolve", "settle"} < {line["type"] for line in lines}
    assert float(last["cash"]) == pytest.approx(market.position("amy").cash, abs=1e-9)


def test_a_price_history_is_saved_for_a_spreadsheet(exported, tmp_path):
    run("price-history", "chuva", "--log", exported, "--out", tmp_path / "chuva.csv")
    text = (tmp_path / "chuva.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeffseq,time,sim,não\n0,2027-01-15T08:00:00.000Z,0.5,0.5\n")
    assert float(rows(text)[-1]["não"]) == pytest.approx(0.35)


def test_the_past_is_not_read_from_a_broken_chain(exported):
    exported.write_text(exported.read_text().replace("250.0", "999.0"))
    assert "Event 3" in run("statement", "amy", "--log", exported, status=1).stderr


@pytest.mark.parametrize(
    "name",
    ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "a;=1", 'a;"=1', "a\n=1", "\x1b[2J"],
)
def test_users_text_is_no_formula_whichever_way_a_spreadsheet_splits_it(name, tmp_path):
    market = Logged({"questions": [{"id": name, "outcomes": [name, "no"]}]})
    market.join("amy", id=name)
    market.edit("amy", name, {name: 0.6, "no": 0.4})
    path = tmp_path / "log.jsonl"
    export_file.write_log(path, sample.sealed_log(market))
    for command, subject in [("statement", "amy"), ("price-history", name)]:
        text = run(command, "--log", path, "--", subject).stdout
        assert (text.count("\n"), text.replace("\n", "").isprintable()) == (3, True)
        for delimiter in ",;\t":
            cells = [
                cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row
            ]
            assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)
