"""Keep words from forbidden documents out of those that are added to a query."""

from collections.abc import Sequence
from typing import TypeVar

from edge_gateway.search.scope import Scope
from edge_gateway.search.understand.expansion import Related
from edge_gateway.search.understand.weighting import Weighted
from edge_gateway.search.visible_words import visible_words

Added = TypeVar("Added", Related, Weighted)

_FROM_COLLECTION = ("neighbour", "interest")


def visible_additions(items: Sequence[Added], scope: Scope) -> list[Added]:
    """Without the collection's words that are in no document that the user may read."""
    shown = visible_words(scope, [item.text for item in items if item.kind in _FROM_COLLECTION])
    return [item for item in items if item.kind not in _FROM_COLLECTION or item.text in shown]
