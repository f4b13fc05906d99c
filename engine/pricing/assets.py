"""Each user's asset tree (section 4.1), over only the questions that they hold.

Trees are caches, kept for the users who needed one lately and updated in place by their edits.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain, repeat
from operator import sub

import numpy as np

from oddstree.engine.pricing import scenarios
from oddstree.engine.pricing.scenarios import Scenario, Tables, by_cell
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.catalog import Catalog
from oddstree.engine.state.claims import Case
from oddstree.engine.state.components import Component
from oddstree.engine.state.network import Network
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.semirings import EXCLUDED
from oddstree.engine.trees.shape import Scopes, Shape, pack
from oddstree.engine.trees.tables import Scope, Table
from oddstree.engine.trees.tree import WHOLE, MinTree, Partition

_CACHED_USERS = 2_048
_CACHED_CELLS = 2**25
_ASKED_CELLS = 2**8
_SMALL_MARKET = 100
_MOST_CHANGED = 256
_FEW_TABLES = 16
"""With more, checking that a shared shape holds them takes longer than finding a new one."""


def min_tree(
    network: Network, tables: Tables, asked: Iterable[int] = (), *, to_keep: bool = False
) -> MinTree:
    """The sum of the tables, in which the states that do not count for cash are excluded.

    It is exact under conditions on the questions of the tables, and on those in `asked`.
    """
    laid, patterns = network.end_to_end(tables, np.int64), []
    if network.has_zeros and network.rules.knows_logic:
        held, component_of = defaultdict(list), network.component_of
        for number in {*chain.from_iterable(laid.scopes), *asked} & component_of.keys():
            held[component_of[number]].append(number)
        for part, numbers in held.items():
            if (zeros := part.zeros).patterns:
                patterns += zeros.for_a_trader(numbers) if to_keep else zeros.reaching(numbers)
        if to_keep and len(held) == 1 and patterns == zeros.patterns and patterns:
            shape, all_patterns = part.shape_of_zeros
            if len(tables) <= _FEW_TABLES and _holds_all(shape, laid.scopes):
                return MinTree(shape, pack(laid.scopes, laid.maps), laid.values, all_patterns)
    return network.min_tree(laid, patterns)


def _holds_all(shape: Shape, scopes: list[Scope]) -> bool:
    return set(shape.questions()).issuperset(chain(*scopes)) and all(map(shape.covers, scopes))


def restricted(network: Network, tree: MinTree, case: Case) -> MinTree:
    """A copy of the tree in which only the states of one case count."""
    tree = tree.copy()
    for number, allowed in case.items():
        tree.restrict(number, [bool(allowed >> o & 1) for o in network.questions[number].live])
    return tree


def least_in(network: Network, tree: MinTree, cases: Sequence[Case]) -> int:
    return min((restricted(network, tree, case).total() for case in cases), default=EXCLUDED)


def least_sum(network: Network, tables: Tables) -> int:
    """The exact minimum of a sum of tables."""
    if len(tables) == 1:
        ((scope, table),) = tables.items()
        if not _meets_zeros(network, scope):
            return min(table)
    return int(min_tree(network, tables).total()) if tables else 0


def _meets_zeros(network: Network, scope: Scope) -> bool:
    """Whether logic may exclude some cells of a table on these questions."""
    parts = network.touching(scope) if network.has_zeros else ()
    return any(part.zeros.patterns and part.zeros.reaching(scope) for part in parts)


def cash_of(network: Network, account: Account) -> int:
    """Computed afresh, so that the asset trees of active traders stay in their cache."""
    return account.points + least_sum(network, account.tables)


class _Share:
    """A user's tables in one component, and what they were last expected to pay."""

    __slots__ = ("_by_outcome", "_held", "_packed", "_starts", "edits", "expected", "tables")

    def __init__(self) -> None:
        self.tables: dict[Scope, Table] = {}
        self.edits = -1
        self.expected = 0.0
        self._by_outcome: tuple[int, list[float]] = -1, []
        self._packed: tuple[Scopes, Floats] | None = None
        self._starts: dict[Scope, int] = {}
        """Where each plain table lies among the packed values."""
        self._held: tuple[Ints, dict[int, slice], int] | None = None

    def put(self, scope: Scope, table: Table | None) -> None:
        if table and self._packed and (start := self._starts.get(scope)) is not None:
            self._packed[1][start : start + len(table)] = table
        else:
            self._packed = self._held = None
        if table is None:
            self.tables.pop(scope, None)
        else:
            self.tables[scope] = table
        self.edits, self._by_outcome = -1, (-1, [])

    def packed(self, network: Catalog) -> tuple[Scopes, Floats]:
        if self._packed is None:
            scopes, values, maps = network.end_to_end(self.tables, np.float64)
            plain = {s: len(table) for s, table in self.tables.items() if type(s) is tuple}
            self._starts = dict(zip(plain, accumulate(plain.values(), initial=0), strict=False))
            self._packed = pack(scopes, maps), values
        return self._packed

    def by_outcome(self, component: Component) -> tuple[dict[int, slice], list[float]]:
        """What is expected under each outcome of each question held. Needs plain cells."""
        if self._held is None:
            places, end = {}, 0
            for number in set().union(*self.tables):
                places[number] = slice(end, end := end + component.network.sizes[number])
            self._held = np.fromiter(places, np.int64), places, end
        questions, places, end = self._held
        if self._by_outcome[0] != component.edits:
            packed = self.packed(component.network)
            self.expected, each = component.tree.expect_each(questions, end, *packed)
            self.edits, self._by_outcome = component.edits, (component.edits, each)
        return places, self._by_outcome[1]

    def by_part(self, component: Component, partition: Partition) -> list[float]:
        return component.tree.expect(partition, *self.packed(component.network))

    def refresh(self, network: Network, component: Component) -> float:
        if component.tree.log:
            self.expected = Scenario(network, {}).expect(self.tables)
        else:
            self.expected = self.by_part(component, WHOLE)[0]
        self.edits = component.edits
        return self.expected


@dataclass(slots=True)
class _Cached:
    """`asked` has a table of zeros for each scope that the user has lately needed their cash by.

    A new table that shares no question with any other, nor with a zero, changes no minimum but
    its own. It lies `apart` from the tree. `named` has the questions of those and of the tree.
    The `shares` still lack what has `changed`.
    """

    tree: MinTree | None = None
    apart: set[Scope] = field(default_factory=set)
    named: set[int] = field(default_factory=set)
    asked: dict[Scope, Table] = field(default_factory=dict)
    shares: defaultdict[Component, _Share] | None = None
    changed: set[Scope] = field(default_factory=set)


class Assets:
    """Minimum and expected assets, in units."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.cached: OrderedDict[Account, _Cached] = OrderedDict()
        self._cells = 0
        self._version, self._lists = network.version, network.lists.generation
        self.last_asked: tuple[Account, int, Wager] | None = None
        """A refusal needs the same cash by side for its verdict and for its limits."""
        self._last_answer: list[int] = []

    def cash(self, account: Account) -> int:
        account.floor = account.points + self.least_without(account, {})
        return account.floor

    def least_without(self, account: Account, parts: Tables) -> int:
        """The least sum of the user's tables, less parts of them that leave a least entry of 0."""
        cached = self._entry(account)
        tree = cached.tree or self._build(cached, account.tables)
        near = [(scope, table) for scope, table in parts.items() if scope not in cached.apart]
        if len(near) == 1 and (least := tree.weigh(by_cell(self._network, near[0][0]))):
            return int(min(map(sub, least, near[0][1])))
        tree = tree.copy() if near else tree
        for scope, table in near:
            members, maps, _ = self._network.layouts.of(scope)
            tree.absorb(members, -np.array(table), maps)
        return int(tree.total())

    def cash_by_side(self, account: Account, wager: Wager) -> list[int]:
        """The least assets on each side, and last where the wager is called off.

        The value for an empty side is huge. This never refuses: whether it is asked at all, and by
        which path it answers, depends on the caches, and a verdict must not.
        """
        if self.last_asked == (asked := (account, account.changes, wager)):
            return self._last_answer
        cached, partition = self._entry(account), wager.partition_with_rest
        least = cached.tree.weigh(partition) if cached.tree else None
        if least is None and cached.tree and self._is_apart(cached, wager.scope):
            total, least = cached.tree.total(), [EXCLUDED] * partition.parts
            for side, units in zip(
                wager.labels, account.table(wager.scope) or repeat(0), strict=False
            ):
                least[side] = min(least[side], total + units)
        if least is None and wager.is_linked():
            self._follow_the_trees()
            # In a small market the same scopes come up again, so they are worth keeping.
            is_small = len(self._network.component_of) <= _SMALL_MARKET
            if not is_small or sum(map(len, cached.asked.values())) > _ASKED_CELLS:
                cached.asked.clear()
            cached.asked[wager.scope] = (0,) * wager.cells
            least = self._build(cached, cached.asked | account.tables).weigh(partition)
        if least is None:
            least = self._least_by_case(account, wager)
        points = account.points
        account.floor = points + min(least)
        self.last_asked, self._last_answer = asked, [points + units for units in least]
        return self._last_answer

    def expected(self, account: Account, apart_from: Component | None = None) -> float:
        total = float(account.points)
        for component, share in self._shares(account).items():
            if component is not apart_from:
                fresh = share.edits == component.edits
                total += share.expected if fresh else share.refresh(self._network, component)
        return total

    def expected_by_side(self, account: Account, wager: Wager) -> list[float]:
        """Expected assets on each side, for long and short (section 4.2)."""
        component = self._network.component_of[wager.named[0]]
        if component.tree.log or not wager.is_linked():
            return [self.expected_in(account, side) or 0.0 for side in wager.cases]
        elsewhere = self.expected(account, apart_from=component)
        share = self._shares(account).get(component)
        if share is None:
            return [elsewhere] * wager.sides
        return [elsewhere + units for units in share.by_part(component, wager.partition)]

    def expected_by_outcome(self, account: Account) -> dict[int, list[float]]:
        """Expected assets under each live outcome of each question that the user holds."""
        found, plain = {}, []
        for component, share in self._shares(account).items():
            if component.tree.log:
                for number in set().union(*share.tables):
                    live = self._network.questions[number].live
                    cases = [{number: 1 << outcome} for outcome in live]
                    found[number] = [self.expected_in(account, [case]) or 0.0 for case in cases]
            else:
                plain.append((share, *share.by_outcome(component)))
        total = self.expected(account)
        for share, places, own in plain:
            elsewhere = total - share.expected
            each = [elsewhere + units for units in own]
            for number, place in places.items():
                found[number] = each[place]
        return found

    def expected_in(self, account: Account, cases: Sequence[Case]) -> float | None:
        """Expected assets given one of the disjoint cases; `None` if none is possible."""
        tables = account.tables
        mean = scenarios.average(self._network, cases, lambda world: world.expect(tables))
        return None if mean is None else account.points + float(mean)

    def tree(self, account: Account) -> MinTree:
        """The sum of the user's tables, without their points."""
        cached = self._entry(account)
        if cached.tree is None or cached.apart:
            return self._build(cached, account.tables)
        return cached.tree

    def follow(self, account: Account, scope: Scope, change: Table) -> None:
        """Brings the caches up to date with a change in one of the user's tables."""
        cached = self.cached.get(account)
        if cached is None:
            return
        if cached.tree is not None and self._is_apart(cached, scope):
            cached.apart.add(scope)
            cached.named.update(scope)
        elif cached.tree is not None:
            members, maps, _ = self._network.layouts.of(scope)
            if not cached.tree.absorb(members, np.array(change), maps):
                self._drop_tree(cached)
        self.follow_in_shares(account, scope)

    def follow_in_shares(self, account: Account, scope: Scope) -> None:
        """The rest of `follow`, for a caller that has brought the user's tree up to date."""
        cached = self.cached.get(account)
        if cached and cached.shares is not None:
            cached.changed.add(scope)
            if len(cached.changed) > _MOST_CHANGED:
                cached.shares = None

    def kept_tree(self, account: Account, scope: Scope) -> tuple[MinTree | None, bool]:
        """A `cached` user's tree, if they have one, and whether the scope lies apart from it."""
        self.cached.move_to_end(account)
        cached = self.cached[account]
        return cached.tree, self._is_apart(cached, scope)

    def _is_apart(self, cached: _Cached, scope: Scope) -> bool:
        if not cached.named.isdisjoint(scope):
            return scope in cached.apart
        if self._network.has_zeros:
            for number in scope:
                if number in self._network.component_of[number].zeros.questions:
                    return False
        return True

    def _build(self, cached: _Cached, tables: Tables) -> MinTree:
        """A clique of the market covers every scope here, so this is no larger than its trees."""
        self._drop_tree(cached)
        tree = min_tree(self._network, tables, to_keep=True)
        if self._lists != self._network.lists.generation:  # Old trees would keep old lists alive.
            self._lists = self._network.lists.generation
            for other in self.cached.values():
                self._drop_tree(other)
        cached.tree = tree
        cached.apart.clear()
        cached.named = set(tree.shape.questions())
        self._cells += tree.shape.length
        while self._cells > _CACHED_CELLS and len(self.cached) > 1:
            self._forget_oldest()
        return tree

    def _drop_tree(self, cached: _Cached) -> None:
        if cached.tree is not None:
            self._cells -= cached.tree.shape.length
            cached.tree = None

    def _forget_oldest(self) -> None:
        self._drop_tree(self.cached.popitem(last=False)[1])

    def _least_by_case(self, account: Account, wager: Wager) -> list[int]:
        """Conditions only the components that the wager touches, as pricing it does."""
        network = self._network
        touched = network.touching(wager.named)
        near = {s: t for s, t in account.tables.items() if network.component_of[s[0]] in touched}
        tree = min_tree(network, near, wager.named)
        elsewhere = self.tree(account).total() - tree.total()
        sides = [*wager.cases, wager.called_off]
        return [elsewhere + least_in(network, tree, side) for side in sides]

    def _entry(self, account: Account) -> _Cached:
        if account in self.cached:
            self.cached.move_to_end(account)
        else:
            if len(self.cached) >= _CACHED_USERS:
                self._forget_oldest()
            self.cached[account] = _Cached()
        return self.cached[account]

    def _follow_the_trees(self) -> None:
        """Shares would keep retired trees alive, and a scope asked about may have lost its link."""
        if self._version != self._network.version:
            self._version = self._network.version
            for cached in self.cached.values():
                cached.shares = None
                cached.asked.clear()

    def _shares(self, account: Account) -> dict[Component, _Share]:
        self._follow_the_trees()
        cached = self._entry(account)
        if cached.shares is None:
            cached.shares = defaultdict(_Share)
            for scope, table in account.tables.items():
                cached.shares[self._network.component_of[scope[0]]].put(scope, table)
        else:
            for scope in cached.changed:
                cached.shares[self._network.component_of[scope[0]]].put(scope, account.table(scope))
        cached.changed.clear()
        return cached.shares
