"""Which Redis may write a market's folder in the archive.

A restored or copied market has the name, the opening and the archive's address of its original.
The folder's `Claim` tells the two apart:

- A restored market lacks the writer's id.
- A copy has the id, but is another Redis process at another address.
- A copy at the same address, as on another machine, falls behind in the count of writes.

Whatever the claim says, a market whose log lacks some of the folder's events does not write there.
"""

import secrets
from contextlib import suppress

import msgspec

from oddstree.journal import Journal
from oddstree.journal.archive.folders import WRITER, Claim, MarketFolder
from oddstree.journal.archive.segments import Segment
from oddstree.journal.errors import BrokenChain, NotTheWriter


class Ownership:
    """The folder is read before Redis, because another job of this market may be writing both."""

    def __init__(self, journal: Journal, folder: MarketFolder) -> None:
        self._journal, self._catalog, self._folder = journal, journal.archive.catalog, folder
        self._address = journal.store.address
        self._run_id = journal.store.info("server").get("run_id")

    def require(self) -> None:
        """Raises `NotTheWriter` if the folder is another Redis's. An empty folder is anyone's."""
        if self._own_claim() is None and self._folder.latest():
            state = self._catalog.state()  # Release ca67d5c wrote no claims.
            if state.is_restored or not state.address:
                raise NotTheWriter("This market was restored")
        if self.is_ahead_of_log():
            raise NotTheWriter("The archive holds events that this market lacks")

    def take(self) -> None:
        """Makes this Redis the folder's writer. The earlier one is refused at its next write."""
        self._catalog.note(writer=secrets.token_hex(8))
        self._write_claim([])

    def replace(self, name: str, data: bytes) -> None:
        """Writes one of the files that change, unless another Redis has taken the folder."""
        claim = self._own_claim()
        self._write_claim(claim.addresses if claim and self._is_same_server(claim) else [])
        self._folder.write(name, data)

    def is_ahead_of_log(self) -> bool:
        """Whether the folder has events that the log lacks, beyond those that Redis lists."""
        segments, newest = self._folder.known_segments(), self._catalog.newest()
        listed = newest.last if newest else 0
        return not all(self._is_in_log(it) for it in segments if it.last >= listed and it != newest)

    def _is_in_log(self, segment: Segment) -> bool:
        with suppress(BrokenChain):
            return self._journal.log.holds(self._folder.file(segment).directory().head)
        return segment.last <= self._journal.log.head().seq

    def _own_claim(self) -> Claim | None:
        """`None` if the folder has no claim. Raises `NotTheWriter` if it has another's."""
        claim, state = self._folder.claim(), self._catalog.state()
        if claim is None:
            return None
        if claim.writer != state.writer or claim.turn > state.turn:
            raise NotTheWriter("Another copy of this market was the last to write the archive")
        if not self._is_same_server(claim) and state.beside_archive != self._address:
            raise NotTheWriter("This market was copied, or its Redis has a new address")
        return claim

    def _is_same_server(self, claim: Claim) -> bool:
        """An address outlasts a restart or a failover. One process may have several addresses."""
        is_same_process = self._run_id is not None and self._run_id == claim.run_id
        return is_same_process or self._address in claim.addresses

    def _write_claim(self, addresses: list[str]) -> None:
        """Redis counts first, so a job that is cut off leaves the folder behind, and not ahead."""
        writer, turn = self._catalog.next_turn()
        claim = Claim(writer, turn, sorted({*addresses, self._address}), self._run_id)
        self._folder.write(WRITER, msgspec.json.encode(claim))
