"""Applying events. Nothing here makes a check, and every amount is an exact integer."""

from collections.abc import Callable
from operator import add, mul

import numpy as np

from oddstree.engine.messages.commands import AddQuestion
from oddstree.engine.messages.effects import (
    Added,
    ClosedOrReopened,
    Credited,
    Linked,
    Narrowed,
    Settled,
    Sold,
    Traded,
)
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing.state import State
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.factors import SUMMABLE, Factors, drop
from oddstree.engine.state.network import Component, Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.jit import Ints
from oddstree.engine.trees.shape import cells_of
from oddstree.engine.trees.tables import Order, Scope, Table

Rewrite = Callable[[Table], Table]


def apply(state: State, event: Event) -> None:
    """Moves the state past one event, accepted or not."""
    match effect := event.effect:
        case Traded():
            _trade(state, effect)
        case Credited():
            account = state.accounts.setdefault(effect.user, Account())
            account.granted += effect.units
            account.credit(effect.units)
        case Sold():
            _sell(state, effect)
        case Linked():
            _link(state.network, effect.scope, effect.order)
        case Added():
            assert isinstance(event.command, AddQuestion)
            _add(state, event.command, effect)
        case ClosedOrReopened():
            question = state.network.questions[effect.question]
            question.closed = effect.closed
            question.closes = question.closes if effect.closed else None
        case Narrowed():
            _narrow(state, effect)
        case Settled():
            _settle(state, effect)
    if event.work and event.command is not None:
        state.accounts[event.command.key[0]].charge(event.work, event.time)
    state.seq, state.time = event.seq, event.time


def _trade(state: State, traded: Traded) -> None:
    network, account = state.network, state.accounts[traded.user]
    if traded.order is not None:
        before = network.cells
        _link(network, traded.payoffs[0][0], traded.order)
        account.linked_cells += max(network.cells - before, 0)
    for scope, payoff in traded.payoffs:
        if scope not in account.tables:
            state.hold(account, scope)
        change, members = account.add(scope, payoff), np.array(scope)
        network.component_of[scope[0]].trade(scope, members, change)
        state.assets.follow(account, scope, members, change)


def _sell(state: State, sold: Sold) -> None:
    account = state.accounts[sold.user]
    for scope in account.scopes_naming(sold.question):
        change, members = tuple([-units for units in account.remove(scope)]), np.array(scope)
        state.network.component_of[sold.question].trade(scope, members, change)
        state.assets.follow(account, scope, members, change)
    account.credit(sold.units)


def _link(network: Network, scope: Scope, order: Order) -> None:
    old = network.touching(scope)
    factors = Factors.of(component.factors for component in old)
    factors.links.add(scope)
    network.replace(old, factors, order)


def _add(state: State, spec: AddQuestion, added: Added) -> None:
    network = state.network
    question = Question.from_spec(len(network.questions), spec)
    network.add(question)
    scope, logs = network.prior_of(question, spec.prior)
    old = network.touching(scope)
    factors = Factors.of(component.factors for component in old)
    factors.add_prior(scope, logs)
    network.replace(old, factors, added.order)
    state.bound = added.bound


def _narrow(state: State, narrowed: Narrowed) -> None:
    """Slices the prior and every holder's tables. A resolved question leaves them altogether."""
    network, number = state.network, narrowed.question
    question, component = network.questions[number], network.component_of[number]
    picks = [question.live.index(outcome) for outcome in narrowed.kept]
    resolved, factors = len(picks) == 1, component.factors

    def slicer(scope: Scope) -> Rewrite:
        cells = _cell_numbers(network, scope).take(picks, scope.index(number)).ravel().tolist()
        return lambda table: tuple([table[cell] for cell in cells])

    _rewrite_tables(state, number, slicer, leaves=resolved)
    for scope in [scope for scope in factors.prior if number in scope]:
        logs = factors.prior.pop(scope).take(picks[0] if resolved else picks, scope.index(number))
        factors.add_prior(drop(scope, number) if resolved else scope, logs)
    question.live, network.sizes[number] = narrowed.kept, len(picks)
    if resolved:
        question.final = question.distribution([1])
        factors.unlink(number)
    state.wagers.forget()
    _regroup(network, component)


def _settle(state: State, settled: Settled) -> None:
    """Averages every holder's tables, rounding up. What the house keeps joins the prior."""
    network, number, weights = state.network, settled.question, settled.weights
    question, component = network.questions[number], network.component_of[number]
    factors, total = component.factors, sum(weights)
    kept = {scope: list(table) for scope, table in factors.book.items() if number in scope}

    def averager(scope: Scope) -> Rewrite:
        rows = _rows(network, scope, number)
        return lambda table: tuple(
            [-(-sum(map(mul, weights, [table[cell] for cell in row])) // total) for row in rows]
        )

    paid: dict[Scope, Table] = {}
    for scope, average in _rewrite_tables(state, number, averager, leaves=True):
        paid[scope] = tuple(map(add, paid[scope], average)) if scope in paid else average
    for scope, averages in paid.items():
        for row, units in zip(_rows(network, scope, number), averages, strict=True):
            for cell in row:
                kept[scope][cell] -= units
        logs = np.array(kept[scope], np.float64) / network.liquidity
        factors.add_prior(scope, logs.reshape([network.sizes[member] for member in scope]))
    shift = [-np.inf if log is None else log for log in settled.log_factors]
    factors.add_prior((number,), np.array(shift))
    factors.unlink(number)
    question.final, question.settled = question.distribution(weights), True
    state.bound = settled.bound
    _regroup(network, component)


def _rewrite_tables(
    state: State, number: int, rewriter: Callable[[Scope], Rewrite], *, leaves: bool
) -> list[tuple[Scope, Table]]:
    """Rewrites each table that names a question, and the book to match.

    Returns each old scope with its new table.
    """
    factors = state.network.component_of[number].factors
    rewrites = {scope: rewriter(scope) for scope in factors.book if number in scope}
    for scope in rewrites:
        del factors.book[scope]
    rewritten = []
    state.assets.forget_spares(number)
    for account in state.holders.pop(number, ()) if leaves else state.holders[number]:
        state.assets.forget(account)
        floor = account.floor
        for scope in account.scopes_naming(number):
            table = rewrites[scope](account.remove(scope))
            new_scope = drop(scope, number) if leaves else scope
            factors.add_to_book(new_scope, account.add(new_scope, table))
            rewritten.append((scope, table))
        account.floor = max(floor, account.points)  # Neither a slice nor an average lowers cash.
    return rewritten


def _regroup(network: Network, component: Component) -> None:
    """Rebuilds a component after an ending, less each settled question that can go for free."""
    factors, hidden = component.factors, {*network.hidden(component)}
    order = [n for n in component.order if n in hidden or not network.questions[n].final]
    pending = [number for number in reversed(order) if number in hidden]
    while pending:
        family = factors.family(number := pending.pop())
        if number in hidden and len(family) <= SUMMABLE and component.shape.covers(family):
            factors.sum_out(number)
            hidden.remove(number)
            order.remove(number)
            pending += [other for other in family if other in hidden]
    network.replace([component], factors, order)


def _cell_numbers(network: Network, scope: Scope) -> Ints:
    shape = [network.sizes[number] for number in scope]
    return np.arange(cells_of(scope, network.sizes)).reshape(shape)


def _rows(network: Network, scope: Scope, number: int) -> list[list[int]]:
    """For each combination of the scope's other questions, its cells across this one."""
    cells = np.moveaxis(_cell_numbers(network, scope), scope.index(number), -1)
    rows: list[list[int]] = cells.reshape(-1, network.sizes[number]).tolist()
    return rows
