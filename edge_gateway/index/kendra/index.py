"""The index protocol, over the register and the proposing host."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.protocols import CandidateIndex, Posted
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.hashing import TermHasher
from edge_gateway.index.kendra.following import Errand, FollowUps, name_of
from edge_gateway.index.kendra.view import LENGTH, KendraView
from edge_gateway.index.protocol import Answer, Bags, Change, Entry, Layer, Request
from edge_gateway.index.sealed.index import SealedIndex
from edge_gateway.index.word_lists import WordLists
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Amendment, Kind, Manifest, ManifestStore


class KendraIndex:
    is_exact = False
    shards = None
    restricted = None

    def __init__(self, manifests: ManifestStore, host: CandidateIndex, bags: Bags) -> None:
        vault = manifests.vault
        self._host = host
        self._group = vault.prefix
        self._bags = bags
        self._register = SealedIndex(manifests)
        self._hasher = TermHasher(vault, "s3bd", str)
        self._counts = WordLists(manifests, Kind.TERM_COUNT)
        self._follow_ups = FollowUps(vault, host, self._register, self._post_again)

    def create(self) -> None:
        self._host.prepare()

    def commit(
        self, changes: Sequence[Change], layer: Layer = Layer.WORDS, amend: Amendment = unchanged
    ) -> list[bool]:
        """The host is told first, so that a document which it refuses is never committed."""
        registered = [change._replace(entry=Entry({}, change.entry.filters)) for change in changes]
        if layer is Layer.CONCEPTS:
            return self._register.commit(registered, layer, amend)
        new = {Ref(key, revision): entry for key, _, revision, entry in changes if revision is not None}
        old = [Ref(key, expected) for key, expected, _, _ in changes if expected is not None]
        audiences = {
            ref: sorted(self._hasher.filter(pair) for pair in entry.filters if pair[0] == tree.READERS)
            for ref, entry in new.items()
        }
        self._follow_ups.note([Errand(*ref, audiences.get(ref)) for ref in (*new, *old)])
        self._host.post(self._group, [self._posted(ref, new[ref].counts, audiences[ref]) for ref in new])
        drafts = []
        if new:
            self._counts.merge_backlog()
            counts = Counter(term for entry in new.values() for term in entry.counts if " " not in term)
            counts[LENGTH] = sum(sum(entry.counts.values()) for entry in new.values())
            drafts.append(self._counts.store(counts, len(new)))

        def with_counts(manifest: Manifest) -> None:
            amend(manifest)
            self._counts.records.name(manifest, drafts)

        outcomes = self._register.commit(registered, layer, with_counts)
        with suppress(BackendError):  # The write is made, and the follow-up does this again.
            self._host.withdraw(self._group, list(map(name_of, old)))
        return outcomes

    def lookup(self, keys: Sequence[str], layer: Layer = Layer.WORDS) -> list[int | None]:
        return self._register.lookup(keys, layer)

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        return self.view().search(requests)

    def view(self) -> KendraView:
        return KendraView(self._register, self._host, self._group, self._hasher, self._counts, self._bags)

    def scan(self, query: tree.Node) -> Iterator[Ref]:
        """Only for queries without words."""
        return self._register.scan(query)

    def maintain(self, lease: Lease[Manifest] | None = None, *, purges: bool = False) -> None:
        self._register.maintain(lease, purges=purges)
        self._counts.merge(lease)
        self._follow_ups.run(lease.keep if lease else lambda: None)

    def check(self) -> None:
        self._register.check()
        self._counts.records.read()

    def unfinished(self) -> dict[Ref, str | None]:
        return self._follow_ups.unfinished()

    def drop(self) -> None:
        with suppress(IntegrityError):  # An earlier try has withdrawn them, and deleted the register.
            refs = {*self._register.scan(tree.EVERYTHING), *self._follow_ups.noted()}
            self._host.withdraw(self._group, list(map(name_of, refs)))

    def _post_again(self, audiences: Mapping[Ref, list[str]]) -> None:
        bags = self._bags(list(audiences))
        self._host.post(
            self._group, [self._posted(ref, bags[ref], audiences[ref]) for ref in audiences if ref in bags]
        )

    def _posted(self, ref: Ref, counts: Mapping[str, int], audience: list[str]) -> Posted:
        return Posted(name_of(ref), self._hasher.sorted_bag(counts), audience)
