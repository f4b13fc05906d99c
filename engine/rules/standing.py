"""What other commands do to standing forecasts, and to the time for which forecasts are scored."""

from collections.abc import Callable, Collection
from typing import Any

from oddstree.engine.messages.commands import Edit, Split
from oddstree.engine.messages.effects import WHOLE_SHARE
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.wording import describe_briefly
from oddstree.engine.pricing import voices
from oddstree.engine.pricing.state import State
from oddstree.engine.state import claims
from oddstree.engine.state.beliefs import BELIEF, EXPOSURE, UNTIL, Pool, Topic, Word, merged
from oddstree.engine.state.forecasts import canonical
from oddstree.engine.state.ledger import Paid
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.tables import Scope

# A user's own act wins


def ended_by_edit(state: State, edit: Edit, time: int) -> dict[Topic, Word]:
    own = state.beliefs.believers.get(edit.user)
    if own is None or not own.standing:
        return {}
    topic = state.wagers.get(edit.target, edit.given).topic
    return {
        it: word for it, word in own.standing.items() if word.until > time and it.overlaps(topic)
    }


def ended_by_sale(state: State, user: str, number: int, time: int) -> dict[Topic, Word]:
    own = state.beliefs.believers.get(user)
    standing = own.standing.items() if own else ()
    return {it: word for it, word in standing if word.until > time and number in it.scope()}


def warnings_of(ended: dict[Topic, Word], act: str) -> list[str]:
    claims = sorted(describe_briefly(word.target, word.given) for word in ended.values())
    return [f"Your {act} ends your standing forecast on {claim}." for claim in claims[:20]]


def end(state: State, user: str, topics: Collection[Topic], why: str) -> None:
    """Ends some of a user's standing forecasts, and notes what their cash now is."""
    for topic in topics:
        state.beliefs.end(user, topic, why)
    for topic in topics:
        voices.redivide(state, user, topic)
    refresh(state, [user])


def shrink_holdings(state: State, user: str, number: int, kept: int) -> None:
    """A sale has left only a share of the bets that the user's forecasts made on a question."""
    beliefs, own = state.beliefs, state.beliefs.believers.get(user)
    for topic in [it for it in own.risks if number in it.scope()] if own else ():
        column, first = beliefs.pools[topic].column(user) or [], BELIEF + beliefs.pools[topic].sides
        column[first:] = [units * kept // WHOLE_SHARE + 0.0 for units in column[first:]]
        beliefs.put(topic, user, column)


def refresh(state: State, users: Collection[str]) -> None:
    believers = state.beliefs.believers
    if found := [user for user in users if user in believers]:
        for user in found:
            voices.refresh(state, user)
        state.agenda.changed([believers[user].voice for user in found])


# The time of trading


def begin_trading(state: State, number: int, time: int) -> None:
    if state.rules.clears_forecasts:
        state.beliefs.periods[number] = time, None


def note_status(state: State, question: Question, time: int) -> None:
    """A question's trading ends when it first closes or ends, unless it is reopened."""
    if state.rules.clears_forecasts:
        start, stop = state.beliefs.periods.get(question.number, (state.beliefs.since, None))
        is_over = question.closed or question.final is not None
        stop = (time if stop is None else stop) if is_over else None
        state.beliefs.periods[question.number], state.beliefs.facts_at = (start, stop), time
    state.forget_forecasts()


def note_word(state: State, time: int) -> None:
    """What is said after the last fact changes no score yet."""
    if time <= state.beliefs.facts_at:
        state.scoreboard = None


# Facts


def follow_facts(state: State, event: Event, changed: Question | None = None) -> None:
    """Ends the pools that the facts have decided, and frees others of assumptions come true.

    `changed` is the question that the event narrows, ends, corrects or splits.
    """
    beliefs, network, touched = state.beliefs, state.network, set[str]()
    beliefs.facts_at = event.time
    if changed is not None:
        note_status(state, changed, event.time)
        if changed.final or isinstance(event.command, Split):
            for user in state.holders.get(changed.number, set()) & state.forecasters.keys():
                state.forecasters[user].end_those_on(changed.number)
    for topic, pool in list(beliefs.pools.items()):
        questions = [network.questions[number] for number in topic.scope()]
        if changed is not None and not changed.final and changed.number in topic.scope():
            fate = "changed" if isinstance(event.command, Split) else None
        else:
            fate = "decided" if len(network.running(topic.asked)) < len(topic.asked) else None
        has_ended = any(question.final is not None for question in questions)
        if fate is None and pool.given is not None:
            given = None if any(it.settled for it in questions) else _left_of(state, pool.given)
            if given is None:
                fate = "called off"
            elif has_ended:
                touched.update(pool.users)
                _move(state, topic, given, event.time)
        if fate is not None:
            for user, word, _ in beliefs.drop(topic, fate):
                touched.add(user)
                if word is not None and word.until > event.time and fate == "called off":
                    tell(state, event, user, word, "since its assumption can no longer hold")
    for topic, pool in beliefs.pools.items():
        touched.update(note_ruled_out(state, topic, pool))
    state.forget_forecasts()
    refresh(state, touched)


def note_ruled_out(state: State, topic: Topic, pool: Pool) -> list[str]:
    """What bets pay on an impossible side is not at risk. Returns the users whom that concerns."""
    if len(topic.asked) > 1:
        return []
    (number,) = topic.asked
    possible = state.network.component_of[number].possible[number]
    if isinstance(topic.target, int):
        masks = [1 << side for side in range(pool.sides)]
    else:
        (((_, mask),),) = topic.target
        masks = [mask, ~mask]
    before, pool.ruled_out = (
        pool.ruled_out,
        tuple([n for n, it in enumerate(masks) if not it & possible]),
    )
    concerned = [] if pool.ruled_out == before else pool.users
    for user in concerned:
        state.beliefs.put(topic, user, pool.column(user) or [])
    return concerned


def take_back(state: State, question: Question) -> None:
    """Ends the forecasts that went on without an assumption whose result is taken back."""
    beliefs = state.beliefs
    for user in sorted(state.holders.get(question.number, set()) & beliefs.believers.keys()):
        for topic, word in beliefs.believers[user].words.items():
            if (pool := word.pool) and pool != topic and question.number in topic.scope():
                beliefs.end(user, pool, "changed")
                _disown_bets(state, user, pool)


def _disown_bets(state: State, user: str, topic: Topic) -> None:
    """Whatever the user still holds on the topic no longer counts as their forecast's."""
    pool = state.beliefs.pools[topic]
    column = pool.column(user) or []
    state.beliefs.put(topic, user, column[: BELIEF + pool.sides] + [0.0] * pool.sides)


def call_off(
    state: State, user: str, since: int, matches: Callable[[Scope], bool], held: Collection[Scope]
) -> list[Word]:
    """Strikes from the scores what a user has said after `since`, on the questions that match.

    Those forecasts end, and so do any others on the scopes `held`, whose bets are being called off:
    they would make those bets again. Returns the forecasts that stood.
    """
    own, ending = state.beliefs.believers[user], dict[Topic, Word]()
    scopes = {state.network.unresolved(scope) for scope in held}
    emptied = [topic for topic in own.risks if topic.scope() in scopes]
    for topic, word in list(own.words.items()):
        is_struck = word.spans[-1].start > since and matches(topic.scope())
        if word.pool is not None and (is_struck or word.pool in emptied):
            ending[word.pool] = word
        if is_struck and word.spans[0].start > since:
            del own.words[topic]
        elif is_struck:
            word.spans = [span for span in word.spans if span.start <= since]
    for topic in emptied:
        _disown_bets(state, user, topic)
    end(state, user, ending, "called off")
    return list(ending.values())


def end_trading_at(state: State, number: int, time: int) -> None:
    """For a question that has just been resolved as of an earlier time."""
    start, stop = state.beliefs.periods[number]
    state.beliefs.periods[number] = start, time if stop is None else min(stop, time)


def _left_of(state: State, given: Any) -> list[dict[str, Any]] | None:
    """The alternatives of an assumption that can still hold, without their resolved questions."""
    network, left = state.network, []
    cases = claims.alternatives(network, given)
    possible = network.possible(network.touching({number for case in cases for number in case}))
    for written, case in zip(claims.conjunctions(given), cases, strict=True):
        if all(mask & possible.get(n, network.questions[n].live_mask) for n, mask in case.items()):
            left.append(
                {name: it for name, it in written.items() if not network.by_id[name].resolved}
            )
    return left or None


def readings(state: State, topic: Topic) -> list[Topic]:
    """The topic, and what it has come to mean if results have decided some of its assumptions."""
    questions = state.network.questions
    assumed = [questions[number] for case in topic.given for number, _ in case]
    if not any(it.resolved for it in assumed) or any(it.settled for it in assumed):
        return [topic]
    possible = state.network.possible(state.network.touching({it.number for it in assumed}))
    left = [
        {number: mask for number, mask in case if not questions[number].resolved}
        for case in topic.given
        if all(mask & possible.get(n, questions[n].live_mask) for n, mask in case)
    ]
    given = merged(canonical(left if all(left) else claims.EVERYTHING))
    return [topic, topic._replace(given=given)] if left else [topic]


def _move(state: State, old: Topic, given: list[dict[str, Any]], time: int) -> None:
    """The pool's forecasts and their bets join that of the topic without its true assumptions."""
    beliefs, source = state.beliefs, state.beliefs.pools[old]
    assumed = None if not all(given) else given[0] if len(given) == 1 else given
    topic = state.wagers.get(source.target, assumed).topic
    pool = beliefs.pools.setdefault(topic, Pool(source.target, assumed, source.sides))
    pool.fuel, pool.commands_seen = state.rules.clearings_in_a_row, state.commands_sent
    first = BELIEF + pool.sides
    for user, word, column in beliefs.drop(old, "replaced"):
        own, there = beliefs.believers[user], pool.column(user)
        rivals = {it: other for it, other in own.standing.items() if it.overlaps(topic)}
        starts = [it.spans[-1].start for it in rivals.values() if it.until > time]
        if word and word.until <= time:
            word.ended = "expired"
        elif word and word.spans[-1].start < max(starts, default=0):
            word.close(time)
        elif word:
            for other, rival in rivals.items():
                beliefs.end(user, other, "replaced" if rival.until > time else "expired")
                if rival.until > time:
                    rival.close(time)
            word.pool, word.ended, own.standing[topic] = topic, None, word
        kept = column
        if word is None or word.pool is None:
            column[UNTIL] = column[EXPOSURE] = 0.0
            kept = pool.column(user) or column
        held = (
            [a + b for a, b in zip(column[first:], there[first:], strict=True)] if there else None
        )
        beliefs.put(topic, user, kept[:first] + (held or column[first:]))
        voices.redivide(state, user, topic)


def tell(state: State, event: Event, user: str, word: Word, why: str) -> None:
    """The event gets a line in the user's history, though it may have paid them nothing."""
    assert event.command is not None
    claim = describe_briefly(word.target, word.given)
    notice = f"Your forecast on {claim} is called off, {why}."
    state.beliefs.believers[user].notices.append((event.seq, notice))
    if not (paid := state.payouts[user]) or paid[-1].seq != event.seq:
        paid.append(Paid(event.seq, 0, 0, 0))
        state.paying_events.setdefault(event.seq, (event.time, event.command.content()))
