"""What the index server refuses, wherever it runs."""

import re
from collections.abc import Iterable

from backends.errors import BadRequestError

MAX_REQUEST_BYTES = 512 << 20
MAX_RESULTS = 50_000
MAX_CLAUSES = 4096
MAX_DEPTH = 32
MAX_ENTRY_TOKENS = 1 << 26

LABEL = re.compile(r"[a-z0-9/-]{1,200}")
INDEX_NAME = re.compile(r"[a-z0-9][a-z0-9-]{0,99}")
ENTRY_ID = re.compile(r"[0-9a-f]{32}")


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise BadRequestError(f"The index server refused a request: {problem}.")


def require_form(form: re.Pattern[str], values: Iterable[str], what: str) -> None:
    require(all(map(form.fullmatch, values)), f"{what} must match {form.pattern}")


def require_limit(limit: int) -> None:
    require(0 <= limit <= MAX_RESULTS, f"a limit must be from 0 to {MAX_RESULTS}")
