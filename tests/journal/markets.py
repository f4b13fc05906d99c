"""A small market, and a worker's steps taken one at a time."""

from oddstree.engine.machine import open_market
from oddstree.engine.messages.commands import Edit, Join
from oddstree.engine.messages.rulebook import LATEST_RULES
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal.log.entries import entry_id, unpack_entry
from oddstree.journal.log.recovery import recover
from oddstree.journal.queue.submitting import Submission
from oddstree.journal.queue.writer import Writer
from oddstree.worker.deciding import Decider

SPEC = MarketSpec.parse(
    {
        "starting_points": 1e6,
        "questions": [{"id": "rain"}, {"id": "wet", "parents": ["rain"]}],
    }
)


def opened(journal, rules=LATEST_RULES, **settings):
    journal.log.open(open_market(SPEC.override(settings), 1_000, rules))
    return journal


def join(user, command_id="join"):
    return Join(user=user, id=command_id)


def edit(command_id, to=0.6, user="ann", **terms):
    return Edit(user=user, target={"rain": "yes"}, to=to, id=str(command_id), **terms)


def edits(count, first=0):
    return [edit(n, 0.3 + n % 5 / 10) for n in range(first, first + count)]


def submit(journal, *commands, **options):
    return journal.queue.submit([Submission.of(command) for command in commands], **options)


def leader(journal, replicas=0):
    writer = Writer(journal.store, replicas)
    journal.drop_lease()
    assert writer.take_lease()
    return writer


def next_batch(journal, writer):
    return Decider().process(recover(journal), writer.read(0))[0]


def work(journal, *commands):
    """Queues the commands, empties the queue, and returns the new events."""
    submit(journal, *commands)
    market, decider = recover(journal), Decider()
    before = market.head
    while journal.queue.depth():
        batch, _ = decider.process(market, Writer(journal.store).read(0))
        assert leader(journal).commit(batch)
    journal.drop_lease()
    return [sealed.event() for sealed in journal.log.read(before)]


def store_apart(journal, seqs, change=lambda body: body):
    """Gives each of these events and its neighbours an entry of its own, as release 7321945 did.

    `change` makes the new body of each of `seqs`, or None to lose it. A stream's entry cannot be
    changed, so a copy takes the stream's place.
    """
    events, copy = journal.store.keys.events, []
    for entry in journal.store.call("XRANGE", events, "-", "+"):
        held = unpack_entry(entry)
        if not any(sealed.seq in seqs for sealed in held):
            copy.append([entry[0], *entry[1]])
            continue
        for sealed in held:
            if body := change(sealed.body) if sealed.seq in seqs else sealed.body:
                fields = "body", body, "hash", bytes.fromhex(sealed.hash)
                copy.append([entry_id(sealed.seq), *fields])
    added = [("XADD", events + "-copy", *entry) for entry in copy]
    journal.store.pipeline([*added, ("RENAME", events + "-copy", events)])


def lose(journal, *seqs):
    """Removes just these events from Redis."""
    store_apart(journal, seqs, lambda body: None)


def stored_seqs(journal):
    entries = journal.store.call("XRANGE", journal.store.keys.events, "-", "+")
    return [sealed.seq for entry in entries for sealed in unpack_entry(entry)]


def reasons(events):
    return [event.rejected and event.rejected.reason for event in events]
