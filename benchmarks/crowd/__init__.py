"""How close a crowd's forecasts bring the prices to the truth, beside its plain average."""

import math
from collections.abc import Sequence
from statistics import fmean

from benchmarks.crowd import trials
from benchmarks.crowd.trials import MOST_ROUNDS, NOISE, Figures
from benchmarks.harness import against, report

_SEEDS = range(20)
_SEASONS = range(6)
_WEEKS, _WEEKLY_QUESTIONS, _WEEKS_A_ROW = 24, 10, 6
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
    crowds = {answers: [trials.linked(seed, answers) for seed in _SEEDS] for answers in (2, 5, 10)}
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
        [
            *(
                [label, *(f"{pooled(runs, name):.3f}" for runs in crowds.values())]
                for label, name in rows.items()
            ),
            [
                f"Crowds still trading after {MOST_ROUNDS} rounds",
                *(sum(run["rounds"] == MOST_ROUNDS for run in runs) for runs in crowds.values()),
            ],
        ],
    )


def _season() -> None:
    seasons = [trials.season(seed, _WEEKS, _WEEKLY_QUESTIONS) for seed in _SEASONS]
    spans = {
        f"{start + 1} to {start + _WEEKS_A_ROW}": [
            week for season in seasons for week in season[start : start + _WEEKS_A_ROW]
        ]
        for start in range(0, _WEEKS, _WEEKS_A_ROW)
    }
    errors = {"average": _AVERAGE, "equal": "A market with equal points", "market": "The market"}
    report(
        f"The error in a season of {_WEEKLY_QUESTIONS} questions a week, "
        f"over {len(_SEASONS)} crowds",
        ["Weeks", "The best quarter's points", *errors.values(), "Market / average"],
        (
            [
                span,
                f"{fmean(week['share'] for week in weeks):.0%}",
                *(f"{pooled(weeks, name):.3f}" for name in errors),
                f"{ratio(weeks, 'market', 'average'):.2f}",
            ]
            for span, weeks in spans.items()
        ),
    )
