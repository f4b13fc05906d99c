"""Proves a log: every event is chained, and is what the rules make of its command."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NoReturn

from oddstree.engine import machine
from oddstree.engine.messages.commands import COMMANDS, Command, Edit, Forecast, Sell, Withdraw
from oddstree.engine.messages.effects import Cleared
from oddstree.engine.messages.events import Event
from oddstree.journal import Journal
from oddstree.journal.errors import BrokenChain, JournalError
from oddstree.journal.log.chain import START, Head, Sealed, chained
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.reading_ahead import read_ahead
from oddstree.journal.log.recovery import events_from, load_checkpoint
from oddstree.worker.audit.ids import FirstUse, Ids
from oddstree.worker.audit.spool import Spool
from oddstree.worker.deciding import is_failure

_HOW_TO_EXCUSE = "To accept such events and verify the rest, add --excuse-failures"
_FIGURES = {figure.name for kind in COMMANDS.values() for figure in fields(kind.receipt)}
_PAGE = 128
_TRADES = Edit, Forecast, Sell, Withdraw


@dataclass(frozen=True, slots=True)
class Witness:
    """What someone knows of the log from elsewhere: a head, or an outcome with its `figures`."""

    head: Head
    figures: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """`seq` and `hash` are those of the last sound event, and `why` is a sentence on the next.

    `events` and `checkpoints` count what this run verified, from the event `first` on. A later
    run can start from `point`. `excused` lists the events that record a failure of the worker: a
    command that it could not decide, or one that it priced wrongly. `overpaid` has the most points
    that each of the latter paid too much. `sent` counts each user's trades by the token that sent
    them.
    """

    seq: int
    hash: str
    first: int
    events: int
    checkpoints: int
    excused: list[int]
    overpaid: dict[int, float]
    sent: Counter[tuple[str, str]] = field(default_factory=Counter, repr=False)
    bad_seq: int | None = None
    why: str | None = None
    point: Checkpoint | None = field(default=None, repr=False)

    @property
    def ok(self) -> bool:
        return self.bad_seq is None


def audit_market(journal: Journal, since: Checkpoint | None = None) -> Report:
    """Audits a live log and its checkpoints, from the opening or from an earlier report's point.

    The log can never lose a failure of the worker, so this goes past those and lists them.
    """
    checkpoints = list(journal.checkpoints.newest_first())
    witnesses, reread = [Witness(journal.log.head())], partial(events_from, journal)
    if since is not None:
        witnesses.append(Witness(since.head))
        state = load_checkpoint(since) if journal.log.holds(since.head) else None
        if state is not None:
            resumed = Auditor(witnesses, checkpoints, reread, excuse_failures=True)
            resumed.resume(state, since.head, _first_use(journal, since.head))
            return resumed.run(journal.log.read(since.head))
    auditor = Auditor(witnesses, checkpoints, reread, excuse_failures=True)
    return auditor.run(journal.log.read_with_copies())


class Auditor:
    """One pass over a log. It holds the market's state, the ids, and a few pages of events."""

    def __init__(
        self,
        witnesses: Iterable[Witness] = (),
        checkpoints: Iterable[Checkpoint] = (),
        reread: Callable[[int], Iterable[Event]] | None = None,
        *,
        excuse_failures: bool = False,
        excuse_lost_edits: bool = False,
    ) -> None:
        """`reread` gives the events from a `seq` on. Without it, the audit keeps its own copy.

        `excuse_lost_edits` excuses only the failures that a lost edit can have caused.
        """
        self._spool, self._rereads = Spool(), reread is not None
        self._past = machine.Past(reread or self._spool.events_from, self._passed_checkpoints)
        self._sent = Counter[tuple[str, str]]()
        self._excuses_failures, self._excuses_lost_edits = excuse_failures, excuse_lost_edits
        self._overpaid: dict[int, float] = {}
        self._may_be_mispriced = False
        self._excused: list[int] = []
        self._witnesses: dict[int, list[Witness]] = defaultdict(list)
        for witness in witnesses:
            self._witnesses[witness.head.seq].append(witness)
        self._checkpoints = {checkpoint.head.seq: checkpoint for checkpoint in checkpoints}
        self._state: machine.State | None = None
        self._ids = Ids()
        self._last = Sealed(*START, b"")
        self._events = self._compared = 0

    def resume(self, state: machine.State, head: Head, earlier: FirstUse) -> None:
        """Takes the log up to `head` as proved."""
        self._state, self._last, self._ids = state, Sealed(*head, b""), Ids(earlier)
        self._may_be_mispriced, state.past = True, self._past

    def run(self, events: Iterable[Sealed]) -> Report:
        try:
            self._compare_checkpoint(self._head.seq)
            for sealed, event in read_ahead(self._decode(events), _PAGE):
                self._verify(sealed, event)
            point = self._conclude()
        except BrokenChain as fault:
            return self._report(bad_seq=fault.seq, why=str(fault))
        finally:
            self._spool.close()
        return self._report(point=point)

    def _passed_checkpoints(self) -> Iterator[bytes]:
        """The checkpoints that this audit, or the audit before it, has compared with the log."""
        passed = sorted((seq for seq in self._checkpoints if seq <= self._head.seq), reverse=True)
        return (self._checkpoints[seq].data for seq in passed)

    def _decode(self, events: Iterable[Sealed]) -> Iterator[tuple[Sealed, Event]]:
        """Every check that needs no state. Each stage runs a page ahead of the next."""
        stored = read_ahead(chained(read_ahead(events, _PAGE), self._head), _PAGE)
        for sealed in stored:
            self._verify_id(event := sealed.event_as_written())
            yield sealed, event

    def _verify(self, sealed: Sealed, event: Event) -> None:
        state, seq = self._state, sealed.seq
        if state is None:
            _check(seq, "breaks the rules", self._open, sealed.event())
        elif event.time < state.time:
            raise BrokenChain(seq, "is dated before the event that it follows")
        elif event.rejected is not None and is_failure(event):
            self._excuse(state, event)
        else:
            try:
                machine.verify(state, event)
            except machine.Mispriced as mispriced:
                self._excuse_price(state, event, mispriced)
            except Exception as error:
                _blame(seq, "breaks the rules", error)
        if seq in self._witnesses or seq in self._checkpoints:
            for witness in self._witnesses.get(seq, ()):
                _compare_witness(witness, sealed)
            self._compare_checkpoint(seq)
        if not self._rereads:
            self._spool.append(sealed.body)
        if event.by and event.effect and isinstance(event.command, _TRADES):
            self._sent[event.command.user, event.by] += 1
        self._last = sealed
        self._events += 1

    @property
    def _head(self) -> Head:
        return self._last.head

    def _open(self, opening: Event) -> None:
        machine.verify_opening(opening)
        self._state = machine.State(opening)
        self._state.past = self._past

    def _excuse(self, state: machine.State, event: Event) -> None:
        """Any command could be refused by claiming a failure, so the auditor must opt in."""
        is_from_a_lost_edit = self._excuses_lost_edits and machine.may_have_lost_edits(state)
        if not (self._excuses_failures or is_from_a_lost_edit):
            why = "says that the worker failed on its command, which changed nothing"
            raise BrokenChain(event.seq, f"{why}. {_HOW_TO_EXCUSE}")
        machine.apply(state, event)
        self._excused.append(event.seq)

    def _excuse_price(self, state: machine.State, event: Event, how: machine.Mispriced) -> None:
        if not (self._excuses_failures or self._excuses_lost_edits):
            raise BrokenChain(event.seq, f"is a failure of the worker. {how}. {_HOW_TO_EXCUSE}")
        _check(event.seq, "breaks the rules", machine.accept_as_logged, state, event)
        self._excused.append(event.seq)
        self._overpaid[event.seq], self._may_be_mispriced = how.overpaid, True

    def _verify_id(self, event: Event) -> None:
        command = event.command
        is_conflict = event.rejected is not None and event.rejected.reason == "id_conflict"
        if is_conflict and not (command and self._ids.conflicts(command)):
            raise BrokenChain(event.seq, "claims a conflict, but no other command has used its id")
        if command is None or is_conflict or not command.roles:
            return
        if (key := command.key)[1] is None:
            raise BrokenChain(event.seq, "has a command without an id")
        if not self._ids.use(command):
            raise BrokenChain(event.seq, f"decides the id {key[1]!r} a second time")

    def _compare_checkpoint(self, seq: int) -> None:
        """A checkpoint that no release can load does no harm, because recovery skips it."""
        checkpoint = self._checkpoints.get(seq)
        if checkpoint and self._state is not None and machine.is_checkpoint(checkpoint.data):
            fault = "has a false checkpoint"
            _check(seq, fault, machine.verify_checkpoint, self._state, checkpoint.data)
            self._compared += 1

    def _conclude(self) -> Checkpoint:
        assert self._state is not None
        last, known = self._head.seq, max(self._witnesses, default=0)
        if known > last:
            raise BrokenChain(last + 1, f"is missing: the log is known to reach event {known}")
        verify_books = partial(machine.verify_books, mispriced=self._may_be_mispriced)
        _check(last, "leaves the books out of balance", verify_books, self._state)
        return Checkpoint(self._head, machine.dump_state(self._state))

    def _report(self, **verdict: Any) -> Report:
        seq, last_hash = self._head
        return Report(
            seq=seq,
            hash=last_hash,
            first=seq + 1 - self._events,
            events=self._events,
            checkpoints=self._compared,
            excused=self._excused,
            overpaid=self._overpaid,
            sent=self._sent,
            **verdict,
        )


def _compare_witness(witness: Witness, sealed: Sealed) -> None:
    """The figures are compared too, since a forged receipt could copy any event's hash."""
    if witness.head != sealed.head:
        why = "does not have its known hash: the log was rewritten here or earlier"
        raise BrokenChain(sealed.seq, why)
    told, logged = _outcome(witness.figures), _outcome(_as_told(sealed, witness.figures))
    for name, figure in told.items():
        if name in logged and logged[name] != figure:
            why = f"has {name} {logged[name]!r}, but its receipt has {figure!r}"
            raise BrokenChain(sealed.seq, why)
    # An event leaves out the figures that its receipt shows as empty.
    given = {name for name, figure in told.items() if figure}
    if told.get("reason") == "accepted" and (lacking := given & _FIGURES - logged.keys()):
        raise BrokenChain(sealed.seq, f"has no {min(lacking)}, but its receipt has")


def _as_told(sealed: Sealed, receipt: Mapping[str, Any]) -> dict[str, Any]:
    """The event, or the one user's trade in a clearing that a stream tells as a renewal."""
    event, command = sealed.event(), receipt.get("command")
    is_renewal = isinstance(command, dict) and command.get("type") == "renew"
    if is_renewal and isinstance(event.effect, Cleared):
        if not event.renewals(user := receipt["command"].get("user")):
            raise BrokenChain(sealed.seq, f"has no trade of {user!r}, but its receipt has")
        return {"id": None, "result": event.record(user).result}
    return sealed.content() | event.stamp()


def _outcome(record: Mapping[str, Any]) -> dict[str, Any]:
    """A verdict and its figures, whether they are nested as in the log or flat as in a reply."""
    flat = dict(record)
    for part in "result", "rejected", "details":
        if isinstance(nested := flat.pop(part, None), dict):
            flat |= nested
    # The API adds warnings and suggestions of its own, so no wording is compared.
    for name in "seq", "hash", "time", "command", "message", "warnings":
        flat.pop(name, None)
    return {"reason": "accepted", **flat} if "id" in flat else flat


def _check(seq: int, fault: str, check: Callable[..., None], *arguments: object) -> None:
    """Runs one of the engine's checks, and lays its failure on the event `seq`."""
    try:
        check(*arguments)
    except Exception as error:
        _blame(seq, fault, error)


def _blame(seq: int, fault: str, error: Exception) -> NoReturn:
    """Applying makes no checks, so a forged event can raise anything."""
    if isinstance(error, MemoryError | JournalError):
        raise error
    if isinstance(error, machine.Discrepancy):
        raise BrokenChain(seq, f"{fault}. {str(error).rstrip('.')}") from None
    raise BrokenChain(seq, f"cannot be replayed: {error!r:.300}") from error


def _first_use(journal: Journal, until: Head) -> FirstUse:
    def find(command: Command) -> Command | None:
        user, command_id = command.key
        first = journal.queue.outcome(user, command_id or "")
        if not isinstance(first, Sealed) or first.seq > until.seq:
            return None
        used = first.event().command
        return used if used and used.key == command.key else None

    return find
