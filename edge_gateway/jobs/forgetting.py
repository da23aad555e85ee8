"""Erase from this home's histories the documents that other gateways have removed."""

import time

from edge_gateway.collection.collection import Collection
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.index import tree
from edge_gateway.index.schemes import PLAIN
from edge_gateway.learned.interests.history import History
from edge_gateway.vault.replica.session import read_session

_REST = 50
"""After a check it rests so many times as long, as each one lists the whole collection."""


class Forgetting:
    def __init__(self, registry: CollectionRegistry, collection: Collection, history: History) -> None:
        self._registry = registry
        self._collection = collection
        self._history = history
        self._rests_until = 0.0

    def run(self) -> None:
        if not self._collection.replica.is_wanted:
            self._run()
            return
        with read_session():  # The host is asked the same whether or not anybody has opened a document.
            self._collection.replica.status()
            self._run()

    def _run(self) -> None:
        """It lists every document, for asking about only some would tell the host which were opened."""
        collection = self._collection
        history = self._history
        started = time.monotonic()
        if collection.scheme == PLAIN or started < self._rests_until or not history.has_visits():
            return
        removals = f"{collection.spec.generation} {collection.manifests.read().removals}"
        if history.was_checked_at(removals):
            return
        # Under `s3bd` a removal is counted just before it is made.
        is_quiet = collection.full_index or all(entry.settled for entry in collection.journal.entries())
        gone = {collection.key_of(document_id): document_id for document_id in history.documents()}
        for ref in collection.index.scan(tree.EVERYTHING):
            gone.pop(ref.key, None)
        if self._registry.open(collection.name, anew=True).spec.key != collection.spec.key:
            return  # It has migrated, and this generation lacks the latest documents.
        history.erase_documents(gone.values())
        if is_quiet:
            history.note_checked_at(removals)
        if (took := time.monotonic() - started) > 0.5:
            self._rests_until = started + _REST * took
