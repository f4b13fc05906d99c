"""Webhooks, from `oddstree jobs` to receivers on loopback."""

import json
import os
import threading
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import psutil
import pytest
from standardwebhooks import Webhook

from oddstree.journal.people.webhooks import MOST, Message
from oddstree.worker import settings
from oddstree.worker.jobs import tasks
from tests.api.conftest import BETA, edit
from tests.api.test_admission import refusal
from tests.cli.running import run, run_json, words_of
from tests.waiting import wait_until
from tests.worker.running import jobs_process

SECRET_PATH = "/services/secret-of-the-channel"


class Receiver(ThreadingHTTPServer):
    """Answers with `status`, once `answering` is set."""

    def __init__(self, status=204, location=""):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}{SECRET_PATH}"
        self.status, self.location, self.requests = status, location, []
        self.answering = threading.Event()
        self.answering.set()
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def taken(self):
        """The bodies that it accepted. A message may come twice, so each id counts once."""
        accepted = (each for each in self.requests if each.status < 300)
        return list({it.headers["webhook-id"]: json.loads(it.body) for it in accepted}.values())

    def wait_for(self, count):
        return wait_until(lambda: len(self.taken()) >= count and self.taken())

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["Content-Length"])), self.server.status
        request = SimpleNamespace(headers=dict(self.headers), body=body, status=status)
        self.server.requests.append(request)
        self.server.answering.wait()
        self.send_response(status)
        self.send_header("Location", self.server.location)
        self.end_headers()

    def log_message(self, *_):
        pass


def hurry():
    """The audit that every start brings never ends, so webhooks must do without the other jobs."""
    settings.WEBHOOK_POLL, settings.MOVE_GAP_MS = 0.05, 0
    settings.WEBHOOK_PAUSES, settings.WEBHOOK_TIMEOUT = (0.05,), 600
    settings.WEBHOOK_JOB_TIMEOUT = settings.WEBHOOK_CLAIM = 600
    jobs = os.getpid()
    tasks.audit = lambda journal: wait_until(lambda: os.getppid() != jobs, 600, every=0.2) and {}


def is_alive(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


@pytest.fixture
def cleanup():
    with ExitStack() as cleanup:
        yield cleanup


@pytest.fixture
def receiver(cleanup):
    return cleanup.enter_context(Receiver())


@pytest.fixture
def start_jobs(market, redis_url, tmp_path, cleanup):
    def start():
        log = tmp_path / "jobs.log"
        jobs = jobs_process(redis_url, market.name, tmp_path, prelude=hurry, log=log)
        return cleanup.enter_context(jobs)

    return start


def test_each_kind_of_news_is_posted_once_in_order_and_signed(market, receiver, start_jobs):
    operator = market.operator
    operator.comment("amy", "beta", "Before there was a webhook.")
    secret = operator.create_webhook(receiver.url).secret
    start_jobs(), start_jobs()
    closes = datetime.now(UTC) + timedelta(hours=23)
    operator.add_question("soon", title="Soon?", closes=closes, note="private")
    receiver.wait_for(2)
    operator.add_question("later", closes=closes + timedelta(hours=2))
    assert refusal(operator.add_question, "later") == "already_exists"
    for to in 0.55, 0.6:
        operator.edit("amy", {"later": "yes"}, to)
    receiver.wait_for(4)
    operator.rename("amy", "Amelia")
    operator.comment("amy", "rain", "Clouds.")
    receiver.wait_for(5)
    operator.resolve("rain", "yes")
    operator.unresolve("rain", to="no")

    found = receiver.wait_for(7)
    assert [(each["type"], each["data"]["question"]) for each in found] == [
        *(("question.added", "soon"), ("question.closing", "soon"), ("question.added", "later")),
        *(("question.moved", "later"), ("comment.added", "rain")),
        *(("question.ended", "rain"), ("question.corrected", "rain")),
    ]
    assert [Webhook(secret).verify(it.body, it.headers) for it in receiver.requests] == found
    move, comment = found[3]["data"], found[4]["data"]
    assert (move["before"]["yes"], move["after"]["yes"]) == pytest.approx((0.5, 0.6), abs=1e-6)
    assert (comment["name"], comment["text"], comment["market"]) == (
        "Amelia",
        "Clouds.",
        market.name,
    )
    assert "private" not in json.dumps(found)


def test_slack_gets_the_chosen_news_as_text_that_mentions_no_one(market, receiver, start_jobs):
    operator = market.operator
    operator.create_webhook(receiver.url, "slack", ["question.added", "comment.added"])
    operator.add_question("ping", title="<!channel> R&D <https://x.example|y>\n@here")
    operator.resolve("ping", "yes")
    operator.delete_comment(operator.comment("amy", "beta", "Regretted.").id)
    operator.comment("amy", "beta", "<@U1> hi", forecast=operator.forecast("amy", BETA, 0.9).seq)
    operator.add_question("orders", edges=[10, 20])
    three = operator.forecast("bob", "orders", estimates=[5, 15, 30])
    operator.comment("bob", "orders", "Steady.", forecast=three.seq)
    start_jobs()
    assert receiver.wait_for(4) == [
        {"text": "New question: &lt;!channel&gt; R&amp;D &lt;https://x.example|y&gt; @\u200bhere"},
        {"text": "Comment on beta by amy (forecast: beta=yes at 90%): &lt;@\u200bU1&gt; hi"},
        {"text": "New question: orders"},
        {"text": "Comment on orders by bob (forecast: orders at 5 / 15 / 30): Steady."},
    ]


def test_slack_is_told_of_the_outcome_that_moved_furthest(market, receiver, start_jobs):
    market.operator.add_question("size", ["S", "M", "L", "XL"], title="Which size?")
    market.operator.create_webhook(receiver.url, "slack")
    market.operator.edit("amy", {"size": "M"}, 0.1)
    start_jobs()
    assert receiver.wait_for(1) == [{"text": "Price moved: Which size? (M went from 25% to 10%)"}]


def test_a_failing_webhook_is_retried_shows_in_status_and_leaks_nothing(
    market, stack, receiver, start_jobs, cleanup
):
    operator, elsewhere = market.operator, cleanup.enter_context(Receiver())
    receiver.status, receiver.location = 307, elsewhere.url
    made = operator.create_webhook(receiver.url)
    operator.add_question("first")
    jobs = start_jobs()
    (problem,) = wait_until(lambda: [it for it in operator.status().problems if made.id in it])
    assert "It answered 307, and redirects are not followed." in problem
    assert operator.webhooks()[0].failures >= 3
    operator.add_question("second")

    receiver.status = 200
    assert [each["data"]["question"] for each in receiver.wait_for(2)] == ["first", "second"]
    assert len({each.headers["webhook-id"] for each in receiver.requests}) == 2
    wait_until(lambda: not [it for it in operator.status().problems if made.id in it])
    assert elsewhere.requests == []
    assert "webhook failed" in jobs.log.read_text()
    shown = problem, market.http.get("webhooks").text, json.dumps(operator.events())
    for text in *shown, jobs.log.read_text(), stack.api.log.read_text():
        assert SECRET_PATH not in text
        assert made.secret not in text


def test_a_message_that_is_still_refused_after_a_day_is_given_up(market, receiver, start_jobs):
    market.operator.create_webhook(receiver.url)
    ((webhook, start),) = market.journal.webhooks.all()
    old = Message(id="old", type="question.added", time=0, data={})
    market.journal.webhooks.advance(webhook, start, replace(start, outbox=[old]))
    receiver.status = 400
    start_jobs()
    wait_until(lambda: market.operator.webhooks()[0].failures)
    receiver.status = 200
    market.operator.add_question("new")
    assert [each["data"]["question"] for each in receiver.wait_for(1)] == ["new"]


def test_a_receiver_that_hangs_holds_up_no_trade_and_no_other_webhook(
    market, receiver, start_jobs, cleanup
):
    operator, hanging = market.operator, cleanup.enter_context(Receiver())
    hanging.answering.clear()
    for each in hanging, receiver:
        operator.create_webhook(each.url, events=["question.added"])
    start_jobs()
    operator.add_question("first")
    wait_until(lambda: hanging.requests)
    operator.edit(**edit("amy", 0.9))
    operator.add_question("second")
    receiver.wait_for(2)
    assert len(hanging.requests) == 1


def test_news_waits_for_jobs_that_were_killed_and_they_leave_no_courier(
    market, receiver, start_jobs
):
    market.operator.create_webhook(receiver.url)
    jobs = start_jobs()
    market.operator.add_question("first")
    wait_until(lambda: receiver.taken() and not market.journal.webhooks.all()[0][1].outbox)
    children = psutil.Process(jobs.pid).children()
    jobs.kill()
    wait_until(lambda: not any(map(is_alive, children)), ignoring=psutil.Error)
    market.operator.add_question("second")
    start_jobs()
    receiver.wait_for(2)
    assert [json.loads(it.body)["data"]["question"] for it in receiver.requests] == [
        "first",
        "second",
    ]


def test_a_bad_webhook_is_refused_and_a_repeated_one_is_made_once(market, receiver):
    create = market.operator.create_webhook
    for url in "", "127.0.0.1/hook", "file:///tmp/hook", "http://":
        assert refusal(create, url) == "invalid"
    assert refusal(create, receiver.url, "xml") == "invalid"
    assert refusal(create, receiver.url, "json", ["trades"]) == "invalid"
    assert create(receiver.url, id="a") == create(receiver.url, id="a")
    assert refusal(create, receiver.url, "slack", id="a") == "id_conflict"
    for _ in range(MOST - 1):
        create(receiver.url)
    assert refusal(create, receiver.url) == "too_complex"


def test_the_command_line_makes_lists_and_deletes_a_webhook(client, receiver):
    assert run("webhook", "create", receiver.url).stdout.startswith("whsec_")
    words = "webhook", "create", receiver.url, "--format", "slack", "--event", "comment.added"
    id = run_json(*words)["id"]
    listing = words_of(run("webhook", "list"))
    assert listing.endswith(f"{id} 127.0.0.1:{receiver.server_port} slack comment.added")
    run("webhook", "delete", id)
    assert [each.format for each in client.webhooks()] == ["json"]
    assert "No webhook" in run("webhook", "delete", id, status=1).stderr
