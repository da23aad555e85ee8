"""`s3bd-compact`: S3BD's own index, of only each document's key phrases and their parts.

The host learns what it does under `s3bd`, of fewer words. A document is not found by its other words.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from edge_gateway.backends import query
from edge_gateway.index import tree
from edge_gateway.index.s3bd.index import S3bdIndex
from edge_gateway.models.keywords import key_phrases
from edge_gateway.text.analyzer import Analyzer

_PHRASES = 20
_READ_CHARACTERS = 20_000
"""YAKE is slow, so it reads only the start of a long text."""


def key_terms(title: str, text: str, counts: Counter[str], analyzer: Analyzer) -> dict[str, int]:
    """A part has its count in the whole text. Where YAKE finds nothing, the commonest terms stand in."""
    start = f"{title}. {text[:_READ_CHARACTERS]}"
    pairs = Counter(map(" ".join, pairwise(analyzer.content_terms(start))))
    kept = dict[str, int]()
    for terms in map(analyzer.content_terms, key_phrases(start, _PHRASES)):
        kept |= {" ".join(terms): pairs[" ".join(terms)]} | {term: counts[term] for term in terms}
    return {term: count for term, count in kept.items() if count} or dict(counts.most_common(_PHRASES))


class CompactIndex(S3bdIndex):
    def _encrypt(self, node: tree.Node) -> query.Query:
        """Words in a row may be a key phrase. A quoted phrase's stop words are left to its check."""
        if isinstance(node, tree.Bool):
            must = (
                tuple(one for one in node.must if getattr(one, "field", "") != tree.STOP_WORDS) or node.must
            )
            phrases = _phrases(node.should) if node.min_should <= 1 else ()
            node = tree.Bool(must, (*node.should, *phrases), node.must_not, node.filter, node.min_should)
        return super()._encrypt(node)


def _phrases(nodes: Iterable[tree.Node]) -> list[tree.Term]:
    words = [node for node in nodes if isinstance(node, tree.Term) and node.field == tree.WORDS]
    return [
        tree.Term(tree.WORDS, f"{one.value} {other.value}", min(one.weight, other.weight) / 2)
        for one, other in pairwise(words[:_PHRASES])
    ]
