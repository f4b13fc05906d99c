"""What asset trees cost: a bot that trades at its limit, and a typical user's quote."""

import random
from collections.abc import Iterator
from itertools import islice
from statistics import fmean

from benchmarks import networks
from benchmarks.harness import ROUNDS, against, interleaved, micros, report, timed
from benchmarks.networks import Content, Edit
from oddstree import Market

_NETWORKS = ("ALARM", "SciCast", "960, treewidth 5")
_EDITS = 500
_ALLOWANCE = 5.0
"""Points that the bot is granted before each edit. With none it would soon be unable to move."""


def run() -> None:
    report(
        "The hard user and the quote, in ordinary edits",
        ["Network", "Ordinary edit", "Bot's edit", "Ratio", "Exact minima", "Quote", "Ratio"],
        (
            [name, *_compare(content)]
            for name in _NETWORKS
            if (content := networks.NETWORKS[name]())
        ),
    )


def _compare(content: Content) -> list[str]:
    ordinary, typical = networks.with_users(content), networks.with_users(content, 0, 1000)
    plain = networks.random_edits(ordinary)
    bot, exact = _holding_everything(content), []
    script = _at_the_limit(_holding_everything(content))
    account = bot._state.accounts["u0"]

    def bot_edits(_: int) -> float:
        times = []
        for edit, stake in list(islice(script, _EDITS)):
            bot.grant(edit.user, _ALLOWANCE)
            is_short = account.floor / 1e9 < stake
            times += timed(bot.edit, [edit])
            exact.append(is_short and account.points < 0)  # Neither cheap bound could accept it.
        return fmean(times)

    median = interleaved(
        {
            "ordinary": lambda _: fmean(timed(ordinary.edit, list(islice(plain, 4 * _EDITS)))),
            "bot": bot_edits,
            "quote": lambda number: _quotes(typical, number),
        },
        ROUNDS,
    )
    return [
        micros(median["ordinary"]),
        micros(median["bot"]),
        against(median["bot"] / median["ordinary"], at_most=2),
        f"{fmean(exact):.0%}",
        micros(median["quote"]),
        against(median["quote"] / median["ordinary"], at_most=5),
    ]


def _holding_everything(content: Content) -> Market:
    """The bot has edited each question given all its parents, so its tree is the market's."""
    market = networks.with_users(content, 1, 1000)
    prices = market.prices()
    likeliest = {question: max(row, key=row.__getitem__) for question, row in prices.items()}
    for question in market.info().questions:
        target = {question.id: likeliest[question.id]}
        given: dict[str, str] = {}
        for parent in question.parents:
            assumed = {**given, parent: likeliest[parent]}
            if market.probability(assumed) > 0 and 0 < market.probability(target, assumed) < 1:
                given = assumed
        if 0 < (price := market.probability(target, given)) < 1:
            market.edit("u0", target, 0.999 * price, given)
    return market


def _at_the_limit(rehearsal: Market) -> Iterator[tuple[Edit, float]]:
    """Each edit goes to the limit that stakes more. A second market finds it, untimed."""
    for user, target, _, given in networks.random_edits(rehearsal, conditional=True, users=1):
        limits = rehearsal.quote(user, target, given)
        if limits.low is None:
            continue
        rehearsal.grant(user, _ALLOWANCE)
        limits = rehearsal.quote(user, target, given)
        prices = [price for price in (limits.low, limits.high) if isinstance(price, float)]
        to = max(prices, key=lambda price: rehearsal.quote(user, target, given, price).stake or 0)
        # The two ledgers may differ by a few units, so stop a hair short.
        to += (rehearsal.probability(target, given) - to) * 1e-6
        yield Edit(user, target, to, given), rehearsal.edit(user, target, to, given).stake


def _quotes(market: Market, number: int) -> float:
    """25 new users each quote and then edit 30 times. The last 20 quotes of each are timed."""
    users, chance = [f"round {number} user {user}" for user in range(25)], random.Random(number)
    for user in users:
        market.join(user)
    edits, times = networks.random_edits(market, number, conditional=True), []
    for turn in range(30):
        for user, (_, target, _, given) in zip(users, edits, strict=False):
            spent = timed(market.quote, [(user, target, given)])
            times += spent if turn >= 10 else []
            price = market.probability(target, given)
            market.edit(user, target, price * chance.uniform(0.9, 1.0), given)
    return fmean(times)
