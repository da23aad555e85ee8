"""What one search is asked for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.search.profile import SMART, Profile

MAX_LIMIT = 1000
MAX_DEPTH = 10_000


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
        if self.like and self.text:
            raise InputError("Give a query or a document to find more like, and not both.")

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
