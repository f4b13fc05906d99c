"""Opening a market under the newest rules, and upgrading one to them."""

from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import Upgrade
from oddstree.engine.messages.effects import Opened, Upgraded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.rulebook import LATEST_RULES, rules_of
from oddstree.engine.messages.spec import DEFAULT_LIQUIDITY, MarketSpec
from oddstree.engine.pricing import house
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import planning
from oddstree.engine.rules.before_rules_3 import inheritance
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, decides, within
from oddstree.engine.state import claims, priors, shapes
from oddstree.engine.state.factors import Factors, ties
from oddstree.engine.state.layouts import Piece
from oddstree.engine.state.network import Network
from oddstree.engine.trees.tables import Order, Scope
from oddstree.engine.trees.triangulation import split


def open_market(spec: MarketSpec, time: int, rules: int = LATEST_RULES) -> Event:
    """The first event of a market. Cells are counted before any table is allocated."""
    network = Network(1, rules_of(rules))
    uses_logic = spec.brackets or spec.constraints or any(each.edges for each in spec.questions)
    if uses_logic and not network.rules.knows_logic:
        raise Rejected("invalid", "Brackets, constraints and scales need rules 2.")
    if any(each.total for each in spec.questions) and not network.rules.counts_possible_cells:
        raise Rejected("invalid", "Totals need rules 3.")
    priors.list_questions(network, spec)
    for number, total in network.totals.items():
        total.require_fit(network.questions[number])
    scopes, factors = _opening_scopes(network, spec), Factors()
    if network.rules.counts_possible_cells:  # Counting them takes the zeros of the prior.
        planning.require_tables(network, set(scopes), spec.max_cells)
        _keep_pieces(network, spec)
    order = _first_order(network, scopes, spec.max_cells)
    for piece in network.pieces or _keep_pieces(network, spec):
        factors.add_prior(*network.layouts.live_logs(piece))
    surprise = _log_mass_left(network, factors, order) if spec.constraints else 0.0
    surprise += house.surprise(network, factors.prior, order)
    liquidity = _liquidity(spec, surprise)
    bound = liquidity * max(0.0, surprise)
    return Event(0, time, effect=Opened(network.rules.format, rules, spec, liquidity, bound, order))


def _keep_pieces(network: Network, spec: MarketSpec) -> list[Piece]:
    for piece in priors.opening_pieces(network, spec):
        network.keep(piece)
    return network.pieces


def _opening_scopes(network: Network, spec: MarketSpec) -> list[Scope]:
    scopes = [
        tuple(sorted(network.by_id[name].number for name in (question.id, *question.parents)))
        for question in network.questions
    ]
    scopes += [claims.named_questions(network, each.claim, each.given) for each in spec.constraints]
    return scopes


def _first_order(network: Network, scopes: list[Scope], budget: int) -> Order:
    tied = ties(network.sums_among(range(len(network.questions))))
    parts = split([*scopes, *tied], reversed(range(len(network.questions))))
    own = {part: list[tuple[int, ...]]() for part in parts}
    scopes_beside = {number: listed for part, listed in own.items() for number in part}
    for scope in scopes:
        scopes_beside[scope[0]].append(scope)
    order: list[int] = []
    for part, listed in own.items():
        order += planning.search(network, listed, part, thorough=True)[0]
    shape = shapes.shape_of(network, scopes, order)
    if shape.cells > budget:
        raise planning.too_large(network, shape.largest_clique(), budget)
    return tuple(order)


def _log_mass_left(network: Network, factors: Factors, order: Order) -> float:
    """The log of the probability that the prior gives to all the constraints holding."""
    network.install(factors, order)
    for component in network.components:
        if not component.has_a_state():
            names = ", ".join(network.names(component.order)[:10])
            message = f"The constraints on {names} contradict each other or the prior."
            raise Rejected("impossible", f"{message} No state is left.")
    return sum(component.tree.log_mass() for component in network.components)


def _liquidity(spec: MarketSpec, surprise: float) -> float:
    if spec.max_loss is None:
        return spec.liquidity or DEFAULT_LIQUIDITY
    if surprise < 1e-12:
        raise Rejected("invalid", "max_loss needs an uncertain question. Give liquidity instead.")
    liquidity = spec.max_loss / surprise
    if not limits.MIN_LIQUIDITY <= liquidity <= limits.MAX_LIQUIDITY:
        raise Rejected(
            "invalid",
            f"This max_loss makes the liquidity {liquidity:.3g}, which must lie between "
            f"{limits.MIN_LIQUIDITY} and {limits.MAX_LIQUIDITY:,.0f}.",
        )
    return liquidity


@decides(Upgrade)
def decide_upgrade(turn: Turn, upgrade: Upgrade) -> Accepted:
    """The trees are shaped anew without the links that the new rules drop.

    An audit finds in the log which rules were the newest then.
    """
    state, newest = turn.state, LATEST_RULES
    if isinstance(turn.logged, Upgraded) and max(2, state.rules.version) <= turn.logged.rules:
        newest = rules_of(turn.logged.rules).version
    effect = Upgraded(newest)
    if state.rules.version < newest:
        network = state.network.fork(None)
        network.follow(rules_of(newest))
        old = [part for part in network.components if _has_idle_links(network, part.factors)]
        if start := planning.order_of(old):
            scopes = network.needed_scopes(Factors.of(part.factors for part in old), start)
            effect.order = planning.plan(turn, network, old, scopes, start, "thorough").order
        if newest >= 3:  # Trades that a lost edit mispriced may have passed the old bound.
            most = house.most_users_can_win(state)
            effect.bound = most if most > state.bound * (1 + 1e-6) + 1e-6 else None
            effect.prices = inheritance.standing_prices(state, turn.time)
    return Accepted(effect, rules=newest)


def _has_idle_links(network: Network, factors: Factors) -> bool:
    wide = {scope for scope in factors.links if len(scope) > 1}
    return not wide <= network.needed_scopes(factors, set().union(*wide))


@applies(Upgraded, bound=within(1e-6), prices=within(1e-8))
def upgrade(state: State, upgraded: Upgraded, event: Event) -> Users:
    cells, had_beliefs = state.network.cells, state.rules.clears_forecasts
    state.network.follow(rules_of(upgraded.rules))
    state.bound = upgraded.bound or state.bound
    if upgraded.order:
        planning.reshape(state.network, upgraded.order)
        planning.refund_links(state, cells)
    state.forget_caches()
    if state.rules.clears_forecasts and not had_beliefs:
        inheritance.inherit(state, event.time, upgraded.prices)
    return ()
