"""Finds a sheet's header, and gives each of its columns a role."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from oddstree.engine.messages.errors import near_match
from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, listed, shown
from oddstree.formats.sheets.grids import Grid

_NOT_IN_KEY = re.compile(r"[\W_]+")
_HARMLESS_REMARK = re.compile(
    r"[(\[](?:optional|required|utc|(?:in )?(?:points|percent|%)"
    r"|0%? ?(?:[-\u2013]|to) ?1(?:00 ?%?)?)[)\]]$",
    re.I,
)
_SHORTEST_CHECKED = 9
"""A shorter heading is one letter from other words, as `deadline` is from `headline`."""
_DISPENSABLE = {"id", "type", "title", "description", "tags", "unit", "note", "time", "low", "high"}
"""A heading that is only like one of these roles is skipped, since no row is then misread."""

Columns = Mapping[str, str]
"""The heading that the user has named for each role."""
Headings = Mapping[str, Sequence[str]]
"""The other headings that each role goes by."""


@dataclass(frozen=True, eq=False)
class Layout:
    """One shape of sheet.

    A heading in `fallbacks` has its role only where no other column does, and the earlier wins.
    `fits` tells a header by its roles, and by the keys of the headings that the user did not name.
    `further` gives the role of a heading that only the market can explain.
    """

    columns: Headings
    fits: Callable[[set[str], set[str]], bool]
    fallbacks: Headings = field(default_factory=dict)
    further: Callable[[str], str | None] = lambda heading: None

    def role_of(self, heading: str) -> str | None:
        return self._roles.get(key_of(heading)) or self.further(heading)

    def roles(self, headings: list[str], named: Columns) -> dict[int, str]:
        """The role of each column that is read. There are none if this is no such header."""
        keys = [key_of(heading) for heading in headings]
        chosen: dict[int, str] = {}
        for name, heading in named.items():
            role = self.role_of(name)
            if role is None or key_of(heading) not in keys:
                return {}
            index = headings.index(heading) if heading in headings else keys.index(key_of(heading))
            chosen[index] = role
        if len(chosen) > 1 and self.fits(set(chosen.values()), set()):
            return chosen
        taken = set(chosen.values())
        others = {key for index, key in enumerate(keys) if index not in chosen}
        for index, heading in enumerate(headings):
            if heading and (role := self.role_of(heading)) and role not in taken:
                chosen.setdefault(index, role)
        for role, names in self.fallbacks.items():
            places = (keys.index(key) for key in map(key_of, names) if key in others)
            free = next((index for index in places if index not in chosen), None)
            if free is not None and role not in chosen.values():
                chosen[free] = role
        return chosen if self.fits(set(chosen.values()), others) else {}

    @cached_property
    def _roles(self) -> dict[str, str]:
        return {key_of(name): role for role, more in self.columns.items() for name in (role, *more)}


@dataclass(frozen=True, slots=True)
class Header:
    """`place` counts the rows of the `grid` above the header that are not empty."""

    layout: Layout
    grid: str
    place: int
    line: int
    headings: list[str]
    roles: dict[int, str]


def key_of(heading: str) -> str:
    return _NOT_IN_KEY.sub("", without_remark(heading).casefold())


def keys_of(*headings: str) -> set[str]:
    return set(map(key_of, headings))


def without_remark(heading: str) -> str:
    return _HARMLESS_REMARK.sub("", heading).rstrip()


def find_headers(
    grids: Mapping[str, Grid], layouts: Sequence[Layout], named: Columns, needs: str
) -> list[Header]:
    """The header of each grid that has one. An earlier layout comes first, then a fuller header."""
    for name in named:
        if not any(layout.role_of(name) for layout in layouts):
            roles = dict.fromkeys(role for layout in layouts for role in layout.columns)
            raise Fault(f"No column can be the {shown(name)}. The roles are {', '.join(roles)}")
    if len(set(named.values())) < len(named):
        raise Fault("A heading is named for two roles. Give each column one")

    def rank(header: Header) -> tuple[int, int]:
        return layouts.index(header.layout), -len(header.roles)

    tops = {
        name: list(islice(grid(False), file_limits.HEADER_LINES)) for name, grid in grids.items()
    }

    def candidates(grid: str) -> Iterator[Header]:
        for place, (line, cells) in enumerate(tops[grid]):
            for layout in layouts:
                if roles := layout.roles(cells[: file_limits.COLUMNS], named):
                    yield Header(layout, grid, place, line, cells, roles)

    best = (min(candidates(grid), key=rank, default=None) for grid in grids)
    if headers := sorted(filter(None, best), key=rank):
        return headers
    seen = {key_of(cell) for top in tops.values() for _, cells in top for cell in cells}
    if absent := [heading for heading in named.values() if key_of(heading) not in seen]:
        raise Fault(f"There is no column {listed(absent)}")
    raise Fault(f"There is no header row that names {needs}")


def check_header(header: Header, named: Columns) -> list[str]:
    """Refuses a header that can be read in two ways. Returns the headings that are skipped."""
    if len(header.headings) > file_limits.COLUMNS:
        cause = f"There are more than {file_limits.COLUMNS:,} columns"
        raise Fault(cause, header.line, "too_complex")
    taken: set[str] = set()
    for index, role in header.roles.items():
        if role in taken:
            cause = f"{shown(header.headings[index])} is a second column for the {role}"
            raise Fault(f"{cause}. Remove one, or choose with --columns", header.line)
        taken.add(role)
    skipped = [each for n, each in enumerate(header.headings) if each and n not in header.roles]
    if not named:
        columns = header.layout.columns
        unused = {role: columns[role] for role in columns if role not in taken | _DISPENSABLE}
        _refuse_near_misses(skipped, unused, header.line)
    return skipped


def _refuse_near_misses(headings: list[str], unused: Headings, line: int) -> None:
    """Skipping a column that was meant for an unused role would change what every row says."""
    names = [name for role, more in unused.items() for name in (role, *more)]
    by_key = {key_of(name): name for name in names}
    checked = [name for name in names if name in unused or len(name) >= _SHORTEST_CHECKED]
    for heading in headings:
        near = near_match(heading, checked)
        if not near or not _is_misspelling(heading, near):
            near = by_key.get(key_of(heading.replace("[", "(").partition("(")[0]))
        if near:
            raise Fault(
                f"The column {shown(heading)} is unknown. Did you mean {near!r}? "
                "Rename it, or say which columns to read with --columns",
                line,
            )


def _is_misspelling(heading: str, name: str) -> bool:
    """`n_outcomes` has a word more than `outcomes`, so it is another heading."""
    words, meant = (set(_NOT_IN_KEY.split(text.casefold())) for text in (heading, name))
    return not words > meant and len(set(key_of(heading)) ^ set(key_of(name))) <= 1
