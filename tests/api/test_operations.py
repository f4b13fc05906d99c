"""Status, metrics, jobs, back-pressure, and the process itself."""

import json
import re
from pathlib import Path
from typing import get_args

import pytest
from prometheus_client.parser import text_string_to_metric_families

from oddstree.engine.messages.roles import JobKind
from oddstree.engine.messages.rulebook import LATEST_RULES
from oddstree.journal.records.jobs import Verdict
from oddstree.producer.contract.routes import ROUTES
from tests.api.conftest import BETA, LAUNCH, SITE, edit, with_traders
from tests.waiting import wait_until


def scrape(stack, market):
    """The market's samples, by name and the values of their other labels."""
    text = market.raw(market.token("auditor")).get(f"{stack.api.url}/metrics").text
    return {
        " ".join([sample.name, *(v for k, v in sample.labels.items() if k != "market")]): (
            sample.value
        )
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.labels["market"] == market.name
    }


def test_metrics_count_outcomes_and_time_them(stack, market):
    market.operator.edit(**edit("amy", 0.7))
    market.http.post("edits", json=edit("amy", 0.999999999))
    wait_until(lambda: scrape(stack, market)["oddstree_latency_seconds_count"] == 4)
    samples = scrape(stack, market)
    assert samples["oddstree_outcomes_total accepted"] == 3
    assert samples["oddstree_outcomes_total over_limit"] == 1
    assert samples["oddstree_http_requests_total edit 409"] == 1
    assert samples["oddstree_lock_time_seconds_count"] == samples["oddstree_last_seq"] == 4
    assert samples["oddstree_healthy"] == samples["oddstree_leader"] == 1
    assert 0 < samples["oddstree_log_bytes"] < samples["oddstree_redis_memory_bytes"]
    assert samples["oddstree_redis_max_memory_bytes"] == 0


def test_depth_and_age_are_right_while_the_worker_is_down(stack, market):
    assert market.operator.status().healthy
    market.stop_worker()
    market.http.post("commands?wait=0.02", json={"commands": [edit("amy", 0.6)] * 3})
    status, samples = market.operator.status(), scrape(stack, market)
    assert (status.healthy, status.leader, status.depth) == (False, None, 3)
    assert "No worker" in status.problems[0]
    assert (samples["oddstree_queue_depth"], samples["oddstree_leader"]) == (3, 0)
    assert samples["oddstree_oldest_command_age_seconds"] >= status.oldest_age > 0


def test_a_failed_audit_is_loud(stack, market):
    market.journal.jobs.record_verdict(Verdict(ok=False, seq=2, message="A payoff differs."))
    status = market.operator.status()
    assert (status.healthy, status.audit.seq, status.audit.why) == (False, 2, "A payoff differs.")
    assert scrape(stack, market)["oddstree_audit_ok"] == 0


def test_an_old_market_trades_under_the_newest_rules_unasked(stack):
    operator = with_traders(stack.open(LAUNCH, rules=1)).operator
    assert operator.forecast("amy", BETA, 0.7).stake > 0
    assert operator.status().rules == operator.info().rules == LATEST_RULES
    assert [each["seq"] for each in operator.events(type="upgrade")] == [1]


def test_an_alarm_stays_until_an_operator_clears_it(stack, market):
    market.journal.alarms.sound("test", "Something was lost.")
    status = market.operator.status()
    assert (status.healthy, scrape(stack, market)["oddstree_alarms"]) == (False, 1)
    assert market.operator.clear_alarms() == status.alarms
    assert market.operator.status().healthy


def test_the_reference_lists_every_route():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    missing = [it.name for it in ROUTES.values() if f"`{it.methods[0]} {it.path}`" not in page]
    assert not missing


def test_a_jobs_status_and_result_come_through_the_api(market):
    job, records = market.operator.start_job("export"), market.journal.jobs
    assert (job.status, market.operator.status().job_backlog) == ("queued", 1)
    records.finish(records.start(records.get(job.id)), {"events": 3})
    done = market.operator.job(job.id)
    assert (done.status, done.result) == ("finished", {"events": 3})
    assert market.operator.jobs() == [done]


def test_the_list_of_jobs_has_every_kind(market):
    for kind in get_args(JobKind):
        market.operator.start_job(kind)
    assert {job.kind for job in market.operator.jobs()} == set(get_args(JobKind))
    listed = market.http.get("jobs").json()
    assert {job["kind"] for job in listed} == set(get_args(JobKind))


def test_the_docs_page_loads_nothing_from_another_site(stack, market):
    page = market.raw(None).get(f"{stack.api.url}/docs", follow_redirects=True)
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assets = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert len(assets) == 4
    for asset in assets:
        assert re.match(r"/\w", asset)
        assert market.http.get(stack.api.url + asset).status_code == 200


def test_no_other_site_may_call_unless_it_is_named(market):
    answer = market.http.get("prices", headers={"Origin": SITE})
    assert "Access-Control-Allow-Origin" not in answer.headers


def test_a_named_site_may_call(market, strict_api):
    http = market.raw(None, api=strict_api)
    asking = {"Access-Control-Request-Method": "POST"}
    asking["Access-Control-Request-Headers"] = "authorization,oddstree-seq"
    assert http.options("edits", headers={"Origin": SITE, **asking}).status_code == 200
    assert http.options("edits", headers={"Origin": SITE + "s", **asking}).status_code == 400
    refused = http.get("prices", headers={"Origin": SITE})
    assert refused.headers["Access-Control-Allow-Origin"] == SITE


def test_a_full_queue_refuses_trading_but_not_the_operator(market, strict_api):
    http, client = market.raw(api=strict_api), market.connect(api=strict_api)
    client.prices()
    market.stop_worker()
    answers = [http.post("edits?wait=0", json=edit("amy", 0.6, tolerance=1)) for _ in range(4)]
    assert [answer.status_code for answer in answers] == [202, 202, 202, 503]
    assert (answers[-1].json()["reason"], answers[-1].headers["Retry-After"]) == ("queue_full", "1")
    assert http.post("closures?wait=0", json={"question": "rain"}).status_code == 202
    market.start_worker()
    assert client.edit(**edit("bob", 0.7, tolerance=1)).seq == 7


def test_each_token_has_its_own_rate_limit_and_a_client_waits_it_out(market, strict_api):
    token = market.token("operator")
    http = market.raw(token, api=strict_api)
    limited = wait_until(lambda: (answer := http.get("prices")).status_code == 429 and answer)
    assert (limited.json()["reason"], limited.headers["Retry-After"]) == ("rate_limited", "1")
    assert market.raw(api=strict_api).get("prices").status_code == 200
    assert http.post("closures?wait=60", json={"question": "rain"}).status_code == 200
    made = [http.post("tokens", json={"role": "auditor"}).json()["id"] for _ in range(3)]
    assert [http.delete(f"tokens/{id}").status_code for id in made] == [204] * 3
    assert market.connect(token, api=strict_api).edit(**edit("amy", 0.7)).seq == 4


def test_a_large_body_counts_against_the_rate_of_its_user_alone(market, strict_api):
    http = market.raw(market.token("frontend"), api=strict_api)
    padded = json.dumps(edit("amy", 0.7)).encode() + b" " * 2**22
    assert http.post("edits?wait=60", content=padded).status_code == 200
    assert http.get("users/amy/position").json()["reason"] == "rate_limited"
    assert http.get("prices?on_behalf_of=amy").json()["reason"] == "rate_limited"
    assert http.get("users/bob/position").status_code == 200
    own = market.raw(market.token("trader", "bob"), api=strict_api)
    assert own.post("edits?wait=60", content=padded.replace(b"amy", b"bob")).status_code == 200
    assert own.get("prices").json()["reason"] == "rate_limited"


def test_a_body_that_cannot_be_read_does_not_use_up_a_front_ends_rate(market, strict_api):
    http = market.raw(market.token("frontend"), api=strict_api)
    assert http.post("prices", content=b"{" + b" " * 2**22).status_code == 400
    assert http.get("users/bob/position").status_code == 200


def test_callers_read_their_own_writes_across_api_processes(market, strict_api):
    other = market.raw(api=strict_api)
    market.connect(market.token("auditor"), api=strict_api).prices()
    for step in range(1, 6):
        edits = [edit("amy", 0.5)] * 200 + [edit("amy", 0.5 + step / 20)]
        seq = market.http.post("commands?wait=60", json={"commands": edits}).headers["Oddstree-Seq"]
        prices = other.get("prices", headers={"Oddstree-Seq": seq}).json()
        assert prices["beta"]["yes"] == pytest.approx(0.5 + step / 20)
