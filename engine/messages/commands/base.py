"""What all commands have in common."""

import json
import re
from datetime import datetime
from functools import cache
from hashlib import blake2b
from typing import Any, ClassVar, Literal, Self, get_type_hints

import msgpack
import msgspec
from msgspec import Struct, structs
from pydantic import GetCoreSchemaHandler, TypeAdapter, ValidationError, create_model
from pydantic_core import CoreSchema, core_schema

from oddstree.engine.messages import limits, results
from oddstree.engine.messages.errors import invalid
from oddstree.engine.messages.fields import Model, Note, refuse_crowds, time_slips
from oddstree.engine.messages.roles import OPERATING, Roles

_sorted_json = json.JSONEncoder(sort_keys=True, check_circular=False).encode
_pack = msgspec.msgpack.Encoder().encode
_pack_in_order = msgspec.msgpack.Encoder(order="deterministic").encode
_pack_plain_values = msgpack.Packer(strict_types=True).pack


def snake_case(name: str) -> str:
    return re.sub("(?<=.)(?=[A-Z])", "_", name).lower()


class BaseCommand(
    Struct,
    tag_field="type",
    tag=snake_case,
    kw_only=True,
    omit_defaults=True,
    forbid_unknown_fields=True,
    gc=False,
):
    """A subclass describes its command whole, and the route and the preview follow from it.

    `path` is where it is posted, and `roles` who may. `since_rules` is the first version that has
    the command, and `arguments_since` says the same of arguments that came later.
    The constructor checks only how the fields fit together. Input goes through `parse`.
    """

    name: ClassVar[str]
    path: ClassVar[str]
    roles: ClassVar[Roles] = OPERATING
    receipt: ClassVar[type[results.Receipt]] = results.Receipt
    id_field: ClassVar[str] = "id"
    since_rules: ClassVar[int] = 1
    arguments_since: ClassVar[dict[str, int]] = {}

    note: Note | None = None

    def __init_subclass__(cls) -> None:
        cls.name = snake_case(cls.__name__)

    # Reading

    @classmethod
    def parse(cls, content: object) -> Self:
        """Validates `content`, or raises `Rejected` with the reason `invalid`."""
        try:
            parsed: Self = _adapter(cls).validate_python(refuse_crowds(content))
        except ValidationError as error:
            raise invalid(error) from None
        return parsed

    @classmethod
    @cache
    def model(cls) -> type[Model]:
        """The command as pydantic takes it, for errors, OpenAPI and files."""
        hints = get_type_hints(cls, include_extras=True)
        fields: dict[str, Any] = {"type": (Literal[cls.name], cls.name)}
        for field in structs.fields(cls):
            if field.name != "spec":
                fields[field.name] = hints[field.name], ... if field.required else field.default
        base = hints.get("spec", Model)
        return create_model(cls.__name__, __base__=base, __doc__=cls.__doc__, **fields)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        model = handler.generate_schema(cls.model())
        return core_schema.no_info_after_validator_function(cls._from_model, model)

    @classmethod
    def _from_model(cls, model: Model) -> Self:
        return cls(**{name: getattr(model, name) for name in cls.__struct_fields__})

    def wording(self) -> str:
        """What is asked, as a phrase: `resolve launch as Q2`."""
        raise NotImplementedError(f"{type(self).__name__} has no wording.")

    def slips(self) -> list[str]:
        """Warnings on how the command was written. The log does not keep what they are about."""
        return time_slips(self)

    def reaches_back_to(self) -> datetime | None:
        """The time from which deciding this command has to read the log, if it has to."""
        return None

    # Ids

    @property
    def key(self) -> tuple[str, str | None]:
        """Whose command this is (`""` for the operator's), and its id."""
        return getattr(self, "user", ""), getattr(self, self.id_field)

    def with_id(self, command_id: str) -> Self:
        changed: dict[str, Any] = {self.id_field: command_id}
        return structs.replace(self, **changed)

    def same_as(self, other: "BaseCommand | None") -> bool:
        return other is not None and self.canonical() == other.canonical()

    def canonical(self) -> bytes:
        """Equal for the same command, however its mappings order their keys."""
        return _pack_in_order(self.packable())

    def fingerprint(self) -> bytes:
        """A digest that is equal where `canonical` is. Archives store it, so it may not change."""
        return blake2b(_sorted_json(self.content()).encode(), digest_size=16).digest()

    # Writing

    def content(self) -> dict[str, Any]:
        """The command as plain JSON values, without its defaults."""
        content: dict[str, Any] = msgspec.to_builtins(self)
        return content

    def packable(self) -> object:
        """What msgspec packs as `content`. It would write a time as a timestamp, not as text."""
        return self.content()

    def packed(self) -> bytes:
        """The msgpack of `content`, as the queue and the command's event hold it."""
        return _pack(self.packable())


class FrequentCommand(BaseCommand, kw_only=True):
    """A command that msgspec validates, unless it has a value that needs tidying or is wrong.

    Its fields must have the annotations of `fields.py`, which carry their bounds for both readers.
    tests/engine/test_messages.py holds the two readers equal.
    """

    @classmethod
    def parse(cls, content: object) -> Self:
        try:
            parsed: Self = _decoder(cls)(_pack_plain_values(content))
        except (TypeError, ValueError, OverflowError, msgspec.DecodeError):
            return super().parse(content)
        return parsed

    def slips(self) -> list[str]:
        return []

    def packable(self) -> object:
        return self


class SpecCommand(BaseCommand, kw_only=True):
    """A command that is written as an entry of a market file, its `spec`, with a note and an id."""

    @classmethod
    def _from_model(cls, model: Model) -> Self:
        kind = get_type_hints(cls)["spec"]
        fields = {name: getattr(model, name, None) for name in cls.__struct_fields__}
        fields["spec"] = kind.model_construct(**{n: getattr(model, n) for n in kind.model_fields})
        return cls(**fields)

    def content(self) -> dict[str, Any]:
        own = {name: value for name, value in structs.asdict(self).items() if value is not None}
        spec = own.pop("spec").model_dump(mode="json", exclude_defaults=True)
        return {"type": self.name, **spec, **own}


@cache
def _adapter(kind: type[BaseCommand]) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@cache
def _decoder(kind: type[BaseCommand]) -> Any:
    return msgspec.msgpack.Decoder(kind).decode


def check_sum(
    field: str, distribution: dict[str, float], tolerance: float = limits.ROW_TOLERANCE
) -> None:
    """Three thirds may be typed as 33.33% each. The rules then normalize them."""
    total = sum(distribution.values())
    if abs(total - 1) > tolerance + 1e-12:
        raise ValueError(f"{field} must sum to 1, not {total:.9g}")
