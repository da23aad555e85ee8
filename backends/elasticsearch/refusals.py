"""What a cluster's error means, and what to do about it."""

import re
from typing import Any

from ..errors import BackendError, BadRequestError, MissingIndexError
from ..transport import quoted

_ADVICE = {
    401: "Check its username and password, or its token",
    403: "Grant the rights that docs/backends.md lists",
    413: "The request is larger than its http.max_content_length, or than a proxy before it allows",
}
_UNSETTLED = re.compile(
    r"'type': '(no_shard_available|unavailable_shards|illegal_index_shard_state|shard_not_|node_"
    r"|\w*transport_exception|\w*rejected_execution|circuit_breaking|search_context_missing"
    r"|\w*not_discovered|already_closed|retry_on_primary)|SERVICE_UNAVAILABLE/"
)
_TOO_MANY_CLAUSES = re.compile(r"'type': 'too_many_(nested_)?clauses|maxClauseCount|too many clauses")


class UnsettledError(BackendError):
    """The cluster is busy, or is starting a shard or getting over the loss of a node."""


class TooManyClausesError(BadRequestError):
    pass


class RequestTooLargeError(BadRequestError):
    pass


def explain(index: str, status: int, error: Any) -> tuple[str, type[BackendError]]:
    """What the backend did, as the end of a sentence, and the kind of error to raise."""
    if not isinstance(error, dict):
        return _answered(status, error), _kind(status)
    cause = (error.get("root_cause") or [error])[0]
    name = quoted(cause.get("index") or index)
    kind = cause.get("type")
    whole = str(error)
    words = f"{kind}: {cause.get('reason')}"
    if kind == "index_not_found_exception":
        return f"is missing the index {name}", MissingIndexError
    if kind == "index_closed_exception" or "/index closed]" in words:
        return f"has closed the index {name}. Open it again, with POST /INDEX/_open", BackendError
    if kind == "cluster_block_exception" and "SERVICE_UNAVAILABLE/" not in words:
        room = ", after making room on its disks" if re.search("allow.delete", words) else ""
        return f"blocks the index {name}: {quoted(cause.get('reason'))}. Lift the block{room}", BackendError
    if _TOO_MANY_CLAUSES.search(whole):
        return _answered(status, words), TooManyClausesError
    is_busy = status in (429, 503) and kind != "too_many_buckets_exception"  # Early versions give that a 503.
    if is_busy or _UNSETTLED.search(whole):
        return _answered(status, words), UnsettledError
    return _answered(status, words), _kind(status)


def _answered(status: int, words: object) -> str:
    advice = f". {_ADVICE[status]}" if status in _ADVICE else ""
    return f"answered {status}: {quoted(words)}{advice}"


def _kind(status: int) -> type[BackendError]:
    return {400: BadRequestError, 413: RequestTooLargeError}.get(status, BackendError)
