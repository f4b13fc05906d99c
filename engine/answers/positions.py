"""Answers about one user."""

import copy
from bisect import bisect_left
from collections import defaultdict
from itertools import chain

from oddstree.engine.answers.prices import assumed
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import (
    ForecastsQuery,
    HoldingsQuery,
    PositionQuery,
    ProfitsQuery,
)
from oddstree.engine.messages.results import (
    Holding,
    Payout,
    Position,
    Profit,
    Record,
    StandingForecast,
)
from oddstree.engine.pricing import scenarios, terms
from oddstree.engine.pricing.assets import least_sum, min_tree, restricted
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.before_rules_3.inheritance import words_of
from oddstree.engine.state import shapes
from oddstree.engine.state.beliefs import Believer
from oddstree.engine.state.layouts import negated
from oddstree.engine.trees.tables import UNITS


def position(state: State, query: PositionQuery, now: int) -> Position:
    network, account = state.network, state.account(query.user)
    if query.given is None:
        expected: float | None = state.assets.expected(account)
        tree = state.assets.tree(account)
    else:
        cases = assumed(network, query.given)
        expected = state.assets.expected_in(account, cases)
        tree = min_tree(network, account.tables, chain.from_iterable(cases))
        scenarios.require_affordable(network, len(cases) * shapes.counted(network, tree.shape))
        trees = (restricted(network, tree, case) for case in cases)
        tree = min(trees, key=lambda tree: tree.total(), default=tree)
    if expected is None:
        raise terms.impossible_assumption(query.given)
    lowest = tree.lowest_state()
    held = [network.questions[number] for number in sorted(set().union(*account.tables))]
    return Position(
        cash=(account.points + tree.total()) / UNITS,
        expected=expected / UNITS,
        worst_case={q.id: q.outcomes[q.live[lowest[q.number]]] for q in held},
        debt=account.debt / UNITS,
    )


def holdings(state: State, query: HoldingsQuery, now: int) -> list[Holding]:
    network, account = state.network, state.account(query.user)
    together: dict[int, set[int]] = {}
    for scope in account.places:
        if len(scope) > 1 and account.table(scope):
            for number in scope:
                together.setdefault(number, set()).update(scope)
    found = []
    for number, expected in sorted(state.assets.expected_by_outcome(account).items()):
        question, sold_with = network.questions[number], []
        outcomes, live, sellable = question.outcomes, question.live, question.status(now) == "open"
        possible, expected_if = network.component_of[number].possible[number], {}
        for place, units in enumerate(expected):
            if possible >> live[place] & 1:
                expected_if[outcomes[live[place]]] = units / UNITS
        if named := together.get(number):
            sold_with = network.names(named - {number})
            sellable = all(network.questions[each].status(now) == "open" for each in named)
        holding = Holding(
            question=question.id, expected_if=expected_if, sold_with=sold_with, sellable=sellable
        )
        found.append(holding)
    return found


def profits(state: State, query: ProfitsQuery, now: int) -> list[Profit]:
    network, by_named = state.network, defaultdict(list)
    for key, payoffs in state.account(query.user).bets(network.layouts).items():
        by_named[key.named].append((key, payoffs))
    market, found = Scenario(network, {}), []
    for named, bets in sorted(by_named.items()):
        tables = network.layouts.live_tables(bets)
        varying = {scope: table for scope, table in tables.items() if min(table) < max(table)}
        certain = sum([table[0] for scope, table in tables.items() if scope not in varying])
        final = not network.running((*named, *chain.from_iterable(tables)))
        least = certain + least_sum(network, varying)
        most = certain - least_sum(network, {s: negated(table) for s, table in varying.items()})
        profit = Profit(
            questions=network.names(named),
            stake=0.0 if final else max(-least, 0) / UNITS,
            profit=(certain + market.expect(varying)) / UNITS,
            best=most / UNITS,
            final=final,
        )
        found.append(profit)
    return found


def forecasts(state: State, query: ForecastsQuery, now: int) -> list[StandingForecast]:
    state.account(query.user)
    beliefs = state.beliefs if state.rules.clears_forecasts else words_of(state, now)
    own, found = beliefs.believers.get(query.user) or Believer(0), []
    for topic, word in own.words.items():
        ended, pool = word.ended or ("expired" if word.until <= now else None), word.pool or topic
        if query.ended or not ended:
            questions = [state.network.questions[number] for number in pool.scope()]
            forecast = StandingForecast(
                target=copy.deepcopy(word.target),
                given=copy.deepcopy(word.given),
                belief=copy.copy(word.belief),
                kelly=word.kelly,
                max_stake=word.max_stake,
                until=from_milliseconds(word.until),
                staked=max(own.risks.get(pool, 0.0), 0.0) / UNITS,
                resting=not ended and any(each.status(now) != "open" for each in questions),
                estimates=copy.copy(word.estimates),
                ended=ended,
            )
            found.append(forecast)
    return found


def payouts(
    state: State, user: str, after: int = -1, before: int | None = None, limit: int = 100
) -> list[Record]:
    """The newest endings and corrections between two events that moved the user's points."""
    own = state.payouts.get(user, [])
    start = bisect_left(own, after + 1, key=lambda paid: paid.seq)
    end = len(own) if before is None else bisect_left(own, before, key=lambda paid: paid.seq)
    found, notices = [], (state.beliefs.believers.get(user) or Believer(0)).notices
    for seq, paid, freed, loan, cash, indirect in reversed(own[max(start, end - limit) : end]):
        time, command = state.paying_events[seq]
        if "users" in command:  # A user's history names no other user.
            command = command | {"users": [user]}
        notes = [note for when, note in notices if when == seq]
        record = Record(
            seq=seq,
            time=from_milliseconds(time),
            command=copy.deepcopy(command),
            result=None,
            rejected=None,
            payout=Payout(
                paid=paid / UNITS,
                freed=freed / UNITS,
                loan=loan / UNITS,
                notes=notes,
                cash=None if cash is None else cash / UNITS,
                indirect=indirect,
            ),
            sender="operator",
        )
        found.append(record)
    return found
