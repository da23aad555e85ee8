"""Keep the words that are added to a query to those that suit it, and that the user may be shown."""

from collections.abc import Sequence
from typing import TypeVar

from edge_gateway.index import tree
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
    """Those that a readable document has, beside another word of the query or one that stands for that."""
    if not scope.is_exact:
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
        beside: list[tree.Node] = [tree.any_of([*others, *stand_ins[:_MOST_COMPARED]])] if others else []
        nodes.append(tree.all_of([holders(item), *beside]))
    return [item for item, count in zip(items, readable_counts(scope, nodes), strict=True) if count]
