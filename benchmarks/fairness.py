"""What one greedy user can make `oddstree up` spend, and what other users notice of it.

The greedy user and the others share one front-end's token, and the limits are the defaults.
"""

import json
import random
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import combinations, count, cycle, repeat
from statistics import median
from typing import Any

import httpx
import psutil

from benchmarks import networks
from benchmarks.harness import against, millis, report, timed
from benchmarks.networks import Content
from benchmarks.processes import Up, up, wait_until
from oddstree import Client, Rejected
from oddstree.producer.contract import api_limits

SECONDS = 20.0
"""How long each kind of load lasts."""
_CONNECTIONS = 4
_PAUSE = 0.02
_GREEDY, _OTHER = "u0", "u1"
Request = tuple[str, bytes]


class Site:
    """A front-end of a running market."""

    def __init__(self, system: Up, operator: Client, http: httpx.Client) -> None:
        self.system, self.operator, self.http = system, operator, http
        self.info = operator.info()
        self._outcomes = {question.id: question.outcomes for question in self.info.questions}

    def first(self, question: str) -> dict[str, str]:
        """The claim that a question has its first outcome."""
        return {question: self._outcomes[question][0]}

    @contextmanager
    def flooded(self, requests: Iterator[Request]) -> Iterator[None]:
        """The greedy user sends on several connections, and ignores `Retry-After`."""
        stop, taking = threading.Event(), threading.Lock()

        def send() -> None:
            while not stop.wait(_PAUSE):
                with taking:
                    route, body = next(requests)
                self.http.post(route, content=body, params={"on_behalf_of": _GREEDY})

        with ThreadPoolExecutor(_CONNECTIONS) as pool:
            senders = [pool.submit(send) for _ in range(_CONNECTIONS)]
            try:
                yield
            finally:
                stop.set()
            for sender in senders:
                sender.result()


@contextmanager
def _site(content: Content) -> Iterator[Site]:
    with up(content, rate=api_limits.RATE, points=1000) as system:
        base = f"{system.url}/v1/markets/main/"
        with Client(system.url, system.token, timeout=600) as operator:
            signed = {"Authorization": f"Bearer {operator.create_token('frontend').token}"}
            with httpx.Client(base_url=base, headers=signed, timeout=600, trust_env=False) as http:
                yield Site(system, operator, http)


def run() -> None:
    if content := networks.NETWORKS["ALARM"]():
        with _site(content) as site:
            header = ["Body", "MB", "Status", "Refused in (s)", "Memory (MB)"]
            report("Invalid bodies", header, _invalid_bodies(site))
            header = ["Each", "Added to the log (MB a minute)", "Largest page of history (MB)"]
            report("Refused edits", header, _refused_bytes(site))
            header = ["Edits across cliques", "Cells before", "After", "Others' quotes refused"]
            report("Links on ALARM", header, _links(site))
    if content := networks.public("daggre-treewidth-20.net"):
        with _site(content) as site:
            header = ["The greedy user sends", "Median quote", "Slowest quote (s)", "Slowest edit"]
            header += ["Slowest `/healthz`", "Slowest operator's receipt", "Work left waiting"]
            report("Load on DAGGRE with treewidth 20", header, _loads(site))


def _encoded(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


# Memory


def _invalid_bodies(site: Site) -> Iterator[list[object]]:
    wrong = {f"q{number}": [0] * 1_000 for number in range(64)}
    contents: dict[str, object] = {
        "960,000 wrong values": {"given": [wrong] * 15},
        "2 million wrong values": {"given": [wrong] * 32},
        "4 million wrong values": {"given": [wrong] * 64},
        "300,000 unknown keys": {f"k{number}": 0 for number in range(300_000)},
        "600,000 unknown keys": {f"k{number}": 0 for number in range(600_000)},
        "330,000 empty lists": {"given": [[]] * 330_000},
    }
    for name, content in contents.items():
        body = _encoded(content)
        signed = {"Authorization": f"Bearer {site.operator.create_token('auditor').token}"}
        with _memory_growth() as growth:
            answer = site.http.post("prices", content=body, headers=signed)
        took = against(answer.elapsed.total_seconds(), at_most=0.5)
        grew = against(max(growth) / 1e6, at_most=100)
        yield [name, f"{len(body) / 1e6:.1f}", answer.status_code, took, grew]


@contextmanager
def _memory_growth() -> Iterator[list[int]]:
    """Samples of how far the system's resident memory is above what it was, in bytes."""
    parts, stop = psutil.Process().children(recursive=True), threading.Event()

    def resident() -> int:
        return sum(part.memory_info().rss for part in parts if part.is_running())

    def sample() -> None:
        while not stop.wait(0.002):
            with suppress(psutil.NoSuchProcess):
                growth.append(resident() - before)

    before, growth, sampler = resident(), [0], threading.Thread(target=sample)
    sampler.start()
    try:
        yield growth
    finally:
        stop.set()
        sampler.join()


# The log


def _refused_bytes(site: Site) -> Iterator[list[object]]:
    """The rate is taken once the allowance that a quiet user has saved up is spent."""
    target = [{"nope": [f"{number:0250}" for number in range(1_000)]}]
    body = _encoded({"user": _GREEDY, "target": target, "to": 0.6})
    saved_up = site.operator.status().log_bytes + api_limits.LOG_BYTES_A_MINUTE - len(body)
    with site.flooded(repeat(("edits", body))):
        wait_until(lambda: site.operator.status().log_bytes > saved_up)
        before = site.operator.status().log_bytes
        time.sleep(3 * SECONDS)
        added = site.operator.status().log_bytes - before
    asked = {"limit": "1000", "on_behalf_of": _OTHER}  # The greedy user has no requests left.
    page = site.http.get(f"users/{_GREEDY}/history", params=asked)
    rate = against(added / 1e6 * 60 / (3 * SECONDS), at_most=1.3)
    yield [f"{len(body) / 1e6:.2f} MB", rate, f"{len(page.raise_for_status().content) / 1e6:.1f}"]


# The trees


def _links(site: Site) -> Iterator[list[object]]:
    market, chance, user = site.operator, random.Random(0), "u2"
    names = [question.id for question in site.info.questions]

    def terms() -> dict[str, Any]:
        target, *assumed = map(site.first, chance.sample(names, 3))
        return {"target": target, "given": assumed[0] | assumed[1]}

    probes = [terms() for _ in range(40)]

    def row(name: str, before: int) -> list[object]:
        quotes = (site.http.post("quotes", json={"user": _OTHER, **each}) for each in probes)
        refused = sum(not quote.is_success for quote in quotes)
        return [name, f"{before:,}", f"{market.info().tree.cells:,}", f"{refused} of {len(probes)}"]

    yield row("None", site.info.tree.cells)
    for name, move in ("To the present price", 1.0), ("With a small stake", 0.99):
        before = market.info().tree.cells
        for each in (terms() for _ in range(int(5 * SECONDS))):
            with suppress(Rejected):
                price = market.probability(each["target"], each["given"])
                market.edit(user, **each, to=price * move, seen=price)
        yield row(name, before)
    before = market.info().tree.cells
    market.submit({"type": "sell", "user": user, "question": name} for name in names)
    yield row("Those bets sold", before)


# Time


def _loads(site: Site) -> Iterator[list[object]]:
    clique = site.info.tree.largest_clique
    spread = random.Random(0).sample([each.id for each in site.info.questions if each.linked], 8)
    any_of = [site.first(name) for name in spread]
    edit = {"user": _GREEDY, "target": site.first(clique[0])}

    def batches(targets: Iterable[float]) -> Iterator[Request]:
        edits = [edit | {"to": to} for to, _ in zip(cycle(targets), range(api_limits.BATCH))]
        return repeat(("commands?wait=0", _encoded({"commands": edits})))

    # Each process works out the tree's prices when first asked, whoever asks. That is no load.
    site.operator.quote(_OTHER, site.first(clique[0]))
    site.operator.edit(_OTHER, site.first(clique[0]), 0.5)
    cheap = repeat(("assumable", _encoded({"questions": clique[:1]})))
    yield _noticed(site, "A cheap read, for comparison", cheap)
    reads = repeat(("prices", _encoded({"given": any_of})))
    yield _noticed(site, "`prices` given an 8-way *or*", reads)
    edits = repeat(("edits?wait=0", _encoded(edit | {"given": any_of, "to": 0.6})))
    yield _noticed(site, "The same as an edit without `seen`", edits)
    yield _noticed(site, "Batches of plain edits", batches([0.45, 0.55]))
    site.operator.edit_many(
        {"user": _GREEDY, "target": site.first(one), "given": site.first(other), "to": 0.501}
        for one, other in combinations(clique, 2)
    )
    yield _noticed(site, "`over_limit` edits, with a huge asset tree", batches([1 - 1e-9]))


def _noticed(site: Site, name: str, requests: Iterator[Request]) -> list[object]:
    """Others repeat their calls side by side while the load lasts."""
    target, number = site.first(site.info.tree.largest_clique[1]), count()

    def post(route: str) -> None:
        terms = {"user": _OTHER, "target": target, "to": 0.49 + next(number) % 3 / 100}
        extra = {"tolerance": 1} if route.startswith("edits") else {}
        site.http.post(route, json=terms | extra).raise_for_status()

    calls: list[Callable[[], object]] = [
        lambda: post("quotes"),
        lambda: post("edits?wait=60"),
        lambda: site.http.get(f"{site.system.url}/healthz").raise_for_status(),
        lambda: site.operator.grant(_OTHER, 1),
    ]

    def paced() -> Iterator[tuple[()]]:
        end = time.monotonic() + SECONDS
        while time.monotonic() < end:
            time.sleep(5 * _PAUSE)
            yield ()

    with site.flooded(requests), ThreadPoolExecutor(len(calls)) as pool:
        times = list(pool.map(lambda call: timed(call, paced()), calls))
    (left,) = timed(wait_until, [[lambda: not site.operator.status().depth]])
    slowest = [
        against(max(it), at_most=most) for it, most in zip(times, (1, 1, 0.2, 2), strict=True)
    ]
    return [name, millis(median(times[0])), *slowest, against(left, at_most=1)]
