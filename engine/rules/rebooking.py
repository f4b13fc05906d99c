"""What every ending, correction and split does: it changes the facts under the bets.

The live tables are what the facts leave of the bets. So the tables of the bets concerned come off
the accounts and the book, the facts change, and the tables of the same bets go back on.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from oddstree.engine.pricing.state import State
from oddstree.engine.rules import planning
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import SUMMABLE, Factors
from oddstree.engine.state.layouts import Bets, negated, summed
from oddstree.engine.state.network import Network
from oddstree.engine.trees.tables import Scope, Table

LiveTables = dict[Scope, Table]


@dataclass(slots=True)
class Rebooked:
    """`before` and `after` have each holder's live tables, of the bets concerned.

    `called_off` has the tables of those among them that the house has taken over.
    """

    before: dict[str, LiveTables] = field(default_factory=dict)
    after: dict[str, LiveTables] = field(default_factory=dict)
    called_off: dict[str, LiveTables] = field(default_factory=dict)
    taken_off: Factors = field(default_factory=Factors)
    put_on: Factors = field(default_factory=Factors)

    def questions(self) -> set[int]:
        """Those whose trees the book's changes fall in."""
        return set(chain(*self.taken_off.book, *self.put_on.book))

    def factors(self, old: Iterable[Component], *, prior: bool = True) -> Factors:
        """A copy of the components' factors, with the new book, and perhaps without the prior."""
        factors = Factors.of(component.factors for component in old)
        if not prior:
            factors.prior.clear()
        for scope, change in chain(self.taken_off.book.items(), self.put_on.book.items()):
            factors.add_to_book(scope, change)
        return factors


def bets_on(state: State, number: int) -> dict[str, Bets]:
    """Each holder's bets that name the question, or that have come to depend on it."""
    found = {}
    for user in state.holders.get(number, ()):
        if own := state.accounts[user].bets(state.network.layouts, number):
            found[user] = own
    return found


def rebook(
    state: State,
    old: dict[str, Bets],
    change_facts: Callable[[], None],
    new: dict[str, Bets] | None = None,
) -> Rebooked:
    """Changes the facts, and perhaps replaces the `old` bets. The trees are left to the caller.

    Each `floor` stays as it was. That is right for all but a correction, which may lower cash.
    """
    layouts, done = state.network.layouts, Rebooked()
    done.before = {user: layouts.live_tables(bets.items()) for user, bets in old.items()}
    change_facts()
    for user, bets in (new or old).items():
        account = state.accounts[user]
        floor, done.after[user] = account.floor, layouts.live_tables(bets.items())
        account.replace_bets(old[user], bets)
        for scope, table in done.before[user].items():
            done.taken_off.add_to_book(scope, account.add(scope, negated(table)))
        for scope, table in done.after[user].items():
            done.put_on.add_to_book(scope, account.add(scope, table))
        account.floor = max(floor, account.points)
    return done


def total(tables: Iterable[dict[Scope, Table]]) -> LiveTables:
    found: LiveTables = {}
    for scope, table in chain.from_iterable(each.items() for each in tables):
        found[scope] = summed(found.get(scope), table)
    return found


def regroup(
    network: Network, old: Sequence[Component], factors: Factors, order: Sequence[int] = ()
) -> None:
    """Puts the factors in place of the old components, in a new order or else in theirs.

    A settled question is summed out if one clique holds all its neighbours, since that is free.
    One that is in a total stays.
    """
    if order:
        network.replace(old, factors, order)
        old = [component for component in network.touching(order) if component.hidden()]
        factors = Factors.of(component.factors for component in old)
    order = network.unresolved(planning.order_of(old))
    hidden = {n for n in order if network.questions[n].settled and n not in network.totals_of}
    pending, gone = [number for number in reversed(order) if number in hidden], set()
    while pending:
        family = factors.family(number := pending.pop())
        shape = network.component_of[number].shape
        if number in hidden and len(family) <= SUMMABLE and shape.covers(family):
            factors.sum_out(number)
            hidden.remove(number)
            gone.add(number)
            pending += [other for other in family if other in hidden]
    network.replace(old, factors, [number for number in order if number not in gone])
