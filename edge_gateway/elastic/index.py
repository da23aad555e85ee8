"""A collection as one user of the Elasticsearch API sees it: its mapping, and its sources."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from more_itertools import chunked
from numpy.typing import NDArray

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.base.refs import Ref
from edge_gateway.collection.layout import Layout
from edge_gateway.elastic.errors import EsError, illegal
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.mapping import Mapping
from edge_gateway.elastic.sources import Stored
from edge_gateway.index import source_terms, tree
from edge_gateway.index.columns import Column, ColumnType, Matched
from edge_gateway.index.protocol import Request
from edge_gateway.records.cards import Card, card_batches
from edge_gateway.records.store import Part
from edge_gateway.search.scope import Scope

MAX_EXAMINED = 100_000
MAX_STEPS = 5_000_000
_BATCH = 1000
_BATCH_BYTES = 16 << 20
_SAMPLE = 50
_SCORED_AT_ONCE = 10_000

Result = TypeVar("Result")


class Index:
    """For one request."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.collection = scope.collection
        self.name = scope.collection.name
        self._inferred: dict[str, Field | None] = {}

    @cached_property
    def definition(self) -> Layout:
        return Layout.decode(self.collection.layout.read())

    @cached_property
    def declared(self) -> Mapping:
        return Mapping(self.definition.mappings)

    @cached_property
    def mapping(self) -> Mapping:
        """With the fields of a sample of the documents from other interfaces, which make no mapping."""
        return self._with_ordinary(tree.EVERYTHING)

    def field(self, name: str) -> Field | None:
        if name == "_id":
            return Field(name, name, "keyword")
        if name.removesuffix(".keyword") == ALLOW_KEY:
            return Field(name, ALLOW_KEY, "keyword")
        if name not in self.declared.fields and name not in self._inferred:
            holders = source_terms.has(name), source_terms.has(name.removesuffix(".keyword"))
            self._inferred[name] = self._with_ordinary(tree.any_of(holders)).fields.get(name)
        return self.declared.fields.get(name) or self._inferred[name]

    def within(self, node: tree.Node) -> tree.Bool:
        return tree.Bool(must=(node,), filter=self.scope.within)

    def count(self, node: tree.Node) -> int:
        return self.scope.index.search([Request(self.within(node), 0, counted=True)])[0].total or 0

    def scan(self, node: tree.Node) -> Iterator[Ref]:
        return self.collection.index.scan(self.within(node))

    def has_column(self, field: Field) -> bool:
        """Whether a full index has every value that the field may hold. It leaves out long texts."""
        if field.type == "text" or not self.collection.full_index:
            return False
        if field.type != "keyword" or field.ignore_above <= source_terms.LONGEST_TEXT_AS_A_VALUE:
            return True
        return not self.count(source_terms.has_long_value(field.path))

    def tabulate(
        self,
        node: tree.Node,
        fields: Collection[Field],
        use: Callable[[Matched], Result],
        *,
        is_scored: bool,
        steps: int,
    ) -> Result:
        """Every match, with its values in these fields: from the index, or else from the documents."""
        view = self.scope.full_view
        if view and all(map(self.has_column, fields)):
            return view.tabulate(self.within(node), list(fields), use, is_scored=is_scored)
        rows = []
        for key, stored in self.examine(node, "Sorting, aggregating or scrolling by score", steps):
            values = [list(map(source_terms.spelling, stored.held.get(field.path, ()))) for field in fields]
            rows.append((stored.card.version.stamp, stored.card.ref(key), values))
        rows.sort(key=lambda row: row[0])
        refs = [ref for _, ref, _ in rows]
        columns: dict[ColumnType, Column] = {
            field: Column.of_documents(field, [values[number] for _, _, values in rows])
            for number, field in enumerate(fields)
        }
        scores = self._scores(node, [ref.key for ref in refs]) if is_scored else None
        return use(
            Matched(np.arange(len(refs)), scores, columns, lambda docs: [refs[n] for n in docs.tolist()])
        )

    def _scores(self, node: tree.Node, keys: list[str]) -> NDArray[np.float32]:
        scores: dict[str, float] = {}
        for some in chunked(keys, _SCORED_AT_ONCE):
            request = Request(tree.Bool(must=(node,), filter=(tree.Keys(tuple(some)),)), len(some))
            scores |= {ref.key: score for ref, score in self.scope.index.search([request])[0].scores.items()}
        return np.array([scores.get(key, 0.0) for key in keys], np.float32)

    def examine(self, node: tree.Node, purpose: str, steps: int) -> Iterator[tuple[str, Stored]]:
        """Every match, unsealed, or a prompt refusal. Each is to go through `steps` checks or the like."""
        count = self.count(node)
        limit = min(MAX_EXAMINED, MAX_STEPS // steps)
        if count > limit:
            raise illegal(
                f"{purpose} would have Edge Gateway read {count} documents, and the limit is {limit}."
                " Narrow the query with a term, terms or match clause."
            )
        return self.load(self.scan(node))

    def load(self, refs: Iterable[Ref]) -> Iterator[tuple[str, Stored]]:
        """By key, and in order. The card has the last word on who may read a document."""
        for cards in self.cards(refs):
            for some in card_batches(cards, lambda card: _place_of(card).size, _BATCH_BYTES):
                yield from self._read(some)

    def cards(self, refs: Iterable[Ref]) -> Iterator[dict[str, Card]]:
        for some in chunked(refs, _BATCH):
            cards = self.collection.cards(some)
            yield {
                key: cards[key]
                for key, _ in some
                if key in cards and self.scope.user.may_read(cards[key].readers)
            }

    def _read(self, cards: dict[str, Card]) -> Iterator[tuple[str, Stored]]:
        data: dict[Ref, bytes] = {}
        for part in (Part.TEXT, Part.ORIGINAL):
            own = {key: card for key, card in cards.items() if _place_of(card).part is part}
            data |= self.collection.whole(part, own)
        for key, card in cards.items():
            if card.ref(key) in data:
                yield key, Stored(card, data[card.ref(key)])
            else:  # It was replaced or removed meanwhile.
                yield from self.load(self.collection.current([key]))

    def _with_ordinary(self, node: tree.Node) -> Mapping:
        ordinary = tree.Bool(filter=(node, *self.scope.within), must_not=(source_terms.HAS_SOURCE,))
        mapping = self.declared
        for cards in self.cards(self.scope.index.search([Request(ordinary, _SAMPLE)])[0].scores):
            for card in cards.values():
                for key, value in Stored(card, b"text").content.items():
                    with suppress(EsError):  # Those interfaces check no types.
                        mapping = mapping.grown({key: "words" if key == "title" else value})
        return mapping


class _Place(NamedTuple):
    part: Part
    size: int


def _place_of(card: Card) -> _Place:
    """Where a document's `_source` is stored, or else its text."""
    size = None if card.unindexed is None else card.version.original_bytes
    return _Place(Part.TEXT, card.version.text_bytes) if size is None else _Place(Part.ORIGINAL, size)
