"""What logic, corrections and forecasts cost, each beside the plain command that it resembles."""

import random
from collections.abc import Callable, Iterator
from itertools import islice
from statistics import fmean
from typing import Any

import msgpack

from benchmarks import networks
from benchmarks.harness import against, interleaved, micros, millis, report, timed
from benchmarks.networks import Content, Edit
from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages import commands

_EDITS = 400
Side = Callable[[int], float]


def run() -> None:
    if alarm := networks.NETWORKS["ALARM"]():
        header = [
            "Teams",
            "Bet",
            "Edit",
            "Times ALARM's",
            "With the exact minimum",
            "Event",
            "Account",
        ]
        report("Brackets", header, _brackets(alarm))
    public = {name: networks.NETWORKS[name]() for name in ("ALARM", "SciCast", "pigs")}
    found = {name: content for name, content in public.items() if content}
    report(
        "The exact minimum, and a forecast",
        [
            "Network",
            "Ordinary edit",
            "With the exact minimum",
            "Ratio",
            "Forecast",
            "Ratio to that",
        ],
        ([name, *_minima(content)] for name, content in found.items()),
    )
    report(
        "Corrections, with 1,000 users of 20 edits each, and then the next price",
        ["Network", "`resolve`", "`unresolve` with `to`", "`unresolve`", "`annul`"],
        ([name, *_corrections(content)] for name, content in found.items()),
    )


def _brackets(alarm: Content) -> Iterator[list[object]]:
    plain = networks.with_users(alarm)
    for teams in 64, 128:
        content = {"brackets": [{"id": "cup", "teams": [f"t{n}" for n in range(teams)]}]}
        for label, bets in ("X wins this match", _wins), ("X beats Y if they meet", _beats):
            market, exact = networks.with_users(content), networks.with_users(content)
            median = interleaved(
                {
                    "ALARM": _editing(plain, networks.random_edits(plain)),
                    "bracket": _editing(market, bets(teams)),
                    "exact": _editing(exact, bets(teams), exact=True),
                }
            )
            ratio = median["bracket"] / median["ALARM"]
            yield [
                teams,
                label,
                micros(median["bracket"]),
                against(ratio, at_most=10) if teams == 64 else f"{ratio:.2f}",
                micros(median["exact"]),
                *_most_bytes(market, bets(teams)),
            ]


def _wins(teams: int) -> Iterator[Edit]:
    chance = random.Random(0)
    while True:
        team, stage = chance.randrange(teams), chance.randrange(1, teams.bit_length())
        target = {f"cup-{stage}-{(team >> stage) + 1}": f"t{team}"}
        yield Edit(_anyone(chance), target, chance.uniform(0.5, 1.5) / 2**stage, None)


def _beats(teams: int) -> Iterator[Edit]:
    """Any two teams, so half of these are about the final, which has the largest clique."""
    chance = random.Random(0)
    while True:
        one, other = chance.sample(range(teams), 2)
        stage = (one ^ other).bit_length()
        given = {f"cup-{stage - 1}-{(team >> stage - 1) + 1}": f"t{team}" for team in (one, other)}
        target = {f"cup-{stage}-{(one >> stage) + 1}": f"t{one}"}
        yield Edit(_anyone(chance), target, chance.uniform(0.3, 0.7), given if stage > 1 else None)


def _anyone(chance: random.Random) -> str:
    return f"u{chance.randrange(networks.USERS)}"


def _most_bytes(market: Market, edits: Iterator[Edit]) -> list[str]:
    """The most that one of many edits adds to the log, and to a new account in a checkpoint."""
    state, event_sizes, account_sizes = machine.copy_state(market._state), [], []
    for number, edit in enumerate(islice(edits, 20)):
        machine.apply(state, machine.decide(state, commands.Join(user=f"new{number}"), 0))
        before = len(machine.dump_state(state))
        command = commands.Edit.parse({**edit._asdict(), "user": f"new{number}", "id": "x" * 32})
        machine.apply(state, event := machine.decide(state, command, 0))
        event_sizes.append(len(msgpack.packb(event.content())))
        account_sizes.append(len(machine.dump_state(state)) - before)
    return [f"{max(sizes):,} B" for sizes in (event_sizes, account_sizes)]


def _editing(
    market: Market, edits: Iterator[Edit], *, exact: bool = False, method: str = "edit"
) -> Side:
    """With `exact`, each edit first asks for its user's exact minimum, as one near a limit does."""
    state, plain = market._state, getattr(market, method)

    def exactly(user: str, target: Any, to: float, given: Any) -> None:
        state.assets.cash_by_side(state.accounts[user], state.wagers.get(target, given))
        plain(user, target, to, given)

    def mean(_: int) -> float:
        return fmean(timed(exactly if exact else plain, list(islice(edits, _EDITS))))

    return mean


def _minima(content: Content) -> list[str]:
    """Ten users, who end with some 300 bets each."""
    ways: dict[str, dict[str, Any]] = {
        "ordinary": {},
        "exact": {"exact": True},
        "forecast": {"method": "forecast"},
    }
    markets = {name: networks.with_users(content, 10) for name in ways}
    median = interleaved(
        {
            name: _editing(market, networks.random_edits(market, users=10), **ways[name])
            for name, market in markets.items()
        }
    )
    return [
        micros(median["ordinary"]),
        micros(median["exact"]),
        against(median["exact"] / median["ordinary"], at_most=5),
        micros(median["forecast"]),
        against(median["forecast"] / median["exact"], at_most=2),
    ]


def _corrections(content: Content) -> list[str]:
    market = networks.with_users(content, 1_000)
    for edit in islice(networks.random_edits(market, conditional=True, users=1_000), 20_000):
        market.edit(*edit)
    prices = market.prices()
    uncertain = [name for name, row in prices.items() if sum(map(bool, row.values())) > 1]
    times: dict[str, list[float]] = {"resolve": [], "to": [], "unresolve": [], "annul": []}

    def measure(label: str, command: Callable[..., object], *arguments: object) -> None:
        times[label] += timed(lambda: (command(*arguments), market.prices()), [()])

    for name in random.Random(0).sample(uncertain, 15):
        first, second = sorted(prices[name], key=prices[name].__getitem__, reverse=True)[:2]
        measure("resolve", market.resolve, name, first)
        measure("to", market.unresolve, name, second, 1e9)
        measure("unresolve", market.unresolve, name, None, 1e9)
        measure("annul", market.annul, name, 1e9)
    plain, *others = map(fmean, times.values())
    return [millis(plain), *(against(each / plain, at_most=5) for each in others)]
