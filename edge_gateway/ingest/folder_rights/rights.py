"""The steps that keep readers right during one pass over some files, in an order that survives a crash."""

import time
from collections.abc import Collection, Mapping, Sequence
from functools import partial

from edge_gateway.base.documents import FileDocument, Problem
from edge_gateway.collection.writer import Writer
from edge_gateway.ingest.files import ReadOptions
from edge_gateway.ingest.folder_rights import renaming, tracing
from edge_gateway.ingest.folder_rights.changing import apply_changes, changed, kept_subfolders, set_rule
from edge_gateway.ingest.folder_rights.deciding import Decider
from edge_gateway.ingest.folder_rights.inferring import settle_presumed
from edge_gateway.ingest.folder_rights.managing import inferred_notes
from edge_gateway.ingest.folder_rights.policy import Policy, PolicyStore, Readers, Rule, Trace, parent_of
from edge_gateway.ingest.folder_rights.stored import Holdings, Stored
from edge_gateway.ingest.folders.walk import FileWalk, folder_identity

_REFRESH_SECONDS = 2


class Rights:
    def __init__(
        self,
        writer: Writer,
        store: PolicyStore,
        walk: FileWalk,
        holdings: Holdings,
        options: ReadOptions,
        given: Mapping[str, Readers],
    ) -> None:
        """Bring the rules up to date, before any file is read. `given` has the readers of some roots."""
        self._writer = writer
        self._store = store
        self._walk = walk
        self._given = given
        self.problems: list[Problem] = []
        self.policy = store.establish()
        unseen = [path for path, rule in self.policy.rules.items() if rule.identity is None]
        self.policy = store.update(self.policy, lambda policy: settle_presumed(policy, walk, holdings))
        self._follow_renames(holdings, options)
        self.policy = store.update(self.policy, self._take_in)
        self._tell_of_rules(unseen, holdings)

        applied = apply_changes(writer, store, self.policy)
        self.problems += applied.problems
        self.rewritten = applied.changed
        """Ids whose readers have followed their folder's."""
        if applied.changed:
            holdings = Holdings(writer.collection)
        tracer = tracing.Tracer(self.policy, holdings, walk)
        self._decider = Decider(self.policy, walk, holdings, tracer, given)
        self._used = [self.policy]
        self._read_at = time.monotonic()
        self._has_noted_displaced = False

    def decider(self) -> Decider:
        """With rules that are at most seconds old, as a pass can take hours."""
        if time.monotonic() - self._read_at > _REFRESH_SECONDS:
            policy, self._read_at = self._store.read(), time.monotonic()
            if policy.rules != self._decider.policy.rules:
                self._decider.policy = policy
                self._used.append(policy)
        return self._decider

    def is_given(self, document: FileDocument) -> bool:
        """Whether this run names its file, and its readers."""
        return bool(document.source and document.source.path in self._given)

    def before_writing(self) -> None:
        """A document may be about to be overwritten before its file is stored under its new name."""
        if not self._has_noted_displaced and (displaced := self._decider.tracer.displaced):
            self._store.change(partial(tracing.remember, displaced))
        self._has_noted_displaced = True

    def finish(self, found: set[Trace]) -> list[Problem]:
        """Forget the documents that are back, and catch up with rules that were made during the pass."""
        self.policy = self._store.read()
        # Readers that are given to a file by name replace all that it had.
        found |= {trace for trace in self.policy.traces if trace.path in self._given}

        def edit(policy: Policy) -> None:
            tracing.forget(found, policy)
            for path, rule in list(policy.rules.items()):
                for used in self._used:
                    if rule.origin == "given" and used.readers_at(path) != rule.readers:
                        policy.rules[path] = changed(policy.rules[path], used.readers_at(path))

        updated = self._store.update(self.policy, edit)
        has_changed, self.policy = updated.rules != self.policy.rules, updated
        return apply_changes(self._writer, self._store, updated).problems if has_changed else []

    def remember(self, leaving: Sequence[Stored]) -> None:
        """Call this before the documents are removed."""
        if restricted := [stored for stored in leaving if stored.readers]:
            self._store.change(
                partial(tracing.remember, tracing.sketched(self._writer.collection, restricted))
            )

    def forget_folders(self, cleared: Collection[str]) -> None:
        """Those that a link once led to, and that have no documents left."""

        def edit(policy: Policy) -> None:
            for link in self._walk.links.keys() & policy.links.keys():
                policy.links[link] = [folder for folder in policy.links[link] if folder not in cleared]

        self._store.update(self.policy, edit)

    def _follow_renames(self, holdings: Holdings, options: ReadOptions) -> None:
        policy, walk = self.policy, self._walk
        self._follow([*renaming.repointed_links(policy, walk), *renaming.renames_by_identity(policy, walk)])
        tracer = tracing.Tracer(self.policy, holdings, walk)
        self._follow(list(renaming.renames_by_content(self.policy, walk, holdings, tracer, options)))

    def _follow(self, renames: list[renaming.Rename]) -> None:
        notes: list[Problem] = []

        def edit(policy: Policy) -> None:
            notes[:] = renaming.follow(renames, policy)

        self.policy = self._store.update(self.policy, edit)
        self.problems += notes

    def _take_in(self, policy: Policy) -> None:
        for root, readers in sorted(self._given.items()):
            if root in self._walk.files:
                _set_file_rule(policy, root, readers)
            else:
                set_rule(policy, root, readers, folder_identity(root))
        renaming.note_places(policy, self._walk)

    def _tell_of_rules(self, unseen: list[str], holdings: Holdings) -> None:
        """An inferred rule is told of once: when its folder is first walked, and so gains an identity."""
        rules, walk = self.policy.rules, self._walk
        inferred = [
            path
            for path in unseen
            if path in rules and rules[path].origin == "inferred" and path in walk.folders
        ]
        if inferred:
            self.problems += inferred_notes(self.policy, inferred, holdings.everything)
        for root in self._given.keys() & walk.folders.keys():
            self.problems += kept_subfolders(self.policy, root)


def _set_file_rule(policy: Policy, path: str, readers: Readers) -> None:
    """Its documents are about to be read, and get their readers then."""
    if readers == policy.readers_at(parent_of(path)):
        policy.rules.pop(path, None)
    elif policy.readers_at(path) != readers:
        policy.rules[path] = Rule(readers)
