"""See and change the readers of a collection's folders."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from more_itertools import chunked

from edge_gateway.accounts.access import User, allow_of
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.base.documents import AddReport, Problem
from edge_gateway.base.errors import NotFoundError
from edge_gateway.collection.writer import Writer
from edge_gateway.ingest.folder_rights.changing import apply_changes, kept_subfolders, set_rule
from edge_gateway.ingest.folder_rights.inferring import infer_rules
from edge_gateway.ingest.folder_rights.policy import Policy, PolicyStore, Readers, Rule, in_words, is_within
from edge_gateway.ingest.folder_rights.stored import Holdings, Stored, stored_files
from edge_gateway.ingest.folder_rights.tracing import remember, trace_of
from edge_gateway.ingest.folders.walk import folder_identity, has_gone, is_missing

_LOOK_UP = 5000


@dataclass(frozen=True, slots=True, kw_only=True)
class FolderReaders:
    path: str
    allow: list[str] | None
    """Empty means everyone. `None` means that they are not known, so new files are held back."""
    inferred: bool
    """Whether they were worked out from the folder's documents, and not given."""


def policy_store(writer: Writer, log: AuditLog) -> PolicyStore:
    def infer() -> dict[str, Rule]:
        holdings = Holdings(writer.collection)
        name = writer.collection.name
        if not holdings.restricted:
            return {}
        changes = (one for one in log.events() if (one.action, one.collection) == ("set readers", name))
        return infer_rules(holdings.everything, {each for one in changes for each in one.documents})

    return PolicyStore(writer, infer)


def list_folders(store: PolicyStore) -> list[FolderReaders]:
    return [
        FolderReaders(
            path=f"/{path}",
            allow=None if rule.readers is None else sorted(allow_of(rule.readers)),
            inferred=rule.origin != "given",
        )
        for path, rule in sorted(store.read().rules.items())
        if rule.origin != "presumed"
    ]


def set_folder(
    writer: Writer, store: PolicyStore, folder: str, readers: Readers, *, overrides_own: bool
) -> AddReport:
    if is_missing(folder) and not _is_known(folder, writer, store.read()):
        raise NotFoundError(f"There is no folder /{folder}, and no document came from one of that name.")
    identity = folder_identity(folder)
    edit = partial(set_rule, folder=folder, readers=readers, identity=identity, overrides_own=overrides_own)
    policy = store.change(edit)
    applied = apply_changes(writer, store, policy)
    report = AddReport(indexed=len(applied.changed))
    for problem in (*kept_subfolders(policy, folder), *applied.problems):
        report.note(problem)
    return report


def note_own_readers(writer: Writer, store: PolicyStore, ids: Sequence[str], user: User) -> None:
    """Before a removal. A file that stays comes back with the next sync, and must not come back wider."""
    collection, staying = writer.collection, []
    for some in chunked(ids, _LOOK_UP):
        keys = [collection.key_of(document_id) for document_id in some]
        staying += [
            Stored.of(key, card)
            for key, card in collection.sound_cards(collection.current(keys)).items()
            if card.readers and user.may_read(card.readers) and card.source and not has_gone(card.source.path)
        ]
    if staying:
        policy = store.establish()
        own = [trace_of(one) for one in staying if one.readers != policy.readers_at(one.source.path)]
        store.update(policy, partial(remember, own))


def inferred_notes(policy: Policy, folders: Iterable[str], documents: Iterable[Stored]) -> Iterator[Problem]:
    open_files = Counter(policy.governing(one.source.path).folder for one in documents if not one.readers)
    for folder in sorted(folders):
        readers = policy.readers_at(folder)
        if readers != ():
            reason = f"Going by its documents, new files in it are limited to {in_words(readers)}."
            if open_files[folder]:
                reason += f" Everyone may still read {open_files[folder]:,} that it has now."
            yield Problem(folder, "warning", f"{reason} `edge-gateway folders set` changes that.")


def _is_known(folder: str, writer: Writer, policy: Policy) -> bool:
    paths = (stored.source.path for stored in stored_files(writer.collection))
    return folder in policy.rules or any(is_within(path, folder) for path in paths)
