"""The markets that this process serves."""

import asyncio
import hmac
import time
from collections.abc import Callable
from typing import TypeVar

from oddstree.journal import Journal
from oddstree.journal.connection.store import list_markets
from oddstree.journal.errors import BadAddress, RedisUnavailable
from oddstree.journal.log.moves import Tallies
from oddstree.journal.log.price_history import Chronicle
from oddstree.journal.log.timeline import TimeMachine
from oddstree.journal.log.transfers import LiveTransfers
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Allowances, Sender
from oddstree.producer.fairness.backlog import Backlog
from oddstree.producer.fairness.slow_reads import CostlyWork
from oddstree.producer.fairness.turns import Turns
from oddstree.producer.fairness.work_thread import WorkThread
from oddstree.producer.http.access import OPERATOR, Caller, Gate, unknown_token
from oddstree.producer.serving.public_key import PublicKey
from oddstree.producer.serving.replica import Replica
from oddstree.producer.serving.streams import Streams
from oddstree.producer.serving.submitter import Submitter
from oddstree.producer.serving.user_looks import UserLooks
from oddstree.producer.settings import ApiSettings
from oddstree.report import Report

T = TypeVar("T")


class Served:
    """One market's parts. Nothing is loaded until the replica starts."""

    def __init__(self, journal: Journal, settings: ApiSettings) -> None:
        self.name = journal.market
        self.journal = journal
        self.gate = Gate(journal)
        self.allowances = Allowances(settings.rate)
        self.large_bodies = Turns(
            "large bodies",
            api_limits.WAITING_BODIES,
            per_user=api_limits.LARGE_BODIES,
            per_token=api_limits.LARGE_BODIES,
        )
        self.parsing_thread = WorkThread("bodies", api_limits.WAITING_READS)
        self.costly = CostlyWork(self.allowances)
        self.replica = Replica(journal, self.costly)
        backlog = Backlog(self.allowances)
        self.submitter = Submitter(journal, self.replica, backlog, settings.max_depth)
        self.log_thread = WorkThread("reads of the log", api_limits.WAITING_READS)
        self.streams = Streams(journal, self.replica, self.log_thread, self.allowances.long_reads)
        self.user_looks = UserLooks()
        self.past_thread = WorkThread("looks at the past", api_limits.WAITING_REPLAYS)
        self.time_machine = TimeMachine(journal)
        self.tallies = Tallies(self.time_machine)
        self.transfers = LiveTransfers(self.time_machine)
        self.public_key = PublicKey(journal)
        self.chronicle = Chronicle(journal)
        self.report_thread = WorkThread("reports", api_limits.WAITING_REPORTS)
        self.last_report: tuple[object, Report] | None = None
        self.replica.listeners += [self.submitter, self.streams]

    async def parse(self, sender: Sender, size: int, work: Callable[[], T]) -> T:
        """Runs work on a body of `size` bytes where it holds up nobody else."""
        if size <= api_limits.INLINE_BYTES:
            return work()
        if size <= api_limits.LARGE_BYTES:
            return await self.parsing_thread.run_for(sender, work)
        return await self.parsing_thread.run_metered(sender, self.allowances.parsing, work)

    def close(self) -> None:
        threads = self.parsing_thread, self.log_thread, self.past_thread, self.report_thread
        for part in self.replica, self.submitter, self.costly, *threads:
            part.close()


class Markets:
    def __init__(self, settings: ApiSettings) -> None:
        self._settings, self.oidc = settings, settings.oidc
        self._operator_token = (settings.operator_token or "").strip().encode()
        self._served: dict[str, Served] = {}
        self._listed = -api_limits.LISTING_SECONDS

    def start(self) -> None:
        for name in self._settings.markets:
            self._serve(self._journal(name)).replica.start()

    def wind_down(self) -> None:
        """Ends the streams now, and soon tells whoever still waits that their command is queued."""
        for market in self._served.values():
            market.streams.interrupted()
            asyncio.get_running_loop().call_later(
                api_limits.DRAIN_SECONDS, market.submitter.interrupted
            )

    async def close(self) -> None:
        for market in self._served.values():
            await market.gate.store_uses()
            market.close()

    async def all(self) -> list[Served]:
        """Every market that is served. While Redis is away, those that are known already."""
        if (
            not self._settings.markets
            and time.monotonic() - self._listed > api_limits.LISTING_SECONDS
        ):
            try:
                for name in await asyncio.to_thread(list_markets, self._settings.redis_url):
                    await self.find(name)
            except RedisUnavailable:
                if not self._served:
                    raise
            self._listed = time.monotonic()
        return sorted(self._served.values(), key=lambda market: market.name)

    async def find(self, name: str) -> Served | None:
        if name in self._served or self._settings.markets:
            return self._served.get(name)
        try:
            journal = self._journal(name)
        except BadAddress:
            return None
        with journal:
            return self._serve(journal) if await asyncio.to_thread(journal.log.exists) else None

    async def admit(self, name: str, secret: str) -> tuple[Served, Caller]:
        """The market and its caller. Only the operator learns whether a market exists."""
        market = self._served.get(name) or await self.find(name)
        if self._is_operator(secret):
            if market is None:
                raise Problem("not_found", f"This API serves no market {name[:80]!r}.")
            return market, OPERATOR
        if market is not None and (caller := await market.gate.identify(secret)):
            return market, caller
        raise unknown_token(secret)

    async def open_to(self, secret: str) -> tuple[Caller, list[Served]]:
        """The holder of a token, and the markets that take it."""
        if self._is_operator(secret):
            return OPERATOR, await self.all()
        for market in await self.all():
            if caller := await market.gate.identify(secret):
                market.allowances.requests.require(Sender(caller.token), 1)
                market.allowances.requests.charge(Sender(caller.token), 1)
                return caller, [market]
        raise unknown_token(secret)

    def _is_operator(self, secret: str) -> bool:
        token = self._operator_token
        return bool(token) and hmac.compare_digest(secret.encode(), token)

    def _journal(self, name: str) -> Journal:
        return Journal(self._settings.redis_url, name, self._settings.archive)

    def _serve(self, journal: Journal) -> Served:
        if journal.market not in self._served:
            self._served[journal.market] = Served(journal, self._settings)
        return self._served[journal.market]
