"""Read and write documents by their ids."""

from collections.abc import Sequence
from contextlib import suppress

from edge_gateway.accounts.name_check import NameCheck
from edge_gateway.base.errors import GatewayError, InputError
from edge_gateway.collection.revising import Current
from edge_gateway.elastic.errors import Json
from edge_gateway.elastic.operations.caller import Caller
from edge_gateway.elastic.operations.indices import for_writing
from edge_gateway.elastic.operations.writing import Operation, Reply, Writes
from edge_gateway.elastic.results.showing import Fields, version_of


def write(caller: Caller, name: str, operations: Sequence[Operation]) -> list[Reply | GatewayError]:
    caller.user.require_writer()
    only_deletes = all(operation.kind == "delete" for operation in operations)
    index = caller.one(name, "write") if only_deletes else for_writing(caller, name)
    points = caller.contexts.points

    def keep(current: Current) -> None:
        document = current.read()
        data = document.text.encode() if document.unindexed is None else document.original or b""
        points.keep(index, current.card, data, document.text)

    writer = caller.services.collections.writer(index.name, caller.user)
    writes = Writes(writer, index.declared, keep if points.are_open_on(index.name) else None)
    results = writes.run(operations)
    caller.warnings.extend(NameCheck(caller.services.accounts, index.name).warnings(writes.readers))
    # An update that changes nothing, or gives its result, has told what the document holds.
    replies = [result.body for result in results if not isinstance(result, GatewayError)]
    if told := [reply["_id"] for reply in replies if reply["result"] == "noop" or "get" in reply]:
        caller.services.audit_log.record(caller.user, "read", index.name, told)
    return results


def get(caller: Caller, name: str, wanted: Sequence[tuple[str, Json]]) -> list[Json]:
    """Each id comes with what to show of it, as a search would say that."""
    index = caller.one(name, "read")
    keys = []
    for document_id, _ in wanted:
        with suppress(InputError):  # No document has such an id.
            keys.append(index.collection.key_of(document_id))
    found = {
        stored.card.id: stored
        for _, stored in index.load(index.collection.current(list(dict.fromkeys(keys))))
    }
    caller.services.audit_log.record(caller.user, "read", index.name, list(found))
    replies = []
    for document_id, asked in wanted:
        reply, fields = (
            {"_index": index.name, "_id": document_id, "found": document_id in found},
            Fields(asked, index),
        )
        if stored := found.get(document_id):
            reply |= version_of(stored.card.version) | fields.source.apply(stored) | fields.apply(stored)
        replies.append(reply)
    return replies
