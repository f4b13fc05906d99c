"""Writes that must outlive a failover, though they are no events."""

from collections.abc import Sequence
from typing import Any

from oddstree.journal.connection.replicas import Replicas
from oddstree.journal.connection.store import Request, Store, script
from oddstree.journal.errors import RedisUnavailable

_TRIES = 3


def change(
    store: Store, name: str, keys: Sequence[str], args: Request, *, when_full: bool = True
) -> Request:
    """The request for a script of lua/people/ that counts itself, and that is safe to repeat."""
    return script(f"people/{name}", [*keys, store.keys.people_changes], args, when_full=when_full)


def replicated(store: Store, request: Request) -> Any:
    """Makes a `change`, and returns once every replica that could be promoted holds it."""
    replicas = Replicas(store, None)
    for _ in range(_TRIES):
        reply, is_safe = replicas.confirm(replicas.send(request))
        if is_safe:
            return reply
    raise RedisUnavailable("Redis's replicas have not confirmed the change. Try again.")
