"""Search by meaning for a query of the DSL. Only its scoring text is widened, and only in its own fields.

What is added depends on the query alone, and so is the same for a count, a sorted page and a bucket.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge_gateway.base.errors import TooLargeError
from edge_gateway.elastic.engine import hits
from edge_gateway.elastic.engine.hits import Hits, Query
from edge_gateway.elastic.query.compiler import compile_query
from edge_gateway.elastic.query.place import Compiled, Loose, Mark
from edge_gateway.index import tree
from edge_gateway.index.source_terms import has_word, is_main
from edge_gateway.search.query import Matching, Wording
from edge_gateway.search.query import Query as Typed
from edge_gateway.search.understand.weighting import QuerySet
from edge_gateway.text.analysis.parts import Token
from edge_gateway.text.analyzer import Analyzer

_WEIGHT = 3.0
"""The best of a smart search gains so many times the best BM25. Boosts of fields still tell."""
_FEW = 2000
"""If the other clauses leave no more documents than this, the smart search is told which."""


def widened(query: Any, exact: Compiled) -> tuple[Query, Compiled, str] | None:
    """With the id for feedback. `None` unless the query has one loose text, in however many clauses."""
    index, texts = exact.index, {loose.text for loose in exact.loose}
    if len(texts) != 1 or exact.has_vectors:
        return None
    try:
        wording = Wording.of(texts.pop(), index.collection.analyzer)
    except TooLargeError:
        return None
    if not any(term.is_scored for term in wording.terms):
        return None
    corpus = index.corpus
    size, readable = corpus.level().size, corpus.readable(index.scope.user)
    loosest, _ = compile_query(query, index, widen=lambda _: hits.everything(size))
    left = corpus.run(loosest()).among(readable).units
    within = (
        [tree.Keys(tuple(ref.key for ref in corpus.refs(left)))]
        if len(left) < min(readable.sum(), _FEW)
        else []
    )
    paths = {
        path
        for loose in exact.loose
        for field in loose.fields
        if field.indexed
        for path in field.indexed.sources
    }
    terms = {term.value for term in wording.terms if term.is_scored}

    def bind(queries: QuerySet) -> Matching:
        """A vector stands for a whole document, so it speaks only for its longest field."""
        groups = [*([term] for term in sorted(terms)), *(item.terms for item in queries.related)]
        terms.update(term for group in groups for term in group)
        words = [[tree.Term(tree.WORDS, term) for term in group] for group in groups]
        by_words = [
            tree.all_of(has_word(path, term) for term in group) for group in words for path in sorted(paths)
        ]
        by_vector = tree.Bool(
            filter=(tree.any_of(map(is_main, sorted(paths))),), must_not=tuple(map(tree.all_of, words))
        )
        return Matching(wording.terms, None, (tree.any_of((by_vector, *by_words)), *within))

    search_id, places = index.searcher.rank(Typed(wording.text, wording, Matching(())), bind, index.scope)
    docs = corpus.run(corpus.with_keys([place.key for place in places]))
    ranked = sorted((docs[place.key], max(place.score, 0)) for place in places if place.key in docs)
    units, scores = (
        np.array([doc for doc, _ in ranked], np.intp),
        np.array([score for _, score in ranked], np.float32),
    )
    shares = scores / (scores.max(initial=0) or 1)

    def widen(loose: Loose) -> Query:
        def with_meaning(found: Hits) -> Hits:
            best = found.among(readable).scores.max(initial=0) or 1
            return corpus.run(
                hits.any_of(size, [hits.given(found), hits.given(Hits(units, shares * _WEIGHT * best))])()
            )

        return hits.changed(loose.query, with_meaning)

    built, compiled = compile_query(query, index, widen=widen)
    for field in {field for loose in exact.loose for field in loose.fields}:
        compiled.marks[field.name].append(_related(terms, index.collection.analyzer))
    return built, compiled, search_id


def _related(terms: set[str], analyzer: Analyzer) -> Mark:
    def mark(tokens: Sequence[Token]) -> list[Token]:
        return [token for token in tokens if not terms.isdisjoint(analyzer.terms_of_run[token.text])]

    return mark
