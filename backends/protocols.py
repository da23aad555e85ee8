"""What an adapter implements.

Every call either does all that it says, durably, or raises `BackendError`. A call that raised may
still have taken effect, so each is safe to repeat.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol

from msgspec import Struct

from .query import Query


class Swap(Struct, frozen=True, array_like=True):
    """Store `value` if the SHA-256 of the blob there now is `expected`. `None` expects no blob."""

    label: str
    expected: bytes | None
    value: bytes


class Listed(Struct, frozen=True, array_like=True):
    label: str
    size: int


class BlobStore(Protocol):
    """Bytes under labels of up to 200 characters from `a-z`, `0-9`, `-` and `/`.

    A store may also have the two methods that `backends/trials.py` describes.
    """

    def put(self, blobs: Mapping[str, bytes]) -> None: ...

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        """One answer for each label, in order."""

    def delete(self, labels: Sequence[str]) -> None:
        """A label with no blob is no error."""

    def swap(self, swaps: Sequence[Swap]) -> list[bool]:
        """Compare and swap, each one atomically. True means that the blob now holds `value`."""

    def list(self, prefix: str, after: str = "", limit: int = 1000) -> list[Listed]:
        """The first labels past `after` that start with `prefix`, in order."""


class Change(Struct, frozen=True, array_like=True):
    """Move one entry from revision `expected` to `revision`. `None` stands for no entry.

    An id is 32 hexadecimal digits. A revision is below 2**63 and has no order.
    """

    id: str
    expected: int | None
    revision: int | None
    scored: dict[str, int] = {}
    filters: tuple[str, ...] = ()


class Pruning(Struct, frozen=True, array_like=True):
    """Those of `tokens` that this clustering has put in a shard, but in none of `shards`, match nothing."""

    clustering: str
    shards: tuple[int, ...]
    tokens: tuple[str, ...]


class Search(Struct, frozen=True, array_like=True):
    """Ask an index for its best `limit` matches and, if `count` is set, for the number of all."""

    index: str
    query: Query
    limit: int
    count: bool = False
    pruning: Pruning | None = None
    """Only for a backend that has `shards`."""


class Match(Struct, frozen=True, array_like=True):
    id: str
    revision: int
    score: float


class Matches(Struct, frozen=True, array_like=True):
    best: list[Match]
    count: int | None


class TokenIndex(Protocol):
    """Named indexes of entries, each an id, a revision and two sets of opaque tokens.

    One that limits an entry's size may have `takes(index, size)`. It says whether there is room for an entry
    whose different tokens, with a space after each, come to so many bytes.
    """

    def create(self, index: str) -> None:
        """Make the index unless it exists. Every other call fails on an index that does not."""

    def drop(self, index: str) -> None:
        """Delete the index, if it exists."""

    def apply(self, index: str, changes: Sequence[Change]) -> list[bool]:
        """Compare and swap entries, each one atomically. True means that it is now at `revision`."""

    def lookup(self, index: str, ids: Sequence[str]) -> list[int | None]:
        """The current revision of each entry, in order."""

    def search(self, searches: Sequence[Search]) -> list[Matches]:
        """One answer for each search, in order, best match first."""

    def scan(self, index: str, query: Query, after: str = "", limit: int = 1000) -> list[Match]:
        """The first matches with ids past `after`, in order of id, with a score of 0."""

    def commonest(self, index: str, limit: int) -> list[str]:
        """The scored tokens that are in the most entries, commonest first. For audits: it may be slow."""


class Backend(Protocol):
    """One place to keep collections."""

    @property
    def blobs(self) -> BlobStore: ...

    @property
    def tokens(self) -> TokenIndex | None:
        """`None` for a backend that only stores blobs, and so runs only `sealed`."""

    def close(self) -> None: ...


class Shard(Struct, frozen=True, array_like=True):
    size: int
    abstract: list[str]
    """A few of its tokens."""


class Clustering(Struct, frozen=True, array_like=True):
    id: str
    shards: list[Shard]


class Shards(Protocol):
    """Topic shards over a token index. A backend that has them calls them `shards`."""

    def cluster(self, index: str, count: int) -> Clustering:
        """Put the scored tokens into at most so many shards, in place of any earlier ones. It is slow."""


class Part(Struct, frozen=True, array_like=True):
    """A vector's numbers at one level, as little-endian float32. Parts with the same `node` score alike."""

    level: int
    node: int
    numbers: bytes


class Vector(Struct, frozen=True, array_like=True):
    id: str
    revision: int
    parts: list[Part]
    """A level without one scores 0."""
    is_bounded: bool = True
    """Whether the bounds of a query hold for it."""


class Probe(Struct, frozen=True, array_like=True):
    """A query's numbers at one level, and the most that they can score there."""

    level: int
    numbers: bytes
    bound: float


class Nearest(Struct, frozen=True, array_like=True):
    best: list[Match]
    scored: int
    """How many inner products it took."""


class VectorIndex(Protocol):
    """Named indexes of vectors. A backend that has one calls it `vectors`."""

    def create(self, index: str) -> None: ...

    def drop(self, index: str) -> None: ...

    def names(self, prefix: str) -> list[str]: ...

    def put(self, index: str, vectors: Sequence[Vector]) -> None:
        """Replace those with the same ids."""

    def delete(self, index: str, ids: Sequence[str]) -> None: ...

    def revisions(self, index: str) -> dict[str, int]: ...

    def search(self, index: str, probes: Sequence[Probe], limit: int) -> Nearest:
        """The highest sums of inner products, among the vectors that have a part at a probe's level."""


class Posted(Struct, frozen=True):
    id: str
    scored: dict[str, int]
    audience: list[str]
    """Tokens for those who may read it."""


class Progress(Struct, frozen=True):
    state: Literal["indexed", "pending", "failed", "absent", "unknown"]
    """It is unknown if the index gave an error in place of the document's state."""
    reason: str = ""


class CandidateIndex(Protocol):
    """An index that takes writes in its own time, and answers with a few ids in an order of its own.

    Several collections can share one. Each is a `group`.
    """

    most_tokens: int
    most_results: int

    def prepare(self) -> None: ...

    def post(self, group: str, documents: Sequence[Posted]) -> None: ...

    def withdraw(self, group: str, ids: Sequence[str]) -> None: ...

    def progress(self, group: str, ids: Sequence[str]) -> list[Progress]: ...

    def propose(self, group: str, tokens: Sequence[str], audience: Sequence[str] | None) -> list[str]:
        """It may name documents of other audiences too."""

    def close(self) -> None: ...


class Fields(Struct, frozen=True):
    title: str
    text: tuple[str, ...]
    metadata: tuple[str, ...]


class PlainQuery(Struct, frozen=True):
    text: str
    related: list[tuple[str, float]] = []
    phrases: list[tuple[str, bool]] = []
    """Each with whether its last word may go on."""


class PlainDocument(Struct, frozen=True):
    id: str
    title: str
    text: str
    metadata: dict[str, Any]
    score: float | None


class PlainResults(Struct, frozen=True):
    documents: list[PlainDocument]
    total: int


class PlainIndex(Protocol):
    """An existing index, in clear. It is only read. `None` means that it has no way of doing so."""

    most_results: int

    def search(self, query: PlainQuery, limit: int) -> PlainResults: ...

    def fetch(self, document_id: str) -> PlainResults | None: ...

    def sample(self, limit: int) -> PlainResults | None: ...

    def forward(self, search: dict[str, Any]) -> dict[str, Any] | None: ...

    def missing_fields(self) -> list[str]: ...
