"""A document's card: the small record with all of it but its longer parts."""

from collections.abc import Callable, Iterator, Mapping

import msgspec

from edge_gateway.base.batching import batches
from edge_gateway.base.documents import READING, Source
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
    pack: int = 0
    """The pack that its card is in, if the collection packs them. A copy is in another."""

    @property
    def stored_bytes(self) -> int:
        return self.text_bytes + (self.original_bytes or 0)


def revision_of(version: Version | None) -> int | None:
    return version.revision if version else None


class Meaning(msgspec.Struct, frozen=True, array_like=True):
    """What re-ranking needs of a document. A full index keeps it, in place of the card's like fields."""

    basis: bytes = b""
    sketch: bytes = b""
    encoder: bytes = b""
    vectors: bytes = b""
    text_bytes: int = 0

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self)


NO_MEANING = Meaning()
decode_meaning = msgspec.msgpack.Decoder(Meaning).decode


class Card(msgspec.Struct, frozen=True, array_like=True):
    """New fields go last, with a default."""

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
    text: bytes | None = None
    """A packed card has a short text itself."""
    original: bytes | None = None
    """And a short `_source`."""

    @property
    def meaning(self) -> Meaning:
        return Meaning(self.basis, self.sketch, self.encoder, self.vectors, self.version.text_bytes)

    def with_meaning(self, meaning: Meaning) -> "Card":
        return msgspec.structs.replace(
            self, basis=meaning.basis, sketch=meaning.sketch, encoder=meaning.encoder, vectors=meaning.vectors
        )

    @property
    def path(self) -> str:
        """That of the file which the document is."""
        return self.source.path if self.source and self.filename else ""

    @property
    def headings(self) -> tuple[str, str]:
        """What is searched besides the text."""
        names = self.source.names if self.source else ""
        return self.title, names or self.filename.rpartition(".")[0] or self.filename

    @property
    def has_older_reading(self) -> bool:
        """Whether it is a file from which today's readers may take more."""
        return bool(self.source and self.source.fingerprint and self.source.reading < READING)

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
