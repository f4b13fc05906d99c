"""The slow work beside the market: checkpoints, audits, exports and archiving, run on RQ."""


def perform(job_id: str) -> None:
    """What RQ calls, in a fork. Queued jobs hold this function's path, so it must stay here."""
    from oddstree.worker.jobs.runner import current_runner

    current_runner.get().perform(job_id)
