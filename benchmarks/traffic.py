"""HTTP load from a client so thin that it leaves the cores to the system."""

import asyncio
import json
import random
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from benchmarks.processes import Up


class Reply(NamedTuple):
    status: int
    body: bytes
    seconds: float


class Connections:
    """Posts to one route, on as many kept-alive connections as there are requests in flight."""

    def __init__(self, system: Up, route: str) -> None:
        self._address = urlsplit(system.url)
        self._head = (
            f"POST /v1/markets/main/{route} HTTP/1.1\r\nHost: {self._address.netloc}\r\n"
            f"Authorization: Bearer {system.token}\r\nContent-Type: application/json\r\n"
        ).encode()
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []

    async def post(self, body: bytes) -> Reply:
        started, host, port = time.perf_counter(), self._address.hostname, self._address.port
        reader, writer = (
            self._idle.pop() if self._idle else await asyncio.open_connection(host, port)
        )
        writer.write(b"%bContent-Length: %d\r\n\r\n%b" % (self._head, len(body), body))
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        length = head.partition(b"content-length:")[2].partition(b"\r")[0]
        answer = await reader.readexactly(int(length))
        self._idle.append((reader, writer))
        return Reply(int(head.split()[1]), answer, time.perf_counter() - started)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for _reader, writer in self._idle:
            writer.close()


def encoded(contents: Iterable[object]) -> Iterator[bytes]:
    return (json.dumps(content).encode() for content in contents)


async def closed_loop(
    system: Up, route: str, bodies: Iterator[bytes], clients: int, seconds: float, pause: float = 0
) -> tuple[list[Reply], float]:
    """Each client sends again `pause` after its reply. Also returns the seconds that it took."""
    replies, started = [], time.perf_counter()

    async def client() -> None:
        while time.perf_counter() < started + seconds:
            replies.append(await connections.post(next(bodies)))
            if pause:
                await asyncio.sleep(pause)

    with Connections(system, route) as connections:
        await asyncio.gather(*(client() for _ in range(clients)))
    return replies, time.perf_counter() - started


async def open_loop(system: Up, route: str, bodies: Iterable[bytes], rate: float) -> list[Reply]:
    """Poisson arrivals at `rate` a second, which wait for no earlier reply."""
    chance, due, sent = random.Random(0), time.perf_counter(), []
    with Connections(system, route) as connections:
        for body in bodies:
            due += chance.expovariate(rate)
            await asyncio.sleep(due - time.perf_counter())
            sent.append(asyncio.create_task(connections.post(body)))
        return await asyncio.gather(*sent)
