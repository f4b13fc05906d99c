"""HTTP/1.1 as uvicorn speaks it, with its gaps closed."""

import asyncio
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.http.call import refusal


class _JoinedWrites:
    """A transport that sends a response's head together with its body.

    uvicorn writes them apart, which costs both ends a second packet. A head whose body does not
    follow at once, as a stream's may not, goes out on the next turn of the event loop.
    """

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport, self._loop = transport, loop
        self._head = b""

    def write(self, data: bytes) -> None:
        if self._head:
            head, self._head = self._head, b""
            self._transport.writelines([head, data])
        elif data.startswith(b"HTTP/1.1 200 "):
            self._head = data
            self._loop.call_soon(self._flush)
        else:
            self._transport.write(data)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def is_closing(self) -> bool:
        return self._transport.is_closing()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def _flush(self) -> None:
        if self._head and not self._transport.is_closing():
            self._transport.write(self._head)
        self._head = b""


class BoundedProtocol(HttpToolsProtocol):
    """Limits the size of a request's head, and refuses with a problem document.

    It also declines any offer to change protocols and goes on in HTTP/1.1 (RFC 9110, 7.8). Java's
    client and `curl --http2` offer h2c, and httptools would drop the body of such a request.
    """

    _held = 0
    _plain_head: bytes | None = None
    """The head of a request that offers an upgrade, without the offer."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        joined: Any = _JoinedWrites(transport, self.loop)
        super().connection_made(joined)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        self._held += len(data)
        try:
            self._feed(data)
        except httptools.HttpParserError:
            self.send_400_response("")
        if self._held > api_limits.HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response("")

    def _feed(self, data: bytes) -> None:
        while True:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserUpgrade as offer:
                if self._plain_head is None:
                    raise httptools.HttpParserError("CONNECT opens no tunnel here.") from None
                data, self._plain_head = self._plain_head + data[offer.args[0] :], None
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def on_headers_complete(self) -> None:
        self._held = 0
        parser: Any = self.parser
        if not parser.should_upgrade():
            super().on_headers_complete()
        elif (method := parser.get_method()) != b"CONNECT":
            line = b"%b %b HTTP/%b\r\n" % (method, self.url, parser.get_http_version().encode())
            kept = (b"%b: %b\r\n" % header for header in self.headers if header[0] != b"upgrade")
            self._plain_head = b"".join([line, *kept, b"\r\n"])

    def on_body(self, body: bytes) -> None:
        self._held = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def send_400_response(self, msg: str) -> None:
        message = (
            "This is not valid HTTP, or its URL or headers are too long. Send long claims by POST."
        )
        response = refusal(Problem("invalid", message, status=400))
        headers = b"".join(b"%b: %b\r\n" % header for header in response.raw_headers)
        head = b"HTTP/1.1 400 Bad Request\r\nconnection: close\r\n%b\r\n" % headers
        self.transport.write(head + response.body)
        self.transport.close()
