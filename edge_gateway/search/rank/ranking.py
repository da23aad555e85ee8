"""The order of a search's hits."""

from dataclasses import dataclass

from msgspec import Struct

from edge_gateway.records.cards import Card
from edge_gateway.search.query import Matching


class Place(Struct, frozen=True, array_like=True):
    key: str
    revision: int
    score: float
    has_words: bool = True
    passage: int = 0
    cosine: float | None = None
    affinity: float = 0.0


class Folding(Struct):
    checked: int = 0
    """How many of the first places are known to be no copies of each other."""
    contents: set[bytes] = set()
    keys: list[str] = []
    """Of the copies that were taken out."""


class Ranking(Struct):
    query: str
    """As it was typed."""
    wording: str
    matching: Matching
    filters: list[tuple[str, str]]
    related: dict[str, tuple[str, ...]]
    """The words that were added, with their terms."""
    places: list[Place]
    """The order so far. Paging past its end extends it with further keyword matches."""
    total: int
    is_whole: bool
    folding: Folding | None
    like: str | None = None
    is_fixed: bool = False
    """Whether it was made from a few candidates, so that the index cannot count or extend it."""
    did_you_mean: str | None = None
    corrected: bool = False


@dataclass(frozen=True)
class Window:
    """The first hits, in their final order. The remaining matches follow in keyword order."""

    places: list[Place]
    total: int
    cards: dict[str, Card]
    is_partial: bool = False
