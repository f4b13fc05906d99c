"""The rules have versions. A released one never changes, and a market can move to the newest."""

import math
from dataclasses import asdict, replace

import pytest
from msgspec import structs

from oddstree.engine import machine
from oddstree.engine.messages import commands, limits
from oddstree.engine.messages.rulebook import LATEST_RULES, RULES
from oddstree.engine.messages.spec import DEFAULT_LIQUIDITY, MarketSpec, QuestionSpec
from oddstree.engine.pricing import scoring
from oddstree.engine.rules import averaging, settling
from oddstree.engine.rules.before_rules_3 import kelly
from oddstree.engine.state import factors, layouts
from oddstree.engine.trees import tables, triangulation
from tests.engine.checks import chain, coins, opened, playoff, yes
from tests.engine.logged import Logged, through_json, under_rules_1

FIRST_RULES = {
    "version": 1, "format": 1,
    "knows_logic": False, "groups_outcomes": False, "drops_links": False,
    "guards_closed_questions": False, "settling_needs_at": False, "annulling_takes_back": False,
    "tells_everyone": False,
    "counts_possible_cells": False, "reads_local_days": False, "clears_forecasts": False,
    "prices_links": False, "free_link_cells": 2**12, "staked_link_cells": 2**17,
    "staked_link_share": 0.001, "link_liquidities": 25, "link_growth": 4,
    "read_cases": 1024, "read_steps": 2**20, "read_cells": 2**26,
    "edit_questions": 10, "edit_cells": 2**14, "free_edit_cells": 2**10, "trade_cells": 2**26,
    "projection_cells": 2**16, "projection_side_cells": 2**22,
    "auto_clique_cells": 2**16, "auto_share": 0.5, "auto_rebuild_cells": 2**28,
    "user_link_cells": 2**20,
    "work_per_minute": 2**25, "work_per_question": 2**10, "work_per_table": 2**7,
    "work_per_step": 2**3, "work_per_edit_cell": 2**3,
    "entry_liquidities": 10_000, "account_cells": 2**20,
    "logic_cells": 2**16, "tie_cells": 2**22, "searched_questions": 2**28,
    "forecast_terms": 2**16, "standing_forecasts": 1000, "standing_length": 4096,
    "renewal_move": 0.005, "renewal_cells": 2**20,
    "renewals_in_a_row": 100, "renewals_earned": 5,
    "work_per_renewal": 2**13, "work_per_character": 2**5,
}  # fmt: skip
SECOND_RULES = FIRST_RULES | {
    "version": 2, "format": 2,
    "knows_logic": True, "groups_outcomes": True, "drops_links": True,
    "trade_cells": 2**24, "auto_rebuild_cells": 2**20, "searched_questions": 64,
}  # fmt: skip
OF_CLEARINGS = {
    "standing_time", "voice_share", "deepest_voice", "forecast_budget", "question_share",
    "least_move", "least_gap", "clearing_traders", "topics_together", "joint_cells",
    "joint_work", "clearings_in_a_row",
}  # fmt: skip
"""No released rules read these."""
CONSTANTS = {
    limits: {
        "NAME_LENGTH": 256, "TITLE_LENGTH": 2000, "QUESTIONS": 50_000, "OUTCOMES": 1000,
        "PARENTS": 32, "CONSTRAINTS": 50_000, "DEFAULT_CELLS": 2**25, "CELLS": 2**28,
        "MIN_LIQUIDITY": 0.01, "MAX_LIQUIDITY": 1e7, "ROW_TOLERANCE": 1e-3, "CLAIM_QUESTIONS": 64,
        "CLAIM_ALTERNATIVES": 32, "MIN_PRICE": 1e-9, "MAX_PRICE": 1 - 1e-9, "POINTS": 1e9,
    },
    tables: {"UNITS": 10**9},
    scoring: {
        "NOISE": 1e-12, "_MARGIN": 1e-13, "_ULPS": 1e-15, "_ENOUGH_MOVING": 0.01,
        "_PRICE_ROUNDING": 1e-7,
    },
    kelly: {"NEAR_CERTAINTY": 1e-6, "_BISECTIONS": 50},
    averaging: {"_TOTAL_WEIGHT": 10**15},
    settling: {"_BOUND_ROUNDING": 1e-6},
    factors: {"SUMMABLE": 32},
    layouts: {"UNGROUPED_CELLS": 16},
    triangulation: {"_MOST_ATTEMPTS": 100, "_CELLS_WORTH_AN_EDGE": 16, "_HOPELESS_DEGREE": 64},
}  # fmt: skip
DEFAULTS = {
    MarketSpec: {"auto_link": True, "max_cells": 2**25},
    QuestionSpec: {"outcomes": ["yes", "no"], "parents": [], "prior": None, "closes": None},
    commands.Edit.model(): {"tolerance": 0, "max_stake": None, "approximate": False, "seen": None},
    commands.Forecast.model(): {"kelly": 0.25, "max_stake": None, "until": None},
    commands.Sell.model(): {"fraction": 1, "min_cash": None},
    commands.Settle.model(): {"at": None, "max_loss": None},
}
ADVICE = "Old logs are audited by this. Make a new version of the rules instead."


def test_the_released_rules_have_not_changed():
    for rules in FIRST_RULES, SECOND_RULES:
        figures = asdict(RULES[rules["version"]])
        assert {name: figures[name] for name in figures.keys() - OF_CLEARINGS} == rules, ADVICE


def test_an_opening_logs_the_starting_points_so_that_their_default_may_change():
    assert Logged(coins("a")).events[0].content()["effect"]["market"]["starting_points"] == 20_000


@pytest.mark.parametrize("module", CONSTANTS, ids=lambda module: module.__name__)
def test_the_constants_that_all_rules_share_have_not_changed(module):
    assert {name: getattr(module, name) for name in CONSTANTS[module]} == CONSTANTS[module], ADVICE


def test_the_defaults_that_a_log_leaves_out_have_not_changed():
    assert 100 / math.log(2) == DEFAULT_LIQUIDITY, ADVICE
    for model, defaults in DEFAULTS.items():
        assert {name: model.model_fields[name].default for name in defaults} == defaults, ADVICE


@pytest.mark.parametrize("change", [{"rules": -7}, {"rules": 0}, {"rules": 99}, {"format": 1}])
def test_an_opening_with_rules_that_never_were_fails_its_audit(change):
    opening = Logged(coins("a")).events[0]
    machine.verify_opening(through_json(opening))
    with pytest.raises(machine.Discrepancy):
        machine.verify_opening(
            structs.replace(opening, effect=structs.replace(opening.effect, **change))
        )


def test_a_checkpoint_of_later_rules_does_not_load():
    market = Logged(coins("a"))
    market.state.network.rules = replace(market.state.rules, version=LATEST_RULES + 1)
    with pytest.raises(ValueError, match="later release"):
        market.restart()


@pytest.mark.parametrize("rules", RULES)
def test_a_checkpoint_lacks_the_first_line_that_release_7321945_asks_for(rules):
    checkpoint = machine.dump_state(Logged(coins("a"), rules=rules).state)
    assert checkpoint.split(b"\n")[0] != b"oddstree checkpoint 1"


@pytest.mark.parametrize(
    "command",
    [
        {"type": "forecast", "user": "amy", "target": yes("a"), "belief": 0.7},
        {"type": "sell", "user": "amy", "question": "a", "fraction": 0.5},
        {"type": "constrain", "claim": yes("a"), "given": yes("b")},
        {"type": "add_question", "id": "n", "edges": [1, 2]},
        {"type": "reopen", "question": "a", "closes": "2030-01-01T00:00:00Z"},
        {"type": "amend", "question": "a", "title": "A?"},
        {"type": "annul", "question": "a"},
    ],
    ids=lambda command: command["type"],
)
def test_a_new_command_waits_for_the_upgrade(command):
    market = opened(coins("a", "b"), under_rules_1)
    (refusal,) = market.submit([command])
    assert refusal.reason == "invalid"
    assert "needs rules 2" in refusal.message
    assert (market.info().rules, market.upgrade().rules, market.info().rules) == (1, 3, 3)
    assert market.submit([command])[0].seq == market.state.seq
    assert market.events[-1].rejected is None
    machine.verify_books(market.replayed(machine.verify))


def test_an_upgrade_frees_the_cash_in_impossible_states_and_a_second_does_nothing():
    market = opened(playoff(), under_rules_1)
    market.edit("amy", {"semi": "no", "final": "no"}, 0.5)
    market.edit("amy", {"semi": "no"}, 0.6)
    market.edit("amy", {"final": "no"}, 0.9)
    market.edit("amy", yes("semi"), 0.7)
    before = market.position("amy")
    assert before.worst_case == {"semi": "no", "final": "yes"}
    market.upgrade()
    assert market.position("amy").cash > before.cash + 10
    checkpoint = machine.dump_state(market.state)
    market.upgrade()
    market.state.seq -= 1
    assert machine.dump_state(market.state) == checkpoint


def test_an_upgrade_drops_the_links_that_no_bet_needs_and_returns_their_cells():
    market = opened(chain(*"abcdef"), under_rules_1)
    cells = market.info().tree.cells
    market.edit("amy", yes("a", "f"), market.probability(yes("a", "f")))
    assert market.info().tree.cells > cells
    assert market.state.accounts["amy"].linked_cells > 0
    market.upgrade()
    assert (market.info().tree.cells, market.state.accounts["amy"].linked_cells) == (cells, 0)
    machine.verify_books(market.replayed(machine.verify))


def test_a_resolution_made_under_rules_1_can_be_taken_back_after_the_upgrade():
    market = opened(chain("a", "b"), under_rules_1)
    market.edit("amy", yes("b"), 0.5, given=yes("a"))
    position = market.position("amy")
    market.resolve("a", "no")
    market.restart()
    market.upgrade()
    market.unresolve("a")
    assert market.position("amy").cash == position.cash
    assert market.probability(yes("b"), yes("a")) == pytest.approx(0.5)
