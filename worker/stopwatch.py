"""Times commands by the processor's clock, so that a busy machine makes none look costly."""

from time import perf_counter, thread_time

from oddstree.journal.settings import NOTED_TIME


class Stopwatch:
    """Call `spent` after each command that ends later than `due`.

    Quick commands share a reading, which on a virtual machine can cost as much as an edit.
    """

    def __init__(self) -> None:
        self._ran, self.due = thread_time(), perf_counter() + NOTED_TIME

    def spent(self, elapsed: float) -> float:
        """How long this thread ran in a command that took `elapsed`, or 0 if that is short.

        It is never too low. If the thread was paused, it may be up to `NOTED_TIME` too high.
        """
        before = self._ran
        self._ran, self.due = thread_time(), perf_counter() + NOTED_TIME
        spent = min(elapsed, self._ran - before)
        return spent if spent >= NOTED_TIME else 0.0
