"""How a market is opened: its file, and the options that override the file."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oddstree.cli.errors import Failure
from oddstree.cli.options import ENCODING_HELP, from_environment, parse_points
from oddstree.cli.output import warn
from oddstree.engine.messages.spec import MarketSpec

if TYPE_CHECKING:
    from oddstree.formats import Reading

EXAMPLES = Path(__file__).parents[1] / "examples"
DEFAULT_EXAMPLE = Path("launch")
FILE_HELP = (
    "A market or network file, or a bundled example: `launch`, `bracket`, `election` or `bn-def`."
)

_setting = partial(from_environment, rich_help_panel="Settings")
_points = partial(_setting, metavar="POINTS", parser=parse_points)
_BEFORE_A_ROLE = re.compile(r",\s*(?=[^\s,=]+=)")

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--columns",
        metavar="ROLE=HEADING",
        help="Which of a sheet's headings has which role, as in `id=ifp_id,title=q_text`.",
    ),
]


def named_columns(texts: list[str] | None) -> dict[str, str]:
    columns = {}
    for pair in (pair for text in texts or () for pair in _BEFORE_A_ROLE.split(text)):
        role, _, heading = (part.strip() for part in pair.partition("="))
        if not role or not heading or role in columns:
            raise Failure(f"--columns gives each role one heading, as in id=ifp_id, not {pair!r}.")
        columns[role] = heading
    return columns


@dataclass(frozen=True)
class MarketOptions:
    soften: Annotated[
        bool, _setting("soften", None, "Lift the prior's zeros, so that all can be traded.")
    ] = False
    counts: Annotated[
        bool, _setting("counts", None, "Read each row of a table as counts, and normalize it.")
    ] = False
    encoding: Annotated[str | None, _setting("encoding", "NAME", ENCODING_HELP)] = None
    columns: Columns = None
    title: Annotated[str | None, _setting("title", "TEXT", "The market's title.")] = None
    liquidity: Annotated[
        float | None, _points("liquidity", help="The higher, the more an edit costs.")
    ] = None
    max_loss: Annotated[
        float | None, _points("max-loss", help="The house's bound, in place of liquidity.")
    ] = None
    starting_points: Annotated[
        float | None, _points("starting-points", help="What a new user gets.")
    ] = None
    auto_link: Annotated[
        bool | None,
        _setting(
            "auto-link", None, "Link questions on demand.", flags="--auto-link/--no-auto-link"
        ),
    ] = None
    max_cells: Annotated[
        int | None, _setting("max-cells", "CELLS", "The size budget of the market's trees.")
    ] = None

    def read(self, file: Path) -> MarketSpec:
        """Like `reading`, with the warnings printed."""
        reading = self.reading(file)
        warn(reading.warnings)
        return reading.spec

    def reading(self, file: Path) -> "Reading":
        """The market in `file`, or the bundled example of that name, with these settings."""
        from oddstree.formats import read_market

        source = example_at(file) or file
        reading = read_market(
            source,
            soften=self.soften,
            counts=self.counts,
            encoding=self.encoding,
            columns=named_columns(self.columns),
        )
        return replace(reading, spec=reading.spec.override(self._overrides()))

    def applied_to(self, stored: MarketSpec) -> MarketSpec:
        """The market that these settings ask for, where one is stored and no file is given."""
        from oddstree.formats.priors import prepare

        return (prepare(stored, True, []) if self.soften else stored).override(self._overrides())

    def _overrides(self) -> dict[str, object]:
        settings = {name: getattr(self, name, None) for name in MarketSpec.model_fields}
        return {name: value for name, value in settings.items() if value is not None}


def example_at(file: Path) -> Path | None:
    """The bundled example that `file` names, or is. A user's own file of that name goes first."""
    if file.is_file():
        return file if file.resolve().parent == EXAMPLES.resolve() else None
    return {example.stem: example for example in EXAMPLES.glob("*.toml")}.get(str(file))
