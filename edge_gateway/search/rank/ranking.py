"""The order of a search's hits."""

from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import replace

from edge_gateway.index import tree
from edge_gateway.records.cards import Card
from edge_gateway.search.query import Matching
from edge_gateway.search.request import Narrowing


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
    narrowing: Narrowing = Narrowing()
    narrowed_by: dict[str, tree.Node] = {}
    """Those of the matching's conditions that come from `narrowing`."""
    sort: str = "relevance"
    by_meaning: list[Place] = []
    """The hits that have no typed word, wherever they come in the order."""

    def matches(self, disregarded: str = "") -> tree.Node:
        """All of them, as they would be without one of the choices."""
        left_out = self.narrowed_by.get(disregarded)
        conditions = tuple(one for one in self.matching.conditions if one != left_out)
        typed = replace(self.matching, conditions=conditions).typed(())
        return tree.any_of((typed, tree.Keys(tuple(place.key for place in self.by_meaning))))


@dataclass(frozen=True)
class Window:
    """The first hits, in their final order. The remaining matches follow in keyword order."""

    places: list[Place]
    total: int
    cards: dict[str, Card]
    is_partial: bool = False
