"""Loaded by every process under the kill harness, to show it which operation each is inside.

A file named `OPERATION.PID.THREAD` exists for as long as the operation lasts, and `took.OPERATION` holds
how long the last one took. Nothing else changes.
"""

import os
import threading
import time
from functools import wraps
from pathlib import Path

from edge_gateway.admin import rotating
from edge_gateway.admin.migration.migrating import Migration
from edge_gateway.backends.index_server.tokens import TantivyTokens
from edge_gateway.collection import removing
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.putting import Attempt
from edge_gateway.index.sealed import merging
from edge_gateway.jobs.runner import Runner

FOLDER = Path(os.environ["KILL_MARKS"])
TANTIVY_MERGES_AT = 8


def mark_of(operation):
    return FOLDER / f"{operation}.{os.getpid()}.{threading.get_ident()}"


def watch(owner, name, operation, when=lambda *arguments: True):
    original = getattr(owner, name)

    @wraps(original)
    def watched(*arguments, **settings):
        if not when(*arguments):
            return original(*arguments, **settings)
        mark, started = mark_of(operation), time.monotonic()
        mark.touch()
        try:
            result = original(*arguments, **settings)
            (FOLDER / f"took.{operation}").write_text(str(time.monotonic() - started))
            return result
        finally:
            mark.unlink(missing_ok=True)

    setattr(owner, name, watched)


def sets_off_a_merge(tokens, index, changes):
    is_adding = any(change.revision is not None for change in changes)
    return is_adding and tokens._index(index).searcher().num_segments + 1 >= TANTIVY_MERGES_AT


def has_segments_to_merge(store, layer, pick, lease):
    return store.manifests.latest and pick(store.manifests.latest.layers[layer])


watch(Attempt, "commit", "store")
watch(removing, "remove", "remove")
watch(merging, "merge", "merge", has_segments_to_merge)
watch(TantivyTokens, "_commit", "merge", sets_off_a_merge)
watch(Runner, "_work_through_journal", "enrich", lambda runner, knowledge: runner._pending())
watch(rotating, "rotate_root_key", "rotate")
watch(Migration, "run", "rekey")
watch(Collection, "destroy", "retire")
