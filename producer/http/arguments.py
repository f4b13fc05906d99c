"""Reads a route's arguments from a request."""

from codecs import BOM_UTF8
from collections.abc import Awaitable, Callable
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, unquote

from fastapi import Request
from jiter import from_json
from starlette.requests import ClientDisconnect

from oddstree.engine.messages.fields import Model, refuse_crowds
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.bodies import TOO_LARGE, count_values
from oddstree.producer.contract.problems import Problem


async def read_body(request: Request, when_large: Callable[[], Awaitable[None]]) -> bytes:
    """The whole body. Reading a large one goes on only once `when_large` has returned."""
    if (header_number(request, "Content-Length") or 0) > api_limits.BODY_BYTES:
        raise _too_large()
    chunks, size, has_more = [], 0, True
    while has_more:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunk, has_more = message.get("body", b""), message.get("more_body", False)
        chunks.append(chunk)
        if size <= api_limits.LARGE_BYTES < size + len(chunk):
            await when_large()
        size += len(chunk)
        if size > api_limits.BODY_BYTES:
            raise _too_large()
    return b"".join(chunks).removeprefix(BOM_UTF8)  # Windows tools save JSON with a BOM.


def decode_body(body: bytes) -> dict[str, Any]:
    """The body as a JSON object, whatever its declared type."""
    if len(body) > api_limits.LARGE_BYTES and count_values(body) > api_limits.BODY_VALUES:
        raise _too_large()
    content = _decode(body or b"{}", "The body")
    if not isinstance(content, dict):
        raise Problem("invalid", "The body must be a JSON object.")
    refuse_crowds(content)
    return content


def read_query(request: Request, *models: type[Model]) -> dict[str, Any]:
    """The query string. A value is JSON, unless its field takes only text."""
    if not request.scope["query_string"]:
        return {}
    try:
        query = request.scope["query_string"].decode()
        pairs = parse_qsl(query, keep_blank_values=True, errors="strict", max_num_fields=32)
    except ValueError:
        raise Problem("invalid", "The query string is malformed.", status=400) from None
    if len(dict(pairs)) < len(pairs):
        message = "The query string repeats a name. Write a list as JSON, under one name."
        raise Problem("invalid", message, status=400)
    as_json = {name for model in models for name in json_fields(model)}
    return {name: _decode(text.encode(), name) if name in as_json else text for name, text in pairs}


def read_path(request: Request) -> dict[str, str]:
    """The path's arguments. They are still escaped, because routing is done on the raw path."""
    if "%" not in request.scope["path"]:
        return dict(request.scope["path_params"])
    try:
        return {name: unquote(text, errors="strict") for name, text in request.path_params.items()}
    except UnicodeDecodeError:
        raise Problem("invalid", "The path is not escaped UTF-8.", status=400) from None


def header(request: Request, name: str) -> str:
    """The first header of this name, or else nothing. `request.headers` takes thrice as long."""
    wanted = _as_sent(name)
    for each, value in request.scope["headers"]:
        if each == wanted:
            return str(value, "latin-1")
    return ""


@cache
def _as_sent(name: str) -> bytes:
    return name.lower().encode()


def header_number(request: Request, name: str) -> int | None:
    text = header(request, name)
    if not text:
        return None
    if not (text.isascii() and text.isdecimal() and len(text) <= 18):
        raise Problem("invalid", f"The header {name} must be a whole number.", status=400)
    return int(text)


@cache
def json_fields(model: type[Model]) -> frozenset[str]:
    return frozenset(
        name
        for name, schema in model.model_json_schema()["properties"].items()
        if any(
            shape.get("type") not in ("string", "null") for shape in schema.get("anyOf", [schema])
        )
    )


def _decode(json: bytes, subject: str) -> Any:
    """The parser stops at a nesting of 200, and refuses a repeated key and what is not Unicode."""
    try:
        return from_json(json, catch_duplicate_keys=True, cache_mode="keys")
    except ValueError as error:
        cause = str(error)[:300]
        raise Problem("invalid", f"{subject} is not valid JSON: {cause}.", status=400) from None


def _too_large() -> Problem:
    return Problem("invalid", TOO_LARGE, status=413)
