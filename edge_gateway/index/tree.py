"""The plaintext query tree that every scheme takes.

It mirrors `backends.query` on purpose: with separate types, the type checker refuses any code that
hands a plaintext tree to a backend.
"""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from edge_gateway.text.patterns import Pattern
from edge_gateway.text.phrases import Phrase

WORDS = "words"
"""The stems of all of a document's text fields, scored by BM25."""
CONCEPTS = "concepts"
"""Directions of a document's vectors. They live apart from the words, and are scored apart."""
STOP_WORDS = "stop"
IDENTIFIERS = "whole"
READERS = "readers"


class Term(Struct, frozen=True, array_like=True, tag=0):
    """A value in a field. In any field but `WORDS` and `CONCEPTS`, a match scores just its weight."""

    field: str
    value: str
    weight: float = 1.0

    @property
    def is_scored(self) -> bool:
        return self.field in (WORDS, CONCEPTS)


class Keys(Struct, frozen=True, array_like=True, tag=1):
    """Matches the documents with these keys, and scores nothing."""

    keys: tuple[str, ...]


class Bool(Struct, frozen=True, array_like=True, tag=2):
    """Matches all of `must` and `filter`, none of `must_not` and at least `min_should` of `should`.

    The score is the sum over `must` and the matching `should`. An empty node matches everything.
    """

    must: tuple["Node", ...] = ()
    should: tuple["Node", ...] = ()
    must_not: tuple["Node", ...] = ()
    filter: tuple["Node", ...] = ()
    min_should: int = 0


class Words(Struct, frozen=True, array_like=True, tag=3):
    """Matches where the title, text or file name has the phrase as it is written. It scores nothing."""

    phrase: Phrase


class Prefix(Struct, frozen=True, array_like=True, tag=4):
    """Matches the documents that have a term which starts so, and scores nothing."""

    field: str
    prefix: str


class Between(Struct, frozen=True, array_like=True, tag=5):
    """Matches where a value is spelt from `low` on and before `high`. It scores nothing."""

    column: str
    low: str
    high: str


class Placed(Struct, frozen=True, array_like=True, tag=6):
    """Matches the documents whose words are placed as the pattern says, and scores nothing."""

    pattern: Pattern


Leaf = Term | Keys | Words | Prefix | Between | Placed
"""Only a full index takes the last four."""
Node = Leaf | Bool

EVERYTHING = Bool()
NOTHING = Bool(min_should=1)


def any_of(nodes: Iterable[Node], within: Iterable[Node] = ()) -> Bool:
    return Bool(should=tuple(nodes), filter=tuple(within), min_should=1)


def all_of(nodes: Iterable[Node]) -> Bool:
    return Bool(filter=tuple(nodes))


def leaves(node: Node) -> Iterator[Leaf]:
    if isinstance(node, Bool):
        for child in (*node.must, *node.should, *node.must_not, *node.filter):
            yield from leaves(child)
    else:
        yield node
