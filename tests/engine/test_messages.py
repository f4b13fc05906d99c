"""msgspec reads and writes messages just as pydantic and msgpack do."""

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
from msgspec import structs

from oddstree.engine import machine
from oddstree.engine.messages.commands import (
    COMMANDS,
    BaseCommand,
    Edit,
    base,
    parse_command,
    unpack_command,
)
from oddstree.engine.messages.effects import Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event, figures_type
from oddstree.engine.messages.results import EditReceipt, edit_receipt
from tests.engine.test_compiled_edits import opened, random_edit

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


OTHERS = [
    {"type": "join", "user": "ann"},
    {"type": "sell", "user": "ann", "question": "q", "fraction": 1.0, "min_cash": 2},
    {"type": "withdraw", "user": "ann", "target": "q", "given": {"g": ["a", "b"]}},
    {"type": "forecast", "user": "ann", "target": {"q": "a"}, "belief": 0.3, "kelly": 0.25},
    {"type": "edit", "user": "ann", "target": "q", "to": {"a": 0.5, "b": 0.5, "c": 0}},
]
ODD += ["2030-01-01T00:00:00Z", "2030-01-01T00:00:00.5+02:00", "2030-01-01T00:00", "2030-01-01"]


def commands() -> list[dict]:
    chance = random.Random(17)
    found = [ordinary(chance) for _ in range(200)]
    for each in found[-3:] + OTHERS:
        found += variations(each, [*type(parse_command(each)).__struct_fields__, "other"])
    return found


def by_pydantic(content: dict) -> BaseCommand:
    return BaseCommand.parse.__func__(COMMANDS[content["type"]], content)


def described(value: object) -> object:
    """Tells 1 from 1.0, a subclass from its class, and one order of keys from another."""
    if isinstance(value, dict):
        return [(described(key), described(item)) for key, item in value.items()]
    return type(value), repr(value)


def verdict(parse, content: object) -> object:
    try:
        return described(structs.asdict(parse(content)))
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
    event = Event(
        seq, 1_800_000_000_000, edit, result=figures_type(EditReceipt)(*figures), effect=effect
    )
    event.by, event.work = chance.choice([None, "", "token"]), chance.choice([0, 0, 70_000])
    event.seen = chance.choice([None, 0.0, price()])
    return event


def valid(contents: list[dict]) -> list[dict]:
    return [each for each in contents if verdict(by_pydantic, each)[0] != "invalid"]


def test_a_command_is_parsed_or_refused_as_pydantic_would():
    for content in commands():
        assert verdict(parse_command, content) == verdict(by_pydantic, content), content
        assert verdict(parse_command, content) == verdict(parse_command, OrderedDict(content))


def test_an_ordinary_edit_needs_no_pydantic(monkeypatch):
    contents = commands()[:200]
    monkeypatch.setattr(base, "_adapter", None)
    for content in contents:
        assert parse_command(content) == unpack_command(packed(content))


def test_a_command_from_bytes_is_the_one_that_pydantic_reads():
    for body in filter(None, map(packed, commands())):
        try:
            content = msgpack.unpackb(body)
        except ValueError:
            with pytest.raises(ValueError, match=r"decode|map key"):
                unpack_command(body)
        else:
            assert verdict(unpack_command, body) == verdict(by_pydantic, content)


def test_a_command_is_written_as_pydantic_and_msgpack_would():
    for content in valid(commands()):
        command = parse_command(content)
        model = command.model().parse(content)
        written = {"type": command.name, **model.model_dump(mode="json", exclude_defaults=True)}
        assert command.packed() == msgpack.packb(command.content())
        assert [*command.content().items()] == [*written.items()]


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


def test_a_receipt_made_by_position_is_the_frozen_dataclass():
    figures = {
        "id": "x",
        "seq": 1,
        "hash": None,
        "before": 0.1,
        "after": 0.2,
        "stake": 3.0,
        "gain_if": 4.0,
    }
    figures |= {"gain_if_not": -3.0, "route": "exact"}
    receipt = edit_receipt(*figures.values())
    assert type(receipt) is EditReceipt
    assert receipt == EditReceipt(**figures)
    with pytest.raises(FrozenInstanceError):
        receipt.stake = 0


def test_a_compiled_edit_has_the_body_that_msgpack_gives_its_content():
    state, chance = opened("uvw", liquidity=100), random.Random(17)
    for time in range(200):
        seen, by = chance.choice([None, 0.0, 0.5]), chance.choice([None, "token"])
        event = machine.perform(state, random_edit(chance), time, seen, by)
        assert event.packed() == msgpack.packb(event.content())


def test_an_event_from_bytes_is_the_one_that_its_content_gives():
    chance, read = random.Random(17), Counter()
    edits = map(parse_command, commands()[:200])
    contents = [accepted(edit, chance).content() | {"prev": PREV} for edit in edits]
    assert all(Event.unpack(packed(each)).packed() == packed(each) for each in contents)
    for content in contents[:2]:
        contents += variations(content, [*content, "by", "seen", "work", "rejected", "other"])
        optional = {"command": Edit.__struct_fields__, "result": ["warnings"], "effect": ["groups"]}
        for part, more in optional.items():
            varied = variations(content[part], [*content[part], *more, "other"])
            contents += [content | {part: each} for each in varied]
        contents.append(shuffled(content, chance))
    for body in filter(None, map(packed, contents)):
        try:
            event = Event.unpack(body)
        except ValueError:
            event = None
        else:
            assert event.packed() == Event.parse(msgpack.unpackb(body)).packed()
        read[event is not None] += 1
    assert min(read[True], read[False]) > 500
