"""What a query or a command will cost, estimated without doing any of its work.

A server uses this to decide where a request runs, and how much of it one sender may have waiting.
No verdict depends on it. An estimate is in seconds of one ordinary core, and errs on the high side.
It follows from what a request names, so a new kind of request has one without an entry here.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain
from operator import mul
from typing import Any, NamedTuple, TypeGuard

from oddstree.engine.messages import commands, queries
from oddstree.engine.messages.commands import Command, StoredEdit
from oddstree.engine.messages.queries import Query
from oddstree.engine.pricing.state import State
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.components import Component

ORDINARY_SECONDS = 0.05
"""What any request may take, besides a few passes over the market's trees."""
_ORDINARY_PASSES = 5

# Seconds for each cell of a tree.
_PASS = 4e-9
_ASSET_TREE = 4e-8
_CONDITIONING = 3e-8
_CONDITIONAL_PRICES = 8e-8
_REBUILD = 8e-8
_CONSENSUS = 4e-6

# Seconds for each of these, most of it spent in Python.
_REQUEST = 5e-5
_CASE = 2e-4
_QUESTION_LISTED = 1e-5
_QUESTION_SEARCHED = 1e-4
_ACCOUNT = 1e-5
_TABLE = 5e-6
_BET = 2e-5
_BELIEF = 1e-5
_OUTCOME_NAMED = 3e-7
_PROJECTION_TRIAL = 2e-3

_PARTS = 3
"""A claim, its negation and where it is called off each have their own limit on cases."""
_BISECTIONS = 60
_SMALL_MARKET = 2**11
"""With so few cells, a closer bound on an asset tree would cost more than it tells."""
_PLAIN_QUESTIONS = 3
_KNOWN_EDITS = 2**13

Terms = Sequence[Mapping[str, Any]]


class Cost(NamedTuple):
    """Work `is_costly` if it takes much longer than a plain edit or quote in the same market."""

    seconds: float
    is_costly: bool


KnownEdits = dict[tuple[object, ...], Cost]


class Estimator:
    """Estimates for one state. It remembers what the commands of a batch have in common.

    What it learns of plain edits goes into `edits`. Later estimators may be given the same, until
    the market's trees or rules change.
    """

    def __init__(self, state: State, edits: KnownEdits | None = None) -> None:
        self._state, self._network, self._rules = state, state.network, state.rules
        self._ordinary = ORDINARY_SECONDS + _ORDINARY_PASSES * _PASS * self._network.cells
        self._places: dict[tuple[str, ...], _Place] = {}
        self._asset_cells: dict[str, int] = {}
        self._edits = {} if edits is None else edits

    def of(self, request: Query | Command | StoredEdit) -> Cost:
        if type(request) is StoredEdit or type(request) is commands.Edit:
            return self._edit(request)
        return self._cost(_ESTIMATES.get(type(request), Estimator._by_fields)(self, request))

    def of_price(self, edit: commands.Edit) -> Cost:
        """What it costs to look up the price of an edit's target, and no more."""
        return self._cost(self._pricing(edit.target, edit.given)[0])

    def _cost(self, seconds: float) -> Cost:
        return Cost(_REQUEST + seconds, seconds > self._ordinary)

    def _by_fields(self, request: Any) -> float:
        """A request about a target is a trade, and one about nothing in particular reads all."""
        fields = vars(request)
        if "target" in fields:
            return self._trade(request)
        if "question" in fields:
            return self._about_a_question(request)
        if fields.get("user") is not None:
            return self._about_a_user(request)
        return self._everyone(request)

    # The kinds of request

    def _edit(self, edit: commands.Edit | StoredEdit) -> Cost:
        """Edits that name one outcome of each of the same questions differ only by their users."""
        target, given = edit.target, edit.given or {}
        if not _is_plain(target) or (given and not _is_plain(given)):
            return self._cost(self._trade(edit))
        kind = (*target, self._assets(edit.user), *given)
        if (cost := self._edits.get(kind)) is None:
            if len(self._edits) >= _KNOWN_EDITS:
                self._edits.clear()
            cost = self._edits[kind] = self._cost(self._trade(edit))
        return cost

    def _trade(self, trade: Any) -> float:
        seconds, place, cases = self._pricing(trade.target, trade.given)
        assets = self._assets(trade.user)
        if not cases:
            return seconds + _ASSET_TREE * assets
        seconds += cases * _PASS * assets + _ASSET_TREE * assets
        return seconds + _QUESTION_SEARCHED * place.questions + _REBUILD * place.cells

    def _quote(self, quote: queries.QuoteQuery) -> float:
        """Across cliques it prices each side twice, and may bisect for a projection's limits."""
        pricing, place, cases = self._pricing(quote.target, quote.given)
        seconds = self._trade(quote) + pricing + self._tables(quote.user)
        if cases and (
            not self._state.settings.auto_link or place.cells > self._rules.auto_clique_cells
        ):
            seconds += _BISECTIONS * _PROJECTION_TRIAL
        return seconds

    def _probability(self, query: queries.ProbabilityQuery) -> float:
        return self._pricing(query.claim, query.given)[0]

    def _prices(self, query: queries.PricesQuery | queries.QuantilesQuery) -> float:
        listing = _PASS * self._network.cells + _QUESTION_LISTED * len(self._network.questions)
        return listing + self._assuming(query.given, _CONDITIONAL_PRICES)

    def _position(self, query: queries.PositionQuery) -> float:
        seconds = self._about_a_user(query)
        if query.given is not None:
            each_case = self._tables(query.user) + _PASS * self._assets(query.user)
            seconds += self._assuming(query.given, 2 * _CONDITIONING, each_case)
        return seconds

    def _profits(self, query: queries.ProfitsQuery) -> float:
        """Bets on questions that have ended are listed too, though they have no table."""
        account = self._state.accounts.get(query.user)
        return self._holdings(query) + (_BET * _bets(account) if account else 0.0)

    def _scores(self, query: queries.ScoresQuery) -> float:
        forecasters = self._state.forecasters
        deciding = self._listing(query) + _PASS * self._network.cells
        if query.user is not None:
            own = forecasters.get(query.user)
            return deciding + (_BELIEF * len(own.beliefs) if own else 0.0)
        return deciding + self._total(_BELIEF * len(each.beliefs) for each in forecasters.values())

    def _holdings(self, query: queries.HoldingsQuery | queries.ProfitsQuery) -> float:
        """Each table is read from another place in its tree."""
        return self._about_a_user(query) + sum(
            _CASE + _CONDITIONING * self._network.component_of[scope[0]].shape.cells
            for scope in self._scopes(query.user)
        )

    def _about_a_user(self, request: Any) -> float:
        return self._tables(request.user) + _ASSET_TREE * self._assets(request.user)

    def _about_a_question(self, request: Any) -> float:
        """With a user it is a sale, which conditions the question's tree."""
        cells = self._place((request.question,)).cells
        if "user" not in vars(request):
            return _PASS * cells + _QUESTION_LISTED * len(self._network.questions)
        return _CASE + _CONDITIONING * cells + self._about_a_user(request)

    def _listing(self, _: object) -> float:
        return _QUESTION_LISTED * len(self._network.questions)

    def _everyone(self, _: object) -> float:
        bets = self._total(_BET * _bets(each) for each in self._state.accounts.values())
        return bets + _REBUILD * self._network.cells

    def _house(self, _: object) -> float:
        """It reads the book, which has everyone's bets added up."""
        return _ACCOUNT * len(self._state.accounts) + _REBUILD * self._network.cells

    def _leaderboard(self, query: queries.LeaderboardQuery) -> float:
        """Without a tag it comes from a cache that all readers share, so it is never costly."""
        return 0.0 if query.tag is None else self._everyone(query)

    def _preview(self, query: queries.PreviewQuery) -> float:
        """It copies the state, runs the command, and compares everyone's assets."""
        return 4 * self._everyone(query) + _QUESTION_SEARCHED * len(self._network.questions)

    def _consensus(self, _: object) -> float:
        return _CONSENSUS * self._network.cells + _CASE * len(self._network.questions)

    def _nothing(self, _: object) -> float:
        return 0.0

    # Their parts

    def _total(self, seconds_by_user: Iterator[float]) -> float:
        """Stops adding once the work is costly, or an estimate would take a step for every user.

        Each user who is left then counts as an account with ten tables.
        """
        seconds, left = 0.0, len(self._state.accounts)
        for each in seconds_by_user:
            seconds, left = seconds + _ACCOUNT + each, left - 1
            if seconds > self._ordinary:
                return seconds + (_ACCOUNT + 10 * _TABLE) * left
        return seconds

    def _pricing(self, target: Any, given: Any) -> tuple[float, "_Place", int]:
        """The seconds, the trees touched, and the cases to condition on: 0 within one clique."""
        assumed = _terms(given)
        if isinstance(target, str):
            claimed: Terms = ()
            names = (target, *chain.from_iterable(assumed))
        else:
            claimed = _terms(target)
            names = tuple(chain.from_iterable([*claimed, *assumed]))
        place = self._place(names)
        reading = _OUTCOME_NAMED * (_outcomes_named(claimed) + _outcomes_named(assumed))
        if place.table_cells:
            labelling = _OUTCOME_NAMED * place.table_cells * (1 + len(claimed) + len(assumed))
            return reading + labelling + _PASS * place.cells, place, 0
        if isinstance(target, str):
            question = self._network.by_id.get(target)
            sides = len(question.outcomes) if question else 0
        else:
            sides = sum(_pieces(claimed))
        inside, outside = _pieces(assumed)
        cases = min(inside * sides + outside, _PARTS * self._rules.read_cases)
        return reading + self._conditioning(cases, place.cells, _CONDITIONING), place, cases

    def _assuming(self, given: Any, each_cell: float, each_case: float = 0.0) -> float:
        if not (terms := _terms(given)):
            return 0.0
        cases = min(_pieces(terms)[0], self._rules.read_cases)
        cells = self._place(tuple(chain.from_iterable(terms))).cells
        reading = _OUTCOME_NAMED * _outcomes_named(terms)
        return reading + cases * each_case + self._conditioning(cases, cells, each_cell)

    def _conditioning(self, cases: int, cells: int, each_cell: float) -> float:
        return cases * _CASE + each_cell * min(cases * cells, self._rules.read_cells)

    def _place(self, names: tuple[str, ...]) -> "_Place":
        if names not in self._places:
            network, most = self._network, self._rules.edit_cells
            scope = tuple({network.by_id[name].number for name in names if name in network.by_id})
            trees = network.touching(scope)
            table_cells = _product([network.sizes[number] for number in scope], most)
            is_linked = not trees or (
                table_cells <= most and (len(scope) == 1 or self._covers(trees[0], scope))
            )
            questions = sum([len(tree.order) for tree in trees])
            self._places[names] = _Place(_cells(trees), questions, table_cells if is_linked else 0)
        return self._places[names]

    def _covers(self, tree: Component, scope: tuple[int, ...]) -> bool:
        found = self._network.component_of
        return all(found.get(number) is tree for number in scope) and tree.shape.covers(scope)

    def _scopes(self, user: str) -> Sequence[tuple[int, ...]]:
        account = self._state.accounts.get(user)
        return list(account.tables) if account else ()

    def _tables(self, user: str) -> float:
        scopes = self._scopes(user)
        return _TABLE * len(scopes) + _PASS * _cells(self._network.touching(chain(*scopes)))

    def _assets(self, user: str) -> int:
        """A bound on the cells of a user's asset tree, which is never wider than the market's."""
        network = self._network
        if network.cells <= _SMALL_MARKET:
            return network.cells
        if user not in self._asset_cells:
            joined = _joined(account) if (account := self._state.accounts.get(user)) else set()
            most = _cells(network.touching(joined))
            spanned = _product((network.sizes[number] for number in joined), most)
            self._asset_cells[user] = min(most, 2 * spanned)
        return self._asset_cells[user]


class _Place(NamedTuple):
    """The size of the trees that some questions are in.

    `table_cells` counts the questions' joint outcomes if one clique holds them, and is otherwise 0.
    """

    cells: int
    questions: int
    table_cells: int


_ESTIMATES: dict[type, Callable[[Estimator, Any], float]] = {
    commands.Join: Estimator._nothing,
    commands.Withdraw: Estimator._nothing,
    queries.ForecastsQuery: Estimator._nothing,
    queries.InfoQuery: Estimator._listing,
    queries.AssumableQuery: Estimator._listing,
    queries.PricesQuery: Estimator._prices,
    queries.QuantilesQuery: Estimator._prices,
    queries.ProbabilityQuery: Estimator._probability,
    queries.QuoteQuery: Estimator._quote,
    queries.PositionQuery: Estimator._position,
    queries.HoldingsQuery: Estimator._holdings,
    queries.ProfitsQuery: Estimator._profits,
    queries.ScoresQuery: Estimator._scores,
    queries.LeaderboardQuery: Estimator._leaderboard,
    queries.HouseQuery: Estimator._house,
    queries.PreviewQuery: Estimator._preview,
    queries.ConsensusQuery: Estimator._consensus,
}


def _is_plain(claim: object) -> TypeGuard[dict[str, object]]:
    """Whether it is one short *and*, with no list of outcomes."""
    if type(claim) is not dict or len(claim) > _PLAIN_QUESTIONS:
        return False
    return list not in map(type, claim.values())


def _terms(claim: Any) -> Terms:
    return () if claim is None else [claim] if isinstance(claim, dict) else claim


def _pieces(terms: Terms) -> tuple[int, int]:
    """Bounds on the disjoint cases in which any of the terms holds, and in which none does.

    Taking out a term on k questions cuts each remaining case into at most k.
    """
    if not terms:
        return 1, 0
    *before_each, after_all = accumulate(map(len, terms), mul, initial=1)
    return sum(before_each), after_all


def _outcomes_named(terms: Terms) -> int:
    named = 0
    for term in terms:
        for outcomes in term.values():
            if isinstance(outcomes, list):
                named += len(outcomes)
    return named


def _joined(account: Account) -> set[int]:
    """The questions that share one of the account's tables with another."""
    wide = [scope for scope in account.places if len(scope) > 1]
    return {number for scope in wide if account.table(scope) for number in scope}


def _bets(account: Account) -> int:
    return len(account.places) + len(account.older_bets)


def _cells(trees: Iterable[Component]) -> int:
    return sum([tree.shape.cells for tree in trees])


def _product(factors: Iterable[int], enough: int) -> int:
    """The product, or the first partial product that is more than `enough`."""
    product = 1
    for factor in factors:
        product *= factor
        if product > enough:
            break
    return product
