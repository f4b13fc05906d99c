"""How the journal fails. No message holds a password, and no redis-py error gets out."""


class JournalError(Exception):
    """The message is a sentence for the operator."""


class BadAddress(JournalError, ValueError):
    """A Redis URL or a market's name is malformed."""


class RedisUnavailable(JournalError):
    """Redis is away or refuses for now. A write may or may not have happened; try again."""


class Overloaded(RedisUnavailable):
    """Too much is waiting already. Nothing was written."""


class RedisFull(RedisUnavailable):
    """Redis is at `maxmemory`. Nothing was written."""


class RedisRefused(RedisUnavailable):
    """Redis answered, and said no: a password or ACL, a read-only replica, or a failed save.

    The message holds no address, so any caller may be shown it.
    """


class ArchiveUnavailable(JournalError):
    """The archive cannot be read or written for now. That says nothing against what it holds."""


class NotTheWriter(JournalError):
    """The archive belongs to another copy of this market. Nothing was written."""

    def __init__(self, why: str) -> None:
        super().__init__(
            f"{why}, so this one leaves the archive alone. If the original is gone for good, run "
            "`oddstree job start take_archive --wait`."
        )


class UnsafeRedis(JournalError):
    """This Redis could lose the log."""


class NoSuchMarket(JournalError):
    def __init__(self, market: str) -> None:
        super().__init__(f"There is no market {market!r} in this Redis. Open it first.")


class MarketExists(JournalError):
    def __init__(self, market: str) -> None:
        super().__init__(f"The market {market!r} already exists in this Redis. Use another name.")


class Deposed(JournalError):
    """The lease or the head of the log is not what this worker took it for. Nothing was written."""


class BrokenChain(JournalError):
    """The event at `seq` is missing, damaged, or does not follow the one before."""

    def __init__(self, seq: int, why: str) -> None:
        super().__init__(f"Event {seq} {why}.")
        self.seq = seq


class Unfinished(JournalError):
    """A replay has done as much as one call may. The same call again gets further."""

    def __init__(self, reached: int, wanted: int) -> None:
        super().__init__(f"Replayed {reached:,} of {wanted:,} events. Ask again to go on.")
