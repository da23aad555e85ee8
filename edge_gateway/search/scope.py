"""Who is searching, and among which documents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from edge_gateway.accounts.access import User
from edge_gateway.base.documents import encode_metadata, keyword_fields
from edge_gateway.base.errors import TooLargeError
from edge_gateway.collection.collection import Collection
from edge_gateway.index import tree
from edge_gateway.index.fields import exact_terms
from edge_gateway.index.protocol import Request, Searchable
from edge_gateway.index.read_filter import read_filter
from edge_gateway.index.sealed.view import View

MAX_FILTERS = 64


@dataclass(frozen=True)
class Scope:
    collection: Collection
    user: User
    filters: Sequence[tuple[str, str]] = ()
    proposed: Mapping[str, float | None] | None = None
    """Under `plain`: the keys of the only documents to consider, best first, with that index's scores."""

    @property
    def is_exact(self) -> bool:
        return self.collection.index.is_exact and self.proposed is None

    @cached_property
    def index(self) -> Searchable:
        """For all the rounds of one search, so that none fetches what another has."""
        return self.collection.index.view()

    @property
    def full_view(self) -> View | None:
        """`index` again, if it answers phrases, ranges and the like itself."""
        return self.index if self.collection.full_index and isinstance(self.index, View) else None

    @property
    def within(self) -> tuple[tree.Node, ...]:
        among = () if self.proposed is None else (tree.Keys(tuple(self.proposed)),)
        return (*among, *read_filter(self.user), *(tree.Term(*pair) for pair in self.filters))

    def counts(self, nodes: Sequence[tree.Node], *, readable_only: bool = True) -> list[int]:
        """How many of the documents that the user may read each node matches, whatever the filters."""
        readable = read_filter(self.user) if readable_only else ()
        requests = [Request(tree.Bool(filter=(node, *readable)), 0, counted=True) for node in nodes]
        return [answer.total or 0 for answer in self.index.search(requests)] if nodes else []


def checked_filters(filters: Mapping[str, Any]) -> list[tuple[str, str]]:
    encode_metadata(filters)
    terms = exact_terms(keyword_fields(filters))
    if len(terms) > MAX_FILTERS:
        raise TooLargeError(f"There are {len(terms):,} filters, and the limit is {MAX_FILTERS}.")
    return terms
