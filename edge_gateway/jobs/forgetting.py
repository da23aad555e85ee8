"""Erase from this home's histories the documents that other gateways have removed."""

import time

from edge_gateway.interests.history import History
from edge_gateway.schemes import tree
from edge_gateway.schemes.registry import PLAIN
from edge_gateway.storage.collection import Collection
from edge_gateway.storage.directory import Directory

_REST = 50
"""After a check it rests so many times as long, as each one lists the whole collection."""


class Forgetting:
    def __init__(self, directory: Directory, collection: Collection, history: History) -> None:
        self._directory = directory
        self._collection = collection
        self._history = history
        self._rests_until = 0.0

    def run(self) -> None:
        """It lists every document, for asking about only some would tell the host which were opened."""
        collection, history, started = self._collection, self._history, time.monotonic()
        if collection.scheme == PLAIN or started < self._rests_until or not history.has_visits():
            return
        removals = f"{collection.spec.generation} {collection.manifests.read().removals}"
        if history.was_checked_at(removals):
            return
        # Under `s3bd` a removal is counted just before it is made.
        is_quiet = all(entry.settled for entry in collection.journal.entries())
        gone = {collection.key_of(document_id): document_id for document_id in history.documents()}
        for ref in collection.index.scan(tree.EVERYTHING):
            gone.pop(ref.key, None)
        if self._directory.open(collection.name, anew=True).spec.key != collection.spec.key:
            return  # It has migrated, and this generation lacks the latest documents.
        history.erase_documents(gone.values())
        if is_quiet:
            history.note_checked_at(removals)
        if (took := time.monotonic() - started) > 0.5:
            self._rests_until = started + _REST * took
