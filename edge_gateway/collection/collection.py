"""An open collection, and the reads that check what the backend returns."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

from more_itertools import chunked

from edge_gateway.backends.protocols import Backend, BlobStore
from edge_gateway.base.documents import MAX_TEXT_BYTES, encode_id
from edge_gateway.base.errors import IntegrityError, TooLargeError
from edge_gateway.base.refs import Ref
from edge_gateway.collection.contents import in_pack
from edge_gateway.collection.journal import Journal
from edge_gateway.collection.replica.keeping import Replica
from edge_gateway.index.protocol import Layer, Request
from edge_gateway.index.schemes import scheme_named
from edge_gateway.index.sealed.index import FullIndex
from edge_gateway.index.sealed.view import View
from edge_gateway.index.tree import EVERYTHING, Node
from edge_gateway.index.word_lists import Dictionary, WordLists
from edge_gateway.records.cards import NO_MEANING, Card, Meaning, card_batches, decode_meaning
from edge_gateway.records.packs import PackedRecords
from edge_gateway.records.store import Part, RecordStore, chunk_count
from edge_gateway.text import analyzer
from edge_gateway.text.languages.terms import languages_of
from edge_gateway.vault.cache import Cache
from edge_gateway.vault.catalogue import FULL_INDEX, Spec
from edge_gateway.vault.crypto.keys import Key, Prf
from edge_gateway.vault.freshness import ROLLBACK_ADVICE, Freshness
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Kind, Manifest, ManifestStore
from edge_gateway.vault.named_records import NamedRecords, NamedValue
from edge_gateway.vault.replica.copies import Copies
from edge_gateway.vault.vault import Vault, list_all

_CHUNKS_PER_CALL = 512
_DELETED_PER_CALL = 2000
_CHECK_SECONDS = 3600
_TEXT_BYTES_AT_ONCE = 16 << 20


class Collection:
    def __init__(
        self,
        name: str,
        spec: Spec,
        where: str,
        backend: Backend,
        blobs: BlobStore,
        freshness: Freshness,
        cache: Cache,
        copies: Copies,
    ) -> None:
        """`blobs` are the backend's, with the replica in front if it may have one."""
        self.spec = spec
        self.where = where
        self.name = name
        self.scheme = spec.scheme
        self.analyzer = analyzer.analyzer_for(spec.stemmer)
        self.has_languages = spec.scheme in ("sealed", "s3bd") and bool(languages_of(self.analyzer))
        """Whether its documents get the terms of `text/languages/`."""
        self.vault = Vault(name, spec.id, spec.generation, Key(spec.key), blobs, freshness, cache)
        self.manifests = ManifestStore(self.vault)
        self.index = scheme_named(spec.scheme).open(self.manifests, backend, self._bags)
        self.full_index = FullIndex(self.manifests) if spec.index >= FULL_INDEX else None
        """The index again, if it answers phrases, ranges and the like itself."""
        self.index = self.full_index or self.index
        self.manifests.may_be_unwritten = spec.format == 1 and self.index.restricted is not None
        self.records = RecordStore(self.vault)
        if self.full_index:
            self.records = PackedRecords(self.vault, self.full_index.packs, self._is_in_use)
        self.replica = Replica(self.manifests, copies, self.current, spec)
        self.journal = Journal(self.vault)
        self.word_lists = WordLists(self.manifests)
        self.layout = NamedValue(self.manifests, Kind.LAYOUT)
        """The mappings and settings that a client of the Elasticsearch API gave it."""
        self.folder_readers = NamedValue(self.manifests, Kind.FOLDER_READERS)
        self.erasures = NamedValue(self.manifests, Kind.ERASURES)
        """The removed documents that an old generation may still hold."""
        self._checked = 0.0
        self._key_of = Prf(self.vault.derive("document ids"), 16)

    @property
    def values(self) -> tuple[NamedValue, ...]:
        """What a new generation takes over as it is."""
        return self.layout, self.folder_readers, self.erasures

    def create(self) -> None:
        """Safe to repeat."""
        if not self.manifests.may_be_unwritten:
            self.manifests.create()
        self.index.create()

    def is_due_a_check(self) -> bool:
        """True once an hour, for the clearing up that is too slow or too rarely needed for every pass."""
        if is_due := abs(time.time() - self._checked) > _CHECK_SECONDS:
            self._checked = time.time()
        return is_due

    def sweep(self, lease: Lease[Manifest]) -> None:
        """Delete the records that a crash left unnamed."""
        if self.manifests.read().records is None:
            self.manifests.recommit()  # That names the records of format 1.
        for kind in Kind:
            NamedRecords(self.manifests, kind, bytes).sweep(lease)

    def key_of(self, document_id: str) -> str:
        return self._key_of(encode_id(document_id))

    def count(self, query: Node = EVERYTHING, layer: Layer = Layer.WORDS) -> int:
        return self.index.search([Request(query, 0, counted=True, layer=layer)])[0].total or 0

    def require_room(self, added: int) -> None:
        if (most := scheme_named(self.scheme).most_documents) and added > 0 and self.count() + added > most:
            raise TooLargeError(
                f"The scheme {self.scheme} holds at most {most:,} documents. The collection has"
                f" no room for {added:,} more. Migrate it to sealed."
            )

    def current(self, keys: Sequence[str]) -> list[Ref]:
        """The current version of each of these documents that exists."""
        revisions = self.index.lookup(keys) if keys else []
        return [Ref(key, rev) for key, rev in zip(keys, revisions, strict=True) if rev is not None]

    def cards(self, refs: Iterable[Ref], at_hand: Mapping[Ref, Card] | None = None) -> dict[str, Card]:
        """The cards of these documents, by key. Those `at_hand` are checked, but not fetched.

        A document that was replaced since the index named it gives its new card, and one that was
        removed gives none. A card that is missing or outdated although the index still names it is
        the host's fault, and raises.
        """
        cards: dict[str, Card] = {}
        wanted = list(refs)
        found = dict(at_hand or {})
        while wanted:
            found |= self.records.cards([ref for ref in wanted if ref not in found])
            cards |= self._fresh({ref.key: found[ref] for ref in wanted if ref in found})
            lacking = [ref for ref in wanted if ref.key not in cards]
            wanted = self.current([ref.key for ref in lacking])
            if faults := set(wanted).intersection(lacking):
                raise self._outdated() if faults <= found.keys() else self._missing(Part.CARD)
        return cards

    def cached_cards(self, refs: Sequence[Ref], basis: bytes) -> dict[str, Card]:
        """As `cards`, for versions that the index has just named. A card is final once it has this basis."""
        cache = self.vault.cache
        # A document has one place in the cache, so that a new version pushes the old one out.
        known = {ref.key: cache.get((ref.key, "card")) for ref in refs}
        cached = {card.ref(key): card for key, card in known.items() if card and card.basis == basis}
        cards = self.cards(refs, {ref: cached[ref] for ref in refs if ref in cached})
        for key, card in cards.items():
            if basis and card.basis == basis and card.ref(key) not in cached:
                cache.put((key, "card"), card, card.size)
        return cards

    def meanings(self, refs: Sequence[Ref], view: View | None = None) -> dict[Ref, Meaning]:
        """From a full index, for those versions that the job runner has reached."""
        assert self.full_index
        notes = (view or self.full_index.view()).notes(refs, Layer.CONCEPTS)
        return {ref: decode_meaning(note) for ref, note in notes.items()}

    def with_meanings(self, cards: Mapping[str, Card]) -> dict[str, Card]:
        """With their sketches and vectors, which a packed card does not have itself."""
        if not (self.full_index and cards):
            return dict(cards)
        meanings = self.meanings([card.ref(key) for key, card in cards.items()])
        return {
            key: card.with_meaning(meanings.get(card.ref(key), NO_MEANING)) for key, card in cards.items()
        }

    def dictionary(self) -> Dictionary:
        """The words as they were written."""
        return self.full_index.view().dictionary() if self.full_index else self.word_lists.dictionary()

    def checked_cards(self, refs: Sequence[Ref]) -> dict[str, Card | IntegrityError]:
        """As `cards`, but a fault takes the place of its card, and spoils no other."""
        try:
            return dict(self.cards(refs))
        except IntegrityError as error:
            if len(refs) == 1:
                return {refs[0].key: error}
            return self.checked_cards(refs[: len(refs) // 2]) | self.checked_cards(refs[len(refs) // 2 :])

    def sound_cards(self, refs: Sequence[Ref]) -> dict[str, Card]:
        """For background work, which passes over a damaged document. Whoever reads it gets the error."""
        return {key: card for key, card in self.checked_cards(refs).items() if isinstance(card, Card)}

    def texts(self, refs: Sequence[Ref], limit: int | None = None) -> Iterator[tuple[Ref, Card, bytes]]:
        """Each document's card and text, or the text's first `limit` bytes. Few are in memory at once."""

        def wanted_bytes(card: Card) -> int:
            return min(card.version.text_bytes, limit or MAX_TEXT_BYTES)

        for cards in card_batches(self.cards(refs), wanted_bytes, _TEXT_BYTES_AT_ONCE):
            texts = self.whole(Part.TEXT, cards, limit)
            for key, card in cards.items():
                ref = card.ref(key)
                if ref in texts:
                    yield ref, card, texts[ref][:limit]
                else:  # It was replaced or removed meanwhile.
                    yield from self.texts(self.current([key]), limit)

    def sound_texts(self, refs: Sequence[Ref], limit: int | None = None) -> list[tuple[Ref, Card, bytes]]:
        """As `texts`, but passing over a damaged document."""
        try:
            return list(self.texts(refs, limit))
        except IntegrityError:
            return [item for ref in refs for item in self.sound_texts([ref], limit)] if len(refs) > 1 else []

    def chunks(self, part: Part, wanted: Sequence[tuple[Ref, int]]) -> list[bytes | None]:
        """The chunks at these positions. `None` means that the version has been superseded."""
        chunks: list[bytes | None] = []
        for some in chunked(wanted, _CHUNKS_PER_CALL):
            chunks += self.records.chunks(part, some)
        lacking = {ref for (ref, _), chunk in zip(wanted, chunks, strict=True) if chunk is None}
        if lacking.intersection(self.current([ref.key for ref in lacking])):
            raise self._missing(part)
        return chunks

    def whole(self, part: Part, cards: Mapping[str, Card], limit: int | None = None) -> dict[Ref, bytes]:
        """Each one's text or original, or enough chunks for `limit` bytes. A superseded one is left out."""
        at_hand: dict[Ref, bytes] = {}
        sizes: dict[Ref, int] = {}
        for key, card in cards.items():
            version = card.version
            is_text = part is Part.TEXT
            if (data := card.text if is_text else card.original) is not None:
                at_hand[card.ref(key)] = data
            else:
                size = version.text_bytes if is_text else version.original_bytes or 0
                sizes[card.ref(key)] = min(size, limit or size)
        wanted = [(ref, chunk) for ref, size in sizes.items() for chunk in range(chunk_count(size))]
        chunks = iter(self.chunks(part, wanted))
        found = {ref: list(islice(chunks, chunk_count(size))) for ref, size in sizes.items()}
        return at_hand | {ref: b"".join(filter(None, own)) for ref, own in found.items() if None not in own}

    def destroy(self) -> None:
        """Delete all of this generation. Only for one that a committed catalogue has let go."""
        self.replica.discard()
        self.index.drop()
        labels = (listed.label for listed in list_all(self.vault.blobs, f"{self.vault.prefix}/"))
        for some in chunked(labels, _DELETED_PER_CALL):
            self.vault.blobs.delete(some)

    def _is_in_use(self, pack: int) -> bool:
        return self.count(in_pack(pack)) > 0

    def _bags(self, refs: Sequence[Ref]) -> dict[Ref, Mapping[str, int]]:
        bags = {ref: bag for ref in refs if (bag := self.vault.cache.get((ref, "bag"))) is not None}
        for ref, card, text in self.texts([ref for ref in refs if ref not in bags]):
            bags[ref] = self.analyzer.analyze(text.decode(), *card.headings).counts
            self.vault.cache.put((ref, "bag"), bags[ref], 50 * len(bags[ref]))
        return dict(sorted(bags.items()))

    def _fresh(self, cards: dict[str, Card]) -> dict[str, Card]:
        """Drop cards older than one already seen, and remember those that are newer."""
        if self.full_index:  # Its manifest is checked instead.
            return cards
        floors = self.vault.freshness.floors(cards)
        versions = [(key, card.version, floors.get(key, 0)) for key, card in cards.items()]
        # Skipping first versions keeps a recovered gateway from writing to disk on every search.
        self.vault.freshness.raise_floors(
            {
                key: version.stamp
                for key, version, floor in versions
                if version.stamp > floor and version.serial > 1
            }
        )
        return {key: cards[key] for key, version, floor in versions if version.stamp >= floor}

    def _missing(self, part: Part) -> IntegrityError:
        return IntegrityError(f"{self.records.shelves[part].what} is missing from the backend.")

    def _outdated(self) -> IntegrityError:
        return IntegrityError(
            f"A document of the collection {self.name!r} was rolled back: the backend returned a version"
            f" that has been replaced or removed. {ROLLBACK_ADVICE}"
        )
