"""The versions of the rules. Everything in which they may differ is a field of `Rules`.

A released version never changes, because an audit decides old events by it. docs/limits.md gives
the reasons for the figures.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    """The defaults are rules 1. Work is counted in cells visited."""

    version: int = 1
    format: int = 1
    """The shape of the events in a market that opens with these rules."""

    knows_logic: bool = False
    """Cash and settlements leave out impossible states, and endings list what they imply."""
    groups_outcomes: bool = False
    """A large bet is kept by the groups of outcomes that its claim tells apart."""
    drops_links: bool = False
    """A trader's link lasts only while a bet needs it, and an edit that pays nothing makes none."""
    counts_possible_cells: bool = False
    """A clique that is mostly impossible counts only its possible cells against any limit."""
    reads_local_days: bool = False
    """A scale's value that is a bare date is that day at the offset of the edges, not in UTC."""
    clears_forecasts: bool = False
    """Every forecast stands, and those on one claim clear together."""
    guards_closed_questions: bool = False
    """No trade may rule out an outcome of a closed question by way of logic."""
    settling_needs_at: bool = False
    annulling_takes_back: bool = False
    """Annulling a resolved match first takes back its result, which returns its loser."""
    tells_everyone: bool = False
    """An ending or a correction leaves a payout for all whose cash or profit it can have moved."""

    # Claims and reads
    read_cases: int = 1_024
    """Disjoint cases into which a claim, its negation, or a question's outcomes may split."""
    read_steps: int = 2**20
    """Questions compared while splitting them."""
    read_cells: int = 2**26
    """Cases times the cells of the trees that they touch."""

    # Edits
    edit_questions: int = 10
    edit_cells: int = 2**14
    free_edit_cells: int = 2**10
    """A larger table counts against its user's work allowance."""
    trade_cells: int = 2**26
    """Like `read_cells`, for a trade across cliques, during which all other trades wait."""
    projection_cells: int = 2**16
    projection_side_cells: int = 2**22
    """A projection's cells times the sides of the edit."""

    # Links that traders cause
    auto_clique_cells: int = 2**16
    auto_share: float = 0.5
    """Automatic links stop at this share of the size budget. The rest is the operator's."""
    auto_rebuild_cells: int = 2**28
    """The largest trees that a trader's link may have rebuilt."""
    user_link_cells: int = 2**20
    """The cells that one user's links may add, in all."""
    prices_links: bool = False
    """Past a free allowance, the cells that a user's links add need points at risk."""
    free_link_cells: int = 2**12
    staked_link_cells: int = 2**17
    """What a user's links in a tree may add, if the bet of each risks `staked_link_share`."""
    staked_link_share: float = 0.001
    link_liquidities: int = 25
    """A user's points count up to this multiple of the liquidity, so the rich pay no more."""
    link_growth: int = 4
    """The factor by which a user may always grow a tree, or a clique that others' links made."""

    # Work
    work_per_minute: int = 2**25
    """One user's allowance for links, projections, sales and large edits."""
    work_per_question: int = 2**10
    """What searching for a tree costs for each question."""
    work_per_table: int = 2**7
    work_per_step: int = 2**3
    work_per_edit_cell: int = 2**3

    # Accounts
    entry_liquidities: int = 10_000
    """The most that one table may span, as a multiple of the liquidity."""
    account_cells: int = 2**20

    # Since rules 2
    logic_cells: int = 2**16
    """The cells of a constraint, and of a bet that a settlement ties to other questions."""
    tie_cells: int = 2**22
    """The joint states of a settled question and all that zeros tie it to."""
    searched_questions: int = 2**28
    """A question that is added under one parent among more than these needs no search."""
    forecast_terms: int = 2**16
    """The outcomes and assumptions that a user's forecasts may name, in all."""
    standing_forecasts: int = 1_000
    standing_length: int = 4_096
    """The characters of a standing forecast's claims and belief."""
    renewal_cells: int = 2**20
    """A standing forecast rests while pricing it across cliques would cost more."""

    # Renewals, which only rules 2 have
    renewal_move: float = 0.005
    renewals_in_a_row: int = 100
    renewals_earned: int = 5
    """A forecast gets these back if anyone has sent a command since its last renewal."""
    work_per_renewal: int = 2**13
    work_per_character: int = 2**5

    # Clearings, since rules 3. docs/forecasts.md explains them.
    standing_time: int = 14 * 24 * 3_600_000
    voice_share: float = 1 / 25
    """A user's usual risk tolerance, as a share of their wealth."""
    deepest_voice: float = 32
    """The largest risk tolerance, as a multiple of the liquidity."""
    forecast_budget: float = 0.65
    """The share of a user's wealth that all their forecasts aim to stake, at most."""
    question_share: float = 0.2
    least_move: float = 0.04
    least_gap: float = 0.3
    """In log odds: a clearing is due once it moves the price, or one forecast's bets, this far."""
    clearing_traders: int = 25
    topics_together: int = 16
    joint_cells: int = 1_024
    joint_work: int = 2**18
    """What a tree may cost in which topics of different cliques clear together."""
    clearings_in_a_row: int = 12
    """A pool rests after so many, and each command that is sent earns it one more."""


_FIRST = Rules()
_SECOND = replace(
    _FIRST,
    version=2,
    format=2,
    knows_logic=True,
    groups_outcomes=True,
    drops_links=True,
    trade_cells=2**24,
    auto_rebuild_cells=2**20,
    searched_questions=64,
)
_THIRD = replace(
    _SECOND,
    version=3,
    format=3,
    counts_possible_cells=True,
    guards_closed_questions=True,
    settling_needs_at=True,
    annulling_takes_back=True,
    tells_everyone=True,
    prices_links=True,
    reads_local_days=True,
    clears_forecasts=True,
)
RULES = {rules.version: rules for rules in (_FIRST, _SECOND, _THIRD)}
LATEST_RULES = max(RULES)


def rules_of(version: int) -> Rules:
    """Raises `ValueError` unless this release knows the version."""
    if version in RULES:
        return RULES[version]
    if version > LATEST_RULES:
        raise ValueError(
            f"This market has rules {version}, from a later release of Oddstree. Install that."
        )
    raise ValueError(f"There are no rules {version}.")
