"""Every refusal is a problem document, and changes nothing."""

import json
import socket
import threading
import warnings
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings

from oddstree import Client, Rejected, Unavailable
from oddstree.producer.contract import api_limits
from tests.api.conftest import edit
from tests.stack import OPERATOR_TOKEN, PATIENCE

EDIT = json.dumps(edit("amy", 0.7)).encode()
HUGE = b" " * api_limits.BODY_BYTES + EDIT
BAD = [
    ("POST", "edits", b"{", 400, "invalid"),
    ("POST", "edits", b"\xff", 400, "invalid"),
    ("POST", "edits", b"[]", 422, "invalid"),
    ("POST", "edits", b"[" * 100_000, 400, "invalid"),
    ("POST", "edits", EDIT.replace(b"0.7", b"NaN"), 422, "invalid"),
    ("POST", "edits", EDIT.replace(b"0.7", b"9" * 400), 422, "invalid"),
    ("POST", "edits", EDIT.replace(b"amy", rb"\ud800"), 400, "invalid"),
    ("POST", "edits", EDIT.replace(b'"to"', b'"too"'), 422, "invalid"),
    ("POST", "edits", EDIT.replace(b'"yes"', b'"yes", "beta": "no"'), 400, "invalid"),
    ("POST", "edits", EDIT.replace(b"0.7", b'0.7, "to": 0.3'), 400, "invalid"),
    ("GET", 'prices?given={"beta":"yes","beta":"no"}', None, 400, "invalid"),
    ("GET", 'prices?given={"beta":"yes"}&given={"beta":"no"}', None, 400, "invalid"),
    ("GET", "report?file=../x", None, 422, "invalid"),
    ("POST", "edits", HUGE, 413, "invalid"),
    ("POST", "edits", [HUGE], 413, "invalid"),
    ("POST", "edits?wait=-1", EDIT, 422, "invalid"),
    ("POST", "commands", json.dumps({"commands": [{}] * (api_limits.BATCH + 1)}), 422, "invalid"),
    ("POST", "tokens", b'{"role": "trader"}', 422, "invalid"),
    ("GET", "prices?given=beta", None, 400, "invalid"),
    ("GET", "prices?given=%ff", None, 400, "invalid"),
    ("GET", 'prices?given={"bta":"yes"}', None, 404, "unknown_question"),
    ("GET", "users/%ff/position", None, 400, "invalid"),
    ("GET", "users/ann/position", None, 404, "unknown_user"),
    ("GET", "events?limit=0", None, 422, "invalid"),
    ("GET", "past/prices", None, 422, "invalid"),
    ("GET", "past/prices?seq=99", None, 422, "invalid"),
    ("GET", "jobs/x", None, 404, "not_found"),
    ("GET", "nothing", None, 404, "not_found"),
    ("POST", "nothing", None, 404, "not_found"),
    ("GET", "../../../nothing%00.js", None, 404, "not_found"),
    ("DELETE", "prices", None, 405, "method_not_allowed"),
]


def test_a_body_may_start_with_a_byte_order_mark(market):
    assert market.http.post("edits", content=b"\xef\xbb\xbf" + EDIT).json()["seq"] == 3


def test_a_probe_may_ask_with_head(stack):
    assert httpx.head(f"{stack.api.url}/healthz").status_code == 200


def test_a_bad_request_gets_a_problem_and_leaves_no_event(market):
    for method, path, body, status, reason in BAD:
        response = market.http.request(method, path, content=body)
        problem = response.json()
        assert response.headers["Content-Type"] == "application/problem+json"
        assert (response.status_code, problem["reason"]) == (status, reason), (path, problem)
        assert problem["status"] == status
        assert problem["detail"].endswith((".", "?"))
    assert market.http.get("prices", headers={"Oddstree-Seq": "x"}).status_code == 400
    assert market.http.delete("jobs").headers["Allow"] == "GET, POST"
    assert market.operator.status().seq == 2


def test_a_rejection_carries_its_figures_and_its_place_in_the_log(market):
    response = market.http.post("edits", json=edit("amy", 0.999999999, id="x"))
    problem = response.json()
    assert (response.status_code, problem["reason"], problem["seq"]) == (409, "over_limit", 3)
    assert problem["high"] == pytest.approx(market.operator.quote("amy", {"beta": "yes"}).high)
    assert market.http.get("edits/x").json() == problem


@pytest.mark.parametrize(
    "sent",
    [
        b"hello\r\n\r\n",
        b"GET /".ljust(2**17 + 1, b"a"),
        b"GET /healthz HTTP/1.1\r\nCookie: ".ljust(2**17 + 1, b"a"),
        (b"GET /healthz HTTP/1.1\r\n" + b"Cookie: a\r\n" * 2**14)[: 2**17 + 1],
        b"GET /".ljust(2**16 + 9, b"a") + b" HTTP/1.1\r\n\r\n",
        b"CONNECT 127.0.0.1:1 HTTP/1.1\r\n\r\n",
    ],
    ids=["no HTTP", "endless URL", "endless header", "endless headers", "long URL", "tunnel"],
)
def test_what_is_not_http_or_has_an_endless_head_gets_a_problem_too(stack, sent):
    address = "127.0.0.1", httpx.URL(stack.api.url).port
    with socket.create_connection(address, PATIENCE) as connection:
        connection.sendall(sent)
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 400")
    assert json.loads(body)["reason"] == "invalid"


def test_the_limit_on_a_head_does_not_add_up_over_a_connection(market):
    for _ in range(4):
        assert market.http.get("prices", headers={"Cookie": "a" * 60_000}).status_code == 200


def test_a_client_says_when_the_address_is_no_market():
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as other:
        threading.Thread(target=other.handle_request, daemon=True).start()
        client = Client(f"http://127.0.0.1:{other.server_port}", "t")
        with client, pytest.raises(Unavailable, match="not as a market"):
            client.info()


@pytest.mark.parametrize(
    "document", [{"title": "Forbidden", "detail": "Blocked by policy"}, {"reason": 7}, []]
)
def test_a_gateways_problem_document_leaves_the_command_in_doubt(document):
    class Gateway(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(403)
            self.send_header("Content-Type", "application/problem+json")
            self.end_headers()
            self.wfile.write(json.dumps(document).encode())

    with HTTPServer(("127.0.0.1", 0), Gateway) as gateway:
        threading.Thread(target=gateway.handle_request, daemon=True).start()
        client = Client(f"http://127.0.0.1:{gateway.server_port}", "t")
        with client, pytest.raises(Unavailable, match="not as a market") as caught:
            client.edit(**edit("amy", 0.7, id="kept"))
    assert [command["id"] for command in caught.value.commands] == ["kept"]
    assert ("Blocked by policy" in str(caught.value)) == ("detail" in document)


@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_of_h2c_is_declined_and_the_body_is_kept(market, chunked):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAA"}

    def post(path, body):
        return market.http.post(path, content=[body] if chunked else body, headers=offer).json()

    assert post("prices", b'{"given": {"beta": "yes"}}')["launch"]["Q2"] == pytest.approx(0.6)
    assert post("edits", b" " * 200_000 + EDIT)["after"] == pytest.approx(0.7)
    assert market.http.get("prices", headers=offer).json()["beta"]["yes"] == pytest.approx(0.7)


def test_a_body_is_json_whatever_type_it_declares(market):
    form = {"Content-Type": "application/x-www-form-urlencoded"}  # What `curl -d` sends.
    assert market.http.post("edits", content=EDIT, headers=form).json()["seq"] == 3


@pytest.mark.parametrize(("url", "token"), [("127.0.0.1", "t"), ("http://127.0.0.1", "se\ncret")])
def test_a_client_refuses_a_malformed_address_or_token(url, token):
    with pytest.raises(Rejected) as caught:
        Client(url, token)
    assert "cret" not in str(caught.value)


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(stack, market, mode):
    document = market.http.get(f"{stack.api.url}/openapi.json").json()
    del document["paths"]["/v1/markets/{market}/stream"]  # It never ends.
    del document["paths"]["/readyz"]  # Rightly 503: earlier tests' markets have no worker now.
    if mode is schemathesis.GenerationMode.NEGATIVE:  # These take no input that could be wrong.
        del (
            document["paths"]["/healthz"],
            document["paths"]["/servingz"],
            document["paths"]["/metrics"],
            document["paths"]["/v1/me"],
        )
    schema = schemathesis.openapi.from_dict(document)
    schemathesis.checks.load_all_checks()
    checks = schemathesis.checks.CHECKS.get_by_names(
        [
            "not_a_server_error",
            "status_code_conformance",
            "content_type_conformance",
            "response_schema_conformance",
        ]
    )
    statuses = set()

    def attempt(case):
        if "market" in case.path_parameters:
            case.path_parameters["market"] = market.name
        if case.path.endswith("edits/{id}"):
            case.query.pop("wait", None)
        headers = {"Authorization": f"Bearer {OPERATOR_TOKEN}"}
        response = case.call_and_validate(stack.api.url, headers=headers, checks=checks)
        statuses.add(response.status_code)

    quick = settings(
        max_examples=6,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    for found in schema.get_all_operations():
        cases = found.ok().as_strategy(generation_mode=mode)
        with warnings.catch_warnings(action="ignore"):
            quick(given(cases)(lambda case: attempt(case)))()
    assert {200, 422} & statuses
