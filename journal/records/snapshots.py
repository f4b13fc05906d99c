"""The prices that the worker last published."""

import json
from dataclasses import dataclass

from oddstree.engine.messages.results import Prices
from oddstree.journal.connection.store import Store


@dataclass(frozen=True)
class Snapshot:
    """Every price just after the event `seq`, whose time (ms since 1970) and hash these are."""

    seq: int
    time: int
    hash: str
    prices: Prices


def read_snapshot(store: Store) -> Snapshot | None:
    stored = store.call("HGET", store.keys.snapshot, "json")
    return None if stored is None else Snapshot(**json.loads(stored))
