"""What one search is asked for."""

import calendar
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from msgspec import Struct

from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.search.profile import SMART, Profile
from edge_gateway.text.dates import parse_date

MAX_LIMIT = 1000
MAX_DEPTH = 10_000


SORTS = "relevance", "newest", "oldest"


class Narrowing(Struct, frozen=True, omit_defaults=True):
    """The choices beside a query. A saved search stores it, so new fields need a default."""

    any_of: dict[str, Any] = {}
    """Metadata values, of which one of each name must match."""
    first_day: date | None = None
    last_day: date | None = None
    folder: str = ""
    """What ids must start with, up to a slash."""
    since: int = 0
    """Only documents that were written later, in microseconds since 1970."""


@dataclass(frozen=True, kw_only=True)
class SearchRequest:
    text: str = ""
    like: str | None = None
    """The id of a document, which then stands in for the text."""
    profile: Profile = SMART
    limit: int = 10
    offset: int = 0
    filters: Mapping[str, Any] = field(default_factory=dict)
    """Metadata values that must all match."""
    narrowing: Narrowing = field(default_factory=Narrowing)
    sort: str = ""
    """By default by relevance, or newest first if there is no query."""
    search_id: str | None = None
    """An earlier search to give another page of."""
    without: frozenset[str] = frozenset()
    """Words that are not to be added."""
    senses: Mapping[str, str] = field(default_factory=dict)
    """By word, the WordNet synset that the user means."""
    explain: bool = False
    facets: bool = False
    fold_copies: bool = False

    def __post_init__(self) -> None:
        if self.limit < 0 or self.offset < 0:
            raise InputError("The limit and the offset cannot be negative.")
        if self.limit > MAX_LIMIT or self.depth > MAX_DEPTH:
            raise TooLargeError(f"A page holds at most {MAX_LIMIT:,} hits, and ends by hit {MAX_DEPTH:,}.")
        if self.sort not in ("", *SORTS):
            raise InputError(f"There is no sort {self.sort[:40]!r}. Use one of: {', '.join(SORTS)}.")
        if self.like and self.text:
            raise InputError("Give a query or a document to find more like, and not both.")

    @property
    def lists_all(self) -> bool:
        return not self.like and self.text.strip() in ("", "*")

    @property
    def order(self) -> str:
        return "newest" if self.lists_all and self.sort != "oldest" else self.sort or "relevance"

    @property
    def depth(self) -> int:
        """How far down the ranking the page reaches."""
        return self.offset + self.limit

    @property
    def page(self) -> slice:
        return slice(self.offset, self.depth)


def parse_senses(pairs: Iterable[str]) -> dict[str, str]:
    """Each is like `bank=bank.n.01`."""
    parts = [pair.partition("=") for pair in pairs]
    if not all(word and name for word, _, name in parts):
        raise InputError("A sense is given as WORD=SYNSET, such as bank=bank.n.01.")
    return {word.lower(): name for word, _, name in parts}


def parse_day(text: str | None, *, is_last: bool = False) -> date | None:
    """A month or a year stands for its first day, or its last."""
    if not text:
        return None
    if (day := parse_date(text)) is None:
        raise InputError(f"{text[:40]!r} is no date. Write it as 2024-01-31, 2024-01 or 2024.")
    parts = len(re.split("[-/.]", text))
    if is_last and parts < 3:
        month = day.month if parts == 2 else 12
        return date(day.year, month, calendar.monthrange(day.year, month)[1])
    return day
