"""Index, create, update and delete, singly or in bulk, each with an outcome of its own."""

import json
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from edge_gateway.accounts.access import readers_of, source_with_readers
from edge_gateway.base.documents import Document, FileDocument, encode_id, ordinary_source
from edge_gateway.base.errors import GatewayError
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.layout import Layout
from edge_gateway.collection.revising import Current, Keep, Revised
from edge_gateway.collection.writer import Writer
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    expect,
    invalid,
    options,
    parse_json,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.results.showing import version_of
from edge_gateway.elastic.schema.mapping import Mapping, mapping_in
from edge_gateway.elastic.scripts import Changes
from edge_gateway.elastic.sources import SourceFilter, encode_source, to_document

_LONGEST_ID = 512
_BATCH = 5000
_UNREADABLE = "mapper_parsing_exception"


@dataclass(frozen=True)
class Operation:
    kind: str
    id: str
    data: bytes
    if_seq_no: int | None = None
    if_primary_term: int | None = None
    shown: Any = False
    """What an update is to give back of its result, as a search's `_source` says that."""

    @classmethod
    def of(cls, kind: str, given_id: Any, data: bytes, conditions: Json) -> "Operation":
        if given_id is None and kind in ("update", "delete"):
            raise invalid("id is missing")
        document_id = secrets.token_urlsafe(15) if given_id is None else str(given_id)
        if isinstance(given_id, dict | list) or not 0 < len(document_id.encode()) <= _LONGEST_ID:
            raise invalid(f"an id must be a string of 1 to {_LONGEST_ID} bytes")
        encode_id(document_id)
        numbers = [
            None if conditions.get(key) is None else whole(conditions[key], key)
            for key in ("if_seq_no", "if_primary_term")
        ]
        if (numbers[0] is None) != (numbers[1] is None):
            raise invalid("if_seq_no and if_primary_term go together")
        return cls(kind, document_id, data.strip(), numbers[0], numbers[1], conditions.get("_source", False))


class Reply(NamedTuple):
    status: int
    body: Json


class Writes:
    """The writes of one request to one index."""

    def __init__(self, writer: Writer, mapping: Mapping, keep: Callable[[Current], None] | None) -> None:
        """`keep` is given each version that is about to be replaced or removed."""
        self._writer = writer
        self._mapped_in = writer.collection
        self._mapping = mapping
        self._keep = keep
        self._results: dict[str, Json] = {}
        self.readers: set[str] = set()
        """All that the documents named."""

    def run(self, operations: Sequence[Operation]) -> list[Reply | GatewayError]:
        """The status and reply of each. Writes to one id happen in their order."""
        results: list[Reply | GatewayError] = []
        for wave in _waves(operations):
            outcomes = self._writer.revise(
                {operation.id: partial(self._decide, operation) for operation in wave}
            )
            for operation in wave:
                outcome = outcomes[operation.id]
                results.append(
                    outcome if isinstance(outcome, GatewayError) else self._reply(operation, outcome)
                )
        return results

    def _decide(
        self, operation: Operation, collection: Collection, current: Current | None
    ) -> Document | Keep | None:
        update = _update_of(operation) if operation.kind == "update" else {}
        if update and current is None and not ("upsert" in update or update["doc_as_upsert"]):
            raise EsError("document_missing_exception", f"[{operation.id}]: document missing", 404)
        expected = operation.if_seq_no, operation.if_primary_term
        if expected != (None, None) and (current is None or expected != (current.version.stamp, 1)):
            raise _conflict(operation, f"required seqNo [{expected[0]}], primary term [{expected[1]}]")
        if current and self._keep:
            self._keep(current)
        if operation.kind == "delete":
            return None
        if not update:
            source = parse_json(operation.data, _UNREADABLE)
            document = self._document(collection, operation.id, operation.data, source)
            if operation.kind == "create" and current:
                raise _conflict(
                    operation, f"document already exists (current version [{current.version.serial}])"
                )
            return document
        old = _source_of(current.read()) if current else None
        source = _updated(old, update)
        self._results[operation.id] = SourceFilter.of(update.get("_source", operation.shown)).within(
            source, ""
        )
        if "doc" in update and update["detect_noop"] and json.dumps(source) == json.dumps(old):
            return Keep()
        return self._document(collection, operation.id, encode_source(source), source)

    def _document(self, collection: Collection, document_id: str, data: bytes, source: Json) -> FileDocument:
        """A new field is mapped before the document that has it is stored."""
        if collection is not self._mapped_in:
            # A migration may have copied the layout before this request added to it.
            self._mapped_in, self._mapping = collection, mapping_in(collection.layout.read())
        if self._mapping.grown(source) is not self._mapping:
            collection.layout.change(partial(self._grow, source))
        document = to_document(document_id, data, source, self._mapping)
        self.readers.update(document.allow or ())
        return document

    def _grow(self, source: Json, encoded: bytes | None) -> bytes:
        self._mapping = (mapping_in(encoded) if encoded else Mapping(Layout())).grown(source)
        return self._mapping.layout.encode()

    def _reply(self, operation: Operation, revised: Revised) -> Reply:
        before, after = revised
        if after is None:
            status, result = (200, "deleted") if before else (404, "not_found")
            numbers = {
                "_version": before.serial + 1 if before else 1,
                "_seq_no": before.stamp + 1 if before else 0,
                "_primary_term": 1,
            }
        else:
            status, result = (
                (201, "created") if before is None else (200, "noop" if before == after else "updated")
            )
            numbers = version_of(after)
        written = int(result != "noop")
        shards = {"total": written, "successful": written, "failed": 0}
        body = {
            "_index": self._mapped_in.name,
            "_id": operation.id,
            "result": result,
            "_shards": shards,
        }
        shown = self._results.pop(operation.id, None)
        return Reply(status, body | numbers | ({"get": {"found": True, **shown}} if shown else {}))


def _waves(operations: Sequence[Operation]) -> Iterator[list[Operation]]:
    wave: dict[str, Operation] = {}
    for operation in operations:
        if operation.id in wave or len(wave) == _BATCH:
            yield list(wave.values())
            wave = {}
        wave[operation.id] = operation
    yield list(wave.values())


def _update_of(operation: Operation) -> Json:
    flags = {"doc_as_upsert": False, "detect_noop": True, "scripted_upsert": False}
    given = options(parse_json(operation.data), "_update", ("doc", "script", "upsert", "_source", *flags))
    if ("doc" in given) == ("script" in given):
        raise invalid("one of script and doc is needed")
    given |= {"script": Changes(given["script"])} if "script" in given else {}
    for key in given.keys() & {"doc", "upsert"}:
        expect(given[key], dict, key)
    given |= {key: truth(given.get(key, default), key) for key, default in flags.items()}
    if given["doc_as_upsert"] and "doc" not in given:
        raise invalid("doc must be specified if doc_as_upsert is enabled")
    return given


def _updated(old: Json | None, update: Json) -> Json:
    if old is None:
        old = dict(update["doc" if update["doc_as_upsert"] else "upsert"])
        if not ("script" in update and update["scripted_upsert"]):
            return old
    return dict(update["script"].apply(old)) if "script" in update else _merged(old, update["doc"])


def _source_of(document: FileDocument) -> Json:
    if document.unindexed is not None:
        stored = document.original or b""
    elif document.filename:
        raise unsupported("[_update] of a document that was read from a file, as the file would be lost")
    else:
        stored = encode_source(ordinary_source(document.title, document.text, document.metadata))
    return dict(json.loads(source_with_readers(stored, readers_of(document.allow or ()))))


def _merged(old: Json, changes: Json) -> Json:
    return old | {
        key: _merged(old[key], value) if isinstance(value, dict) and isinstance(old.get(key), dict) else value
        for key, value in changes.items()
    }


def _conflict(operation: Operation, why: str) -> EsError:
    return EsError("version_conflict_engine_exception", f"[{operation.id}]: version conflict, {why}", 409)
