"""What stays the same as a market grows tenfold."""

import random
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import islice
from statistics import fmean

from benchmarks import networks
from benchmarks.harness import ROUNDS, against, interleaved, micros, millis, report, timed
from benchmarks.networks import Content
from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages.commands import Command, Edit, Join
from oddstree.engine.messages.spec import MarketSpec

_EDITS = 5_000


def run() -> None:
    report("An edit after tenfold growth", ["Growth", "Before", "After", "Ratio"], _tenfold())
    report(
        "Reads and growth at scale", ["Call", "Size", "Time", "At ten times", "Ratio"], _scaling()
    )
    report(
        "A user with 20 conditional edits",
        ["Network", "Kilobytes", "The cache of claims, which 1,000 users share"],
        (
            [name, *_memory(content)]
            for name in ("ALARM", "SciCast", "960, treewidth 10")
            if (content := networks.NETWORKS[name]())
        ),
    )
    if content := networks.NETWORKS["SciCast"]():
        report(
            "SciCast with 10,000 users of 20 edits each, and then the next price",
            ["Command", "Mean (ms)", "Slowest", "In a market 10 times as large", "Ratio"],
            _lifecycle(content),
        )


def _tenfold() -> Iterator[list[str]]:
    small, large = networks.k_tree(600, 3), networks.k_tree(6_000, 3)
    for label, before, after in (
        ("10,000 to 100,000 users", (small, 10_000, 10_000), (small, 100_000, 100_000)),
        ("600 to 6,000 questions", (small, 100, 30_000), (large, 100, 30_000)),
        ("A log of 50,000 to 500,000", (small, 100, 50_000), (small, 100, 500_000)),
    ):
        median = interleaved({"before": _trading(*before), "after": _trading(*after)})
        ratio = against(median["after"] / median["before"], at_most=1.5)
        yield [label, micros(median["before"]), micros(median["after"]), ratio]


def _scaling() -> Iterator[list[str]]:
    for label, size, measure in (
        ("`holdings` of a user who holds every question", 300, _holdings),
        ("Adding a chain of questions", 100, _chaining),
        ("`leaderboard` after an edit, by users", 10_000, _ranking),
    ):
        median = interleaved({"small": measure(size), "large": measure(10 * size)})
        small, large = median["small"], median["large"]
        yield [label, f"{size:,}", millis(small), millis(large), f"{large / small:.1f}"]


def _holdings(questions: int) -> Callable[[int], float]:
    market = networks.with_users(networks.chain(questions, 1), 1)
    for number in range(questions):
        market.edit("u0", {f"q{number}": "yes"}, 0.4)
    return lambda _: timed(market.holdings, [["u0"]])[0]


def _chaining(questions: int) -> Callable[[int], float]:
    specs = [
        (each["id"], None, each["parents"], each["prior"])
        for each in networks.chain(questions, 1)["questions"]
    ]
    return lambda _: sum(timed(Market.from_dict({}).add_question, specs))


def _ranking(users: int) -> Callable[[int], float]:
    market = networks.with_users(networks.k_tree(100, 3), users)
    edits = networks.random_edits(market, users=users)
    for edit in islice(edits, users):
        market.edit(*edit)

    def seconds(_: int) -> float:
        market.edit(*next(edits))
        return timed(market.leaderboard, [()])[0]

    return seconds


def _trading(content: Content, users: int, earlier_edits: int) -> Callable[[int], float]:
    market = networks.with_users(content, users)
    edits = networks.random_edits(market, users=users)
    for edit in islice(edits, earlier_edits):
        market.edit(*edit)
    return lambda _: fmean(timed(market.edit, list(islice(edits, _EDITS))))


def _memory(content: Content, users: int = 1_000) -> list[str]:
    """All that a worker allocates for new users. Their events are in Redis."""
    spec = MarketSpec.parse({**content, "starting_points": networks.RICH})
    state = machine.State(machine.open_market(spec, 0))
    # Drawn beforehand, because drawing fills the caches of another market.
    edits = iter(list(islice(networks.random_edits(Market(spec), conditional=True), 40 * users)))

    def play(prefix: str) -> None:
        for user in (f"{prefix}{number}" for number in range(users)):
            commands: list[Command] = [Join(user=user, id="join")]
            for edit in islice(edits, 20):
                commands.append(Edit.parse({**edit._asdict(), "user": user, "id": "edit"}))
            for command in commands:
                machine.apply(state, machine.decide(state, command, 0))

    play("earlier")  # The trees that all users share.
    state.forget_caches()
    tracemalloc.start()
    play("measured")
    with_cache, _ = tracemalloc.get_traced_memory()
    state.forget_caches()
    own, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return [against(own / users / 1e3, at_most=12), f"{(with_cache - own) / 1e6:.1f} MB"]


def _lifecycle(content: Content) -> Iterator[list[str]]:
    questions = content["questions"]
    copies = [
        {**q, "id": f"{q['id']}/{copy}", "parents": [f"{p}/{copy}" for p in q["parents"]]}
        for copy in range(9)
        for q in questions
    ]
    plain = networks.with_users(content, 10_000)
    padded = networks.with_users({"questions": questions + copies}, 100_000)
    for edit in islice(networks.random_edits(plain, conditional=True, users=10_000), 200_000):
        plain.edit(*edit)
        padded.edit(*edit)

    # Each command starts from one of the largest components, where it costs the most.
    components = sorted(plain._state.network.components, key=lambda part: -len(part.order))
    names = [name for part in components for name in plain._state.network.names(part.order)]
    chosen = random.Random(0).sample(names[:120], 80)
    partners = dict(zip(chosen, names[::-1], strict=False))
    outcome = {name: max(row, key=row.__getitem__) for name, row in plain.prices().items()}

    def link(market: Market, name: str) -> None:
        market.link([name, partners[name]])
        market.probability({name: outcome[name]})

    def resolve(market: Market, name: str) -> None:
        market.resolve(name, outcome[name])
        market.probability({partners[name]: outcome[partners[name]]})

    for command in link, resolve:
        yield _command_row(command, plain, padded, chosen)


def _command_row(
    command: Callable[[Market, str], None], plain: Market, padded: Market, names: list[str]
) -> list[str]:
    times: dict[Market, list[float]] = {plain: [], padded: []}

    def side(market: Market) -> Callable[[int], float]:
        def mean(number: int) -> float:
            spent = timed(command, [(market, name) for name in names[number :: ROUNDS + 1]])
            times[market] += spent
            return fmean(spent)

        return mean

    median = interleaved({"plain": side(plain), "padded": side(padded)})
    return [
        f"`{command.__name__}`",
        against(median["plain"] * 1e3, at_most=20),
        millis(max(times[plain])),
        millis(median["padded"]),
        f"{median['padded'] / median['plain']:.2f}",
    ]
