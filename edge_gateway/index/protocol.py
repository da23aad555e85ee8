"""What a scheme offers: an index from terms to documents. Records are the same for all schemes."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.refs import Ref
from edge_gateway.index.topic_shards import TopicShards
from edge_gateway.index.tree import Node
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Amendment, Manifest


class Layer(StrEnum):
    """The two parts of an index. Each has its own entries and its own BM25 statistics."""

    WORDS = "words"
    """Says which documents exist, and at which revision."""
    CONCEPTS = "concepts"
    """Written later, in the background. It only ever proposes candidates."""


class Entry(NamedTuple):
    counts: Mapping[str, int]
    """The layer's scored terms."""
    filters: Collection[tuple[str, str]]
    """Pairs of field and value."""
    note: bytes = b""
    """Only for a full index, which gives it back as it is."""
    codes: bytes = b""
    """Only for a full index: the sign codes of the document's vectors."""


NO_ENTRY = Entry({}, ())


class Change(NamedTuple):
    """Move a document from revision `expected` to `revision`. `None` stands for absent."""

    key: str
    expected: int | None
    revision: int | None
    entry: Entry = NO_ENTRY


class Pruning(NamedTuple):
    """Look for these terms only in these topic shards."""

    clustering: str
    shards: tuple[int, ...]
    terms: frozenset[str]


class Request(NamedTuple):
    query: Node
    limit: int
    counted: bool = False
    layer: Layer = Layer.WORDS
    is_ranking: bool = False
    """Lets a scheme order the hits by a measure of its own, and add some that lack the scoring words."""
    pruning: Pruning | None = None
    near: NDArray[np.float32] | None = None
    """Only for a full index: order the matches by how near their codes are to this folded vector."""


class Answer(NamedTuple):
    scores: dict[Ref, float]
    """The best matches, best first."""
    total: int | None
    is_partial: bool = False
    """Whether the backend may have more matches than it can give or count."""
    by_meaning: frozenset[Ref] = frozenset()
    """The documents that a ranking adds. `scores` runs on to the last of them, and `total` has none."""


Bags = Callable[[Sequence[Ref]], dict[Ref, Mapping[str, int]]]
"""Gives documents' scored terms, from their sealed text."""


class Searchable(Protocol):
    def search(self, requests: Sequence[Request]) -> list[Answer]:
        """The best k and, if asked for, the count, for several queries at once."""


class Restricted(Protocol):
    """The versions that not every user may read, as a host cannot hide them."""

    def versions(self, keys: Sequence[str]) -> list[Ref]: ...

    def forget(self, refs: Sequence[Ref]) -> None: ...

    def are_all_among(self, refs: Sequence[Ref], but_for: Collection[str]) -> bool:
        """Whether `refs` has one of these versions for each document that has any, but for those keys."""


class Index(Searchable, Protocol):
    is_exact: bool
    """Whether it knows of every document that has a word. If not, a search has a few candidates to go by."""

    @property
    def shards(self) -> TopicShards | None: ...

    @property
    def restricted(self) -> Restricted | None:
        """`None` if the index is sealed, so that the host cannot hide an entry."""

    def create(self) -> None:
        """Set up an empty index. Safe to repeat."""

    def drop(self) -> None:
        """Delete what it keeps outside the blob store. Safe to repeat."""

    def unfinished(self) -> dict[Ref, str | None]:
        """The committed documents that the host has not indexed, each with why if it has given up."""

    def commit(
        self, changes: Sequence[Change], layer: Layer = Layer.WORDS, amend: Amendment = unchanged
    ) -> list[bool]:
        """Make each change atomically and durably. False means that another writer came first.

        `amend` is made to the manifest no later than the first change. If it raises, no change is made.
        """

    def lookup(self, keys: Sequence[str], layer: Layer = Layer.WORDS) -> list[int | None]:
        """The current revision of each document."""

    def view(self) -> Searchable:
        """For the several rounds of one search. It may answer later ones from what the first fetched."""

    def maintain(self, lease: Lease[Manifest] | None = None, *, purges: bool = False) -> None:
        """Merge and clear up, if that is due. The lease is taken only then.

        `purges` erases all that is sealed of deleted documents now.
        """

    def check(self) -> None:
        """Read all that it has sealed, and raise if any of that is altered or missing."""

    def scan(self, query: Node) -> Iterator[Ref]:
        """All matches, in no set order."""
