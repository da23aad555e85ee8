"""What every adapter refuses."""

import math
import re
from collections.abc import Iterable, Sequence

from .errors import BadRequestError
from .protocols import Change, Vector
from .query import Bool, Query, Token

MAX_REQUEST_BYTES = 512 << 20
MAX_RESULTS = 50_000
MAX_CLAUSES = 16_384
MAX_DEPTH = 64
MAX_SHARDS = 256
MAX_ENTRY_TOKENS = 1 << 26

LABEL = re.compile(r"[a-z0-9/-]{1,200}")
INDEX_NAME = re.compile(r"[a-z0-9][a-z0-9-]{0,99}")
ENTRY_ID = re.compile(r"[0-9a-f]{32}")


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise BadRequestError(f"The backend refused a request: {problem}.")


def require_form(form: re.Pattern[str], values: Iterable[str], what: str) -> None:
    require(all(map(form.fullmatch, values)), f"{what} must match {form.pattern}")


def require_limit(limit: int) -> None:
    require(0 <= limit <= MAX_RESULTS, f"a limit must be from 0 to {MAX_RESULTS}")


def require_changes(changes: Sequence[Change]) -> None:
    require_form(ENTRY_ID, (change.id for change in changes), "an id")
    require(len({change.id for change in changes}) == len(changes), "an id is changed twice")
    for change in changes:
        counts = change.scored.values()
        require(0 <= (change.revision or 0) < 1 << 63, "a revision is out of range")
        require(min(counts, default=1) > 0, "a token's count is below 1")
        require(sum(counts) <= MAX_ENTRY_TOKENS, "an entry has too many tokens")


def require_vectors(vectors: Sequence[Vector]) -> None:
    require_form(ENTRY_ID, (vector.id for vector in vectors), "an id")
    for vector in vectors:
        levels = {part.level for part in vector.parts}
        require(len(levels) == len(vector.parts), "a vector has two parts at one level")
        require_integers([vector.revision, *levels, *(part.node for part in vector.parts)])


def require_integers(numbers: Iterable[int]) -> None:
    require(all(-(1 << 63) <= number < 1 << 63 for number in numbers), "a number is out of range")


def require_query(query: Query) -> None:
    require(_clauses(query, 0) <= MAX_CLAUSES, f"a query has over {MAX_CLAUSES} clauses")


def _clauses(query: Query, depth: int) -> int:
    if isinstance(query, Token):
        require(0 <= query.weight < math.inf, "a weight must be a finite number, 0 or more")
    if not isinstance(query, Bool):
        return 1
    require(depth < MAX_DEPTH, f"a query is nested over {MAX_DEPTH} deep")
    children = (*query.must, *query.should, *query.must_not, *query.filter)
    return 1 + sum(_clauses(child, depth + 1) for child in children)
