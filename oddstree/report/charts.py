"""The geometry of a question's chart. The page draws it as SVG, which prints sharply."""

from dataclasses import dataclass

from oddstree.report.findings import QuestionStory
from oddstree.report.replay import Sample

WIDTH, HEIGHT = 300, 100
_MOST_LINES = 4


@dataclass(frozen=True, slots=True)
class PriceLine:
    """`price` is the outcome's last, and `path` its history as SVG path data."""

    outcome: str
    price: float
    happened: bool
    path: str


def price_lines(story: QuestionStory) -> list[PriceLine]:
    """The outcome that happened, and then the likeliest. Of two outcomes, the first says it all."""
    last, outcomes = story.samples[-1].prices, story.info.outcomes
    peaks = [max(column) for column in zip(*(s.prices for s in story.samples), strict=True)]
    order = sorted(range(len(last)), key=lambda n: (n != story.result, -last[n], -peaks[n]))
    if [outcome.casefold() for outcome in outcomes] == ["yes", "no"]:
        order = [0]
    return [
        PriceLine(outcomes[n], last[n], n == story.result, _steps(story.samples, n))
        for n in order[:_MOST_LINES]
    ]


def _steps(samples: list[Sample], outcome: int) -> str:
    """A price holds until the next, so the line is a staircase with a step at most each pixel."""
    start, span = samples[0].time, max(samples[-1].time - samples[0].time, 1)
    heights = {
        (sample.time - start) * WIDTH // span: round(HEIGHT * (1 - sample.prices[outcome]), 1)
        for sample in samples[1:]
    }
    height = round(HEIGHT * (1 - samples[0].prices[outcome]), 1)
    path = [f"M0 {height:g}"]
    for x, y in heights.items():
        if y != height:
            path.append(f"H{x}V{(height := y):g}")
    return "".join(path) + f"H{WIDTH}"
