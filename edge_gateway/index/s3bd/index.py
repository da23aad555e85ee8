"""The `s3bd` scheme (Woodworth and Amini Salehi 2019): keyed tokens, ranked by the host.

The host learns which opaque token is in which document and how often, and so which documents are
alike or share readers. It also learns each query's tokens and weights. With other text of the same
kind it can name most of the common tokens: see docs/security.md.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from edge_gateway.backends import protocols, query
from edge_gateway.base.errors import TooLargeError
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.hashing import TermHasher
from edge_gateway.index.protocol import Answer, Change, Entry, Layer, Pruning, Request
from edge_gateway.index.s3bd.restricted import RestrictedRegister
from edge_gateway.index.topic_shards import TopicShards
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Amendment, Manifest, ManifestStore

_SCAN_PAGE = 5000
_TOKEN_BYTES = 17


class S3bdIndex:
    is_exact = True

    def __init__(
        self, manifests: ManifestStore, tokens: protocols.TokenIndex, shards: protocols.Shards | None
    ) -> None:
        vault = manifests.vault
        self.restricted = RestrictedRegister(manifests, self.scan)
        self._manifests = manifests
        self._tokens = tokens
        self._names = {Layer.WORDS: f"{vault.prefix}-0", Layer.CONCEPTS: f"{vault.prefix}-1"}
        self._hasher = TermHasher(vault, "s3bd", str)
        self.shards = TopicShards(vault, shards, self._names[Layer.WORDS], self.token_of) if shards else None

    def create(self) -> None:
        for name in self._names.values():
            self._tokens.create(name)

    def drop(self) -> None:
        for name in self._names.values():
            self._tokens.drop(name)

    def unfinished(self) -> dict[Ref, str | None]:
        return {}

    def admit(self, entry: Entry) -> None:
        """Refuse a document that the backend has no room for, before it can fail a whole batch."""
        if (takes := getattr(self._tokens, "takes", None)) is None:
            return
        terms = len(entry.counts) + len(set(entry.filters))
        if not takes(self._names[Layer.WORDS], terms * _TOKEN_BYTES):
            raise TooLargeError(
                f"Its {terms:,} different words and values do not fit one request to the backend."
                " Split it, raise the cluster's http.max_content_length, or use the scheme sealed."
            )

    def commit(
        self, changes: Sequence[Change], layer: Layer = Layer.WORDS, amend: Amendment = unchanged
    ) -> list[bool]:
        apply = partial(self._tokens.apply, self._names[layer], list(map(self._encrypt_change, changes)))
        if layer is Layer.WORDS:
            return self.restricted.around(changes, amend, apply)
        if amend is not unchanged:
            self._manifests.change(amend)
        return apply()

    def lookup(self, keys: Sequence[str], layer: Layer = Layer.WORDS) -> list[int | None]:
        return self._tokens.lookup(self._names[layer], keys)

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        searches = [
            protocols.Search(
                self._names[request.layer],
                self._encrypt(request.query),
                request.limit,
                request.counted,
                self._encrypt_pruning(request.pruning),
            )
            for request in requests
        ]
        return [
            Answer({Ref(match.id, match.revision): match.score for match in found.best}, found.count)
            for found in self._tokens.search(searches)
        ]

    def view(self) -> "S3bdIndex":
        return self

    def maintain(self, lease: Lease[Manifest] | None = None, *, purges: bool = False) -> None:
        """The backend merges its own segments."""
        self.restricted.index.maintain(lease, purges=purges)

    def check(self) -> None:
        """Tokens are not sealed."""
        self.restricted.index.check()

    def scan(self, query: tree.Node) -> Iterator[Ref]:
        encrypted = self._encrypt(query)
        after = ""
        while page := self._tokens.scan(self._names[Layer.WORDS], encrypted, after, _SCAN_PAGE):
            yield from (Ref(match.id, match.revision) for match in page)
            after = page[-1].id

    def hosts_view(self) -> tuple[protocols.TokenIndex, str]:
        """For an audit: the words' index, just as the host has it."""
        return self._tokens, self._names[Layer.WORDS]

    def token_of(self, term: str) -> str:
        return self._hasher.scored[term]

    def _encrypt_change(self, change: Change) -> protocols.Change:
        """Tokens are sorted, so that nothing of the words' order leaves."""
        return protocols.Change(
            change.key,
            change.expected,
            change.revision,
            self._hasher.sorted_bag(change.entry.counts),
            tuple(sorted(set(map(self._hasher.filter, change.entry.filters)))),
        )

    def _encrypt_pruning(self, pruning: Pruning | None) -> protocols.Pruning | None:
        if pruning is None:
            return None
        return protocols.Pruning(
            pruning.clustering, pruning.shards, tuple(sorted(map(self.token_of, pruning.terms)))
        )

    def _encrypt(self, node: tree.Node) -> query.Query:
        if isinstance(node, tree.Keys):
            return query.Ids(tuple(sorted(node.keys)))
        if isinstance(node, tree.Bool):
            parts = map(self._encrypt_all, (node.must, node.should, node.must_not, node.filter))
            must, should, must_not, filters = parts
            return query.Bool(must, should, must_not, filters, node.min_should)
        assert isinstance(node, tree.Term)
        if node.is_scored:
            return query.Token(query.Channel.SCORED, self._hasher.scored[node.value], node.weight)
        return query.Token(query.Channel.FILTER, self._hasher.filter((node.field, node.value)), node.weight)

    def _encrypt_all(self, nodes: Iterable[tree.Node]) -> tuple[query.Query, ...]:
        """Sorted too, to hide the order in which the words were typed."""
        return tuple(sorted(map(self._encrypt, nodes), key=lambda node: getattr(node, "token", "")))
