"""How questions stop: closing, ruling out and resolving."""

from oddstree.engine.messages.commands import Close, Reopen, Resolve, RuleOut
from oddstree.engine.messages.effects import ClosedOrReopened, Narrowed
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import is_bare_date, past_closing, to_milliseconds
from oddstree.engine.messages.rulebook import Rules
from oddstree.engine.messages.spec import scales
from oddstree.engine.messages.wording import amount
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import rebooking, standing
from oddstree.engine.rules.notices import Notice
from oddstree.engine.rules.rebooking import Rebooked
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, decides
from oddstree.engine.state import obstacles
from oddstree.engine.state.factors import drop
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question, mask_of


@decides(Close)
def decide_close(turn: Turn, close: Close) -> Accepted:
    network = turn.state.network
    question = network.question(close.question)
    question.require_running()
    others = [network.questions[n] for n in sorted(network.component_of[question.number].order)]
    linked = [q.id for q in others if q is not question and q.status(turn.time) == "open"]
    return Accepted(ClosedOrReopened(question.number, closed=True), linked=linked)


@decides(Reopen)
def decide_reopen(turn: Turn, reopen: Reopen) -> Accepted:
    question = turn.state.network.question(reopen.question)
    question.require_running()
    warnings = past_closing(reopen.closes, turn.time)
    return Accepted(ClosedOrReopened(question.number, closed=False), warnings=warnings)


@applies(ClosedOrReopened)
def close_or_reopen(state: State, effect: ClosedOrReopened, event: Event) -> Users:
    question = state.network.questions[effect.question]
    question.closed = effect.closed
    state.network.forget_closings()
    if isinstance(event.command, Reopen):
        closes = event.command.closes
        question.closes = None if closes is None else to_milliseconds(closes)
    standing.note_status(state, question, event.time)
    return ()


@decides(RuleOut)
def decide_rule_out(turn: Turn, rule_out: RuleOut) -> Accepted:
    question = turn.state.network.question(rule_out.question)
    gone = {question.outcome(name) for name in rule_out.outcomes}
    return keeping(turn.state.network, question, set(question.live) - gone)


def outcome_of(
    question: Question, name: str | None, value: float | str | None, rules: Rules
) -> int:
    """The outcome with this name, or else the bin that holds the value."""
    if value is None:
        return question.outcome(name or "")
    if rules.reads_local_days and is_bare_date(value):
        return scales.bin_of_day(question.scale(value), value)
    outcome = scales.bin_of(question.scale(value), value)
    if question.has_values and int(question.outcomes[outcome]) != value:
        raise Rejected("impossible", f"No sum of the parts of {question.id!r} is {amount(value)}.")
    return outcome


def keeping(network: Network, question: Question, kept: set[int]) -> Accepted:
    question.require_running()
    number, component = question.number, network.component_of[question.number]
    if not component.possible[number] & mask_of(kept):
        message = f"That would leave {question.id!r} only outcomes that are impossible."
        if kept and network.rules.knows_logic:
            message += f" {obstacles.explain(network, number, kept)}"
        raise Rejected("impossible", message)
    effect, implied = Narrowed(number, tuple(sorted(kept))), {}
    if network.rules.knows_logic and component.zeros.patterns:
        after = network.possible_in(Scenario(network, {number: mask_of(kept)}).tree(component))
        if len(effect.kept) == 1:
            del after[number]
        implied = network.newly_implied(component.possible, after)
    return Accepted(effect, implied=implied)


@applies(Narrowed)
def rule_out_or_resolve(state: State, narrowed: Narrowed, event: Event) -> Users:
    notice = Notice(state)
    notice.expect_news_of(narrowed.question, narrowed.kept)
    notice.add(done := narrow(state, narrowed, event))
    notice.conclude(event, state.network.questions[narrowed.question])
    return done.after


def narrow(state: State, narrowed: Narrowed, event: Event) -> Rebooked:
    done, question = slice_away(state, narrowed), state.network.questions[narrowed.question]
    if question.resolved:
        question.value = event.command.value if isinstance(event.command, Resolve) else None
    return done


def slice_away(state: State, narrowed: Narrowed) -> Rebooked:
    """Slices the prior and every holder's tables. A resolved question leaves them altogether."""
    network, number = state.network, narrowed.question
    question, component = network.questions[number], network.component_of[number]
    picks = [question.live.index(outcome) for outcome in narrowed.kept]

    def change_facts() -> None:
        keep_outcomes(network, question, narrowed.kept, resolved=len(picks) == 1)

    done = rebooking.rebook(state, rebooking.bets_on(state, number), change_facts)
    factors = done.factors([component])
    for scope in [scope for scope in factors.prior if number in scope]:
        logs = factors.prior.pop(scope).take(picks, axis := scope.index(number))
        if question.resolved:
            scope, logs = drop(scope, number), logs.squeeze(axis)
        factors.add_prior(scope, logs)
    if question.resolved:
        factors.unlink(number)
    rebooking.regroup(network, [component], factors)
    return done


def keep_outcomes(
    network: Network, question: Question, live: tuple[int, ...], *, resolved: bool
) -> None:
    network.narrow(question, live)
    question.resolved = resolved
    question.final = question.distribution([1]) if resolved else None
