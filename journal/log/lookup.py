"""Reading chosen events from Redis, with no regard for the archive or the durable head.

One entry can take megabytes. So it reads a few at a time, and only as far as the caller goes.
"""

from collections.abc import Iterator, Sequence

from oddstree.journal.connection.store import Request, Store
from oddstree.journal.log.chain import Sealed
from oddstree.journal.log.entries import entry_id, seqs_in, unpack_entry

_AT_ONCE = 16


def pick(store: Store, seqs: Sequence[int]) -> Iterator[Sealed]:
    """The events among `seqs` that Redis holds, unchecked. The `seq`s rise or fall."""
    return _span(store, seqs) if isinstance(seqs, range) else _scattered(store, seqs)


def entries_from(store: Store, seq: int, count: int) -> Request:
    """The request for the entry that holds the event, and for those after it."""
    return "XRANGE", store.keys.events, entry_id(seq), "+", "COUNT", count


def _span(store: Store, span: range) -> Iterator[Sealed]:
    while span:
        count = min(len(span), _AT_ONCE)
        if span.step > 0:
            holding, entries = [], store.call(*entries_from(store, span[0], count))
        else:
            below = "XREVRANGE", store.keys.events, f"{span[0]}-0", span[-1], "COUNT", count
            holding, entries = store.pipeline([entries_from(store, span[0], 1), below])
        low, high = sorted((span[0], span[-1]))
        for entry in holding + entries:
            yield from unpack_entry(entry, range(low, high + 1))[:: span.step]
        if len(entries) < count:
            return
        reached = seqs_in(entries[-1])[:: span.step][-1]
        span = range(reached + span.step, span.stop, span.step)


def _scattered(store: Store, seqs: Sequence[int]) -> Iterator[Sealed]:
    """Asks Redis for no event that is likely to share an entry with the last event asked for."""
    done, width = 0, 1
    while done < len(seqs):
        asked = _spaced(seqs, done, width)
        replies = store.pipeline([entries_from(store, seq, 1) for seq in asked])
        held = [seqs_in(reply[0]) if reply else range(0) for reply in replies]
        for seq, reply, inside in zip(asked, replies, held, strict=True):
            start = done
            while done < len(seqs) and seqs[done] in inside:
                done += 1
            if done > start:
                low, high = sorted((seqs[start], seqs[done - 1]))
                events = unpack_entry(reply[0], range(low, high + 1))
                yield from (events[each - low] for each in seqs[start:done])
            elif done < len(seqs) and seqs[done] == seq:  # Redis lacks this event.
                done += 1
        width = max(1, min(map(len, held)))


def _spaced(seqs: Sequence[int], start: int, width: int) -> list[int]:
    spaced = [seqs[start]]
    for seq in seqs[start + 1 : start + _AT_ONCE * width]:
        if abs(seq - spaced[-1]) >= width:
            spaced.append(seq)
            if len(spaced) == _AT_ONCE:
                break
    return spaced
