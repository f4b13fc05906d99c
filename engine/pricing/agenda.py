"""Which pools may have something to trade. This is a cache: a new one looks at every pool."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, compress, repeat
from operator import attrgetter, ne

import numpy as np

from oddstree.engine.pricing import voices
from oddstree.engine.pricing.voices import tolerance_of
from oddstree.engine.state.beliefs import BELIEF, EXPOSED, UNTIL, WEALTH, WEIGHT, Pool, Topic
from oddstree.engine.state.components import Component
from oddstree.engine.state.ledger import Ledger
from oddstree.engine.trees.jit import FloatRows, Floats, Ints, kernel

_NOTABLE = 0.15
"""A user's forecasts are looked at again once their risk tolerance has changed by this share."""
_MOST_CHECKED = 64
"""If more users change at once, as after a restart, it is quicker to try all their pools."""
_NEAREST = 64
_EDITS = attrgetter("edits")


@kernel
def _notable(places: Ints, figures: FloatRows, noted: Floats, scale: voices.Scale) -> Ints:
    """Those of the users whose tolerance has left the `noted` one. It is noted anew."""
    found, count = np.empty(len(places), np.int64), 0
    for place in places:
        now = tolerance_of(figures[WEALTH, place], figures[EXPOSED, place], scale)
        if abs(now - noted[place]) > _NOTABLE * now:
            noted[place], found[count] = now, place
            count += 1
    return found[:count]


class Agenda:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.due: dict[Topic, None] = {}
        """Pools to try."""
        self._is_new = True
        self.has_tried_upgrade = False
        self.watched: dict[Topic, None] = {}
        """Pools to try if their prices have moved."""
        self.request: str | None = None
        self._changed: list[Ints] = []
        self._tolerances = np.zeros(0)
        self._edits: list[int] = []
        self._seq = -1
        self._version: object = None
        self._indexed = 0
        self._pools_in: dict[Component, list[Topic]] = {}
        self._pools_on: dict[int, list[Topic]] = {}

    def near(self, component: Component, named: Collection[int]) -> Iterator[Topic]:
        """Some of a component's pools, first those that name these questions."""
        self._index()
        if pools := self._pools_in.get(component):
            direct = [
                topic for n in sorted(named) for topic in self._pools_on.get(n, ())[:_NEAREST]
            ]
            tied = {
                n for it in component.zeros.patterns if {*named} & {*it.scope} for n in it.scope
            }
            by_logic = [topic for n in sorted(tied) for topic in self._pools_on.get(n, ())[:4]]
            yield from dict.fromkeys([*direct, *by_logic[:_NEAREST], *pools[:_NEAREST]])

    def cleared(self, topic: Topic, places: Ints) -> None:
        """A pool has traded, which changes the exposure of the users at these places."""
        self.due[topic] = None
        self.changed(places)

    def changed(self, places: Ints | list[int]) -> None:
        if len(self._changed) < 1_000:  # A replica never looks, and must not pile these up.
            self._changed.append(np.asarray(places, np.intp))
        else:
            self._changed[:] = [np.arange(len(self._ledger.beliefs.believers))]

    def look(self) -> bool:
        """Takes in what has happened since the last look. Says whether any pool is to be tried."""
        if not self._ledger.beliefs.pools:
            return False
        if self._is_new:
            self.due, self._is_new = dict.fromkeys(self._ledger.beliefs.pools), False
        self._index()
        if self._seq != self._ledger.seq:
            self._seq, before = self._ledger.seq, self._edits
            self._edits = list(map(_EDITS, self._pools_in))
            moved = map(ne, self._edits, chain(before, repeat(None)))
            for pools in compress(self._pools_in.values(), moved):
                self.watched.update(dict.fromkeys(pools))
        if self._changed:
            self._look_at_users()
        return bool(self.due or self.watched)

    def _look_at_users(self) -> None:
        ledger, beliefs = self._ledger, self._ledger.beliefs
        places, self._changed = np.concatenate(self._changed), []
        if len(self._tolerances) < beliefs.voices.shape[1]:
            self._tolerances.resize(beliefs.voices.shape[1], refcheck=False)
        notable = _notable(places, beliefs.voices, self._tolerances, voices.scale_of(ledger))
        for place in notable:
            tolerance, user = self._tolerances.item(place), beliefs.users[place]
            if len(notable) > _MOST_CHECKED:
                self.due.update(dict.fromkeys(beliefs.believers[user].standing))
                continue
            for topic in beliefs.believers[user].standing:
                if topic not in self.due and self._is_off(beliefs.pools[topic], user, tolerance):
                    self.due[topic] = None

    def _is_off(self, pool: Pool, user: str, tolerance: float) -> bool:
        """Whether a user holds so much more or less than they want that a clearing may be due."""
        column, rules = pool.column(user), self._ledger.rules
        assert column is not None
        own, held = max(tolerance * column[WEIGHT], 1.0), column[BELIEF + pool.sides :]
        sides = zip(column[BELIEF:], pool.prices, held, strict=False)
        gaps = [math.log(belief / price) - units / own for belief, price, units in sides if price]
        gap, depth = max(gaps, default=0) - min(gaps, default=0), own * len(pool.users)
        move = gap * own / (depth + self._ledger.network.liquidity)
        return column[UNTIL] > 0 and (gap >= rules.least_gap or move >= rules.least_move)

    def _index(self) -> None:
        network, pools = self._ledger.network, self._ledger.beliefs.pools
        if self._version != network.version:
            self._version, self._indexed, self._edits = network.version, 0, []
            self._pools_in, self._pools_on = defaultdict(list), defaultdict(list)
        if self._indexed != len(pools):  # Pools go only when the facts change, and this with them.
            self._add(list(pools)[self._indexed :])
            self._indexed = len(pools)

    def _add(self, topics: Iterable[Topic]) -> None:
        for topic in topics:
            for number in (scope := topic.scope()):
                self._pools_on[number].append(topic)
            for component in self._ledger.network.touching(scope):
                self._pools_in[component].append(topic)
