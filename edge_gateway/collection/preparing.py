"""From a document to a write: checked against the limits, sealed, and analysed."""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from edge_gateway.base import documents
from edge_gateway.base.documents import Document, FileDocument, Source, ordinary_source
from edge_gateway.base.framing import frame
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import Write, commit
from edge_gateway.collection.journal import Step
from edge_gateway.index import tree
from edge_gateway.index.fields import copies_of, metadata_terms
from edge_gateway.index.protocol import Entry
from edge_gateway.index.read_filter import reader_terms
from edge_gateway.index.s3bd.compact import key_terms
from edge_gateway.index.s3bd.index import S3bdIndex
from edge_gateway.index.schemes import COMPACT
from edge_gateway.index.source_terms import HAS_SOURCE, source_terms
from edge_gateway.records.cards import Card, Version
from edge_gateway.records.passages import new_revision
from edge_gateway.records.store import Part
from edge_gateway.text.headline import headline


@dataclass(frozen=True, slots=True)
class Checked:
    """A document that is within all limits, in the form in which it is stored."""

    document: Document
    key: str
    text: bytes
    original: bytes | None
    metadata: bytes
    filters: list[tuple[str, str]]
    digest: bytes
    source: Source | None


def check(collection: Collection, document: Document) -> Checked:
    key = collection.key_of(document.id)
    documents.check_groups(document.allow or ())
    source = document.source if isinstance(document, FileDocument) else None
    filters = list(metadata_terms(document.metadata, source.path if source and document.filename else ""))
    text, original, metadata, digest = _encoded(document)
    return Checked(document, key, text, original, metadata, filters, digest, source)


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


class Batch:
    """Writes that are committed together, and share a word list."""

    def __init__(self, collection: Collection) -> None:
        self._collection = collection
        self._runs: Counter[str] = Counter()

    def write(self, checked: Checked, old: Version | None, floor: int, readers: tuple[str, ...]) -> Write:
        document = checked.document
        version = Version(
            revision=new_revision(),
            stamp=max(int(time.time() * 1e6), floor + 1, old.stamp + 1 if old else 0),
            serial=old.serial + 1 if old else 1,
            text_bytes=len(checked.text),
            original_bytes=None if checked.original is None else len(checked.original),
        )
        given = document.headline if isinstance(document, FileDocument) else ""
        card = Card(
            id=document.id,
            version=version,
            title=document.title,
            headline="" if document.title else given or headline(document.text, document.filename),
            filename=document.filename,
            metadata=checked.metadata,
            readers=readers,
            digest=checked.digest,
            source=checked.source,
            content=_content(checked),
            unindexed=document.unindexed if isinstance(document, FileDocument) else None,
        )
        write = self._sealed(checked, old, card, None)
        index = self._collection.index
        if isinstance(index, S3bdIndex):
            index.admit(write.entry)
        return write

    def copy(self, checked: Checked, old: Version | None, card: Card, vectors: bytes | None) -> Write:
        """A version from another generation, with its vectors. The job runner does the rest again."""
        return self._sealed(
            checked, old, msgspec.structs.replace(card, basis=b"", content=_content(checked)), vectors
        )

    def commit(self, writes: Sequence[Write]) -> list[bool]:
        return commit(self._collection, writes, self._runs)

    def _sealed(self, checked: Checked, old: Version | None, card: Card, vectors: bytes | None) -> Write:
        records = self._collection.records
        ref = card.ref(checked.key)
        sealed = dict([records.seal_card(ref, card), *records.seal_chunks(ref, Part.TEXT, checked.text)])
        if checked.original:
            sealed.update(records.seal_chunks(ref, Part.ORIGINAL, checked.original))
        if vectors:
            sealed.update([records.seal_vectors(ref, vectors)])
        analyzer, document = self._collection.analyzer, checked.document
        bag = body = analyzer.analyze(document.text, seen=self._runs)
        if any(card.headings):
            bag = body.joined(analyzer.analyze(*card.headings, seen=self._runs))
        copies = copies_of(card.content)
        filters = [*reader_terms(card.readers), *checked.filters, (copies.field, copies.value)]
        if self._collection.scheme == COMPACT:
            counts = key_terms(" ".join(card.headings), document.text, bag.counts, analyzer)
            return Write(Step(checked.key, old, card.version), sealed, Entry(counts, filters))
        if card.unindexed is None:
            source = ordinary_source(document.title, document.text, document.metadata)
            filters += source_terms(source, (), analyzer, body, bag)
        else:
            filters += source_terms(json.loads(document.original or b""), card.unindexed, analyzer, None, bag)
            filters.append((HAS_SOURCE.field, HAS_SOURCE.value))
        filters += [(tree.STOP_WORDS, term) for term in bag.stop_terms]
        filters += [(tree.IDENTIFIERS, whole) for whole in bag.identifiers]
        return Write(Step(checked.key, old, card.version), sealed, Entry(bag.counts, filters))


def _content(checked: Checked) -> bytes:
    return hashlib.sha256(frame(checked.document.title.encode(), checked.text)).digest()[:12]
