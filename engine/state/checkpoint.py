"""The ledger as bytes. It holds no tree and no book, since both follow from the rest."""

import hashlib
from dataclasses import astuple, fields
from itertools import starmap
from typing import Any, TypeVar

import msgpack
import numpy as np

from oddstree.engine.messages.rulebook import rules_of
from oddstree.engine.state import belief_checkpoint
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.forecasts import Belief, Forecaster, RunningForecast, Subject
from oddstree.engine.state.layouts import BetKey, Grouped, Piece
from oddstree.engine.state.ledger import Ledger, MarketSettings, Paid
from oddstree.engine.state.questions import Question
from oddstree.engine.state.totals import Part, Total
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.tables import Scope

_MAGIC = b"oddstree checkpoint 2\n"
_FIRST_MAGIC = b"oddstree checkpoint 1\n"
FIRST_PARTS = ("head", "settings", "questions", "order", "links", "prior", "accounts")
"""Format 1 has only these. It lacks the bets, so it can be audited but not loaded."""
_QUESTION_FIELDS = [field.name for field in fields(Question) if field.init]
_FIRST_QUESTION_FIELDS = 10
_BIG_INTEGER = 1

AnyLedger = TypeVar("AnyLedger", bound=Ledger)


def dump(ledger: Ledger) -> bytes:
    body = msgpack.packb(contents(ledger), default=_pack_big_integer)
    return b"".join([_MAGIC, hashlib.sha256(body).digest(), body])


def load(data: bytes, kind: type[AnyLedger]) -> AnyLedger:
    """Raises `ValueError` unless `data` is a whole checkpoint of a format and rules known here."""
    if not data.startswith(_MAGIC):
        raise ValueError("The checkpoint is damaged, or of another version.")
    try:
        return restore(unpack(data), kind)
    except (LookupError, TypeError) as error:
        raise ValueError(f"The checkpoint is malformed: {error!r}") from error


def is_first_format(data: bytes) -> bool:
    return data.startswith(_FIRST_MAGIC)


def unpack(data: bytes) -> Any:
    """What `contents` gave, with tuples for lists."""
    start = len(_MAGIC) + hashlib.sha256().digest_size
    digest = hashlib.sha256(data[start:]).digest()
    if data[:start] not in (_MAGIC + digest, _FIRST_MAGIC + digest):
        raise ValueError("The checkpoint is damaged, or of another version.")
    return msgpack.unpackb(data[start:], use_list=False, ext_hook=_unpack_big_integer)


def contents(ledger: Ledger) -> dict[str, Any]:
    """The ledger as plain values, in an order that depends only on the log."""
    network = ledger.network
    factors = Factors.of(component.factors for component in network.components)
    questions = [[getattr(q, name) for name in _QUESTION_FIELDS] for q in network.questions]
    places = {user: place for place, user in enumerate(ledger.accounts)}
    is_cleared = ledger.rules.clears_forecasts
    return {
        **({"beliefs": belief_checkpoint.contents(ledger.beliefs)} if is_cleared else {}),
        "head": (ledger.bound, ledger.seq, ledger.time),
        "settings": astuple(ledger.settings),
        "questions": [values[:_FIRST_QUESTION_FIELDS] for values in questions],
        "order": [number for component in network.components for number in component.order],
        "links": sorted(factors.links),
        "prior": [(scope, _bytes(factors.prior[scope])) for scope in sorted(factors.prior)],
        "accounts": [
            (user, a.granted, a.points, a.linked_cells, a.work, a.worked_at, _by_scope(a.tables))
            for user, a in ledger.accounts.items()
        ],
        "rules": ledger.rules.version,
        "details": [values[_FIRST_QUESTION_FIELDS:] for values in questions],
        "pieces": [((scope, groups), _bytes(logs)) for scope, groups, logs in network.pieces],
        "operator's links": sorted(set().union(*network.operator_links.values())),
        "traders' links": sorted(ledger.trader_links.items()),
        "locks": sorted(network.locks.items()),
        "constraints": _packed(ledger.constraints),
        "bets": [
            (a.debt, _by_scope(a.bases), sorted(a.older_bets.items()))
            for a in ledger.accounts.values()
        ],
        "holders": [
            (number, sorted([places[user] for user in users]))
            for number, users in sorted(ledger.holders.items())
            if users
        ],
        "forecasts": [
            (
                user,
                each.terms,
                list(each.beliefs.items()),
                [(subject, _packed(astuple(one))) for subject, one in each.standing.items()],
            )
            for user, each in sorted(ledger.forecasters.items())
        ],
        "renewals": (ledger.renewals, ledger.renewal_events),
        "activity": [(n, a.volume, list(a.recent)) for n, a in sorted(ledger.activity.items())],
        "payouts": [(u, list(map(_payout, own))) for u, own in sorted(ledger.payouts.items())],
        "paying events": [(seq, _packed(event)) for seq, event in ledger.paying_events.items()],
        **({"totals": sorted(network.totals.items())} if network.totals else {}),
        **_suspensions(ledger),
    }


def _payout(paid: Paid) -> tuple[Any, ...]:
    """Before rules 3 a payout had four figures."""
    return paid[:4] if paid.cash is None and not paid.indirect else paid


def _suspensions(ledger: Ledger) -> dict[str, Any]:
    return {"suspended": sorted(ledger.suspended)} if ledger.rules.version >= 3 else {}


def restore(saved: dict[str, Any], kind: type[AnyLedger]) -> AnyLedger:
    """The inverse of `contents`."""
    bound, seq, time = saved["head"]
    ledger = kind.empty(MarketSettings(*saved["settings"]), rules_of(saved["rules"]), bound)
    ledger.seq, ledger.time = seq, time
    factors = _restore_network(saved, ledger)
    _restore_accounts(saved, ledger, factors)
    ledger.network.install(factors, saved["order"])
    _restore_forecasts(saved, ledger)
    ledger.suspended = set(saved.get("suspended", ()))
    ledger.trader_links = dict(saved["traders' links"])
    ledger.constraints = msgpack.unpackb(saved["constraints"])
    for number, volume, recent in saved["activity"]:
        ledger.activity[number].volume = volume
        ledger.activity[number].recent.extend(recent)
    for user, payouts in saved["payouts"]:
        ledger.payouts[user] = [Paid(*payout) for payout in payouts]
    for seq, event in saved["paying events"]:
        ledger.paying_events[seq] = tuple(msgpack.unpackb(event))
    return ledger


def _restore_network(saved: dict[str, Any], ledger: Ledger) -> Factors:
    network, factors = ledger.network, Factors(links=set(saved["links"]))
    for values, details in zip(saved["questions"], saved["details"], strict=True):
        network.add(Question(*values, *details))
    for scope, logs in saved["prior"]:
        factors.prior[scope] = _floats(logs, [network.sizes[number] for number in scope])
    for (scope, groups), logs in saved["pieces"]:
        network.keep(Piece(scope, groups, _floats(logs, list(map(len, groups)))))
    for scope in saved["operator's links"]:
        network.keep_link(scope)
    for number, (parts, has_values) in saved.get("totals", ()):
        network.keep_total(number, Total(tuple(starmap(Part, parts)), has_values))
    network.locks = dict(saved["locks"])
    return factors


def _restore_accounts(saved: dict[str, Any], ledger: Ledger, factors: Factors) -> None:
    # Users who made the same bet share its key and its scope.
    keys, shared = dict[Any, BetKey](), dict[Scope, Scope]()
    for figures, (debt, bases, bets) in zip(saved["accounts"], saved["bets"], strict=True):
        user, granted, points, linked_cells, work, worked_at, tables = figures
        account = ledger.enrol(user, Account(granted, debt=debt, linked_cells=linked_cells))
        account.work, account.worked_at = work, worked_at
        account.credit(points)
        account.restore(tables := _scoped(tables, shared), _scoped(bases, shared))
        for scope, table in tables.items():
            factors.add_to_book(scope, table)
        for plain, payoffs in bets:
            account.older_bets[keys.setdefault(plain, BetKey(*plain))] = payoffs
    users = list(ledger.accounts)
    for number, places in saved["holders"]:
        ledger.holders[number] = {users[place] for place in places}


def _restore_forecasts(saved: dict[str, Any], ledger: Ledger) -> None:
    for user, terms, beliefs, standing in saved["forecasts"]:
        forecaster = ledger.forecasters[user] = Forecaster(terms=terms)
        for subject, belief in beliefs:
            forecaster.beliefs[Subject(*subject)] = Belief(*belief)
        for subject, forecast in standing:
            forecaster.standing[Subject(*subject)] = RunningForecast(*msgpack.unpackb(forecast))
    ledger.renewals, ledger.renewal_events = saved["renewals"]
    if ledger.rules.clears_forecasts:
        ledger.beliefs = belief_checkpoint.restore(saved["beliefs"])


def _by_scope(values: dict[Scope, Any]) -> list[tuple[Any, ...]]:
    return sorted(
        (tuple(scope), value, scope.groups) if isinstance(scope, Grouped) else (scope, value)
        for scope, value in values.items()
    )


def _scoped(rows: Any, shared: dict[Scope, Scope]) -> dict[Scope, Any]:
    """The inverse of `_by_scope`."""
    scopes = [Grouped(scope, *groups) if groups else scope for scope, _, *groups in rows]
    return {shared.setdefault(s, s): row[1] for s, row in zip(scopes, rows, strict=True)}


def _packed(message: Any) -> bytes:
    """Claims are packed on their own, so that their lists come back as lists."""
    packed: bytes = msgpack.packb(message)
    return packed


def _bytes(logs: Floats) -> bytes:
    return logs.astype("<f8").tobytes()


def _floats(data: bytes, shape: list[int]) -> Floats:
    return np.frombuffer(data, "<f8").reshape(shape)


def _pack_big_integer(value: int) -> Any:
    """A mask of more than 64 outcomes is beyond msgpack's own integers."""
    return msgpack.ExtType(_BIG_INTEGER, value.to_bytes(value.bit_length() // 8 + 1, signed=True))


def _unpack_big_integer(code: int, data: bytes) -> int:
    return int.from_bytes(data, signed=True)
