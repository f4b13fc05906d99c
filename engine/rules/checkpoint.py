"""The ledger as bytes. It holds no tree and no book, since both follow from the rest."""

import hashlib
from dataclasses import astuple, fields
from typing import Any

import msgpack
import numpy as np

from oddstree.engine.pricing.state import MarketSettings, State
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.questions import Question

_MAGIC = b"oddstree checkpoint 1\n"
_QUESTION_FIELDS = [field.name for field in fields(Question) if field.init]


def dump_state(state: State) -> bytes:
    body = msgpack.packb(contents(state))
    return b"".join([_MAGIC, hashlib.sha256(body).digest(), body])


def load_state(data: bytes) -> State:
    """Raises `ValueError` unless `data` is a whole checkpoint of this release's format."""
    try:
        return _restore(unpack(data))
    except (LookupError, TypeError) as error:
        raise ValueError(f"The checkpoint is malformed: {error!r}") from error


def unpack(data: bytes) -> Any:
    """What `contents` gave, with tuples for lists."""
    start = len(_MAGIC) + hashlib.sha256().digest_size
    if data[:start] != _MAGIC + hashlib.sha256(data[start:]).digest():
        raise ValueError("The checkpoint is damaged, or of another version.")
    return msgpack.unpackb(data[start:], use_list=False)


def copy_state(state: State) -> State:
    return _restore(contents(state))


def contents(state: State) -> dict[str, Any]:
    """The state as plain values, in an order that depends only on the log."""
    network = state.network
    factors = Factors.of(component.factors for component in network.components)
    return {
        "head": (state.bound, state.seq, state.time),
        "settings": astuple(state.settings),
        "questions": [[getattr(q, name) for name in _QUESTION_FIELDS] for q in network.questions],
        "order": sorted(network.component_of, key=network.ranks.__getitem__),
        "links": sorted(factors.links),
        "prior": [(s, factors.prior[s].astype("<f8").tobytes()) for s in sorted(factors.prior)],
        "accounts": [
            (
                user,
                a.granted,
                a.points,
                a.linked_cells,
                a.work,
                a.worked_at,
                sorted(a.tables.items()),
            )
            for user, a in state.accounts.items()
        ],
    }


def _restore(saved: dict[str, Any]) -> State:
    state = State.empty(MarketSettings(*saved["settings"]), *saved["head"])
    network, factors = state.network, Factors(links=set(saved["links"]))
    for values in saved["questions"]:
        network.add(Question(*values))
    for scope, logs in saved["prior"]:
        shape = [network.sizes[number] for number in scope]
        factors.prior[scope] = np.frombuffer(logs, "<f8").reshape(shape)
    for user, granted, points, linked_cells, work, worked_at, tables in saved["accounts"]:
        account = state.accounts[user] = Account(granted, 0, {}, linked_cells, work, worked_at)
        account.credit(points)
        for scope, table in tables:
            factors.add_to_book(scope, account.add(scope, table))
            state.hold(account, scope)
    network.install(factors, saved["order"])
    return state
