"""What an audit catches in a log, and where it says the fault is."""

import json
import random
from copy import deepcopy
from dataclasses import asdict, replace

import pytest

from oddstree import Rejected
from oddstree.engine import machine
from oddstree.engine.messages.commands import COMMANDS, Edit, Grant, id_conflict
from oddstree.engine.messages.effects import EFFECTS, Cleared
from oddstree.engine.messages.events import FORMAT_VERSION
from oddstree.engine.messages.queries import LeaderboardQuery, PricesQuery
from oddstree.journal.log import timeline
from oddstree.journal.log.chain import Head, Sealed
from oddstree.journal.log.export_file import read_log
from oddstree.producer.contract.problems import Problem
from oddstree.worker.audit.auditor import Auditor, Witness
from tests.audit.sample import LOGS, chain, fail_and_go_on, go_on_under_rules_3, play, sealed_log
from tests.engine.checks import yes

POINT = 10**9
GRANT, FIRST, PROJECTED, GREEDY, SALE, LATE = 3, 4, 8, 9, 19, 20


def audit(events, *witnesses):
    return Auditor(witnesses).run(events)


def leaves(value, path=()):
    """The path to every number, string, flag and null in an event."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from leaves(value[key], (*path, key))
    else:
        yield path


def altered(content, path, change):
    content = holder = deepcopy(content)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = change(holder[path[-1]])
    return content


def other(value):
    if isinstance(value, bool) or value is None:
        return not value
    if isinstance(value, str):
        return value + "x"
    return value + (POINT if isinstance(value, int) else 0.01)


def forged(log, seq, content):
    """The log with another event at `seq`, and a chain that is sound again."""
    return chain(content if sealed.seq == seq else sealed.content() for sealed in log)


def test_an_honest_log_passes(log):
    report = audit(log, Witness(log[5].head), Witness(log[-1].head))
    assert (report.ok, report.events, report.point.head) == (True, len(log), log[-1].head)


def test_changing_any_part_of_any_event_fails_at_that_event(log):
    for seq, sealed in enumerate(log):
        content = sealed.content()
        for path in {path[0]: path for path in leaves(content)}.values():
            changed = Sealed.from_content(altered(content, path, other))
            assert audit([*log[:seq], changed, *log[seq + 1 :]]).bad_seq == seq, path


def test_dropping_swapping_or_repeating_any_event_fails_at_its_place(log):
    for seq in range(len(log) - 1):
        before, (this, following), after = log[:seq], log[seq : seq + 2], log[seq + 2 :]
        assert audit([*before, following, *after]).bad_seq == seq
        assert audit([*before, following, this, *after]).bad_seq == seq
        assert audit([*before, this, this, following, *after]).bad_seq == seq + 1


@pytest.mark.parametrize("page", [1, 2, 5, 128])
def test_the_first_of_two_faults_is_named_however_far_the_audit_reads_ahead(log, page, monkeypatch):
    monkeypatch.setattr("oddstree.worker.audit.auditor._PAGE", page)
    content = altered(log[FIRST].content(), ("result", "stake"), other)
    events = forged(log, FIRST, content)
    for dropped in range(FIRST + 1, len(log) - 1):
        report = audit([*events[:dropped], *events[dropped + 1 :]])
        assert (report.bad_seq, report.events) == (FIRST, FIRST)
        assert audit([*log[:dropped], *log[dropped + 1 :]]).events == dropped


def test_a_missing_tail_fails_only_against_a_known_head(log):
    assert audit(log[:-3]).ok
    report = audit(log[:-3], Witness(log[-1].head))
    assert (report.bad_seq, report.seq) == (len(log) - 3, len(log) - 4)
    assert f"known to reach event {len(log) - 1}" in report.why


def test_an_excused_failure_hides_no_broken_chain_and_no_effect(market):
    seq = fail_and_go_on(market)
    log = sealed_log(market)
    content = log[seq].content()
    changed = Sealed.from_content(altered(content, ("command", "to"), other))
    for events in (
        [*log[:seq], changed, *log[seq + 1 :]],
        forged(log, seq, content | {"effect": log[GRANT].content()["effect"]}),
        forged(log, seq, content | {"work": 1}),
    ):
        assert Auditor(excuse_failures=True).run(events).bad_seq == seq


def test_an_empty_log_fails():
    assert audit([]).bad_seq == 0


def test_a_log_must_open_once_and_first(log):
    contents = [sealed.content() for sealed in log]
    assert audit(chain(contents[1:])).bad_seq == 0
    assert audit(chain([*contents, contents[0] | {"time": contents[-1]["time"]}])).bad_seq == len(
        log
    )


class TestAForgerWhoRecomputesTheChain:
    @pytest.mark.parametrize("part", ["effect", "result"])
    def test_cannot_change_any_payoff_grant_or_figure_of_a_receipt(self, log, part):
        missed = [
            (sealed.seq, path)
            for sealed in log
            for path in leaves(sealed.content().get(part, {}), (part,))
            if path[1] != "market"
            and audit(forged(log, sealed.seq, altered(sealed.content(), path, other))).bad_seq
            != sealed.seq
        ]
        assert missed == []

    def test_cannot_write_payoffs_as_strings(self, log):
        content = altered(log[FIRST].content(), ("effect", "payoffs", 0, 1, 0), str)
        report = audit(forged(log, FIRST, content))
        assert (report.bad_seq, "no worker writes" in report.why) == (FIRST, True)

    def test_cannot_add_an_unknown_key_to_any_part_of_any_event(self, log):
        for sealed in log:
            content = sealed.content()
            parts = [(name,) for name, part in content.items() if isinstance(part, dict)]
            changed = [altered(content, path, lambda part: part | {"x": 1}) for path in parts]
            for each in [content | {"x": 1}, *changed]:
                assert audit(forged(log, sealed.seq, each)).bad_seq == sealed.seq, each

    def test_cannot_open_under_rules_that_do_not_exist(self, log):
        opening = log[0].content()
        opening["effect"]["rules"] = -7
        report = audit(chain([opening]))
        assert (report.bad_seq, "no rules -7" in report.why) == (0, True)

    def test_cannot_renew_a_forecast_that_does_not_stand(self):
        contents = [sealed.content() for sealed in read_log(LOGS / "format-2.jsonl")]
        renewal = next(
            each for each in contents[1:] if each.get("command", {}).get("type") == "renew"
        )
        del contents[renewal["seq"] - 2]["command"]["until"]
        report = audit(chain(contents))
        assert (report.bad_seq, "rules say invalid" in report.why) == (renewal["seq"], True)

    def test_cannot_change_anything_in_a_clearing(self):
        log = sealed_log(go_on_under_rules_3(play()))
        cleared = [it for it in log if isinstance(it.event().effect, Cleared)]
        assert {it.event().command.name for it in cleared} == {"forecast", "clear"}
        for sealed in cleared:
            for path, change in [
                ((2, 0), lambda price: price + 1e-4),
                ((3, 0), lambda price: price + 1e-4),
                ((4, 0), lambda user: "amy" if user != "amy" else "joão"),
                ((5, 0, 0), lambda units: units + POINT // 1000),
            ]:
                content = json.loads(json.dumps(sealed.content()))
                content = altered(content, ("effect", "parts", 0, *path), change)
                assert audit(forged(log, sealed.seq, content)).bad_seq == sealed.seq, path

    def test_cannot_skim_a_thousandth_of_a_point(self, log):
        for seq, path in [
            (FIRST, ("effect", "payoffs", 0, 1, 0)),
            (PROJECTED, ("effect", "payoffs", 0, 1, 0)),
            (SALE, ("effect", "units")),
        ]:
            content = altered(log[seq].content(), path, lambda units: units + POINT // 1000)
            assert audit(forged(log, seq, content)).bad_seq == seq

    def test_cannot_add_one_unit_to_a_grant(self, log):
        content = altered(log[GRANT].content(), ("effect", "units"), lambda units: units + 1)
        assert audit(forged(log, GRANT, content)).bad_seq == GRANT

    @pytest.mark.parametrize("reason", ["over_limit", "too_complex", "invalid", "id_conflict"])
    def test_cannot_reject_a_sound_command(self, log, reason):
        for sealed in log[1:]:
            content = sealed.content()
            if content.pop("effect", None):
                del content["result"]
                content["rejected"] = {"reason": reason, "message": "No.", "details": {}}
                assert audit(forged(log, sealed.seq, content)).bad_seq == sealed.seq

    def test_cannot_change_the_reason_of_a_rejection(self, log):
        content = altered(log[GREEDY].content(), ("rejected", "reason"), lambda _: "impossible")
        assert audit(forged(log, GREEDY, content)).bad_seq == GREEDY

    def test_cannot_attach_an_effect_to_a_rejection(self, log):
        gift = {"effect": log[GRANT].content()["effect"]}
        rejections = [sealed for sealed in log if "rejected" in sealed.content()]
        for sealed in rejections:
            assert audit(forged(log, sealed.seq, sealed.content() | gift)).bad_seq == sealed.seq

    def test_cannot_accept_an_edit_beyond_the_users_means(self, market, log):
        rich = timeline.state_at(market.events, seq=GREEDY - 1)
        loan = Grant(user="joão", points=10_000, id="loan")
        machine.apply(rich, machine.decide(rich, loan, rich.time))
        accepted = machine.decide(rich, market.events[GREEDY].command, market.events[GREEDY].time)
        assert accepted.rejected is None
        assert audit(forged(log, GREEDY, accepted.content())).bad_seq == GREEDY

    def test_cannot_backdate_an_edit_to_before_its_question_closed(self, market, log):
        state = timeline.state_at(market.events, seq=LATE - 1)
        accepted = machine.decide(state, market.events[LATE].command, state.time)
        assert accepted.rejected is None
        for time in (market.events[LATE].time, market.events[1].time):
            assert audit(forged(log, LATE, accepted.content() | {"time": time})).bad_seq == LATE

    def test_cannot_run_a_command_twice(self, market):
        market.grant("amy", 1, id="once")
        market.grant("joão", 1, id="once")
        market.grant("amy", 1, id="once")
        report = audit(sealed_log(market))
        assert (report.bad_seq, "second time" in report.why) == (len(market.events) - 1, True)

    def test_cannot_call_a_repeat_a_conflict(self, market):
        market.edit("amy", {"chuva": "sim", "rival": "yes"}, 0.3, id="x")
        repeat = Edit(user="amy", target={"rival": "yes", "chuva": "sim"}, to=0.3, id="x")
        market.append(machine.refuse(market.state, id_conflict(repeat), market.time, repeat))
        assert audit(sealed_log(market)).bad_seq == len(market.events) - 1

    def test_cannot_pass_off_a_refusal_as_a_crash(self, market):
        edit = Edit(user="amy", target=yes("rival"), to=0.6, id="x")
        excuse = Rejected("invalid", "The market failed on this command.")
        market.append(machine.refuse(market.state, excuse, market.time, edit))
        assert audit(sealed_log(market)).bad_seq == len(market.events) - 1

    def test_who_erases_a_command_is_caught_by_any_later_receipt(self, log):
        rewritten = chain(sealed.content() for sealed in log if sealed.seq != GREEDY)
        assert audit(rewritten, Witness(log[FIRST].head)).ok
        report = audit(rewritten, Witness(log[SALE].head))
        assert (report.bad_seq, "rewritten" in report.why) == (SALE, True)

    def test_cannot_crash_the_audit_with_any_malformed_event(self, log):
        junk = [None, -1, 0, 2**63, 1e308, float("nan"), "", [], {}, [[]], True]
        choose = random.Random(1).choice
        for sealed in log:
            content = sealed.content()
            paths = sorted({p[:n] for p in leaves(content) for n in range(1, len(p) + 1)}, key=str)
            for _ in range(8):
                path, value = choose(paths), choose(junk)
                report = audit(
                    forged(log, sealed.seq, altered(content, path, lambda _, v=value: v))
                )
                assert report.ok or report.bad_seq >= sealed.seq, (path, value)


def test_a_receipt_must_agree_with_its_event(market, log):
    receipt = market.events[FIRST].outcome(log[FIRST].hash)
    assert audit(log, Witness(log[FIRST].head, asdict(receipt))).ok
    report = audit(log, Witness(log[FIRST].head, asdict(replace(receipt, gain_if=99.0))))
    assert (report.bad_seq, "gain_if" in report.why) == (FIRST, True)


def refusal(market, log, seq):
    """The rejection as its sender got it."""
    with pytest.raises(Rejected) as caught:
        market.events[seq].outcome(log[seq].hash)
    return Problem.of(caught.value).document()


def test_a_rejection_must_agree_with_its_event(market, log):
    told = refusal(market, log, GREEDY)
    assert audit(log, Witness(log[GREEDY].head, told)).ok
    report = audit(log, Witness(log[GREEDY].head, told | {"high": 0.5}))
    assert (report.bad_seq, "high" in report.why) == (GREEDY, True)


def test_a_receipt_that_bears_the_hash_of_another_kind_of_event_fails(market, log):
    accepted, refused = asdict(market.events[FIRST].outcome()), refusal(market, log, GREEDY)
    for told, seq in (accepted, GREEDY), (accepted, GRANT), (refused, FIRST):
        stamped = told | market.events[seq].stamp()
        assert audit(log, Witness(log[seq].head, stamped)).bad_seq == seq
    assert audit(log, Witness(log[FIRST].head, accepted | {"id": "other"})).bad_seq == FIRST


def test_a_receipt_from_the_stream_is_compared_too(market, log):
    def streamed(seq):
        return market.events[seq].stamp() | asdict(market.events[seq].record())

    assert audit(log, *(Witness(sealed.head, streamed(sealed.seq)) for sealed in log[1:])).ok
    told = altered(streamed(FIRST), ("result", "stake"), other)
    assert audit(log, Witness(log[FIRST].head, told)).bad_seq == FIRST


@pytest.mark.parametrize("version", [*range(1, FORMAT_VERSION + 1), "2-upgraded", "3-upgraded"])
def test_the_saved_log_of_each_format_passes_and_gives_its_figures(version):
    path = LOGS / f"format-{version}.jsonl"
    figures = json.loads(path.with_suffix(".json").read_text())
    assert audit(read_log(path), Witness(Head.parse(figures["head"]))).why is None
    state = timeline.state_at(sealed.event() for sealed in read_log(path))
    for question, prices in machine.answer(state, PricesQuery(), state.time).items():
        assert prices == pytest.approx(figures["prices"][question], abs=1e-12)
    standings = machine.answer(state, LeaderboardQuery(by="expected"), state.time)
    for standing, saved in zip(standings, figures["standings"], strict=True):
        released = {name: getattr(standing, name) for name in saved}
        floats = {
            name: saved[name] for name in ("expected", "profit", "brier", "gain") if name in saved
        }
        assert released == saved | {k: pytest.approx(v, abs=1e-9) for k, v in floats.items()}


def test_the_newest_saved_logs_have_every_kind_of_event():
    paths = LOGS.glob(f"format-{FORMAT_VERSION}*.jsonl")
    events = [sealed.event() for path in paths for sealed in read_log(path)]
    assert {event.effect.kind for event in events if event.effect} == set(EFFECTS)
    assert {event.command.name for event in events if event.receipt} == {
        *COMMANDS,
        "renew",
        "clear",
    }
    routes = {getattr(event.receipt, "route", None) for event in events}
    assert routes >= {"exact", "link", "approximate"}
    assert {event.rejected.reason for event in events if event.rejected} > {
        "id_conflict",
        "invalid",
    }
