"""Search by meaning for a query of the DSL. Only its scoring text is widened, and only in its own fields."""

from edge_gateway.base.errors import TooLargeError
from edge_gateway.elastic.dsl import Compiler, Loose
from edge_gateway.elastic.errors import Json
from edge_gateway.index import tree
from edge_gateway.index.source_terms import has_word, is_main
from edge_gateway.search.query import Matching, Query, Wording
from edge_gateway.search.rank.ranking import Ranking
from edge_gateway.search.scope import Scope
from edge_gateway.search.searcher import Searcher
from edge_gateway.search.understand.weighting import QuerySet


def rank_widely(
    query: Json, exact: tree.Node, compiler: Compiler, scope: Scope, searcher: Searcher, depth: int
) -> tuple[str, Ranking] | None:
    """The search's id and ranking. `None` unless the query has one loose text, in however many clauses."""
    texts = {loose.text for loose in compiler.loose}
    if len(texts) != 1:
        return None
    try:
        wording = Wording.of(texts.pop(), scope.collection.analyzer)
    except TooLargeError:
        return None
    if not any(term.is_scored for term in wording.terms):
        return None

    def bind(queries: QuerySet) -> Matching:
        def widen(loose: Loose) -> tree.Node:
            """A vector stands for a whole document, so it speaks only for its longest field."""
            is_in_field = tree.any_of(is_main(field.path) for field in loose.fields)
            # One that has any of the words must have it in the field, which the other nodes see to.
            words = (*wording.terms, *(item.node() for item in queries.related))
            nodes = [loose.node, tree.Bool(filter=(is_in_field,), must_not=words)]
            for field in loose.fields:
                for item in queries.related:
                    compiler.words.marks[field.name].update(dict.fromkeys(item.terms))
                    nodes.append(
                        tree.all_of(has_word(field.path, tree.Term(tree.WORDS, term)) for term in item.terms)
                    )
            return tree.any_of(nodes)

        return Matching((exact,), exact, (compiler.compile(query, widen),))

    return searcher.rank(Query(wording.text, wording, Matching(())), bind, scope, depth)
