"""Each match's id, date and time of writing: from a full index's columns, or else from the cards."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np
from more_itertools import chunked

from edge_gateway.base.arrays import Indices
from edge_gateway.base.documents import keyword_fields
from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.base.refs import Ref
from edge_gateway.index import columns, fields, source_terms, tree
from edge_gateway.index.columns import Column, ColumnType, Keywords, Mask, Matched
from edge_gateway.records.cards import Card
from edge_gateway.search.scope import Scope
from edge_gateway.text.dates import days_meant

Result = TypeVar("Result")

MAX_CARDS = 50_000
_CARDS_AT_ONCE = 2000


@dataclass(frozen=True)
class _Days:
    """As ordinals."""

    column: str = source_terms.column_of(fields.DATE)

    def read_all(self, spellings: list[str]) -> tuple[Mask, Indices]:
        meant = list(map(days_meant, spellings))
        return np.array(list(map(bool, meant)), bool), np.array(
            [own[0].toordinal() for own in meant if own], np.intp
        )


DAYS, IDS, STAMPS = _Days(), Keywords(columns.ID), Keywords(columns.STAMP)


def tabulate(
    scope: Scope, query: tree.Node, kinds: Sequence[ColumnType], use: Callable[[Matched], Result]
) -> Result:
    """The documents are numbered in the order of their writing."""
    query = tree.all_of((query, *scope.within))
    if view := scope.full_view:
        return view.tabulate(query, kinds, use)
    if not scope.is_exact:
        raise InputError(
            "This backend gives only its best hits, so they cannot be listed, sorted or narrowed by folder."
        )
    if len(refs := list(islice(scope.collection.index.scan(query), MAX_CARDS + 1))) > MAX_CARDS:
        raise TooLargeError(
            f"Under this scheme, only {MAX_CARDS:,} documents can be listed, sorted or narrowed by folder."
        )
    found = (pair for some in chunked(refs, _CARDS_AT_ONCE) for pair in scope.collection.cards(some).items())
    cards = sorted(
        (pair for pair in found if scope.user.may_read(pair[1].readers)),
        key=lambda pair: (pair[1].version.stamp, pair[1].id),
    )
    table = {kind: Column.of_documents(kind, [_spellings(kind, card) for _, card in cards]) for kind in kinds}

    def named(docs: Indices) -> list[Ref]:
        return [card.ref(key) for key, card in map(cards.__getitem__, docs.tolist())]

    return use(Matched(np.arange(len(cards)), table, named))


def between(scope: Scope, kind: Keywords, low: str, high: str, among: tree.Node) -> tree.Node:
    """The documents with a value from `low` on and below `high`, or at least those of `among`."""
    if scope.full_view:
        return tree.Between(kind.column, low, high)

    def keys(matched: Matched) -> tree.Node:
        column = matched.columns[kind]
        is_inside = np.array([low <= value < high for value in column.shown(column.values)], bool)
        return tree.Keys(tuple(ref.key for ref in matched.refs(column.docs[is_inside])))

    return tabulate(scope, among, [kind], keys)


def _spellings(kind: ColumnType, card: Card) -> list[str]:
    if kind == DAYS:
        return [value for name, value in keyword_fields(json.loads(card.metadata)) if name == fields.DATE]
    return [card.id if kind == IDS else str(card.version.stamp)]
