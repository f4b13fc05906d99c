"""What all commands have in common."""

import json
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, ClassVar, Self

import msgspec
from pydantic import BaseModel

from oddstree.engine.messages import limits, results
from oddstree.engine.messages.fields import Model, Note, time_slips
from oddstree.engine.messages.roles import OPERATING, Roles

if TYPE_CHECKING:
    from oddstree.engine.messages.commands.ordinary import StoredEdit

_sorted_json = json.JSONEncoder(sort_keys=True, check_circular=False).encode
pack = msgspec.msgpack.Encoder().encode
pack_in_order = msgspec.msgpack.Encoder(order="deterministic").encode
_new = object.__new__
_set_fields = vars(BaseModel)["__dict__"].__set__


class BaseCommand(Model):
    """A subclass describes its command whole, and the route and the preview follow from it.

    `path` is where it is posted, and `roles` who may. `since` is the first version of the rules
    that has the command, and `arguments_since` says the same of arguments that came later.
    """

    name: ClassVar[str]
    path: ClassVar[str]
    roles: ClassVar[Roles] = OPERATING
    receipt: ClassVar[type[results.Receipt]] = results.Receipt
    id_field: ClassVar[str] = "id"
    since: ClassVar[int] = 1
    arguments_since: ClassVar[dict[str, int]] = {}
    has_times: ClassVar[bool]

    note: Note | None = None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if "type" in cls.model_fields:
            cls.name = cls.model_fields["type"].default
        cls.has_times = any("datetime" in str(f.annotation) for f in cls.model_fields.values())

    @classmethod
    def from_checked(cls, fields: dict[str, Any]) -> Self:
        """The command that has these fields: all of them, valid, and in their order."""
        command = _new(cls)
        _set_fields(command, fields)
        return command

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Supplies pydantic's own records, which `from_checked` spends no time on."""
            if name in ("__pydantic_extra__", "__pydantic_private__"):
                return None
            if name == "__pydantic_fields_set__":
                return set(vars(self))
            return super().__getattr__(name)

    def wording(self) -> str:
        """What is asked, as a phrase: `resolve launch as Q2`."""
        raise NotImplementedError(f"{type(self).__name__} has no wording.")

    def slips(self) -> list[str]:
        """Warnings on how the command was written. The log does not keep what they are about."""
        return time_slips(self) if self.has_times else []

    @property
    def key(self) -> tuple[str, str | None]:
        """Whose command this is (`""` for the operator's), and its id."""
        fields = self.__dict__
        return fields.get("user", ""), fields[self.id_field]

    def with_id(self, command_id: str) -> Self:
        return self.from_checked(self.__dict__ | {self.id_field: command_id})

    def content(self) -> dict[str, Any]:
        """The command as plain JSON values, without its defaults."""
        content: dict[str, Any] = self.__pydantic_serializer__.to_python(
            self, mode="json", exclude_defaults=True
        )
        return {"type": self.name, **content}

    def packed(self) -> bytes:
        """The msgpack of `content`, as the queue and the command's event hold it."""
        return pack(self._packable())

    def canonical(self) -> bytes:
        """Equal for the same command, however its mappings order their keys."""
        return pack_in_order(self._packable())

    def _packable(self) -> object:
        return self.content()

    def fingerprint(self) -> bytes:
        """A digest that is equal where `canonical` is. Archives store it, so it may not change."""
        return fingerprint_of(self.content())

    def same_as(self, other: "BaseCommand | StoredEdit | None") -> bool:
        return other is not None and self.canonical() == other.canonical()


def fingerprint_of(content: dict[str, Any]) -> bytes:
    return blake2b(_sorted_json(content).encode(), digest_size=16).digest()


def check_sum(
    field: str, distribution: dict[str, float], tolerance: float = limits.ROW_TOLERANCE
) -> None:
    """Three thirds may be typed as 33.33% each. The rules then normalize them."""
    total = sum(distribution.values())
    if abs(total - 1) > tolerance + 1e-12:
        raise ValueError(f"{field} must sum to 1, not {total:.9g}")
