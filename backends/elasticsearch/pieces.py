"""A blob that is too large for the cluster's requests, kept in pieces.

The pieces are written first, under a new random name, and the blob's own document then names them. So a
reader sees one whole value or the other. A ledger lists all sets of pieces, so that none is left behind.
"""

import base64
import hashlib
import os
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Annotated, TypeVar

import msgspec

from .cluster import Action, Cluster, Json

Decoded = TypeVar("Decoded")

HIDDEN = "pieces"
"""The folder of the pieces and the ledger. A blob's folder starts with a slash."""
_WHOLE, _IN_PIECES = b"\1", b"\2"
"""The first byte of a stored value says which format follows."""
_LEDGER = "ledger"
_PIECE_BYTES = 4 << 20
_ABANDONED_SECONDS = 6 * 3600


class Pieces(msgspec.Struct, frozen=True):
    label: str
    name: str
    count: Annotated[int, msgspec.Meta(le=1024)]
    written: float

    def ids(self) -> list[str]:
        return [f"{self.name}.{number}" for number in range(self.count)]


def id_of(label: str) -> str:
    """Short, for a cluster stores an id twice, and one in Base64 as its bytes."""
    return base64.urlsafe_b64encode(hashlib.sha256(label.encode()).digest()[:15]).decode()


def folder_of(label: str) -> str:
    return "/" + label[: label.rfind("/") + 1]


class Values:
    """Between a blob's value and its document."""

    def __init__(self, cluster: Cluster, index: str) -> None:
        self._cluster = cluster
        self._index = index

    def prepare(self, label: str, value: bytes) -> tuple[Json, Pieces | None]:
        """The document to write, and the pieces that were stored for it, if it needs any."""
        fits = self._cluster.takes(self._index, len(value) * 4 // 3)  # In Base64.
        pieces = None if fits else self._cut(label, value)
        stored = _IN_PIECES + msgspec.msgpack.encode(pieces) if pieces else _WHOLE + value
        return {"folder": folder_of(label), "label": label, "size": len(value), "value": stored}, pieces

    def read(self, labels: Sequence[str]) -> list[tuple[Json, bytes | None]]:
        """Each blob's document, and its value."""
        documents = self._get(map(id_of, labels))
        return [self._joined(label, document) for label, document in zip(labels, documents, strict=True)]

    def pieces_in(self, document: Json) -> Pieces | None:
        stored = _stored(document)
        return self._decode(stored, Pieces) if stored.startswith(_IN_PIECES) else None

    def pieces_of(self, labels: Collection[str]) -> list[Pieces]:
        """Those that these blobs have now. This fails if the index is missing."""
        listed = self._ledger()[1]
        return self._in_use([pieces for pieces in listed if pieces.label in labels])

    def release(self, given: Iterable[Pieces | None]) -> None:
        """Delete those that their blobs do not name, and any that a writer abandoned long ago."""
        if not (due := {pieces for pieces in given if pieces}):
            return
        due.update(one for one in self._ledger()[1] if time.time() - one.written > _ABANDONED_SECONDS)
        due.difference_update(self._in_use([*due]))
        self._write([Action(name, None) for pieces in due for name in pieces.ids()])
        self._change_ledger(lambda listed: listed - due)

    def _cut(self, label: str, value: bytes) -> Pieces:
        starts = range(0, len(value), _PIECE_BYTES)
        pieces = Pieces(label=label, name=os.urandom(16).hex(), count=len(starts), written=time.time())
        self._change_ledger(lambda listed: listed | {pieces})
        for name, start in zip(pieces.ids(), starts, strict=True):
            self._write([Action(name, _hidden(value[start : start + _PIECE_BYTES]))])
        return pieces

    def _joined(self, label: str, document: Json) -> tuple[Json, bytes | None]:
        while pieces := self.pieces_in(document):
            parts = self._get(pieces.ids())
            if all(part["found"] for part in parts):
                return document, b"".join(_stored(part)[1:] for part in parts)
            (document,) = self._get([id_of(label)])  # A writer may have replaced it.
            if self.pieces_in(document) == pieces:
                raise self._cluster.failure(f"has lost a piece of a record from the index {self._index}")
        return document, _stored(document)[1:] if document["found"] else None

    def _in_use(self, listed: Sequence[Pieces]) -> list[Pieces]:
        documents = self._get(id_of(pieces.label) for pieces in listed)
        return [
            one for one, document in zip(listed, documents, strict=True) if self.pieces_in(document) == one
        ]

    def _ledger(self) -> tuple[Json, set[Pieces]]:
        (document,) = self._get([_LEDGER])
        return document, self._decode(_stored(document), set[Pieces]) if document["found"] else set()

    def _change_ledger(self, change: Callable[[set[Pieces]], set[Pieces]]) -> None:
        for _ in self._cluster.rounds():
            seen, listed = self._ledger()
            changed = change(listed)
            source = _hidden(msgspec.msgpack.encode(changed)) if changed else None
            if changed == listed or self._write([Action(_LEDGER, source, seen)]) == [True]:
                return

    def _decode(self, stored: bytes, kind: type[Decoded]) -> Decoded:
        try:
            return msgspec.msgpack.decode(stored[1:], type=kind)
        except (msgspec.DecodeError, UnicodeError):
            raise self._cluster.failure(f"has a damaged list of pieces in the index {self._index}") from None

    def _get(self, ids: Iterable[str]) -> list[Json]:
        return self._cluster.get(self._index, list(ids), "value")

    def _write(self, actions: Sequence[Action]) -> list[bool]:
        return self._cluster.write(self._index, actions, guarded=True)


def _hidden(value: bytes) -> Json:
    return {"folder": HIDDEN, "value": _WHOLE + value}


def _stored(document: Json) -> bytes:
    return base64.b64decode(document["fields"]["value"][0]) if document["found"] else b""
