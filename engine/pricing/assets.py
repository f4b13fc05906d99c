"""Each user's asset tree (section 4.1), over only the questions that they hold.

Trees are caches, kept for the users who needed one lately and updated in place by their edits.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from oddstree.engine.pricing import scenarios
from oddstree.engine.pricing.claims import Case
from oddstree.engine.pricing.scenarios import Scenario, Tables
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.network import Component, Network
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.kernels import EXCLUDED
from oddstree.engine.trees.shape import Scopes, cells_of, pack
from oddstree.engine.trees.tables import Scope, Table
from oddstree.engine.trees.tree import WHOLE, MinTree, Partition

_CACHED_USERS = 2_048
_CACHED_CELLS = 2**25


def restricted(network: Network, tree: MinTree, case: Case) -> MinTree:
    """A copy of the tree in which only the states of one case count."""
    tree = tree.copy()
    for number, allowed in case.items():
        tree.restrict(number, [outcome in allowed for outcome in network.questions[number].live])
    return tree


def least_in(network: Network, tree: MinTree, cases: Sequence[Case]) -> int:
    return min((restricted(network, tree, case).total() for case in cases), default=EXCLUDED)


def least_sum(network: Network, tables: Tables) -> int:
    """The exact minimum of a sum of tables over all joint states."""
    return int(MinTree.of(tables, network.ranks, network.sizes).total())


class _Share:
    """A user's tables in one component, and what they were last expected to pay."""

    __slots__ = ("_packed", "edits", "expected", "tables")

    def __init__(self) -> None:
        self.tables: dict[Scope, Table] = {}
        self.edits = -1
        self.expected = 0.0
        self._packed: tuple[Scopes, Floats] | None = None

    def put(self, scope: Scope, table: Table | None) -> None:
        if table is None:
            self.tables.pop(scope, None)
        else:
            self.tables[scope] = table
        self._packed, self.edits = None, -1

    def by_part(self, component: Component, partition: Partition) -> list[float]:
        if self._packed is None:
            values = np.fromiter(chain.from_iterable(self.tables.values()), np.float64)
            self._packed = pack(self.tables), values
        return component.tree.expect(partition, *self._packed)

    def refresh(self, component: Component) -> float:
        if component.tree.log:
            self.expected = Scenario(component.network, {}).expect(self.tables)
        else:
            self.expected = self.by_part(component, WHOLE)[0]
        self.edits = component.edits
        return self.expected


@dataclass(slots=True)
class _Cached:
    """`spare` is a scope that the tree has a clique for, though the user may hold nothing on it."""

    tree: MinTree | None = None
    spare: Scope = ()
    shares: defaultdict[Component, _Share] | None = None


class Assets:
    """Minimum and expected assets, in units."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._cached: OrderedDict[Account, _Cached] = OrderedDict()
        self._cells = 0
        self._version = network.version

    def cash(self, account: Account) -> int:
        account.floor = account.points + int(self.tree(account).total())
        return account.floor

    def least_without(self, account: Account, tables: Tables) -> int:
        """The least sum of the user's tables but these."""
        tree = self.tree(account).copy()
        for scope, table in tables.items():
            tree.absorb(np.array(scope), -np.array(table))
        return int(tree.total())

    def cash_by_side(self, account: Account, wager: Wager) -> list[int]:
        """The least assets on each side, and last where the wager is called off.

        The value for an empty side is huge. This never refuses: whether it is asked at all, and by
        which path it answers, depends on the caches, and a verdict must not.
        """
        cached, (scope, labels, sides) = self._entry(account), wager.partition
        partition = Partition(scope, labels, sides + 1)
        least = cached.tree.weigh(partition) if cached.tree else None
        if least is None and wager.is_linked():
            least = self._build(account, cached, wager.scope).weigh(partition)
        if least is None:
            least = self._least_by_case(account, wager)
        account.floor = account.points + min(least)
        return [account.points + units for units in least]

    def expected(self, account: Account, apart_from: Component | None = None) -> float:
        total = float(account.points)
        for component, share in self._shares(account).items():
            if component is not apart_from:
                fresh = share.edits == component.edits
                total += share.expected if fresh else share.refresh(component)
        return total

    def expected_by_side(self, account: Account, wager: Wager) -> list[float]:
        """Expected assets on each side, for long and short (section 4.2)."""
        component = self._network.component_of[wager.scope[0]]
        if component.tree.log or not wager.is_linked():
            return [self.expected_in(account, side) or 0.0 for side in wager.cases]
        elsewhere = self.expected(account, apart_from=component)
        share = self._shares(account).get(component)
        if share is None:
            return [elsewhere] * wager.sides
        return [elsewhere + units for units in share.by_part(component, wager.partition)]

    def expected_in(self, account: Account, cases: Sequence[Case]) -> float | None:
        """Expected assets given one of the disjoint cases; `None` if none is possible."""
        mean = scenarios.average(self._network, cases, lambda world: world.expect(account.tables))
        return None if mean is None else account.points + float(mean)

    def tree(self, account: Account) -> MinTree:
        """The sum of the user's tables, without their points."""
        cached = self._entry(account)
        return cached.tree or self._build(account, cached)

    def follow(self, account: Account, scope: Scope, members: Ints, change: Table) -> None:
        """Brings the caches up to date with a change in one of the user's tables."""
        cached = self._cached.get(account)
        if cached is None:
            return
        if cached.tree is not None and not cached.tree.absorb(members, np.array(change)):
            self._drop_tree(cached)
        if cached.shares is not None and self._version == self._network.version:
            component = self._network.component_of[scope[0]]
            cached.shares[component].put(scope, account.tables.get(scope))

    def forget(self, account: Account) -> None:
        if cached := self._cached.pop(account, None):
            self._drop_tree(cached)

    def forget_spares(self, question: int) -> None:
        """Drops the trees that have an axis for a question only because it was asked about."""
        for cached in self._cached.values():
            if question in cached.spare:
                self._drop_tree(cached)

    def _build(self, account: Account, cached: _Cached, spare: Scope = ()) -> MinTree:
        """A clique of the market covers every scope here, so this is no larger than its trees."""
        network, tables = self._network, account.tables
        if spare and spare not in tables:
            tables = {**tables, spare: (0,) * cells_of(spare, network.sizes)}
        self._drop_tree(cached)
        cached.tree, cached.spare = MinTree.of(tables, network.ranks, network.sizes), spare
        self._cells += cached.tree.shape.length
        while self._cells > _CACHED_CELLS and len(self._cached) > 1:
            self.forget(next(iter(self._cached)))
        return cached.tree

    def _drop_tree(self, cached: _Cached) -> None:
        if cached.tree is not None:
            self._cells -= cached.tree.shape.length
            cached.tree, cached.spare = None, ()

    def _least_by_case(self, account: Account, wager: Wager) -> list[int]:
        """Conditions only the components that the wager touches, as pricing it does."""
        network = self._network
        touched = network.touching(wager.scope)
        near = {s: t for s, t in account.tables.items() if network.component_of[s[0]] in touched}
        tree = MinTree.of(near, network.ranks, network.sizes)
        elsewhere = self.tree(account).total() - tree.total()
        sides = [*wager.cases, wager.called_off]
        return [elsewhere + least_in(network, tree, side) for side in sides]

    def _entry(self, account: Account) -> _Cached:
        if account in self._cached:
            self._cached.move_to_end(account)
        else:
            if len(self._cached) >= _CACHED_USERS:
                self.forget(next(iter(self._cached)))
            self._cached[account] = _Cached()
        return self._cached[account]

    def _shares(self, account: Account) -> dict[Component, _Share]:
        if self._version != self._network.version:  # Shares would keep retired trees alive.
            self._version = self._network.version
            for other in self._cached.values():
                other.shares = None
        cached = self._entry(account)
        if cached.shares is None:
            cached.shares = defaultdict(_Share)
            for scope, table in account.tables.items():
                cached.shares[self._network.component_of[scope[0]]].put(scope, table)
        return cached.shares
