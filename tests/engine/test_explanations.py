"""Influences, samples, the likeliest scenario and moves, each against the twin."""

import math
import random
from collections import Counter, defaultdict

import pytest

from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import PricesQuery
from oddstree.engine.messages.rows import trade_rows
from oddstree.journal.log import moves, timeline
from oddstree.journal.log.price_history import Histories
from tests.engine.checks import chain, coins, opened, playoff, refused, yes
from tests.engine.logged import MINUTE, Logged
from tests.engine.test_totals import WithTotals
from tests.engine.twin import Twin, explaining
from tests.engine.twin_sessions import EVERYTHING, FORECASTS, TRADES


def network(seed):
    chance, questions = random.Random(seed), []
    for number in range(7):
        outcomes = ["yes", "no", "maybe"][: chance.choice([2, 3])]
        parents = chance.sample(questions, min(number, chance.choice([0, 1, 2, 2])))
        rows = math.prod(len(parent["outcomes"]) for parent in parents)
        weights = [[chance.uniform(0.05, 1) for _ in outcomes] for _ in range(rows)]
        prior = [[weight / sum(row) for weight in row] for row in weights]
        names = [parent["id"] for parent in parents]
        questions.append(
            {"id": f"q{number}", "outcomes": outcomes, "parents": names, "prior": prior}
        )
    return {"questions": questions, "starting_points": 1e5}


def season(seed):
    """Steps of every kind that moves a price, each with the questions that it names."""
    chance = random.Random(seed)
    for _ in range(12):
        one, other = (f"q{number}" for number in chance.sample(range(7), 2))
        given = yes(other) if chance.random() < 0.4 else None
        edit = {"user": "amy", "target": yes(one), "to": chance.uniform(0.1, 0.9), "given": given}
        yield "edit", edit, {one, *(given or ())}
    yield "resolve", {"question": "q2", "outcome": "no"}, {"q2"}
    yield "edit", {"user": "joe", "target": yes("q4"), "to": 0.3}, {"q4"}
    yield "unresolve", {"question": "q2", "to": "yes", "max_loss": 1e6}, {"q2"}
    at = dict.fromkeys(network(seed)["questions"][1]["outcomes"], 0.1)
    at["yes"] += 1 - sum(at.values())
    yield "settle", {"question": "q1", "at": at, "max_loss": 1e6}, {"q1"}
    yield "edit", {"user": "joe", "target": yes("q5"), "to": 0.6}, {"q5"}


def played(seed):
    sides = [opened(network(seed), kind) for kind in (Market.from_dict, Twin)]
    for name, arguments, _ in season(seed):
        for side in sides:
            getattr(side, name)(**arguments)
    return sides


def mostly_impossible():
    """Each sum's clique keeps only its possible cells, and so does the separator between them."""
    digits = [str(n) for n in range(7)]
    rising = [[(n + 1) / 28 for n in range(7)]]
    table = [[float((a + b) % 11 == c) for c in range(11)] for a in range(7) for b in range(7)]
    onward = [[float((a + 2 * s) % 9 == c) for c in range(9)] for a in range(7) for s in range(11)]
    return {
        "questions": [
            {"id": "a", "outcomes": digits, "prior": rising},
            {"id": "b", "outcomes": digits},
            {"id": "sum", "outcomes": list("0123456789x"), "parents": ["a", "b"], "prior": table},
            {"id": "next", "outcomes": list("012345678"), "parents": ["a", "sum"], "prior": onward},
            {"id": "coin", "parents": ["b"], "prior": [[n / 8, 1 - n / 8] for n in range(1, 8)]},
        ]
    }


def assert_explains_alike(market, twin, given, draws=4000):
    for question in twin.outcomes:
        expected = explaining.influences(twin, question, given)
        found = market.influences(question, given, limit=100)
        bits = [influence.bits for influence in found]
        assert bits == pytest.approx(sorted(bits, reverse=True), abs=1e-11)
        assert {each.question for each in found} <= expected.keys()
        assert dict.fromkeys(expected, 0) | {i.question: i.bits for i in found} == pytest.approx(
            {other: bits for other, (bits, _) in expected.items()}, abs=1e-8
        )
        for influence in found:
            prices = expected[influence.question][1]
            assert influence.prices == {o: pytest.approx(p, abs=1e-7) for o, p in prices.items()}

    names, chances = explaining.scenarios(twin, given)
    best = market.likeliest(given)
    assert list(best) == names
    assert chances[tuple(best.values())] == pytest.approx(max(chances.values()), rel=1e-7)

    drawn = market.sample(draws, given, seed=1)
    assert [list(scenario) for scenario in drawn] == [names] * draws
    counts = Counter(tuple(scenario.values()) for scenario in drawn)
    assert counts.keys() <= chances.keys()
    # Pearson's statistic over whole scenarios, with the rare ones pooled.
    common = [state for state, chance in chances.items() if chance * draws >= 5]
    cells = [(counts[state], chances[state] * draws) for state in common]
    cells.append(tuple(draws - sum(column) for column in zip(*cells, strict=True)))
    statistic = sum((seen - due) ** 2 / max(due, 1) for seen, due in cells)
    assert statistic < len(cells) + 5 * math.sqrt(2 * len(cells))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "given", [None, {"q3": "no", "q2": "yes"}, [yes("q0", "q6"), {"q4": "no"}]], ids=str
)
def test_explanations_agree_with_the_twin_after_a_season(seed, given):
    assert_explains_alike(*played(seed), given)


@pytest.mark.parametrize("given", [None, {"next": ["1", "4"]}, [{"sum": "3"}, yes("coin")]])
def test_explanations_agree_with_the_twin_where_most_cells_are_impossible(given):
    market, twin = (opened(mostly_impossible(), kind) for kind in (Market.from_dict, Twin))
    for side in market, twin:
        side.edit("amy", {"sum": "5"}, 0.3)
    assert market.info().tree.cells < 7 * 7 * 11
    assert_explains_alike(market, twin, given)


@pytest.mark.parametrize("seed", range(12))
def test_explanations_agree_with_the_twin_after_any_commands_and_totals(seed):
    with WithTotals(seed) as session:
        session.play(3, TRADES)
        session.add_total()
        session.play(25, EVERYTHING | dict.fromkeys(FORECASTS, 0) | {"add_total": 2})
        assert_explains_alike(session.market, session.twin, None, draws=1000)
        assert_follows_every_price(session.market.events)


def assert_follows_every_price(events):
    """Histories and moves read few prices. Here all are read after each event."""
    (state, rest), seen = timeline.begin(events), {}
    histories = Histories(state, points=1000)
    for event in [None, *rest]:
        if event:
            machine.apply(state, event)
            histories.after(event)
        seen[state.seq] = machine.answer(state, PricesQuery(), state.time)
    tallies = [moves.Tally(question) for question in seen[state.seq]]
    moves.follow(*timeline.begin(events), tallies)
    for tally in tallies:
        points = histories.of(tally.question, 1000)
        own = {seq: all_[tally.question] for seq, all_ in seen.items() if tally.question in all_}
        for seq, prices in own.items():
            standing = [point for point in points if point.seq <= seq][-1]
            assert standing.prices == pytest.approx(prices, abs=1e-8)
        for outcome, whole in moves.difference(own[min(own)], own[max(own)]).items():
            parts = [move.change.get(outcome, 0) for move in tally.moves()]
            assert sum(parts) == pytest.approx(whole, abs=1e-8)


def test_histories_moves_and_rows_follow_forecasts_that_answer_each_other():
    market = opened(chain("q0", "q1", "q2"), Logged)
    for number in range(3):
        market.forecast("amy", yes(f"q{number}"), 0.9 - number / 4)
    market.edit("joe", yes("q1"), 0.2)
    market.renew_forecasts()
    assert any(len(getattr(event.effect, "parts", ())) > 1 for event in market.events)
    assert_follows_every_price(market.events)
    clearings = [row for row in trade_rows(market.events) if row["type"] == "clear"]
    assert (clearings[0]["user"], clearings[0]["target"][0]) == (None, "q")
    assert clearings[0]["before"] != clearings[0]["after"]


def test_an_annulled_total_of_many_parts_leaves_a_likeliest_scenario():
    names = [f"m{number}" for number in range(40)]
    market = opened(coins(*names))
    market.add_question("done", total={name: {"yes": 1} for name in names}, edges=[38])
    market.edit("amy", {"done": {"from": 38}}, 1e-3)
    market.annul("done", max_loss=1e6)
    assert list(market.likeliest().values()).count("yes") >= 38


def test_a_sample_of_a_bracket_has_only_teams_that_won_the_round_before():
    teams = [f"t{number}" for number in range(32)]
    market = Market.from_dict({"brackets": [{"id": "cup", "teams": teams}]})
    matches = market.info().questions
    final = max(matches, key=lambda match: len(match.outcomes)).id
    for scenario in [market.likeliest({final: "t9"}), *market.sample(200, {final: "t9"})]:
        assert scenario[final] == "t9"
        for match in filter(lambda match: match.parents, matches):
            assert scenario[match.id] in [scenario[parent] for parent in match.parents]


def test_a_tree_that_is_kept_in_logs_is_explained_too():
    tiny = [[1e-200, 1.0], [0.5, 0.5]]
    rest = [{"id": b, "parents": [a], "prior": tiny} for a, b in ("ab", "bc")]
    content = {"questions": [{"id": "a", "prior": [[1e-200, 1.0]]}, *rest]}
    assert_explains_alike(Market.from_dict(content), Twin(content), yes("a"))
    assert_explains_alike(Market.from_dict(content), Twin(content), None)


def test_the_likeliest_scenario_sums_over_a_settled_question():
    """The likeliest state that includes the cause has a=no."""
    rows = [[0.01, 0.99], [0.99, 0.01], [0.99, 0.01]]
    cause = {"id": "cause", "outcomes": ["x", "y", "z"], "prior": [[0.4, 0.3, 0.3]]}
    effects = [{"id": name, "parents": ["cause"], "prior": rows} for name in "abcd"]
    market = Market.from_dict({"questions": [cause, *effects]})
    assert market.likeliest()["a"] == "no"
    market.settle("cause", {"x": 0.4, "y": 0.3, "z": 0.3})
    assert market.likeliest() == yes(*"abcd")


def test_a_market_in_which_all_has_ended_has_one_scenario():
    market = Market.from_dict(coins("a"))
    market.resolve("a", "no")
    assert market.sample(2) == [market.likeliest()] * 2 == [{"a": "no"}] * 2
    assert market.influences("a") == []


def test_a_seed_repeats_a_sample():
    market = Market.from_dict(chain(*"abcdef"))
    assert market.sample(50, seed=7) == market.sample(50, seed=7) != market.sample(50, seed=8)
    assert market.sample(50) != market.sample(50)


@pytest.mark.parametrize("given", [{"semi": "no", "final": "yes"}, {"gone": "yes"}])
def test_an_impossible_assumption_is_refused(given):
    market = Market.from_dict(playoff())
    market.add_question("gone")
    market.resolve("gone", "no")
    for name, arguments in ("sample", [1]), ("likeliest", []), ("influences", ["semi"]):
        with refused("impossible"):
            getattr(market, name)(*arguments, given)


def test_a_sample_that_is_too_large_is_refused_with_the_size_that_fits():
    with refused("too_complex") as caught:
        Market.from_dict(coins(*"abcd")).sample(3_000_000)
    assert "2,500,000 scenarios" in caught.value.message


@pytest.mark.parametrize("seed", range(4))
def test_moves_agree_with_the_twins_prices_after_each_event(seed):
    market = opened(network(seed), lambda content: Logged(content, tick=MINUTE))
    twin, steps = opened(network(seed), Twin), defaultdict(lambda: defaultdict(list))
    for number, (name, arguments, named) in enumerate(season(seed)):
        before = twin.prices()
        for side in market, twin:
            getattr(side, name)(**arguments)
        if number == 2:
            since = from_milliseconds(market.time)
        for question, after in twin.prices().items() if number > 2 else ():
            step = {outcome: after[outcome] - price for outcome, price in before[question].items()}
            if max(map(abs, step.values())) > 1e-9:
                steps[question][tuple(sorted(named))].append(step)

    tallies = [moves.Tally(question) for question in twin.outcomes]
    moves.follow(*timeline.split_at(market.events, since), tallies)
    for tally in tallies:
        found, expected = tally.moves(), steps[tally.question]
        assert {tuple(move.questions) for move in found} == expected.keys()
        for move in found:
            own = expected[tuple(move.questions)]
            assert move.events == len(own)
            sums = {outcome: sum(step[outcome] for step in own) for outcome in own[0]}
            assert move.change == pytest.approx(sums, abs=1e-7)
        for outcome, price in market.prices()[tally.question].items():
            whole = sum(move.change[outcome] for move in found)
            assert tally.first[outcome] + whole == pytest.approx(price, abs=1e-9)


def test_links_are_suggested_for_pairs_that_traders_keep_asking_for():
    market = opened(coins("a", "b", "c", "d", auto_link=False))
    for user, other in ("amy", "b"), ("joe", "b"), ("amy", "c"), ("amy", "c"), ("amy", "d"):
        with refused("not_linked"):
            market.edit(user, yes("a"), 0.7, given=yes(other))
    first, second = market.suggest_links()
    assert (first.questions, first.traders, first.attempts, first.refused) == (["a", "b"], 2, 2, 2)
    assert (second.questions, second.traders) == (["a", "c"], 1)
    market.link(["a", "c"])
    (left,) = market.suggest_links()
    cells = market.info().tree.cells
    assert market.link(left.questions).cells == cells + left.cells > cells
    assert market.suggest_links() == []


def test_rows_are_flat_and_have_only_trades_that_were_made():
    market = opened(chain("a", "b", starting_points=1000))
    market.edit("amy", "b", {"yes": 0.1, "no": 0.9}, given=yes("a"))
    with refused("over_limit"):
        market.edit("amy", yes("a"), 1e-9)
    market.forecast("joe", yes("a"), 0.9)
    market.sell("amy", "b")
    market.resolve("a", "yes")
    first, *_ = trades = market.rows("trades")
    assert [trade["type"] for trade in trades if trade["user"]] == ["edit", "forecast", "sell"]
    assert (first["target"], first["given"], first["outcome"]) == ("b", "a=yes", "no")
    assert (first["before"], first["after"]) == pytest.approx((0.2, 0.9))
    assert market.rows("prices")[0] == {"question": "a", "outcome": "yes", "price": 1}
    assert [row["user"] for row in market.rows("standings")] == ["joe", "amy"]
    assert market.rows("scores")[0]["brier"] == pytest.approx(0.02)
    for table in "prices", "trades", "standings", "scores":
        cells = [cell for row in market.rows(table) for cell in row.values()]
        assert not any(isinstance(cell, dict | list) for cell in cells)
    with refused("invalid"):
        market.rows("bets")


def test_notebooks_and_graphviz_show_users_text_as_text():
    title = '<script>"\\N & $x$'
    market = Market.from_dict(chain("a", "b", title=title))
    market.add_question("c", title=title)
    market.join("<b>")
    receipt = market.edit("<b>", yes("c"), 0.7, given=yes("a"))
    assert repr(market).endswith("3 questions, 1 user, 3 events>")
    for shown in market, market.info(), market.leaderboard():
        assert "&lt;" in shown._repr_html_()
        assert "<script>" not in shown._repr_html_()
    assert "<td>after</td><td>0.7</td>" in receipt._repr_html_()
    lines = market.dot().splitlines()
    assert '  q2 [label="<script>\\"\\\\N &amp; $x$\\nyes: 56%", tooltip="c"];' in lines
    edges = [line.strip() for line in lines if "->" in line]
    assert edges == ["q0 -> q1;", "q0 -> q2 [dir=none, style=dashed, constraint=false];"]
