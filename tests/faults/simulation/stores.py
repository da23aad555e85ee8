"""An honest backend in memory. It is a double, because a real one cannot be stopped between any two calls."""

import hashlib

from backends import query
from backends.errors import MissingIndexError
from backends.protocols import Listed, Match, Matches


class Blobs:
    def __init__(self):
        self._blobs = {}

    def put(self, blobs):
        self._blobs.update(blobs)

    def get(self, labels):
        return [self._blobs.get(label) for label in labels]

    def delete(self, labels):
        for label in labels:
            self._blobs.pop(label, None)

    def swap(self, swaps):
        for swap in swaps:
            now = self._blobs.get(swap.label)
            if swap.expected == (None if now is None else hashlib.sha256(now).digest()):
                self._blobs[swap.label] = swap.value
        return [self._blobs.get(swap.label) == swap.value for swap in swaps]

    def list(self, prefix, after="", limit=1000):
        labels = sorted(label for label in self._blobs if label.startswith(prefix) and label > after)
        return [Listed(label, len(self._blobs[label])) for label in labels[:limit]]


class Tokens:
    """It matches, and does not rank."""

    def __init__(self):
        self._indexes = {}

    def create(self, index):
        self._indexes.setdefault(index, {})

    def drop(self, index):
        self._indexes.pop(index, None)

    def apply(self, index, changes):
        entries = self._entries(index)
        for change in changes:
            if self.lookup(index, [change.id]) == [change.expected]:
                entries[change.id] = change
        return [self.lookup(index, [change.id]) == [change.revision] for change in changes]

    def lookup(self, index, ids):
        entries = self._entries(index)
        return [entries[name].revision if name in entries else None for name in ids]

    def search(self, searches):
        found = [(search, self.scan(search.index, search.query)) for search in searches]
        return [Matches(best[: search.limit], len(best) if search.count else None) for search, best in found]

    def scan(self, index, wanted, after="", limit=1000):
        return [
            Match(name, entry.revision, 1.0)
            for name, entry in sorted(self._entries(index).items())
            if name > after and entry.revision is not None and _matches(entry, wanted)
        ][:limit]

    def _entries(self, index):
        if index not in self._indexes:
            raise MissingIndexError("There is no such index.")
        return self._indexes[index]


def _matches(entry, node):
    if isinstance(node, query.Token):
        return node.token in (entry.scored if node.channel == query.Channel.SCORED else entry.filters)
    if isinstance(node, query.Ids):
        return entry.id in node.ids
    return (
        all(_matches(entry, child) for child in (*node.must, *node.filter))
        and not any(_matches(entry, child) for child in node.must_not)
        and sum(_matches(entry, child) for child in node.should) >= node.min_should
    )


class Store:
    def __init__(self):
        self.blobs, self.tokens = Blobs(), Tokens()
