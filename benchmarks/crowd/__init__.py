"""How close a crowd's forecasts bring the prices to the truth, beside its plain average."""

import math
from collections.abc import Sequence
from statistics import fmean

from benchmarks import plots
from benchmarks.crowd import trials
from benchmarks.crowd.trials import NOISE, Figures
from benchmarks.harness import against, report

_SEEDS = range(20)
_SEASONS = range(10)
_WEEKS, _WEEKLY_QUESTIONS, _WEEKS_A_ROW = 30, 10, 5
_AVERAGE, _STANDING = "The plain average", "Standing forecasts"
_WAYS = ["One user", _AVERAGE, "Edits", "Forecasts, one pass", _STANDING]


def run() -> None:
    _independent()
    _linked()
    _season()


def pooled(runs: Sequence[Figures], name: str) -> float:
    """The root mean square error over the questions of all runs."""
    return math.sqrt(fmean(run[name] ** 2 for run in runs))


def ratio(runs: Sequence[Figures], name: str, base: str) -> float:
    return pooled(runs, name) / pooled(runs, base)


def _independent() -> None:
    crowds = {
        noise: [trials.independent(seed, noise) for seed in _SEEDS]
        for noise in (NOISE / 2, NOISE, NOISE * 1.5)
    }

    def spread(runs: list[Figures]) -> str:
        ratios = [run[_STANDING] / run[_AVERAGE] for run in runs]
        return f"{min(ratios):.2f} to {max(ratios):.2f}"

    columns = crowds.values()
    report(
        f"The error on independent questions, over {len(_SEEDS)} crowds",
        ["", *(f"Noise {noise:g}" for noise in crowds)],
        [
            *([way, *(f"{pooled(runs, way):.3f}" for runs in columns)] for way in _WAYS),
            [
                "Standing forecasts / average",
                *(against(ratio(runs, _STANDING, _AVERAGE), at_most=1.2) for runs in columns),
            ],
            ["The same in single crowds", *map(spread, columns)],
            *(
                [label, *(f"{fmean(run[name] for run in runs):,.0f}" for runs in columns)]
                for name, label in (
                    ("refused", "Edits refused as over_limit"),
                    ("rounds", "Rounds of renewal"),
                    ("trades", "Renewals"),
                )
            ),
        ],
    )


def _linked() -> None:
    crowds = {answers: [trials.linked(seed, answers) for seed in _SEEDS] for answers in (5, 20)}
    rows = {
        "The plain average": "average",
        "The market": "market",
        "Causes known: the plain average": "average after",
        "Causes known: the average of the conditional beliefs": "conditional average after",
        "Causes known: the market": "market after",
    }
    report(
        f"The error on questions that depend on others, over {len(_SEEDS)} crowds",
        ["", *(f"{answers} beliefs a user" for answers in crowds)],
        (
            [label, *(f"{pooled(runs, name):.3f}" for runs in crowds.values())]
            for label, name in rows.items()
        ),
    )


def _season() -> None:
    seasons = [trials.season(seed, _WEEKS, _WEEKLY_QUESTIONS) for seed in _SEASONS]
    weeks = list(zip(*seasons, strict=True))
    starts = range(0, _WEEKS, _WEEKS_A_ROW)
    spans = {"1": list(weeks[0])} | {
        f"{start + 1} to {start + _WEEKS_A_ROW}": [
            run for week in weeks[start : start + _WEEKS_A_ROW] for run in week
        ]
        for start in starts
    }
    report(
        f"A season of {_WEEKLY_QUESTIONS} questions a week, over {len(_SEASONS)} crowds",
        ["Weeks", "The best quarter's points", "The plain average", "The market", "Ratio"],
        (
            [
                span,
                f"{fmean(run['share'] for run in runs):.0%}",
                *(f"{pooled(runs, name):.3f}" for name in ("average", "market")),
                f"{ratio(runs, 'market', 'average'):.2f}",
            ]
            for span, runs in spans.items()
        ),
    )
    _draw(weeks)


def _draw(weeks: Sequence[Sequence[Figures]]) -> None:
    numbers = range(1, len(weeks) + 1)
    with plots.plot("crowd", "Error", "The best quarter's share of points") as (errors, shares):
        for name, colour in ("average", plots.GREY), ("market", plots.BLUE):
            found = [pooled(week, name) for week in weeks]
            errors.plot(numbers, found, label=f"The {name}", color=colour)
        errors.legend()
        shares.plot(numbers, [100 * fmean(run["share"] for run in week) for week in weeks])
        shares.yaxis.set_major_formatter("{x:g}%")
        for panel in errors, shares:
            panel.set_xlabel("Week")
            panel.set_ylim(bottom=0)
