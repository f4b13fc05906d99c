"""Records of slow work, and the last audit's verdict.

Whoever wants a job writes its record here, and `oddstree jobs` hands it to RQ. So the API needs no
connection to RQ's Redis. Times are in milliseconds since 1970.
"""

import json
import secrets
import time
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from oddstree.engine.messages.roles import JobKind
from oddstree.journal import settings
from oddstree.journal.connection.store import Store, script
from oddstree.journal.errors import Overloaded

JobStatus = Literal["queued", "running", "finished", "failed"]


def _now() -> int:
    return int(time.time() * 1000)


@dataclass(frozen=True, slots=True)
class JobRecord:
    id: str
    kind: JobKind
    status: JobStatus
    requested: int
    ended: int | None = None
    result: dict[str, Any] | None = None
    error: str | None = None


@dataclass(frozen=True, slots=True)
class Verdict:
    """`seq` is the last event that an audit verified if it is `ok`, else the first bad one.

    `first` is the event at which it began to read, which is 0 for a full audit.
    """

    ok: bool
    seq: int
    message: str = ""
    time: int = field(default_factory=_now)
    first: int | None = None


class Jobs:
    def __init__(self, store: Store) -> None:
        self._store, self._keys = store, store.keys

    def request(self, kind: JobKind, job_id: str | None = None) -> JobRecord:
        """The new job, or the one that has this id already. Raises `Overloaded` if many wait."""
        job = JobRecord(job_id or secrets.token_hex(12), kind, "queued", _now())
        stored = job if self._swap(None, job) else self.get(job.id)
        if stored is None:
            raise Overloaded("Too many jobs are waiting. Check that `oddstree jobs` is running.")
        return stored

    def get(self, job_id: str) -> JobRecord | None:
        """`None` if there is no such job, or it ended more than a week ago."""
        record = self._store.call("GET", self._keys.job(job_id).encode(errors="replace"))
        return None if record is None else JobRecord(**json.loads(record))

    def unfinished(self) -> list[JobRecord]:
        """The queued and running jobs, the oldest first."""
        jobs = self._get_all(self._store.call("SMEMBERS", self._keys.open_jobs))
        return sorted((job for job in jobs if job.ended is None), key=lambda job: job.requested)

    def recent(self) -> list[JobRecord]:
        """The jobs that were last requested, the newest first."""
        return self._get_all(self._store.call("LRANGE", self._keys.recent_jobs, 0, -1))

    def start(self, job: JobRecord) -> JobRecord | None:
        """Claims a queued job. `None` if another process has."""
        running = replace(job, status="running")
        return running if job.status == "queued" and self._swap(job, running) else None

    def hold(self, job_id: str, runner: str, seconds: float) -> bool:
        """Takes or renews the job's lease. Returns `False` while another runner holds it."""
        arguments = "take", runner, max(1, int(seconds * 1000))
        lease = self._keys.job_lease(job_id)
        return bool(self._store.call(*script("queue/lease", [lease], arguments)))

    def finish(self, job: JobRecord, result: dict[str, Any]) -> None:
        self._swap(job, replace(job, status="finished", ended=_now(), result=result))

    def fail(self, job: JobRecord, error: str) -> None:
        self._swap(job, replace(job, status="failed", ended=_now(), error=error))

    def record_verdict(self, verdict: Verdict) -> None:
        keys = [self._keys.verdict, *([self._keys.full_audit] if verdict.first == 0 else [])]
        self._store.pipeline([script("set", [key], [json.dumps(asdict(verdict))]) for key in keys])

    def last_verdict(self) -> Verdict | None:
        return parse_verdict(self._store.call("GET", self._keys.verdict))

    def last_full_verdict(self) -> Verdict | None:
        return parse_verdict(self._store.call("GET", self._keys.full_audit))

    def _get_all(self, ids: list[bytes]) -> list[JobRecord]:
        records = self._store.pipeline([("GET", self._keys.job(each.decode())) for each in ids])
        return [JobRecord(**json.loads(record)) for record in records if record]

    def _swap(self, old: JobRecord | None, new: JobRecord) -> bool:
        arguments = (
            new.id,
            json.dumps(asdict(old)) if old else "",
            json.dumps(asdict(new)),
            settings.JOB_RETENTION if new.ended else "",
            settings.JOBS_WAITING,
            settings.JOBS_LISTED,
        )
        keys = [self._keys.job(new.id), self._keys.open_jobs, self._keys.recent_jobs]
        return bool(self._store.call(*script("job", keys, arguments)))


def parse_verdict(record: bytes | None) -> Verdict | None:
    return None if record is None else Verdict(**json.loads(record))
