"""Clauses that are evaluated after retrieval, on the documents. Until then, the tree has a placeholder."""

from collections.abc import Callable
from typing import NamedTuple

from more_itertools import chunked

from edge_gateway.elastic.errors import EsError
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.sources import Stored
from edge_gateway.index import tree

MAX_CLAUSES = 4096
_PLACEHOLDER = "placeholder"
_KEYS_PER_CLAUSE = 10_000


class _Check(NamedTuple):
    maybe: tree.Node
    holds: Callable[[Stored], bool]


class Checks:
    def __init__(self, index: Index) -> None:
        self._index = index
        self._checks: list[_Check] = []

    def placeholder(self, maybe: tree.Node, holds: Callable[[Stored], bool]) -> tree.Node:
        """For the documents of `maybe` of which `holds` is true. It scores nothing."""
        self._checks.append(_Check(maybe, holds))
        return tree.all_of([tree.Term(_PLACEHOLDER, str(len(self._checks) - 1))])

    def settle(self, node: tree.Node) -> tree.Node:
        """Each document that could match is read once, for all the checks that concern it."""
        widest = _filled(node, lambda number, wanted: self._checks[number].maybe if wanted else tree.NOTHING)
        placeholders = {
            int(leaf.value)
            for leaf in tree.leaves(node)
            if isinstance(leaf, tree.Term) and leaf.field == _PLACEHOLDER
        }
        concerned = tree.all_of((widest, tree.any_of(self._checks[number].maybe for number in placeholders)))
        if (size := max(_size(node), _size(concerned) // 2)) > MAX_CLAUSES:
            raise too_many_clauses(size)
        if not placeholders:
            return node
        passed: dict[int, list[str]] = {number: [] for number in placeholders}
        for key, stored in self._index.examine(concerned, "A range, prefix or phrase", len(placeholders)):
            for number, keys in passed.items():
                if self._checks[number].holds(stored):
                    keys.append(key)
        return _filled(node, lambda number, wanted: among(passed[number]))


def too_many_clauses(size: int) -> EsError:
    return EsError(
        "too_many_clauses", f"The query needs {size} index terms or more, and the limit is {MAX_CLAUSES}."
    )


def among(keys: list[str]) -> tree.Node:
    return tree.any_of(tree.Keys(tuple(some)) for some in chunked(keys, _KEYS_PER_CLAUSE))


def _size(node: tree.Node) -> int:
    """A search by meaning sends the tree three times, within a backend's limit."""
    if isinstance(node, tree.Bool):
        return 1 + sum(map(_size, (*node.must, *node.should, *node.must_not, *node.filter)))
    return 1


def _filled(node: tree.Node, fill: Callable[[int, bool], tree.Node], wanted: bool = True) -> tree.Node:
    if isinstance(node, tree.Term) and node.field == _PLACEHOLDER:
        return fill(int(node.value), wanted)
    if not isinstance(node, tree.Bool):
        return node
    must, should, must_not, filters = (
        tuple(_filled(child, fill, wanted == keeps) for child in children)
        for children, keeps in (
            (node.must, True),
            (node.should, True),
            (node.must_not, False),
            (node.filter, True),
        )
    )
    return tree.Bool(must, should, must_not, filters, node.min_should)
