"""How `Client` talks: one request, sent again until it is answered or its time is up."""

import random
import re
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from functools import cache
from http import HTTPStatus
from typing import Any

import httpx
from pydantic_core import to_json

from oddstree.engine.messages.errors import Rejected
from oddstree.producer.contract import api_limits, problems
from oddstree.producer.contract.routes import EVENTS, JSON, SEQ_HEADER

_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0
_RESUME_PAUSE = 0.1
_WAIT = 10.0
"""Seconds that the server is asked to wait for an outcome, before the command is sent again."""
_GRACE = 3.0
"""Seconds past the deadline in which an answer that is on its way is still taken."""
_TRANSIENT = {202, 408, 429, 502, 503, 504}
_TURNED_AWAY = ("unauthorized", "forbidden", "not_found")
"""Refusals of a request, which say nothing of a command that an earlier attempt queued."""
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Unavailable(ConnectionError):
    """The market gave no answer in time, or turned the caller away part-way through a call.

    Unlike a rejected command, this one may yet take effect. `commands` holds those in doubt, ids
    included, so that `submit(error.commands)` safely learns their outcomes. `outcomes` holds the
    results of the earlier commands in the same call.
    """

    def __init__(self, message: str, reason: str = "unavailable") -> None:
        super().__init__(message)
        self.reason = reason
        self.commands: list[dict[str, Any]] = []
        self.outcomes: list[Any] = []


class Transport:
    """Thread-safe. It remembers the last `seq` seen, so that callers read their own writes."""

    def __init__(self, url: str, token: str, timeout: float) -> None:
        self.url = url.rstrip("/")
        self._timeout = timeout
        self._seq = 0
        self._lock = threading.Lock()
        self._http = httpx.Client(
            headers={"Authorization": _authorization(token), "Content-Type": "application/json"},
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=100),
            verify=_certificates(),
            trust_env=_host(url) not in _LOOPBACK,  # No proxy can reach this machine's loopback.
        )

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        arguments: Mapping[str, Any] | bytes,
        *,
        waits: bool = False,
        media: tuple[str, ...] = (JSON,),
    ) -> httpx.Response:
        """Returns the answer, or raises `Rejected` or `Unavailable`.

        A request that `waits` for the queue is sent again after a 202, rather than polled: the
        outcome stored under its id could be that of a different command. `arguments` may be JSON.
        """
        if isinstance(arguments, bytes):
            return self._retry(method, path, {}, media, body=arguments, waits=waits)
        body, query = (to_json(arguments), {}) if method == "POST" else (None, dict(arguments))
        return self._retry(method, path, query, media, body=body, waits=waits)

    def lines(self, path: str, query: Mapping[str, Any], after: int | None) -> Iterator[bytes]:
        """The lines of an event stream, until its connection ends."""
        resume = {} if after is None else {"Last-Event-ID": str(after)}
        response = self._retry("GET", path, dict(query), (EVENTS,), headers=resume, stream=True)
        try:
            # iter_lines would also split at U+2028 and its like, which users' text may hold.
            rest = b""
            for chunk in response.iter_bytes():
                *whole, rest = (rest + chunk).split(b"\n")
                yield from whole
        except httpx.TransportError:
            pass  # The caller resumes, as after an orderly end.
        finally:
            response.close()
        time.sleep(_RESUME_PAUSE)

    def download(self, path: str, media: tuple[str, ...]) -> Iterator[bytes]:
        """A long answer, piece by piece. Raises `Unavailable` if it breaks off."""
        response = self._retry("GET", path, {}, media, stream=True)
        try:
            yield from response.iter_bytes()
        except httpx.TransportError:
            message = "The download broke off. Try again; if it does again, run `oddstree audit`."
            raise Unavailable(message) from None
        finally:
            response.close()

    def saw(self, seq: int) -> None:
        with self._lock:
            self._seq = max(self._seq, seq)

    def _retry(
        self,
        method: str,
        path: str,
        query: dict[str, Any],
        media: tuple[str, ...],
        *,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        waits: bool = False,
        stream: bool = False,
    ) -> httpx.Response:
        deadline = time.monotonic() + self._timeout
        pause, in_doubt = _FIRST_PAUSE, False
        while True:
            left = max(0.0, deadline - time.monotonic())
            if waits:
                query["wait"] = round(min(left, _WAIT), 3)
            silence = 3 * api_limits.HEARTBEAT_SECONDS if stream else left + _GRACE
            request = self._http.build_request(
                method,
                self.url + path,
                params=query,
                content=body,
                headers={SEQ_HEADER: str(self._seq), **(headers or {})},
                timeout=httpx.Timeout(silence, connect=_GRACE),
            )
            try:
                return self._attempt(request, media, stream)
            except Rejected as refusal:
                if in_doubt and refusal.reason in _TURNED_AWAY:
                    raise Unavailable(refusal.message, refusal.reason) from None
                raise
            except _Transient as failure:
                in_doubt |= waits and failure.may_be_queued
                left = deadline - time.monotonic()
                if left <= 0:
                    message = f"No answer in {self._timeout:g} s. {failure}"
                    raise Unavailable(message, failure.reason) from None
                time.sleep(min(left, max(failure.retry_after, pause) * random.uniform(1, 1.25)))
                pause = min(2 * pause, _LONGEST_PAUSE)

    def _attempt(
        self, request: httpx.Request, media: tuple[str, ...], stream: bool
    ) -> httpx.Response:
        try:
            response = self._http.send(request, stream=stream)
            if not _is_result(response, media):
                response.read()
        except httpx.TransportError as error:
            cause = str(error) or type(error).__name__
            failure = _Transient(f"Cannot reach {self.url}: {cause}. Is the market up?")
            failure.may_be_queued = not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            raise failure from None
        self.saw(_number(response, SEQ_HEADER))
        if not _is_result(response, media):
            raise self._failure(response)
        return response

    def _failure(self, response: httpx.Response) -> Exception:
        status = response.status_code
        if status == HTTPStatus.ACCEPTED:
            return _still_queued(response)
        document = _problem_document(response)
        if problems.is_ours(document):
            refusal = problems.rejection(document)
            if status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _TRANSIENT:
                return refusal
            message, reason = refusal.message, str(refusal.reason)
        else:
            # A gateway cannot say whether the market got the request, so a command stays in doubt.
            said = document.get("detail") or document.get("title")
            message, reason = f"{self.url} answered {status}, and not as a market.", "unavailable"
            message += f" It said: {str(said)[:300]}" if said else ""
        if status in _TRANSIENT:
            return _Transient(message, reason, _number(response, "Retry-After"))
        return Unavailable(message, reason)


class _Transient(Unavailable):
    def __init__(self, message: str, reason: str = "unavailable", retry_after: int = 0) -> None:
        super().__init__(message, reason)
        self.retry_after = retry_after
        self.may_be_queued = reason in ("queued", "unavailable")


def _still_queued(response: httpx.Response) -> _Transient:
    """A batch that the server lets in bit by bit says how long its next command must wait."""
    outcomes = _json(response)
    last = outcomes[-1] if isinstance(outcomes, list) and outcomes else None
    if isinstance(last, dict) and last.get("status") in _TRANSIENT:
        return _Transient(str(last.get("detail")), "queued", _number(response, "Retry-After"))
    return _Transient("The command is still queued. Is a worker running?", "queued")


def _problem_document(response: httpx.Response) -> dict[str, Any]:
    """Empty if the answer is none."""
    is_problem = response.headers.get("Content-Type", "").startswith(problems.MEDIA_TYPE)
    document = _json(response) if is_problem else None
    return document if isinstance(document, dict) else {}


def _json(response: httpx.Response) -> Any:
    try:
        return response.json()
    except ValueError:
        return None


def _is_result(response: httpx.Response, media: tuple[str, ...]) -> bool:
    if response.status_code != HTTPStatus.OK:
        return response.status_code == HTTPStatus.NO_CONTENT
    content_type: str = response.headers.get("Content-Type", "")
    return content_type.startswith(media)


def _number(response: httpx.Response, header: str) -> int:
    value = response.headers.get(header, "")
    return int(value) if value.isdecimal() else 0


def _host(url: str) -> str:
    try:
        parts = httpx.URL(url)
    except httpx.InvalidURL:
        parts = httpx.URL()
    if parts.scheme not in ("http", "https") or not parts.host:
        raise Rejected("invalid", f"{url!r} is no address. Write it like http://127.0.0.1:8000.")
    return parts.host


def _authorization(token: str) -> str:
    """httpx would quote a malformed header, token and all, in its error."""
    if not isinstance(token, str) or not re.fullmatch(r"[ -~]+", token.strip()):
        raise Rejected("invalid", "A token is one line of ASCII text. Ask the operator for one.")
    return f"Bearer {token.strip()}"


@cache
def _certificates() -> ssl.SSLContext:
    """Loading them takes longer than many requests, so clients share one copy."""
    return httpx.create_ssl_context()
