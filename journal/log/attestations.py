"""The market's signed word on what its log holds."""

import json
from base64 import b64decode, b64encode
from dataclasses import dataclass, replace

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import Attestation
from oddstree.journal.connection.store import Store
from oddstree.journal.log.event_stream import EventStream

_CURRENT = "current"


@dataclass(frozen=True, slots=True)
class SigningKey:
    """An Ed25519 key, as Redis and backups hold it. Both halves are in base64."""

    public: str
    secret: str


class Notary:
    """Signs with the market's one key, which is made when it is first needed."""

    def __init__(self, store: Store, log: EventStream) -> None:
        self._store, self._log = store, log

    def public_key(self) -> str:
        return self._key().public

    def attest(self, seq: int | None) -> Attestation:
        """Signs the hash of a durable event, by default the last."""
        last = self._log.head().seq
        if (seq := last if seq is None else seq) > last:
            raise Rejected("invalid", f"There is no event {seq}. The last is {last}.")
        key, (event,) = self._key(), self._log.page(seq - 1, 1)
        unsigned = Attestation(
            market=self._store.keys.market,
            opening=self._log.opening().hash,
            seq=seq,
            hash=event.hash,
            public_key=key.public,
            signature="",
        )
        signature = Ed25519PrivateKey.from_private_bytes(b64decode(key.secret)).sign(
            _text(unsigned)
        )
        return replace(unsigned, signature=b64encode(signature).decode())

    def replace_key(self) -> str:
        """Destroys the old key, and returns the public half of the new."""
        self._write("HSET")
        return self.public_key()

    def _key(self) -> SigningKey:
        while (record := self._store.call("HGET", self._store.keys.signing_keys, _CURRENT)) is None:
            self._write("HSETNX")
        return SigningKey(**json.loads(record))

    def _write(self, command: str) -> None:
        key, keys = Ed25519PrivateKey.generate(), self._store.keys
        halves = {"public": key.public_key().public_bytes_raw(), "secret": key.private_bytes_raw()}
        record = json.dumps({name: b64encode(half).decode() for name, half in halves.items()})
        self._store.pipeline(
            [(command, keys.signing_keys, _CURRENT, record), ("INCR", keys.people_changes)]
        )


def is_signed(attestation: Attestation) -> bool:
    """Whether the holder of the key that it names has signed it."""
    try:
        key = Ed25519PublicKey.from_public_bytes(b64decode(attestation.public_key, validate=True))
        key.verify(b64decode(attestation.signature, validate=True), _text(attestation))
    except (InvalidSignature, ValueError):
        return False
    return True


def _text(said: Attestation) -> bytes:
    lines = "oddstree attestation 1", said.market, said.opening, str(said.seq), said.hash
    return "\n".join(lines).encode()
