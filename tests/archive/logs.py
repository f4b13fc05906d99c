"""A log in which several users trade, and what can be read from it."""

from random import Random

from oddstree.engine.messages.commands import Close, Edit, Reopen
from oddstree.engine.messages.queries import HistoryQuery
from tests.journal.markets import edit, join, opened, work

USERS = ["ann", "bob", "joão"]


def traded(journal, count=170):
    """Opens the market and fills its log. Returns the commands, in the log's order."""
    random = Random(1)
    commands = [*map(join, USERS), join("rare"), edit("early", user="rare")]
    commands += Close(question="wet", id="close"), Reopen(question="wet", id="reopen")
    for _ in range(count - len(commands)):
        commands.append(
            Edit(
                user=random.choice(USERS),
                target={random.choice(["rain", "wet"]): "yes"},
                to=random.uniform(0.1, 0.9),
                id=f"{random.getrandbits(128):032x}",
            )
        )
    work(opened(journal), *commands)
    return commands


def readings(journal):
    """What every way of reading the log gives."""
    log, last = journal.log, journal.log.head().seq
    events = list(log.read())
    cuts = [-1, 0, 1, 7, 49, 50, 99, last - 31, last - 30, last - 29, last - 1, last]
    found = {"all": events, "fetch": log.fetch([0, 1, 60, last, last + 1, 60])}
    for cut in cuts:
        found["page", cut] = log.page(cut, 40)
        if cut >= 0:
            found["read", cut] = list(log.read(events[cut].head, cut + 60))
            found["holds", cut] = (
                log.holds(events[cut].head),
                log.holds((events[cut].head)._replace(hash="0")),
            )
        for user in None, "ann", "rare", "nobody":
            found["on", cut, user] = log.search(cut, 25, user=user)
            found["back", cut, user] = log.search(
                -1, 70, before=cut + 1, newest_first=True, user=user
            )
        found["history", cut] = log.history(HistoryQuery(user="joão", before=cut + 2, limit=30))
    found["question"] = log.search(-1, 1_000, question="wet", type="edit", user="bob")
    return found


def segment_files(folder):
    return sorted(folder.rglob("*.segment"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
