"""A guard in front of uvicorn's HTTP/1.1, which it knows only as an `asyncio.Protocol`."""

import asyncio
import re
from http import HTTPStatus
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.open_files import CONNECTIONS
from oddstree.producer.http.call import refusal

_OFFER = re.compile(rb"\n(?i:upgrade)(?=:)")
_OFFER_BYTES = len(b"\nupgrade")
_MALFORMED = "This is not valid HTTP, or its URL or headers are too long. Send long claims by POST."


class GuardedProtocol(asyncio.Protocol):
    """Bounds the connections and each request's head, and refuses with a problem document.

    It also declines any offer to change protocols (RFC 9110, 7.8), by renaming the header. Java's
    client and `curl --http2` offer h2c, and httptools would drop the body of such a request.
    A parser of its own reads each byte before uvicorn does, to know where the heads are.
    """

    def __init__(self, **context: Any) -> None:
        self._http: asyncio.Protocol = HttpToolsProtocol(**context)
        self._parser = httptools.HttpRequestParser(self)
        self._parser.set_dangerous_leniencies(lenient_data_after_close=True)
        self._is_in_head, self._head_bytes = False, 0
        self._url = self._tail = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._http.connection_made(transport)
        try:
            CONNECTIONS.require_room()
        except Problem as problem:
            self._refuse(problem)
        CONNECTIONS.held += 1

    def connection_lost(self, error: Exception | None) -> None:
        CONNECTIONS.held -= 1
        self._http.connection_lost(error)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    def data_received(self, data: bytes) -> None:
        text, start = self._tail + data, len(self._tail)  # A header's name may span two packets.
        self._tail = text[-_OFFER_BYTES:]
        for offer in _OFFER.finditer(text):
            self._pass_on(text[start : offer.end()])
            start = offer.end()
            if self._is_in_head:
                self._pass_on(b"-declined")
        self._pass_on(text[start:])

    def _pass_on(self, data: bytes) -> None:
        if self._transport.is_closing():
            return
        self._head_bytes += len(data)
        try:
            self._parser.feed_data(data)
            is_sound = self._head_bytes <= api_limits.HEAD_BYTES
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):  # Upgrade is CONNECT.
            is_sound = False
        if is_sound:
            self._http.data_received(data)
        else:
            self._refuse(Problem("invalid", _MALFORMED, status=400))

    def _refuse(self, problem: Problem) -> None:
        response, phrase = refusal(problem), HTTPStatus(problem.status).phrase
        status = f"HTTP/1.1 {problem.status} {phrase}\r\nconnection: close\r\n".encode()
        headers = [b"%b: %b\r\n" % header for header in response.raw_headers]
        self._transport.writelines([status, *headers, b"\r\n", response.body])
        self._transport.close()

    # What the parser calls

    def on_message_begin(self) -> None:
        self._is_in_head, self._url = True, b""

    def on_url(self, part: bytes) -> None:
        self._url += part

    def on_headers_complete(self) -> None:
        self._is_in_head, self._head_bytes = False, 0
        httptools.parse_url(self._url)  # Raises for a URL over 64 KiB, as it would in uvicorn.

    def on_body(self, _: bytes) -> None:
        self._head_bytes = 0
