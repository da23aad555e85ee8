"""Keep the words that are added to a query to those that suit it, and that the user may be shown."""

from collections.abc import Sequence
from typing import TypeVar

from more_itertools import chunked

from edge_gateway.index import tree
from edge_gateway.index.schemes import PLAIN
from edge_gateway.search.query import Wording
from edge_gateway.search.scope import Scope
from edge_gateway.search.understand.expansion import Related
from edge_gateway.search.understand.weighting import Weighted
from edge_gateway.search.visible_words import readable_counts, visible_words

Added = TypeVar("Added", Related, Weighted)

_MOST_COMPARED = 12
_FROM_COLLECTION = ("neighbour", "interest")


def visible_additions(items: Sequence[Added], scope: Scope) -> list[Added]:
    """Without the collection's words that are in no document that the user may read."""
    shown = visible_words(scope, [item.text for item in items if item.kind in _FROM_COLLECTION])
    return [item for item in items if item.kind not in _FROM_COLLECTION or item.text in shown]


def suitable(items: Sequence[Added], query: Wording, scope: Scope) -> list[Added]:
    """Those that a readable document has: beside another of the query's words, if one is there at all."""
    if not scope.is_exact or scope.collection.scheme == PLAIN:  # An existing index has words of its own.
        return list(items)

    def holders(item: Added) -> tree.Node:
        return tree.all_of(tree.Term(tree.WORDS, term) for term in item.terms)

    nodes = []
    for item in items:
        own = query.analyzer.content_terms(item.source)
        others: list[tree.Node] = [term for term in query.terms[:_MOST_COMPARED] if term.value not in own]
        stand_ins: list[tree.Node] = [
            holders(other) for other in items if other.source not in (item.source, "")
        ]
        rest = tree.any_of([*others, *stand_ins[:_MOST_COMPARED]]) if others else tree.NOTHING
        nodes += [holders(item), rest, tree.all_of([holders(item), rest])]
    distinct = list(dict.fromkeys(nodes))
    counts = dict(zip(distinct, readable_counts(scope, distinct), strict=True))
    return [
        item
        for item, (alone, rest, both) in zip(items, chunked(map(counts.get, nodes), 3), strict=True)
        if (both if rest else alone)
    ]
