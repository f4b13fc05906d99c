"""Totals: what each outcome adds, and the values that the sum can take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Protocol

from pydantic import BeforeValidator, Field

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import near_match
from oddstree.engine.messages.fields import Name
from oddstree.engine.messages.spec import scales


def _whole(weight: Any, part: str) -> int:
    if isinstance(weight, bool) or not isinstance(weight, int | float):
        raise ValueError(f"Give {part!r} a number for each outcome that counts, or one for a scale")
    if not abs(weight) <= limits.WEIGHT:
        raise ValueError(f"A weight of {part!r} is beyond {limits.WEIGHT:,}")
    if weight != int(weight):
        raise ValueError(
            f"The weight {weight:g} of {part!r} is a fraction. Weights are whole numbers, so count "
            "in a smaller unit"
        )
    return int(weight)


def _with_whole_weights(total: Any) -> Any:
    if not isinstance(total, dict):
        return total
    if len(total) > limits.PARTS:
        raise ValueError(f"A total may have {limits.PARTS:,} parts, and this has {len(total):,}")
    return {
        part: {outcome: _whole(each, part) for outcome, each in weights.items()}
        if isinstance(weights, dict)
        else _whole(weights, part)
        for part, weights in total.items()
    }


Weights = dict[str, dict[str, int] | int]
TotalSpec = Annotated[
    dict[Name, Annotated[dict[Name, int], Field(min_length=1, max_length=limits.OUTCOMES)] | int],
    Field(min_length=1, max_length=limits.PARTS),
    BeforeValidator(_with_whole_weights),
]
"""For each part, what its outcomes add. For a scale, a bare number multiplies its value."""


class Part(Protocol):
    """A question as a file or the running market has it."""

    @property
    def id(self) -> str: ...
    @property
    def outcomes(self) -> Sequence[str]: ...
    @property
    def edges(self) -> scales.Edges | None: ...
    @property
    def has_values(self) -> bool:
        """Whether it is a total with a bin for each value, which is named by that value."""


def by_outcome(part: Part, weights: Mapping[str, int] | int) -> list[int] | None:
    """What each outcome of a part adds, or `None` for a scale, whose bins have a width."""
    if not isinstance(weights, int):
        for name in weights.keys() - set(part.outcomes):
            near = near_match(name, part.outcomes)
            hint = f" (did you mean {near!r}?)" if near else ""
            raise ValueError(f"{part.id!r} has no outcome {name!r}{hint}")
        return [weights.get(outcome, 0) for outcome in part.outcomes]
    if part.has_values:
        values = [weights * int(outcome) for outcome in part.outcomes]
        if max(map(abs, values)) > limits.WEIGHT * limits.PARTS:
            raise ValueError(f"{weights:,} times {part.id!r} is too large to add up")
        return values
    if part.edges is None:
        example = {part.outcomes[0]: weights}
        raise ValueError(f"{part.id!r} is no scale. Say which outcome counts, like {example}")
    if scales.is_dated(part.edges):
        raise ValueError(f"{part.id!r} is a scale of dates, which cannot be added up")
    if len(part.edges) < 2:
        raise ValueError(f"{part.id!r} has one edge, so its bins have no width to add up")
    return None if weights else [0] * len(part.outcomes)


def values_of(terms: Iterable[Sequence[int]], most: int) -> list[int] | None:
    """The sums of one number from each list, ascending, or `None` if there are more than `most`."""
    import numpy as np  # Imported late: a client reads market files too, and should start fast.

    values = np.zeros(1, np.int64)
    for weights in terms:
        values = np.unique(np.add.outer(values, np.unique(weights)))
        if len(values) > most:
            return None
    found: list[int] = values.tolist()
    return found


def own_bins(name: str, terms: Sequence[Sequence[int] | None]) -> tuple[list[str], list[float]]:
    """The outcomes and edges of a total that is given none: a bin for each value."""
    exact = [weights for weights in terms if weights is not None]
    if len(exact) < len(terms):
        raise ValueError(f"The total {name!r} adds up scales, so it needs edges")
    if (values := values_of(exact, limits.OUTCOMES)) is None:
        raise ValueError(
            f"The total {name!r} has more than {limits.OUTCOMES:,} values, too many for a bin "
            "each. Give it edges"
        )
    if len(values) < 2:
        raise ValueError(f"The total {name!r} is {values[0]} whatever happens")
    return list(map(str, values)), list(map(float, values[1:]))
