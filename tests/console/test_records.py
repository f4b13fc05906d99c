"""The log, audits, downloads and the queue."""

import json

import redis
from playwright.sync_api import expect

from oddstree.worker.jobs.runner import Runner
from oddstree.worker.process import Heartbeat
from tests.api.conftest import BETA


def test_the_queue_the_rejections_and_the_log_are_live(market, visit):
    operator = visit(market)
    operator.go("Operations")
    market.operator.submit([{"type": "join", "user": f"u{n % 29}"} for n in range(30)])
    expect(operator.region("Rejections")).to_contain_text("already exists1")
    market.stop_worker()
    market.http.post("users?wait=0", json={"user": "late"})
    expect(operator.main).to_contain_text("Queue1The oldest has waited")
    market.start_worker()

    operator.go("Log")
    operator.main.get_by_text("late joined").click()
    expect(operator.main).to_contain_text(market.operator.status().hash)
    operator.check_accessibility()
    operator.press("Older")
    expect(operator.main).to_contain_text("The operator opened the market")


def test_the_log_is_filtered_by_user_question_and_type(market, visit):
    market.operator.edit("amy", BETA, 0.6)
    market.operator.edit("bob", BETA, 0.7)
    market.operator.edit("amy", {"rain": "yes"}, 0.6)
    market.operator.sell("amy", "beta")
    operator = visit(market)
    operator.go("Log")
    numbers = operator.main.locator("summary .rank")
    operator.main.get_by_label("User", exact=True).fill("AM")
    expect(numbers).to_have_text(["6", "5", "3", "1"])
    operator.main.get_by_label("Question").select_option("beta")
    expect(numbers).to_have_text(["6", "3"])
    operator.main.get_by_label("Type").select_option("edit")
    expect(numbers).to_have_text(["3"])
    operator.page.reload()
    expect(numbers).to_have_text(["3"])
    expect(operator.main).to_contain_text("Showing amy")
    operator.check_accessibility()
    operator.main.get_by_label("Type").select_option("annul")
    expect(operator.main).to_contain_text("No event matches")


def test_an_audit_is_run_and_says_what_it_covered(stack, market, visit, tmp_path):
    operator = visit(market)
    operator.go("Operations")
    records = operator.region("Records")
    expect(records).to_contain_text("not been audited yet")

    def audit(label):
        operator.press(label)
        expect(records).to_contain_text("audit is queued")
        with redis.Redis.from_url(stack.redis_url) as connection:
            runner = Runner(market.journal, connection, tmp_path, Heartbeat(None, []))
            runner.perform(market.operator.jobs()[0].id)
        expect(records).not_to_contain_text("is queued")

    audit("Audit everything")
    expect(records).to_contain_text("checked every event from the opening to 2.")
    market.operator.submit({"type": "join", "user": user} for user in ("cyd", "dan"))
    expect(records).to_contain_text("The log has 2 more since")
    audit("Audit what is new")
    expect(records).to_contain_text("checked events 3 to 4. It relied on earlier audits")
    audit("Audit what is new")
    expect(records).to_contain_text("found nothing new. Earlier ones had checked every event to 4.")
    audit("Audit everything")
    expect(records).to_contain_text("checked every event from the opening to 4.")


def test_the_log_and_the_report_are_downloaded(market, visit):
    market.operator.edit("amy", BETA, 0.6)
    operator = visit(market)
    operator.go("Operations")

    def download(label, extension):
        with operator.page.expect_download(timeout=120_000) as started:
            operator.press(label)
        assert started.value.suggested_filename == f"{market.name}.{extension}"
        return started.value.path().read_bytes()

    operator.page.route("**/export", lambda route: None, times=1)  # It hangs.
    operator.press("Download the log")
    operator.press("Fetching… Cancel")
    expect(operator.news).to_contain_text("The download is cancelled.")

    events = [json.loads(line) for line in download("Download the log", "jsonl").splitlines()]
    assert [event["seq"] for event in events] == [0, 1, 2, 3]
    assert events[-1]["hash"] == market.operator.status().hash
    report = download("Download the report", "html")
    assert all(word in report for word in (b"<html", b"Launch", b"amy"))
    assert b"standings.csv" in download("Download its tables", "zip")


def test_an_alarm_is_shown_until_it_is_cleared(market, visit):
    market.journal.alarms.sound("lost events", "Something was lost.")
    operator = visit(market)
    operator.go("Operations")
    expect(operator.main.get_by_role("alert")).to_contain_text("Something was lost.")
    operator.press("Clear the alarms")
    operator.confirm("Clear")
    expect(operator.main.get_by_role("alert")).to_have_count(0)
    assert market.operator.status().alarms == []
