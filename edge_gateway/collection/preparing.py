"""Check a document against the limits, and encode it as it is stored."""

import hashlib
from typing import NamedTuple

from more_itertools import consume

from edge_gateway.base import documents
from edge_gateway.base.documents import Document, FileDocument, Source
from edge_gateway.base.framing import frame
from edge_gateway.collection.collection import Collection


class Checked(NamedTuple):
    """A document that is within all limits, in the form in which it is stored."""

    document: Document
    key: str
    keyed_by: str
    """The prefix of the generation that has this key for it."""
    text: bytes
    original: bytes | None
    metadata: bytes
    digest: bytes
    source: Source | None

    @property
    def content(self) -> bytes:
        return hashlib.sha256(frame(self.document.title.encode(), self.text)).digest()[:12]


def check(collection: Collection, document: Document) -> Checked:
    key = collection.key_of(document.id)
    documents.check_groups(document.allow or ())
    source = document.source if isinstance(document, FileDocument) else None
    if document.metadata:
        consume(documents.keyword_fields(document.metadata))  # It refuses what is nested too deeply.
    text, original, metadata, digest = _encoded(document)
    return Checked(document, key, collection.vault.prefix, text, original, metadata, digest, source)


def digest_of(document: Document) -> bytes:
    return _encoded(document)[-1]


def _encoded(document: Document) -> tuple[bytes, bytes | None, bytes, bytes]:
    title = documents.utf8(document.title, "The title", documents.MAX_TITLE_BYTES)
    filename = documents.utf8(document.filename, "The file name", documents.MAX_ID_BYTES)
    text = documents.utf8(document.text, "The text", documents.MAX_TEXT_BYTES)
    original = None if document.original == text else document.original
    documents.check_size(len(original or b""), "The original", documents.MAX_ORIGINAL_BYTES)
    metadata = documents.encode_metadata(document.metadata)
    return (
        text,
        original,
        metadata,
        hashlib.sha256(frame(title, filename, metadata, text, original or b"")).digest(),
    )
