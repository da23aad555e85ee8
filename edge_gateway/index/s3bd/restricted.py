"""A sealed register of the versions that not every user may read, beside an index that the host keeps.

A document that is replaced keeps its readers. A host that hid its entry would make it look new, and so open
to all. A version is entered here before it is committed, and leaves only when a write has replaced it.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Change, Entry
from edge_gateway.index.read_filter import reader_terms
from edge_gateway.index.sealed.index import SealedIndex
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.manifest import Amendment, Manifest, ManifestStore

_DOCUMENT = "document"
_KEY_DIGITS = 16
(_EVERYONE,) = reader_terms(())


class _FilledError(Exception):
    pass


class RestrictedRegister:
    def __init__(self, manifests: ManifestStore, scan: Callable[[tree.Node], Iterator[Ref]]) -> None:
        """`scan` is that of the host's index."""
        self.index = SealedIndex(manifests)
        self._manifests = manifests
        self._scan = scan

    def versions(self, keys: Sequence[str]) -> list[Ref]:
        manifest = self._filled()
        if not (keys and manifest.files):
            return []
        by_start = {key[:_KEY_DIGITS]: key for key in keys}
        found = self.index.scan(tree.any_of(tree.Term(_DOCUMENT, key) for key in keys))
        return [Ref(by_start[entry.key[:_KEY_DIGITS]], entry.revision) for entry in found]

    def forget(self, refs: Sequence[Ref]) -> None:
        if refs:
            self.index.commit([Change(_key(ref), ref.revision, None) for ref in refs])

    def are_all_among(self, refs: Sequence[Ref], but_for: Collection[str]) -> bool:
        entered = {entry.key for entry in self.index.scan(tree.EVERYTHING)}
        met = entered.intersection(map(_key, refs)).union(but_for)
        return {key[:_KEY_DIGITS] for key in entered} <= {key[:_KEY_DIGITS] for key in met}

    def around(
        self, changes: Sequence[Change], amend: Amendment, apply: Callable[[], list[bool]]
    ) -> list[bool]:
        """Let `apply` make the changes in the host's index, and keep the register in step."""
        earlier = self.versions([change.key for change in changes])
        new = {Ref(one.key, one.revision) for one in changes if one.revision is not None}
        restricted = [
            Ref(one.key, one.revision)
            for one in changes
            if one.revision is not None and _is_restricted(one.entry)
        ]
        if unentered := set(restricted).difference(earlier):
            self._enter(unentered, amend)
        elif amend is not unchanged:
            self._manifests.change(amend)
        outcomes = apply()
        made = {change.key for change, won in zip(changes, outcomes, strict=True) if won}
        replaced = [ref for ref in earlier if ref.key in made and ref not in new]
        self.forget(replaced + [ref for ref in restricted if ref.key not in made])
        return outcomes

    def _enter(self, refs: Iterable[Ref], amend: Amendment) -> None:
        changes = [Change(_key(ref), None, ref.revision, Entry({}, [(_DOCUMENT, ref.key)])) for ref in refs]
        if changes:
            self.index.commit(changes, amend=amend)
        else:
            self._manifests.change(amend)

    def _filled(self) -> Manifest:
        """A collection of format 1 has no register. Its first write fills one, on the host's word."""

        def once(manifest: Manifest) -> None:
            if manifest.lists_restricted:
                raise _FilledError
            manifest.lists_restricted = True

        manifest = self._manifests.read()
        if manifest.lists_restricted:
            return manifest
        with suppress(_FilledError):
            self._enter(self._scan(tree.Bool(must_not=(tree.Term(*_EVERYONE),))), once)
        return self._manifests.read()


def _is_restricted(entry: Entry) -> bool:
    return any(pair[0] == tree.READERS and pair != _EVERYONE for pair in entry.filters)


def _key(ref: Ref) -> str:
    """Each version has an entry of its own, so that racing writers never take each other's."""
    return f"{ref.key[:_KEY_DIGITS]}{ref.revision:016x}"
