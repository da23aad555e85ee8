"""The models that serve one collection: the public ones, with what was learnt from it laid over them."""

import time
from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import msgspec

from edge_gateway.base.arrays import unpack
from edge_gateway.base.errors import IntegrityError
from edge_gateway.learned.meaning.concepts import ConceptSpace
from edge_gateway.learned.meaning.sketches import Sketches
from edge_gateway.learned.meaning.state import State, StoredVocabulary, Topic
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.models.encoder import Vectors
from edge_gateway.models.lesk import Lesk
from edge_gateway.models.topics import TopicClassifier
from edge_gateway.models.vocabulary import Vocabulary
from edge_gateway.models.word_vectors import WordVectors
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Kind, Manifest, ManifestStore, Name
from edge_gateway.vault.named_records import NamedValue
from edge_gateway.vault.vault import Vault

_RECHECK_SECONDS = 300
_NEIGHBOURS = 12
_HEAD = b"head"


def open_vocabulary(stored: StoredVocabulary) -> Vocabulary:
    return Vocabulary(
        stored.terms, stored.doc_freqs, stored.documents, stored.spellings, unpack(stored.vectors)
    )


class Knowledge:
    """Each part loads on first use. With no state yet, only the public models serve."""

    def __init__(self, models: ModelCache, vault: Vault, state: State | None) -> None:
        self.is_foreign = bool(state and state.is_foreign)
        self.models = models.suited(vault.name, is_foreign=self.is_foreign)
        self.state = state
        self.stamp = state.stamp if state else 0
        self.basis_id = state.basis.id if state else b""
        self.topics: list[Topic] = state.topics.topics if state and state.topics else []
        self._vault = vault

    @cached_property
    def word_vectors(self) -> WordVectors:
        own = self.state.word_vectors if self.state else None
        if own is None or own.base != self.models.word_vectors.build:
            return self.models.word_vectors
        return self.models.word_vectors.overlaid(own.words, unpack(own.matrix), unpack(own.shares))

    @cached_property
    def lesk(self) -> Lesk:
        return Lesk(self.models.lexicon, self.word_vectors)

    @cached_property
    def vocabulary(self) -> Vocabulary | None:
        return open_vocabulary(self.state.vocabulary) if self.state else None

    @property
    def concepts(self) -> ConceptSpace | None:
        """`None` if there are no vectors from the encoder that is in use."""
        if (
            self.state
            and self.state.basis.encoder
            and self.state.basis.encoder == self.models.encoder_fingerprint
        ):
            return self._space
        return None

    @cached_property
    def _space(self) -> ConceptSpace:
        assert self.state
        return ConceptSpace(self._vault.derive("concept directions"), unpack(self.state.basis.mean))

    @cached_property
    def neighbours(self) -> Callable[[str], list[tuple[str, float]]]:
        # A bound method would make a cycle, which would keep an outdated state in memory.
        vocabulary = self.vocabulary if self.concepts else None
        return lru_cache(maxsize=4096)(partial(_neighbours, self.models, vocabulary))

    @cached_property
    def topics_id(self) -> str:
        """Stays the same when named topics are learnt again, but not when clusters are."""
        return repr([(topic.field, topic.value) if topic.field else topic.terms for topic in self.topics])

    def classify(self, sketches: Sketches) -> Vectors:
        """Each sketch's probability for each of `topics`, of which there must be some."""
        return self._classifier.probabilities(*sketches)

    @cached_property
    def _classifier(self) -> TopicClassifier:
        assert self.state
        assert self.state.topics
        return TopicClassifier(unpack(self.state.topics.features), unpack(self.state.topics.log_likelihoods))


def _neighbours(models: ModelCache, vocabulary: Vocabulary | None, word: str) -> list[tuple[str, float]]:
    if vocabulary is None or models.encoder is None:
        return []
    known = vocabulary.vector_of(word)
    return vocabulary.nearest(models.encoder.encode(word) if known is None else known, _NEIGHBOURS)


class _Head(msgspec.Struct, frozen=True):
    changes: int = 0
    """Documents written since the state was learnt. If it is lost, learning is only put off."""


class KnowledgeStore:
    """Keeps a collection's state on its backend, and the latest in memory."""

    def __init__(self, models: ModelCache, manifests: ManifestStore) -> None:
        self.models = models
        self._manifests = manifests
        self._vault = manifests.vault
        self._shelf = Kind.MODEL.shelf(self._vault)
        self._subject = f"{self._vault.prefix} models"
        self._current = Knowledge(models, self._vault, None)
        self._names: list[Name] = []
        self._checked = float("-inf")

    def current(self) -> Knowledge:
        """A change made from this home shows at once, and another gateway's after the next `refresh`."""
        if self.floor() > self._current.stamp or time.monotonic() - self._checked > _RECHECK_SECONDS:
            self.refresh()
        return self._current

    def refresh(self) -> None:
        floor = self.floor()
        stored = self._stored().records
        try:
            if stored.names() != self._names or floor > self._current.stamp:
                found = stored.read()
                state = next(map(State.decode, found.values()), None)
                if (state.stamp if state else 0) < floor:
                    raise IntegrityError(f"{stored.what} {'was rolled back' if state else 'is missing'}.")
                self._adopt(state, list(found))
        except IntegrityError as error:
            raise IntegrityError(f"{error} Run `edge-gateway work` to rebuild it.") from None
        self._checked = time.monotonic()

    def floor(self) -> int:
        return self._vault.freshness.floor(self._subject)

    def changes(self) -> int:
        payload = self._shelf.get(_HEAD)
        return msgspec.msgpack.decode(payload, type=_Head).changes if payload else 0

    def save(self, state: State, lease: Lease[Manifest] | None = None) -> Knowledge:
        name = self._stored().overwrite(state.encode(), lease)
        self.save_changes(0)
        self._adopt(state, [name])
        return self._current

    def save_changes(self, changes: int) -> None:
        self._shelf.put(_HEAD, msgspec.msgpack.encode(_Head(changes)))

    def _stored(self) -> NamedValue:
        """Made for each use, so that the large record is not kept beside its decoded form."""
        return NamedValue(self._manifests, Kind.MODEL)

    def _adopt(self, state: State | None, names: list[Name]) -> None:
        self._current, self._names = Knowledge(self.models, self._vault, state), names
        if self._current.stamp > self.floor():  # It tells this home's other processes.
            self._vault.freshness.raise_floors({self._subject: self._current.stamp})
