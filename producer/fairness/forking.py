"""Work in a child process.

A kernel holds the interpreter until it returns, which on a large tree takes seconds, so a thread
would stall the whole API. A forked child also gets a snapshot of the state without copying it.
"""

import gc
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Generic, NoReturn, TypeVar

from oddstree.engine.messages.errors import Rejected
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem

T = TypeVar("T")
CAN_FORK = hasattr(os, "fork")
_NICENESS = 5
_WALL_SECONDS_PER_CPU_SECOND = 5


class Child(Generic[T]):
    """Starts `work` on the memory as it is now. Make it on the thread that owns what it reads."""

    def __init__(self, work: Callable[[], T]) -> None:
        self.seconds = 0.0
        """The CPU time that it took, once it has ended."""
        locked = _locked_properties()
        self._pipe, writing = os.pipe()
        try:
            self._pid = os.fork()
            if not self._pid:
                _run_child(work, writing, locked)
        except OSError:
            os.close(self._pipe)
            raise Problem("busy", "The API has no memory to spare. Try again shortly.") from None
        finally:
            os.close(writing)

    def result(self) -> T:
        """Blocks until the child ends, and returns or raises what its work did."""
        with os.fdopen(self._pipe, "rb") as pipe:
            sent = pipe.read()
        _, status, usage = os.wait4(self._pid, 0)
        self.seconds = usage.ru_utime + usage.ru_stime
        if os.waitstatus_to_exitcode(status) == -signal.SIGPROF:
            message = f"The answer takes more than {api_limits.CHILD_SECONDS:g} s. Ask for less."
            raise Rejected("too_complex", message)
        if status:
            raise Problem("busy", "The answer was cut off. Try again shortly.")
        outcome: T | Exception = pickle.loads(sent)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.kill(self._pid, signal.SIGKILL)


def _run_child(work: Callable[[], object], pipe: int, locked: list[Any]) -> NoReturn:
    """All that the child process does: it runs the work, sends the outcome, and exits."""
    status = 1
    try:
        gc.disable()  # A collection would write to every page that is shared with the parent.
        for stop in signal.SIGINT, signal.SIGTERM, signal.SIGALRM, signal.SIGPROF:
            signal.signal(stop, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, api_limits.CHILD_SECONDS)
        signal.setitimer(
            signal.ITIMER_REAL, api_limits.CHILD_SECONDS * _WALL_SECONDS_PER_CPU_SECOND
        )
        # Inherited sockets would outlive the parent's close. The limit on open files may be
        # in the billions, so the range ends at the highest one in use.
        os.closerange(3, pipe)
        os.closerange(pipe + 1, max(int(file.name) for file in Path("/dev/fd").iterdir()) + 1)
        os.nice(_NICENESS)
        for each in locked:
            each.lock = threading.RLock()
        with os.fdopen(pipe, "wb") as file:
            pickle.dump(_outcome(work), file)
        status = 0
    finally:
        os._exit(status)


def _outcome(work: Callable[[], object]) -> object:
    try:
        return work()
    except (Rejected, Problem) as refusal:
        return refusal
    except Exception:
        return ChildProcessError(traceback.format_exc())


@cache
def _locked_properties() -> list[Any]:
    """Python 3.11 gives each `cached_property` a lock, which a thread may hold at the fork."""
    ours = [module for name, module in list(sys.modules.items()) if name.startswith("oddstree.")]
    classes = [each for module in ours for each in vars(module).values() if isinstance(each, type)]
    members = (member for each in classes for member in vars(each).values())
    return [each for each in members if isinstance(each, cached_property) and hasattr(each, "lock")]
