"""Whatever goes wrong, as the problem that the caller is told."""

import logging

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from oddstree.engine.messages.errors import Rejected
from oddstree.journal import errors
from oddstree.producer.contract.problems import REDIS_AWAY, Problem

logger = logging.getLogger(__name__)


def as_problem(error: Exception) -> Problem:
    match error:
        case Problem() | Rejected():
            return Problem.of(error)
        case errors.Overloaded():
            return Problem("queue_full", str(error))
        case errors.RedisFull():
            return Problem("storage_full", str(error), retry_after=2)
        case errors.Unfinished():
            return Problem("busy", str(error), retry_after=0)
        case errors.RedisRefused():
            return Problem("unavailable", str(error))
        case errors.RedisUnavailable():
            return Problem("unavailable", REDIS_AWAY)  # The error would reveal Redis's address.
        case errors.ArchiveUnavailable():
            logger.warning("archive unavailable", extra={"cause": str(error)})
            return Problem("unavailable", "The archive cannot be read. The API's log says why.")
        case errors.JournalError():
            return Problem("unavailable", str(error))
        case HTTPException(status_code=405):
            return Problem("method_not_allowed", "This route takes other methods. See /docs.")
        case HTTPException(status_code=404):
            return Problem("not_found", "There is no such route. See /docs.")
        case HTTPException():
            return Problem("invalid", str(error.detail), status=error.status_code)
        case ClientDisconnect():
            return Problem("invalid", "The request was cut short.", status=400)
    logger.error("request failed", exc_info=error)
    return Problem("internal", "The request failed. The API's log says why.")
