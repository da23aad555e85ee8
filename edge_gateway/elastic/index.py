"""A collection as one user of the Elasticsearch API sees it, for one request."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.base.arrays import Indices
from edge_gateway.base.refs import Ref
from edge_gateway.collection.layout import plan_in
from edge_gateway.elastic.engine.corpus import Corpus
from edge_gateway.elastic.engine.held import Reader
from edge_gateway.elastic.engine.mirror import mirror_of
from edge_gateway.elastic.errors import EsError, Json
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.loading import load, readable_cards
from edge_gateway.elastic.schema.mapping import Mapping, mapping_in
from edge_gateway.elastic.sources import Stored
from edge_gateway.index import source_terms, tree
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.protocol import Layer, Request
from edge_gateway.search.scope import Scope
from edge_gateway.search.searcher import Searcher

_SAMPLE = 50


class Index:
    def __init__(self, scope: Scope, searcher: Searcher, alias_filter: Json | None = None) -> None:
        self.scope = scope
        self.searcher = searcher
        self.collection = scope.collection
        self.name = scope.collection.name
        self.alias_filter = alias_filter
        self.ordinals: Indices | None = None
        """In a point in time, a number for each document that no later write changes."""
        self.shown: list[str] = []
        """The ids that the request has shown, for the audit log."""
        self._inferred: dict[str, Field | None] = {}

    @cached_property
    def declared(self) -> Mapping:
        return mapping_in(self._layout)

    @cached_property
    def mapping(self) -> Mapping:
        """With the fields of a sample of the documents from other interfaces, which make no mapping."""
        return self._with_ordinary(tree.EVERYTHING)

    @property
    def plan(self) -> Sequence[Indexed]:
        return plan_in(self._layout)

    @cached_property
    def corpus(self) -> Corpus:
        """A point in time puts its own in the place of this."""
        if view := self.scope.full_view:
            return Corpus(self.collection, view.checked().snapshot(Layer.WORDS), Reader(view.extents))
        return Corpus(self.collection, mirror_of(self.collection, self.plan), Reader())

    def load(self, refs: Sequence[Ref]) -> Iterator[tuple[str, Stored]]:
        """Those that the user may read."""
        return (
            load(self.collection, refs, self.scope.user)
            if self.ordinals is None
            else self.corpus.load(refs, self.scope.user)
        )

    def setting(self, name: str, default: str = "") -> str:
        return str(self.declared.layout.settings.get(name, default))

    def field(self, name: str) -> Field | None:
        if name == "_id":
            return Field(name, name, "keyword")
        if name.removesuffix(".keyword") == ALLOW_KEY:
            return Field(name, ALLOW_KEY, "keyword")
        if name not in self.declared.fields and name not in self._inferred:
            holders = source_terms.has(name), source_terms.has(name.removesuffix(".keyword"))
            self._inferred[name] = self._with_ordinary(tree.any_of(holders)).fields.get(name)
        return self.declared.fields.get(name) or self._inferred[name]

    def fields(self, pattern: str) -> list[Field]:
        return self.mapping.matching(pattern) if "*" in pattern else list(filter(None, [self.field(pattern)]))

    def count(self) -> int:
        """The documents that the user may read."""
        return self.collection.count(tree.all_of(self.scope.within))

    @cached_property
    def _layout(self) -> bytes | None:
        view = self.scope.full_view
        return self.collection.layout.read(view.checked().manifest if view else None)

    def _with_ordinary(self, node: tree.Node) -> Mapping:
        ordinary = tree.Bool(filter=(node, *self.scope.within), must_not=(source_terms.HAS_SOURCE,))
        mapping = self.declared
        (answer,) = self.scope.index.search([Request(ordinary, _SAMPLE)])
        for cards in readable_cards(self.collection, answer.scores, self.scope.user):
            for card in cards.values():
                for key, value in Stored(card, b"text").content.items():
                    with suppress(EsError):  # Those interfaces check no types.
                        mapping = mapping.grown({key: "words" if key == "title" else value}, is_inferred=True)
        return mapping
