"""Reading chosen events from Redis, with no regard for the archive or the durable head."""

from collections.abc import Iterator, Sequence

from oddstree.journal import settings
from oddstree.journal.connection.store import Store, script
from oddstree.journal.log.chain import Sealed
from oddstree.journal.log.entries import unpack_entry


def pick(store: Store, seqs: Sequence[int]) -> Iterator[Sealed]:
    """Those of the events that Redis holds, unchecked. The `seq`s rise or fall.

    It reads a page's bytes at a time, and only as far as the caller goes.
    """
    step = -1 if seqs and seqs[0] > seqs[-1] else 1
    while seqs:
        some = seqs if isinstance(seqs, range) else seqs[: settings.PAGE_EVENTS]
        if isinstance(some, range):
            bounds = [some[0], some[-1]]
        else:
            bounds = [seq for seq in some for _ in ("from", "to")]
        request = script("log/page", [store.keys.events], [settings.PAGE_SIZE, *bounds])
        entries, is_cut_short = store.call(*request)
        done = 0
        for entry in entries:
            events = unpack_entry(entry)
            first, last = events[0].seq, events[-1].seq
            reached = last if step > 0 else first
            while done < len(some) and (some[done] - reached) * step <= 0:
                if first <= some[done] <= last:
                    yield events[some[done] - first]
                done += 1
        # An entry that holds none of them stands where the first is missing.
        seqs = seqs[max(done, 1) if is_cut_short else len(some) :]
