"""From checked documents to writes that are committed together: sealed, and analysed for the index."""

import json
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

import msgspec

from edge_gateway.base.children import Children
from edge_gateway.base.documents import FileDocument, ordinary_source
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import Write, commit
from edge_gateway.collection.journal import Step
from edge_gateway.collection.layout import plan_in
from edge_gateway.collection.packing import Packed, Unpacked, pack, pack_in
from edge_gateway.collection.preparing import Checked
from edge_gateway.index import tree
from edge_gateway.index.fields import copies_of, metadata_terms
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.protocol import Change, Entry, Layer
from edge_gateway.index.read_filter import reader_terms
from edge_gateway.index.s3bd.compact import key_terms
from edge_gateway.index.s3bd.index import S3bdIndex
from edge_gateway.index.schemes import COMPACT
from edge_gateway.index.source_terms import HAS_SOURCE, source_terms
from edge_gateway.records.cards import NO_MEANING, Card, Meaning, Version
from edge_gateway.records.packs import LONGEST_ON_CARD, PackedRecords, Placement
from edge_gateway.records.passages import new_revision
from edge_gateway.records.store import Part
from edge_gateway.text.analyzer import MAX_TERMS
from edge_gateway.text.headline import headline
from edge_gateway.text.languages.terms import document_terms

_CARD_BYTES = 150


class Batch(ABC):
    """Every write that it gives is to be committed, in the same order."""

    def __init__(self, collection: Collection) -> None:
        self._collection = collection

    def write(self, checked: Checked, old: Version | None, floor: int, readers: tuple[str, ...]) -> Write:
        document = checked.document
        version = Version(
            revision=new_revision(),
            stamp=max(int(time.time() * 1e6), floor + 1, old.stamp + 1 if old else 0),
            serial=old.serial + 1 if old else 1,
            text_bytes=len(checked.text),
            original_bytes=None if checked.original is None else len(checked.original),
        )
        card = Card(
            id=document.id,
            version=version,
            title=document.title,
            headline=document.headline if isinstance(document, FileDocument) and not document.title else "",
            filename=document.filename,
            metadata=checked.metadata,
            readers=readers,
            digest=checked.digest,
            source=checked.source,
            content=checked.content,
            unindexed=document.unindexed if isinstance(document, FileDocument) else None,
        )
        return self._write(checked, old, card, is_copy=False)

    def copy(self, checked: Checked, old: Version | None, card: Card, vectors: bytes | None) -> Write:
        """A version from another generation, with its vectors. The job runner does the rest again."""
        version = msgspec.structs.replace(card.version, pack=0)
        card = msgspec.structs.replace(
            card, version=version, basis=b"", content=checked.content, text=None, original=None
        )
        write = self._write(checked, old, card, is_copy=True)
        if vectors:
            label, sealed = self._collection.records.seal_vectors(card.ref(checked.key), vectors)
            return write._replace(records={**write.records, label: sealed})
        return write

    def start(self, helpers: Children) -> None:
        """Have another process begin on what `commit` needs, if it can."""
        return

    @abstractmethod
    def commit(self, writes: Sequence[Write]) -> list[bool]: ...

    @abstractmethod
    def _write(self, checked: Checked, old: Version | None, card: Card, *, is_copy: bool) -> Write: ...

    def _chunks(self, checked: Checked, card: Card) -> dict[str, bytes]:
        """Those of the text and the original that are not on the card."""
        records = self._collection.records
        sealed: dict[str, bytes] = {}
        if card.text is None:
            sealed.update(records.seal_chunks(card.ref(checked.key), Part.TEXT, checked.text))
        if checked.original and card.original is None:
            sealed.update(records.seal_chunks(card.ref(checked.key), Part.ORIGINAL, checked.original))
        return sealed


def new_batch(collection: Collection, mapped_as: Collection | None = None) -> Batch:
    """A copy is indexed by the mapping of its source, as that is copied last."""
    if isinstance(records := collection.records, PackedRecords):
        return _PackedBatch(collection, records, mapped_as or collection)
    return _BagBatch(collection)


class _PackedBatch(Batch):
    """For a full index. The whole batch is analysed at once."""

    def __init__(self, collection: Collection, records: PackedRecords, mapped_as: Collection) -> None:
        super().__init__(collection)
        self._records = records
        self._mapped_as = mapped_as
        self._placement = Placement()
        self._documents: list[Unpacked] = []
        self._meanings: dict[str, Meaning] = {}
        self._started: Future[Packed] | None = None

    def start(self, helpers: Children) -> None:
        if self._documents:
            stemmer = self._collection.spec.stemmer
            self._started = helpers.submit(
                partial(pack_in, documents=self._documents, stemmer=stemmer, plan=self._plan())
            )

    def commit(self, writes: Sequence[Write]) -> list[bool]:
        if not self._documents:
            return commit(self._collection, writes)
        segment, packs = self._packed()
        sealed = dict(self._records.seal_pack(*item) for item in packs.items())
        outcomes = commit(self._collection, writes, packs=sealed, segment=segment)
        if copied := [
            Change(step.key, None, step.new.revision, Entry({}, (), note=meaning.encode()))
            for (step, _, _), won in zip(writes, outcomes, strict=True)
            if won and step.new and (meaning := self._meanings.get(step.key))
        ]:
            self._collection.index.commit(copied, Layer.CONCEPTS)
        return outcomes

    def _packed(self) -> Packed:
        if self._started:
            with suppress(EOFError, OSError):  # The helper has died, or could not start.
                return self._started.result()
        return pack(self._documents, self._collection.spec.stemmer, self._plan())

    def _plan(self) -> Sequence[Indexed]:
        """By the manifest that planning has just read. An outdated plan costs time, and changes no answer."""
        return plan_in(self._mapped_as.layout.read(self._mapped_as.manifests.latest))

    def _write(self, checked: Checked, old: Version | None, card: Card, *, is_copy: bool) -> Write:
        if len(checked.text) > MAX_TERMS:  # It may have too many, which must refuse it alone.
            self._collection.analyzer.analyze(checked.document.text)
        if is_copy:
            if card.vectors:
                self._meanings[checked.key] = card.meaning
            card = card.with_meaning(NO_MEANING)
        source = None if card.unindexed is None else checked.original
        short_text = checked.text if len(checked.text) <= LONGEST_ON_CARD else None
        short_source = source if source and len(source) <= LONGEST_ON_CARD else None
        size = _CARD_BYTES + len(checked.metadata) + len(short_source or short_text or b"")
        version = msgspec.structs.replace(card.version, pack=self._placement.place(card.readers, size))
        card = msgspec.structs.replace(card, version=version, text=short_text, original=short_source)
        text = checked.text if short_text is None else None
        self._documents.append(Unpacked(checked.key, card, text, None if short_source else source))
        return Write(Step(checked.key, old, version), self._chunks(checked, card))


class _BagBatch(Batch):
    """For an index of bags of terms. Each document has records of its own, and the batch a word list."""

    def __init__(self, collection: Collection) -> None:
        super().__init__(collection)
        self._runs: Counter[str] = Counter()

    def commit(self, writes: Sequence[Write]) -> list[bool]:
        return commit(self._collection, writes, runs=self._runs)

    def _write(self, checked: Checked, old: Version | None, card: Card, *, is_copy: bool) -> Write:
        if not (card.title or card.headline):
            card = msgspec.structs.replace(card, headline=headline(checked.document.text, card.filename))
        label, sealed = self._collection.records.seal_card(card.ref(checked.key), card)
        entry = self._entry(checked, card)
        index = self._collection.index
        if isinstance(index, S3bdIndex) and not is_copy:
            index.admit(entry)
        return Write(
            Step(checked.key, old, card.version), {label: sealed} | self._chunks(checked, card), entry
        )

    def _entry(self, checked: Checked, card: Card) -> Entry:
        analyzer, document = self._collection.analyzer, checked.document
        bag = body = analyzer.analyze(document.text, seen=self._runs)
        if any(card.headings):
            bag = body.joined(analyzer.analyze(*card.headings, seen=self._runs))
        copies = copies_of(card.content)
        filters = [
            *reader_terms(card.readers),
            *metadata_terms(document.metadata, card.path, has_older_reading=card.has_older_reading),
        ]
        filters.append((copies.field, copies.value))
        if self._collection.scheme == COMPACT:
            return Entry(key_terms(" ".join(card.headings), document.text, bag.counts, analyzer), filters)
        if card.unindexed is None:
            source = ordinary_source(document.title, document.text, document.metadata)
            filters += source_terms(source, (), analyzer, body, bag)
        else:
            filters += source_terms(json.loads(document.original or b""), card.unindexed, analyzer, None, bag)
            filters.append((HAS_SOURCE.field, HAS_SOURCE.value))
        filters += [(tree.STOP_WORDS, term) for term in bag.stop_terms]
        filters += [(tree.IDENTIFIERS, whole) for whole in bag.identifiers]
        if self._collection.has_languages:
            bag.counts.update(document_terms([*card.headings, document.text], analyzer))
        return Entry(bag.counts, filters)
