"""The market's time. It never goes back, so one reading from the future would stay for good.

Redis stamps each command as it is queued. The worker believes those stamps only while Redis's clock
agrees with its own, and believes a step of its own clock only once that has lasted.
"""

import logging
import time

from oddstree.journal import settings

logger = logging.getLogger(__name__)


def _steady() -> float:
    """Seconds that no one can set. Unlike `time.monotonic`, they count while the machine sleeps."""
    if not hasattr(time, "clock_gettime"):
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class MarketClock:
    """All its times are in milliseconds since 1970."""

    def __init__(self) -> None:
        self._offset = time.time() - _steady()
        self._doubted_since: float | None = None
        self._agreed = True

    def now(self) -> int:
        """The wall clock, less any step that it has made within `CLOCK_SETTLING`."""
        steady = _steady()
        offset = time.time() - steady
        if abs(offset - self._offset) > settings.CLOCK_SKEW:
            if self._doubted_since is None:
                self._doubted_since = steady
                logger.warning("this machine's clock stepped", extra={"by": offset - self._offset})
            if steady - self._doubted_since < settings.CLOCK_SETTLING:
                return int((steady + self._offset) * 1000)
        self._offset, self._doubted_since = offset, None
        return int((steady + offset) * 1000)

    def agrees_with(self, redis_now: int) -> bool:
        ahead = (redis_now - self.now()) / 1000
        agreed, self._agreed = self._agreed, abs(ahead) <= settings.CLOCK_SKEW
        if agreed and not self._agreed:
            logger.warning("Redis's clock is not believed", extra={"ahead": ahead})
        return self._agreed
