"""The whole state of a market: its ledger, and the caches that price it."""

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from oddstree.engine.messages.effects import Opened
from oddstree.engine.messages.events import FORMAT_VERSION, Event
from oddstree.engine.messages.results import Score
from oddstree.engine.messages.rulebook import Rules, rules_of
from oddstree.engine.pricing.agenda import Agenda
from oddstree.engine.pricing.assets import Assets
from oddstree.engine.pricing.standings import Standings
from oddstree.engine.pricing.wagers import Wagers
from oddstree.engine.state import priors
from oddstree.engine.state.beliefs import Beliefs
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.ledger import Ledger, MarketSettings

if TYPE_CHECKING:
    from oddstree.engine.pricing.past import Past


class State(Ledger):
    """Not thread-safe, even for reads: they move the caches."""

    past: "Past | None" = None

    def __init__(self, opening: Event) -> None:
        opened = opening.effect
        if not isinstance(opened, Opened):
            raise ValueError("A log starts with the market's opening.")
        if opened.format > FORMAT_VERSION:
            raise ValueError("This market was opened by a later release of Oddstree. Install that.")
        spec = opened.market
        settings = MarketSettings(
            spec.title, opened.liquidity, spec.starting_points, spec.auto_link, spec.max_cells
        )
        super().__init__(settings, rules_of(opened.rules), opened.bound)
        self.seq, self.time = opening.seq, opening.time
        self.beliefs = Beliefs(opening.time)
        self.constraints = [constraint.model_dump(mode="json") for constraint in spec.constraints]
        self.forget_caches()
        network, factors = self.network, Factors()
        priors.list_questions(network, spec)
        for piece in priors.opening_pieces(network, spec):
            network.keep(piece)
            factors.add_prior(*network.layouts.live_logs(piece))
        network.install(factors, opened.order)

    @classmethod
    def empty(cls, settings: MarketSettings, rules: Rules, bound: float) -> Self:
        state = cls.__new__(cls)
        Ledger.__init__(state, settings, rules, bound)
        state.forget_caches()
        return state

    def forget_caches(self) -> None:
        """For when the outcomes, the possible states or the rules have changed."""
        self.wagers = Wagers(self.network)
        self.assets = Assets(self.network)
        self.standings = Standings(self)
        self.forget_forecasts()

    def forget_forecasts(self) -> None:
        """For when forecasts may have been decided, or may be free to trade again."""
        self.agenda = Agenda(self)
        self.scoreboard: dict[str, Score] | None = None

    def fork(self, number: int | None = None, users: Iterable[str] = ()) -> Self:
        """A cheap copy on which to rehearse a command.

        It may change its trees, the question `number`, and the accounts of `users` and of that
        question's holders. All else is shared.
        """
        twin = copy.copy(self)
        twin.network = self.network.fork(number)
        holders = {*users, *(() if number is None else self.holders.get(number, ()))}
        twin.accounts = self.accounts | {user: self.accounts[user].copy() for user in holders}
        twin.forget_caches()
        return twin
