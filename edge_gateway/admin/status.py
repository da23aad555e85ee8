"""How far a collection's indexing has come."""

from contextlib import suppress

from msgspec import Struct, structs

from edge_gateway.accounts.access import OWNER, User
from edge_gateway.base.documents import Problem
from edge_gateway.base.errors import IntegrityError
from edge_gateway.collection.replica.keeping import ReplicaStatus
from edge_gateway.index import fields, tree
from edge_gateway.index.protocol import Request
from edge_gateway.index.read_filter import read_filter
from edge_gateway.index.topic_shards import Shard
from edge_gateway.learned.meaning.concepts import count_with_vectors
from edge_gateway.search.scope import Scope
from edge_gateway.search.visible_words import visible_words
from edge_gateway.services.container import Services
from edge_gateway.services.unsearchable import Unsearchable
from edge_gateway.vault.replica.session import read_session

_FAILURES_NAMED = 1000
_CARDS_SAMPLED = 200


class CollectionStatus(Struct, frozen=True):
    name: str
    scheme: str
    backend: str
    documents: int
    with_vectors: int
    """Documents that can be found by meaning. The rest are found by their words."""
    pending_writes: int
    """Batches of writes that background work has yet to follow up. Only administrators are told."""
    awaiting_backend: int = 0
    """Documents that a backend which indexes in its own time has not been seen to finish."""
    failures: list[Problem] = []
    """Those that it could not index. Both are for administrators only."""
    shards: list[Shard] = []
    """Topic shards, for administrators, who may read all of their words."""
    has_older_index: bool = False
    """Whether `migrate` would give this `sealed` collection a full index. For administrators."""
    read_by_older_readers: int = 0
    """About how many files would be read better if they were added again. For administrators."""
    replica: ReplicaStatus = ReplicaStatus("off")
    """Its size is for administrators."""
    meaning_fault: str = ""
    """Why it is searched only by keyword, if its encoder is missing. For administrators."""
    unsearchable: list[Problem] = []
    """Files that were skipped or failed, and have not been stored since. For administrators."""


@read_session()
def collection_status(services: Services, name: str, user: User) -> CollectionStatus:
    """It counts only the documents that the user may read."""
    opened = services.collections.open(name, user)
    collection = opened.collection
    readable = read_filter(user)
    documents = collection.count(tree.all_of(readable))
    status = CollectionStatus(
        name=collection.name,
        scheme=collection.scheme,
        backend="",
        documents=documents,
        with_vectors=min(count_with_vectors(collection, readable), documents),
        pending_writes=0,
        replica=structs.replace(collection.replica.status(), bytes=0),
    )
    if user.role == "admin":
        existing = services.home.config.existing_index(name)
        status = _for_administrator(
            status, Scope(collection, user), existing.backend if existing else collection.where
        )
        status = structs.replace(status, unsearchable=Unsearchable(services.notes, collection).listed())
        with suppress(IntegrityError):  # The job runner learns it again.
            status = structs.replace(status, meaning_fault=opened.knowledge.current().models.encoder_fault)
    if user != OWNER:  # The command line asks for its own progress reports.
        services.audit_log.record(user, "read status", name)
    return status


class Indexing(Struct, frozen=True):
    documents: int
    with_vectors: int
    is_preparing: bool
    """Whether the models are still being set up."""
    is_done: bool


@read_session()
def indexing_progress(services: Services, name: str, user: User) -> Indexing:
    """Only counts, for a page that asks again and again."""
    opened = services.collections.open(name, user)
    readable, is_preparing = read_filter(user), services.models.are_coming
    documents = opened.collection.count(tree.all_of(readable))
    with_vectors = min(count_with_vectors(opened.collection, readable), documents)
    is_done = with_vectors == documents
    if not (is_done or is_preparing):
        with suppress(IntegrityError):
            is_done = not opened.knowledge.current().models.encoder_fingerprint
    return Indexing(documents, with_vectors, is_preparing, is_done)


def _for_administrator(status: CollectionStatus, scope: Scope, backend: str) -> CollectionStatus:
    collection = scope.collection
    replica = collection.replica.status()
    entries = () if replica.state == "behind" else collection.journal.entries()
    pending_writes = sum(entry.settled for entry in entries)
    unfinished = collection.index.unfinished()
    failed = collection.sound_cards([ref for ref, reason in unfinished.items() if reason][:_FAILURES_NAMED])
    failures = [
        Problem(card.id, "failed", f"The backend could not index it: {unfinished.get(card.ref(key))}.")
        for key, card in failed.items()
    ]
    return structs.replace(
        status,
        backend=backend,
        replica=replica,
        pending_writes=pending_writes,
        awaiting_backend=sum(not reason for reason in unfinished.values()),
        failures=failures,
        shards=_shards(scope),
        has_older_index=collection.scheme == "sealed" and not collection.full_index,
        read_by_older_readers=_read_by_older_readers(scope),
    )


def _read_by_older_readers(scope: Scope) -> int:
    """The index cannot tell them from other documents of their time, so a sample of cards is asked."""
    (answer,) = scope.index.search([Request(fields.perhaps_read_before(), _CARDS_SAMPLED, counted=True)])
    cards = scope.collection.sound_cards(list(answer.scores)).values()
    return (answer.total or 0) * sum(card.has_older_reading for card in cards) // (len(cards) or 1)


def _shards(scope: Scope) -> list[Shard]:
    """Without the words whose documents have gone since the clustering."""
    topics = scope.collection.index.shards
    shards = topics.read().shards if topics else []
    shown = set(visible_words(scope, [word for shard in shards for word in shard.abstract]))
    return [Shard(shard.terms, [word for word in shard.abstract if word in shown]) for shard in shards]
