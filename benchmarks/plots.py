"""The studies' plots, drawn alike, as SVG files in docs/images."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
BLUE, ORANGE, GREEN, PURPLE, GREY = "#2166ac", "#d9660f", "#1b8a5a", "#8e4a9e", "#6b7280"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "oddstree",  # Equal plots are equal files.
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.prop_cycle": f"cycler(color={[BLUE, GREEN, ORANGE, PURPLE]})",
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8eaee",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 4.5,
}


@contextmanager
def plot(name: str, *titles: str, same_scale: bool = False) -> Iterator[list[Axes]]:
    """A panel for each title, side by side. The file is written when the block ends."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(2.6 + 3.1 * len(titles), 3.6), layout="constrained")
        panels = list(figure.subplots(1, len(titles), sharey=same_scale, squeeze=False)[0])
        for panel, title in zip(panels, titles, strict=True):
            panel.set_title(title)
        yield panels
        IMAGES.mkdir(exist_ok=True)
        figure.savefig(IMAGES / f"{name}.svg", metadata={"Date": None, "Creator": None})


def ticks_at(axis: Axis, values: Iterable[float]) -> None:
    axis.set_major_locator(FixedLocator(list(values)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_locator(NullLocator())


def in_units(axis: Axis, write: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: write(value)))
    axis.set_minor_locator(NullLocator())


def duration(seconds: float) -> str:
    return _scaled(seconds * 1e6, "µs", "ms", "s")


def size(count: float) -> str:
    return _scaled(count, "B", "KB", "MB", "GB", "TB")


def _scaled(value: float, *units: str) -> str:
    """Three digits, in the largest unit that leaves a whole part."""
    value = float(f"{value:.3g}")
    if value < 1000 or len(units) == 1:
        return f"{value:g} {units[0]}"
    return _scaled(value / 1000, *units[1:])
