"""Every failure as a status, a code and a message."""

import errno
import logging
from typing import NamedTuple

from flask import g
from werkzeug.exceptions import HTTPException

from edge_gateway.backends.errors import BackendError, BadRequestError
from edge_gateway.base import errors
from edge_gateway.base.failures import log_unexpected
from edge_gateway.models.errors import ModelError

_log = logging.getLogger(__name__)

CODES: dict[type[Exception], tuple[int, str]] = {
    errors.TooLargeError: (413, "too_large"),
    errors.InputError: (400, "bad_request"),
    errors.ForbiddenError: (403, "forbidden"),
    errors.NotFoundError: (404, "not_found"),
    errors.ConflictError: (409, "conflict"),
    errors.ThrottledError: (429, "throttled"),
    errors.RootKeyError: (500, "root_key"),
    errors.IntegrityError: (502, "integrity"),
    errors.StorageError: (503, "storage"),
    errors.GatewayError: (500, "configuration"),
    BackendError: (503, "backend"),
    ModelError: (503, "models"),
}
HTTP_CODES = {
    401: "unauthorized",
    404: "not_found",
    405: "method_not_allowed",
    413: "too_large",
}
_WITHOUT_CAUSE = {
    "conflict": "Something else is changing this at the same time. Try again.",
    "root_key": "The gateway cannot use its root key.",
    "integrity": "What the backend returned is altered, incomplete or out of date, so it was not used.",
    "storage": "A file of the gateway's own is damaged, or its disk is full or failing.",
    "configuration": "The gateway's set-up does not allow this.",
    "backend": "The backend is unreachable, or has failed.",
    "models": "The gateway cannot use its language models.",
}
"""The causes of these name addresses, indices, buckets and paths, which are for administrators."""
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


class Failure(NamedTuple):
    status: int
    code: str
    message: str


def describe(error: Exception) -> Failure:
    """As the user of the current request may be told it. Every route's errors pass through here."""
    if isinstance(error, HTTPException):
        status = error.code or 500
        return Failure(status, HTTP_CODES.get(status, "bad_request"), error.description or error.name)
    if isinstance(error, OSError) and error.errno in _DISK_FAULTS:
        error = errors.StorageError(f"The gateway's disk is full or failing: {error.strerror}.")
    for kind, (status, code) in CODES.items():
        if isinstance(error, kind):
            return _as_told(Failure(status, code, str(error)), error)
    log_unexpected(_log, error)
    return Failure(500, "internal", "The gateway met a fault of its own. Its log has the details.")


def _as_told(failure: Failure, error: Exception) -> Failure:
    if failure.code not in _WITHOUT_CAUSE:
        return failure
    cause = failure.message
    if isinstance(error, BadRequestError):  # An existing index gets queries in clear, and may quote them.
        cause = cause.partition(": ")[0]
    if cause not in (logged := g.setdefault("logged_causes", set())):  # A bulk's items often share one.
        logged.add(cause)
        _log.warning("A request failed (%s): %s", failure.code, cause)
    if "user" in g and g.user.role == "admin":
        return failure
    return failure._replace(message=f"{_WITHOUT_CAUSE[failure.code]} The gateway's log has the cause.")
