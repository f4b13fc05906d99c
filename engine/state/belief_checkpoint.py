"""The beliefs' part of a checkpoint."""

from typing import Any

import msgpack
import numpy as np

from oddstree.engine.state.beliefs import WEALTH, Beliefs, Pool, Span, Topic, Word


def contents(beliefs: Beliefs) -> tuple[Any, ...]:
    """Each topic is written once, and then named by its number."""
    numbers = {topic: n for n, topic in enumerate(beliefs.openings | beliefs.pools)}
    believers = []
    for user, own in beliefs.believers.items():
        words = [
            (numbers[topic], _written(it), it.spans, numbers.get(it.pool), it.ended)  # type: ignore[arg-type]
            for topic, it in own.words.items()
        ]
        wealth = float(beliefs.voices[WEALTH, own.voice])
        believers.append((user, wealth, own.terms, own.notices, words))
    pools = [
        (
            numbers[topic],
            msgpack.packb((pool.target, pool.given, pool.sides)),
            (pool.prices, pool.ruled_out, pool.inherited, pool.fuel, pool.commands_seen),
            pool.table.T.astype("<f8").tobytes(),
        )
        for topic, pool in beliefs.pools.items()
    ]
    periods = sorted(beliefs.periods.items())
    times = beliefs.since, beliefs.facts_at
    return times, periods, list(numbers), list(beliefs.openings.values()), believers, pools


def restore(saved: tuple[Any, ...]) -> Beliefs:
    """The inverse of `contents`."""
    (since, facts_at), periods, listed, openings, believers, pools = saved
    beliefs, topics = Beliefs(since), [Topic(*topic) for topic in listed]
    beliefs.periods, beliefs.facts_at = dict(periods), facts_at
    beliefs.openings = {topic: Span(*span) for topic, span in zip(topics, openings, strict=False)}
    for user, wealth, terms, notices, words in believers:
        own = beliefs.believer(user)
        beliefs.voices[WEALTH, own.voice], own.terms, own.notices = wealth, terms, list(notices)
        for topic, written, spans, pool, ended in words:
            word = Word(*msgpack.unpackb(written))
            word.spans, word.ended = [Span(*span) for span in spans], ended
            own.words[topics[topic]] = word
            if pool is not None:
                word.pool, own.standing[topics[pool]] = topics[pool], word
    for topic, written, figures, table in pools:
        pool = Pool(*msgpack.unpackb(written))
        pool.prices, pool.ruled_out, pool.inherited, pool.fuel, pool.commands_seen = figures
        beliefs.adopt(
            topics[topic], pool, np.frombuffer(table, "<f8").reshape(-1, len(pool.table)).T
        )
    return beliefs


def _written(word: Word) -> bytes:
    """Claims are packed on their own, so that their lists come back as lists."""
    terms = word.kelly, word.max_stake, word.until
    packed: bytes = msgpack.packb((word.target, word.given, word.belief, word.estimates, *terms))
    return packed
