"""Damage that leaves no other trace. An alarm stays until an operator clears it."""

import logging
from datetime import UTC, datetime
from typing import Literal

from oddstree.journal.connection.store import Store, script

logger = logging.getLogger(__name__)

AlarmKind = Literal["lost events", "damaged event", "damaged segment"]


class Alarms:
    """Each kind keeps its latest message, so alarms cannot pile up."""

    def __init__(self, store: Store) -> None:
        self._store, self._key = store, store.keys.alarms

    def sound(self, kind: AlarmKind, message: str) -> None:
        logger.error("alarm", extra={"market": self._store.keys.market, "why": message})
        dated = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC: {message}"
        self._store.call(*script("put", [self._key], [kind, dated]))

    def is_sounding(self, kind: AlarmKind) -> bool:
        return bool(self._store.call("HEXISTS", self._key, kind))

    def clear(self) -> list[str]:
        """Returns the messages of the alarms that it cleared."""
        return messages(self._store.call(*script("take_all", [self._key])))


def messages(stored: list[bytes]) -> list[str]:
    """The oldest first."""
    return sorted(each.decode() for each in stored)
