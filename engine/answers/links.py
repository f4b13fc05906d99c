"""The links that traders keep asking for, with what each would cost."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import combinations

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.explanations import LinkSuggestion
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import planning
from oddstree.engine.rules.turn import Turn
from oddstree.engine.state.claims import conjunctions
from oddstree.engine.state.questions import Question

_FEWEST_ATTEMPTS = 2
_LACKS_A_LINK = "not_linked", "too_complex"


class Pairings:
    """How often trades have named two questions together, those refused for want of a link too."""

    def __init__(self, events: Iterable[Event]) -> None:
        self.attempts: Counter[tuple[str, str]] = Counter()
        self.refused: Counter[tuple[str, str]] = Counter()
        self.traders: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        for event in events:
            command, why = event.command, event.rejected
            target = getattr(command, "target", None)
            if not (command and command.key[0] and target):
                continue
            is_trade = event.effect is not None and event.effect.moves_prices
            if not (is_trade or (why and why.reason in _LACKS_A_LINK)):
                continue
            claimed = [[target]] if isinstance(target, str) else conjunctions(target)
            named = set[str]().union(*claimed, *conjunctions(getattr(command, "given", None)))
            if len(named) > limits.EDIT_QUESTIONS:
                continue
            for pair in combinations(sorted(named), 2):
                self.attempts[pair] += 1
                self.refused[pair] += why is not None
                self.traders[pair].add(command.key[0])


def suggest_links(state: State, pairings: Pairings, limit: int) -> list[LinkSuggestion]:
    """The pairs that no prior or operator has linked, those of the most traders first."""
    found: list[LinkSuggestion] = []
    attempts, traders = pairings.attempts, pairings.traders
    for pair in sorted(attempts, key=lambda pair: (-len(traders[pair]), -attempts[pair], pair)):
        one, other = map(state.network.by_id.get, pair)
        if attempts[pair] >= _FEWEST_ATTEMPTS and one and other and _lack_a_link(state, one, other):
            suggestion = LinkSuggestion(
                questions=list(pair),
                traders=len(traders[pair]),
                attempts=attempts[pair],
                refused=pairings.refused[pair],
                cells=_added_cells(state, one, other),
            )
            found.append(suggestion)
            if len(found) == limit:
                break
    return found


def _lack_a_link(state: State, one: Question, other: Question) -> bool:
    network = state.network
    if one.final is not None or other.final is not None:
        return False
    priors = (network.pieces[index].scope for index in network.pieces_of.get(one.number, ()))
    return not any(
        other.number in scope for scope in (*priors, *network.operator_links.get(one.number, ()))
    )


def _added_cells(state: State, one: Question, other: Question) -> int | None:
    network, scope = state.network, tuple(sorted((one.number, other.number)))
    if network.covers(scope):
        return 0
    try:
        plan = planning.plan_link(Turn(state, state.time), network, scope, "quick")
    except Rejected:
        return None
    return max(plan.cells - network.cells, 0)
