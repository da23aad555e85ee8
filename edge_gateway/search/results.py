"""What a search returns."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

from msgspec import Struct


class Copies(Struct, frozen=True):
    count: int
    ids: list[str]
    """Of the first ten."""


class Reasons(Struct, frozen=True):
    typed: list[str]
    missing: list[str]
    """The typed words that it lacks."""
    added: list[str]
    """The words that the gateway added, and that it holds."""
    cosine: float | None
    """Its nearness in meaning, if that was measured."""
    in_interests: bool


class FacetValue(Struct, frozen=True):
    value: str
    count: int


class Hit(Struct, frozen=True, omit_defaults=True):
    id: str
    title: str
    score: float
    """Orders the hits of one search, and means nothing beyond it."""
    snippet: str
    """Plain text."""
    highlights: list[tuple[int, int]]
    """The start and end of each match in `snippet`, in Unicode code points."""
    match: Literal["words", "meaning"]
    """Whether the document holds a typed word, or is shown for its meaning alone."""
    metadata: dict[str, Any]
    copies: Copies | None = None
    """Other documents with the same title and text, if those were folded."""
    why: Reasons | None = None
    page: int | None = None
    """In a PDF, the page that the snippet is on, from 1."""
    at: int = 0
    """Where the snippet's match is, in bytes of the document's text in UTF-8."""

    def pieces(self) -> Iterator[tuple[str, bool]]:
        """The snippet in stretches, each with whether it is highlighted."""
        return pieces(self.snippet, self.highlights)


def pieces(text: str, spans: Iterable[tuple[int, int]]) -> Iterator[tuple[str, bool]]:
    done = 0
    for start, end in spans:
        yield text[done:start], False
        yield text[start:end], True
        done = end
    yield text[done:], False


class OtherSense(Struct, frozen=True):
    sense: str
    definition: str


class ExplainedSense(Struct, frozen=True):
    word: str
    sense: str | None
    """The WordNet synset, or `None` if no sense fits the context well enough."""
    definition: str | None
    confidence: float
    others: list[OtherSense] = []
    """Those that the user may pick instead, the likeliest first."""


class ExplainedTerm(Struct, frozen=True):
    term: str
    kind: str
    weight: float
    source: str
    """The typed word that it stands for."""


class RejectedTerm(Struct, frozen=True):
    term: str
    source: str
    similarity: float
    """To the context, by Word2Vec."""


class TopicShare(Struct, frozen=True):
    topic: str
    share: float


class BackendCall(Struct, frozen=True):
    call: str
    arguments: list[Any]


class Explanation(Struct, frozen=True):
    keywords: list[str]
    names: list[str]
    senses: list[ExplainedSense]
    terms: list[ExplainedTerm]
    rejected: list[RejectedTerm]
    interests: list[TopicShare]
    milliseconds: dict[str, float]
    sent: list[BackendCall]
    """Every request, in order. One that may name words of forbidden documents is only `withheld`."""
    replica: str = "off"
    """Its state for this search: off, filling, whole or behind."""


class SearchResults(Struct, frozen=True, omit_defaults=True):
    search_id: str
    total: int
    """The readable documents that hold a typed word, plus those shown for their meaning alone."""
    hits: list[Hit]
    next_offset: int | None = None
    """Where the next page starts, if there is one."""
    did_you_mean: str | None = None
    """The query with its misspelt words put right."""
    corrected: bool = False
    """Whether nothing matched as it was typed, so that these are the results of `did_you_mean`."""
    warnings: list[str] = []
    """What was not understood, or why the results may be incomplete."""
    facets: dict[str, list[FacetValue]] = {}
    explain: Explanation | None = None
    reading: str = ""
    """Whether AND, OR, NOT and NEAR were taken as operators or as words, in a query that is all capitals."""
    periods: list[FacetValue] = []
    """With `facets`: the matches of each year, or of each month."""
    folders: list[FacetValue] = []
    """With `facets`: the matches in each folder below those that all of them share."""
