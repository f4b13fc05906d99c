"""The quick forms of an edit and its event say just what pydantic and msgpack say."""

import copy
import json
import pickle
import random
from collections import Counter, OrderedDict
from dataclasses import FrozenInstanceError
from decimal import Decimal
from enum import StrEnum
from itertools import product
from types import MappingProxyType

import msgpack
import numpy as np
import pytest
from pydantic_core import to_json

from oddstree.engine import machine
from oddstree.engine.messages.commands import BaseCommand, Edit, in_full, parse_command, unpack_edit
from oddstree.engine.messages.commands.base import fingerprint_of
from oddstree.engine.messages.commands.ordinary import StoredEdit, ordinary_edit
from oddstree.engine.messages.effects import Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.ordinary_events import StoredTrade, unpack_trade
from oddstree.engine.messages.results import EditReceipt, edit_receipt
from tests.engine.test_ordinary import opened, random_edit

PREV = "ab" * 32


class Text(str):
    __slots__ = ()


Answer = StrEnum("Answer", ["yes", "edit"])
NAMES = ["", "n" * 256, "n" * 257, "é" * 256, "é" * 257, "𝄞", "\ud800", "\0", b"ann"]
NAMES += [Text("ann"), np.str_("ann"), Answer.yes, 1, None]
NUMBERS = [0, 1, -1, 2**53 + 1, 2**64 - 1, 10**400, 0.0, -0.0, 1.0, 1.5, -0.1, 1e308, True, False]
NUMBERS += [1e-9, 0.99e-9, 1 - 1e-9, 1 - 0.99e-9, float("nan"), float("inf"), "0.5"]
NUMBERS += [np.float64(0.5), np.float32(0.5), np.int64(1), Decimal("0.5")]
CLAIMS = [{}, [], [{"q": "a"}], {"q": ["a", "b"]}, {"q": {"from": 1}}, MappingProxyType({"q": "a"})]
CLAIMS += [{f"q{n}": "a" for n in range(count)} for count in (64, 65)]
CLAIMS += [claim for name in NAMES for claim in ({"q": name}, {"q": "a", name: "b"})]
ODD = [*NAMES, *NUMBERS, *CLAIMS, "edit", Text("edit"), Answer.edit, "join", {"a": 0.5, "b": 0.5}]
ODD += ["renewed", "link", [1], [[[0], [1, 2]]], [[[0], [1.0, "2"]]], [[[0]]], ["careful"]]


def shuffled(mapping: dict, chance: random.Random) -> dict:
    return dict(chance.sample(list(mapping.items()), len(mapping)))


def ordinary(chance: random.Random) -> dict:
    content = {"type": "edit", "user": "ann", "target": {"r": "b", "q": "a"}, "to": chance.random()}
    optional = {"given": {"g": "a"}, "seen": 0.25, "tolerance": 0.01, "max_stake": 5, "id": "x"}
    optional |= {"approximate": True}
    content |= {key: value for key, value in optional.items() if chance.random() < 0.5}
    return shuffled(content, chance)


def variations(content: dict, keys: list[str]) -> list[dict]:
    """The content as it is, and with each key missing or holding each odd value."""
    lacking = [{k: v for k, v in content.items() if k != key} for key in keys]
    return [content, *lacking, *(content | {key: odd} for key in keys for odd in ODD)]


def edits() -> list[dict]:
    chance = random.Random(17)
    found = [ordinary(chance) for _ in range(200)]
    found.append({"type": "edit", "user": "ann", "target": "q", "to": {"a": 0.5, "b": 0.5, "c": 0}})
    return found + [
        varied for each in found[-4:] for varied in variations(each, [*Edit.model_fields, "other"])
    ]


def by_pydantic(content: object) -> Edit:
    return super(Edit, Edit).parse(content)


def described(value: object) -> object:
    """Tells 1 from 1.0, a subclass from its class, and one order of keys from another."""
    if isinstance(value, dict):
        return [(described(key), described(item)) for key, item in value.items()]
    return type(value), repr(value)


def verdict(parse, content: object) -> object:
    try:
        return described(vars(parse(content)))
    except Rejected as rejected:
        return rejected.reason, rejected.message


def packed(content: object) -> bytes | None:
    try:
        return msgpack.packb(content, unicode_errors="surrogatepass")
    except (TypeError, OverflowError):
        return None


def accepted(edit: Edit, chance: random.Random) -> Event:
    def price():
        return {"a": chance.random(), "b": 0.0} if edit.target == "q" else chance.random()

    seq = chance.getrandbits(chance.choice([4, 12, 20, 40]))
    table = tuple(chance.randrange(-(2**bits), 2**bits) for bits in (3, 7, 15, 31, 62))
    effect = Traded(edit.user, (((0, 300), table),), chance.choice([None, (), (300, 0)]))
    effect.groups = chance.choice([(), (((0, 1), (2,)),)])
    figures = price(), price(), 1e-9, price(), chance.choice([None, -1.0]), "exact"
    event = Event(seq, 1_800_000_000_000, edit, edit_receipt(edit.id or "", seq, *figures), effect)
    event.by, event.work = chance.choice([None, "", "token"]), chance.choice([0, 0, 70_000])
    event.seen = chance.choice([None, 0.0, price()])
    return event


def test_the_stored_edit_has_the_fields_and_defaults_of_the_model():
    least = {"user": "ann", "target": {"q": "a"}, "to": 0.5}
    assert ["note", *StoredEdit.__struct_fields__] == list(Edit.model_fields)
    assert described(StoredEdit("edit", **least).fields()) == described(vars(Edit(**least)))


def test_an_edit_is_parsed_or_refused_as_pydantic_would():
    for content in edits():
        expected = verdict(by_pydantic, content)
        assert verdict(Edit.parse, content) == expected, content
        assert verdict(parse_command, content) == verdict(parse_command, OrderedDict(content))
    assert all(map(ordinary_edit, edits()[:200]))


def assert_written_alike(stored, edit):
    content = BaseCommand.content(edit)
    assert (stored.key, stored.roles, stored.slips()) == (edit.key, edit.roles, edit.slips())
    assert (stored.packed(), stored.canonical()) == (msgpack.packb(content), edit.canonical())
    assert stored.fingerprint() == fingerprint_of(content)
    assert stored.same_as(edit)
    assert edit.same_as(stored)
    assert not stored.with_id("another").same_as(edit)


def test_an_ordinary_edit_stands_in_for_the_model():
    for content in edits():
        if (stored := ordinary_edit(content)) is not None:
            assert_written_alike(stored, by_pydantic(content))


def test_an_edit_from_bytes_is_the_one_that_pydantic_reads():
    for body in filter(None, map(packed, edits())):
        if (edit := unpack_edit(body)) is not None:
            content = msgpack.unpackb(body)
            assert content["type"] == "edit"
            assert described(vars(in_full(edit))) == verdict(by_pydantic, content)
            assert_written_alike(edit, by_pydantic(content))
    for body in map(packed, edits()[:200]):
        assert unpack_edit(body)
        assert unpack_edit(body + b"\0") is unpack_edit(body[:-1]) is None


def test_an_edit_is_written_as_pydantic_and_msgpack_would():
    for edit in valid_edits():
        content = BaseCommand.content(edit)
        assert described(edit.content()) == described(content)
        assert edit.packed() == msgpack.packb(content)


def valid_edits() -> list[Edit]:
    return [Edit.parse(each) for each in edits() if verdict(by_pydantic, each)[0] != "invalid"]


def test_edits_are_the_same_just_where_their_fingerprints_are():
    least = {"user": "ann", "target": {"q": "a", "r": "b"}, "to": 0.5}
    changes = [{}, {"target": {"r": "b", "q": "a"}}, {"note": ""}, {"id": "x"}]
    for zero in 0, 0.0, -0.0:
        changes += [{"seen": zero}, {"tolerance": zero}, {"max_stake": zero}]
        changes += [{"target": "q", "to": {"a": 0.5, "b": 0.5, "c": zero}}]
        changes += [{"given": {"g": {"from": zero}}}]
    for one, other in product([Edit.parse(least | change) for change in changes], repeat=2):
        is_same = one.fingerprint() == other.fingerprint()
        assert one.same_as(other) is is_same
        assert (one.canonical() == other.canonical()) is is_same


def test_an_edit_shares_no_claim_with_its_caller():
    content = {"type": "edit", "user": "ann", "target": {"q": "a"}, "to": 0.5, "given": {"g": "a"}}
    edit = parse_command(content)
    for claims in content, edit.content():
        claims["target"]["q"] = claims["given"]["g"] = "b"
    assert (edit.target, edit.given) == ({"q": "a"}, {"g": "a"})


def test_an_ordinary_edit_is_a_whole_pydantic_model():
    content = {"user": "ann", "target": {"q": "a"}, "to": 0.5}
    edit, model = Edit.parse(content), Edit(**content)
    for same in edit, copy.deepcopy(edit), pickle.loads(pickle.dumps(edit)), edit.model_copy():
        assert (same, repr(same), to_json(same)) == (model, repr(model), to_json(model))
    assert edit.with_id("x") == Edit(**content, id="x") != edit
    assert not hasattr(edit, "belief")


def test_a_receipt_made_by_position_is_the_frozen_dataclass():
    figures = {"id": "x", "seq": 1, "before": 0.1, "after": 0.2, "stake": 3.0, "gain_if": 4.0}
    figures |= {"gain_if_not": -3.0, "route": "exact"}
    receipt = edit_receipt(*figures.values())
    assert type(receipt) is EditReceipt
    assert receipt == EditReceipt(**figures)
    with pytest.raises(FrozenInstanceError):
        receipt.stake = 0


def test_a_compiled_edit_has_the_body_that_msgpack_gives_its_content():
    state, chance, trades = opened("uvw", liquidity=100), random.Random(17), 0
    for time in range(200):
        if edit := ordinary_edit(random_edit(chance).content()):
            seen, by = chance.choice([None, 0.0, 0.5]), chance.choice([None, "token"])
            if type(trade := machine.perform(state, edit, time, seen, by)) is StoredTrade:
                assert trade.body(PREV) == msgpack.packb(trade.event().content() | {"prev": PREV})
                trades += 1
    assert trades > 20


def test_a_body_is_read_as_pydantic_would_or_left_to_it():
    chance, read = random.Random(17), Counter()
    contents = [accepted(edit, chance).content() | {"prev": PREV} for edit in valid_edits()[:200]]
    assert all(unpack_trade(packed(content)) for content in contents)
    for content in contents[:2]:
        contents += variations(content, [*content, "by", "seen", "work", "rejected", "other"])
        optional = {"command": Edit.model_fields, "result": ["warnings"], "effect": ["groups"]}
        for part, more in optional.items():
            varied = variations(content[part], [*content[part], *more, "other"])
            contents += [content | {part: each} for each in varied]
        contents.append(shuffled(content, chance))
    for body in filter(None, map(packed, contents)):
        trade = unpack_trade(body)
        read[trade is not None] += 1
        if trade is None:
            continue
        event = Event.parse(msgpack.unpackb(body))
        assert repr(trade.event()) == repr(event)
        written = msgpack.packb(event.content() | {"prev": trade.prev})
        assert trade.is_written_as(body) is (body == written)
        assert json.loads(trade.receipt_json(PREV)) == json.loads(
            to_json(event.outcome(PREV), inf_nan_mode="null")
        )
    assert min(read[True], read[False]) > 500
