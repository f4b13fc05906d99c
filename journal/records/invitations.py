"""Invitations: one secret with which many people can each open a new account."""

import secrets
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from oddstree.journal.connection.store import Store, script
from oddstree.journal.people.lookalikes import spelling
from oddstree.journal.records.credentials import (
    RETRY_SECONDS,
    Attempt,
    Credential,
    Credentials,
    digest,
    now,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Invitation(Credential):
    """`joined` people have taken one of its `cap` places."""

    cap: int
    joined: int = 0


class Place(NamedTuple):
    """A name that an invitee has taken, remembered for as long as their request can be repeated.

    `claimant` is a hash of what only they know. `ticket` is random, and is the id of their `join`.
    So once the place is forgotten, no request can be taken for a repeat of that `join`.
    """

    claimant: str
    ticket: str


class Invitations(Credentials[Invitation]):
    prefix, kind = "odi_", Invitation

    def __init__(self, store: Store) -> None:
        super().__init__(store, store.keys.invitations, store.keys.revoked_invitations)

    def create(
        self, cap: int, expires: int, label: str = "", *, attempt: Attempt | None = None
    ) -> tuple[str, Invitation]:
        """Returns the secret and its record. Raises `Rejected` if an attempt's terms change."""
        return self._issue(
            lambda id: Invitation(id=id, cap=cap, label=label, created=now(), expires=expires),
            attempt,
        )

    def place_of(self, user: str) -> Place | None:
        """Who has lately taken this name, or one that looks just like it."""
        return _place(self._store.call("GET", self._name_key(user)))

    def take_place(self, id: str, user: str, claimant: str) -> Place | None:
        """Who has the name afterwards, which may be another. `None` if no place is left."""
        return self._change(id, user, Place(claimant, secrets.token_hex(16)), 1)

    def give_back(self, id: str, user: str, place: Place) -> None:
        self._change(id, user, place, -1)

    def _change(self, id: str, user: str, place: Place, change: int) -> Place | None:
        arguments = id, " ".join(place), change, RETRY_SECONDS
        keys = self._key, self._name_key(user)
        request = script("access/place", keys, arguments, when_full=change < 0)
        return _place(self._store.call(*request))

    def _name_key(self, user: str) -> str:
        return self._store.keys.token_request(digest("name", spelling(user)))

    def _stored(self, made: Invitation) -> dict[str, Any]:
        """lua/access/place.lua looks for the two counts at the start."""
        return {"joined": made.joined, "cap": made.cap, **asdict(made)}


def _place(stored: bytes | None) -> Place | None:
    return None if stored is None else Place(*stored.decode().split())
