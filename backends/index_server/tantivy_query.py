"""The tantivy schema, and the translation of entries and queries into it."""

import tantivy
from tantivy import Occur

from .. import limits
from ..protocols import Change
from ..query import Channel, Ids, Query, Token, as_text

ID, HIGH, LOW, REVISION, SCORED, FILTER = "i", "h", "l", "r", "s", "f"


def _schema() -> tantivy.Schema:
    builder = tantivy.SchemaBuilder()
    builder.add_text_field(ID, tokenizer_name="raw", index_option="basic")
    # The id again, as two columns: reading those is much quicker than reading a stored field.
    for column in (HIGH, LOW, REVISION):
        builder.add_unsigned_field(column, fast=True)
    builder.add_text_field(SCORED, tokenizer_name="whitespace", index_option="freq")
    builder.add_text_field(FILTER, tokenizer_name="whitespace", index_option="basic")
    return builder.build()


SCHEMA = _schema()


def entry(change: Change, revision: int) -> tantivy.Document:
    document = tantivy.Document()
    document.add_text(ID, change.id)
    document.add_unsigned(HIGH, int(change.id[:16], 16))
    document.add_unsigned(LOW, int(change.id[16:], 16))
    document.add_unsigned(REVISION, revision)
    document.add_text(SCORED, as_text(change.scored, limits.MAX_ENTRY_TOKENS))
    document.add_text(FILTER, " ".join(change.filters))
    return document


def translate(query: Query) -> tantivy.Query:
    limits.require_query(query)
    return _translate(query)


def from_id(query: tantivy.Query, entry_id: str) -> tantivy.Query:
    """Narrow a query to entries whose ids share or pass this one's first half."""
    onward = tantivy.Query.range_query(
        SCHEMA, HIGH, tantivy.FieldType.Unsigned, int(entry_id[:16], 16), (1 << 64) - 1
    )
    return tantivy.Query.boolean_query([(Occur.Must, query), (Occur.Must, onward)])


def _translate(query: Query) -> tantivy.Query:
    if isinstance(query, Token):
        if query.channel is Channel.FILTER:
            term = tantivy.Query.term_query(SCHEMA, FILTER, query.token, "basic")
            return tantivy.Query.const_score_query(term, query.weight)
        term = tantivy.Query.term_query(SCHEMA, SCORED, query.token, "freq")
        return tantivy.Query.boost_query(term, query.weight)
    if isinstance(query, Ids):
        return _unscored(tantivy.Query.term_set_query(SCHEMA, ID, query.ids))
    if query.min_should > len(query.should):
        return tantivy.Query.empty_query()
    clauses = [(Occur.Must, _translate(child)) for child in query.must]
    clauses += [(Occur.Must, _unscored(_translate(child))) for child in query.filter]
    should = [(Occur.Should, _translate(child)) for child in query.should]
    if query.min_should > 0:
        clauses.append((Occur.Must, tantivy.Query.boolean_query(should, query.min_should)))
    else:
        clauses = (clauses or [(Occur.Must, _unscored(tantivy.Query.all_query()))]) + should
    clauses += [(Occur.MustNot, _translate(child)) for child in query.must_not]
    return clauses[0][1] if len(clauses) == 1 else tantivy.Query.boolean_query(clauses)


def _unscored(query: tantivy.Query) -> tantivy.Query:
    return tantivy.Query.const_score_query(query, 0.0)
