"""A document's card: the small record with all of it but the text and the original."""

from collections.abc import Callable, Iterator, Mapping

import msgspec

from edge_gateway.base.batching import batches
from edge_gateway.base.documents import Source
from edge_gateway.base.refs import Ref


class Version(msgspec.Struct, frozen=True, array_like=True):
    """What is needed to retire a revision and delete its records."""

    revision: int
    stamp: int
    """Microseconds since 1970, and above the stamp of every earlier version of the id."""
    serial: int
    """Counts the versions since the document was added."""
    text_bytes: int
    original_bytes: int | None
    """`None` if the original is the text."""

    @property
    def stored_bytes(self) -> int:
        return self.text_bytes + (self.original_bytes or 0)


class Card(msgspec.Struct, frozen=True, array_like=True):
    """It is fetched for every candidate. New fields go last, with a default."""

    id: str
    version: Version
    title: str
    headline: str
    """Stands in for a missing title."""
    filename: str
    metadata: bytes
    """JSON, parsed only for the hits that are shown."""
    readers: tuple[str, ...]
    digest: bytes
    basis: bytes = b""
    """The id of the basis under which the job runner filled in the fields below. Empty until then."""
    sketch: bytes = b""
    """The document's most telling terms."""
    encoder: bytes = b""
    """The fingerprint of the encoder that made `vectors`."""
    vectors: bytes = b""
    """int8 rows: one for each passage, or their mean if they are so many that they lie beside the text."""

    source: Source | None = None
    content: bytes = b""
    """The same for all documents with this title and text."""
    unindexed: tuple[str, ...] | None = None
    """As `FileDocument.unindexed`."""

    @property
    def headings(self) -> tuple[str, str]:
        """What is searched besides the text."""
        return self.title, self.filename.rpartition(".")[0] or self.filename

    @property
    def size(self) -> int:
        """Roughly, in memory."""
        texts = (self.id, self.title, self.headline, self.filename, *self.readers)
        return 600 + sum(map(len, texts)) + len(self.metadata) + len(self.sketch) + len(self.vectors)

    def ref(self, key: str) -> Ref:
        return Ref(key, self.version.revision)


def card_batches(
    cards: Mapping[str, Card], size_of: Callable[[Card], int], full_at: int
) -> Iterator[dict[str, Card]]:
    """By key, in batches whose records are small enough to read at once."""
    for keys in batches(cards, lambda key: size_of(cards[key]), full_at):
        yield {key: cards[key] for key in keys}
