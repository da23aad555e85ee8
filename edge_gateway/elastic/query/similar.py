"""`more_like_this`: the most telling tokens of some texts or documents, as a query."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from edge_gateway.elastic.engine import hits, words
from edge_gateway.elastic.engine.hits import Hits, Query
from edge_gateway.elastic.errors import (
    Json,
    illegal,
    listed,
    names,
    number,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.query.compound import minimum_of
from edge_gateway.elastic.query.exact import with_ids
from edge_gateway.elastic.query.place import Place, text_of, with_boost
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.source_terms import spelling
from edge_gateway.text.analysis.analyzers import analyzer_of

_LIMITS = {
    "max_query_terms": 25,
    "min_term_freq": 2,
    "min_doc_freq": 5,
    "max_doc_freq": 1 << 31,
    "min_word_length": 0,
    "max_word_length": 0,
}
_MOST_CONSIDERED = 10_000


def more_like_this(body: Any, place: Place) -> Query:
    """A token counts as rare by the documents that the user may read, so that no other shapes the query."""
    own = options(
        body,
        "more_like_this",
        (
            *_LIMITS,
            "fields",
            "like",
            "unlike",
            "stop_words",
            "minimum_should_match",
            "include",
            "boost_terms",
            "boost",
        ),
    )
    limits = {name: whole(own.get(name, default), name) for name, default in _LIMITS.items()}
    if number(own.get("boost_terms", 0), "boost_terms") or not listed(own.get("like")):
        raise unsupported("[more_like_this] with [boost_terms], or without [like]")
    named = [field for field, _ in place.fields(names(own.get("fields"), "fields") or ["*"])]
    fields = [field for field in named if field.type == "text"]
    if own.get("fields") and len(fields) < len(named):
        raise unsupported("[more_like_this] on a field that is no [text]")
    liked, unliked = (_counts(listed(own.get(key)), fields, place) for key in ("like", "unlike"))
    stop_words = set(names(own.get("stop_words"), "stop_words"))
    candidates = [
        (field, token, count)
        for (field, token), count in liked.items()
        if count >= limits["min_term_freq"]
        and (field, token) not in unliked
        and token not in stop_words
        and limits["min_word_length"] <= len(token) <= (limits["max_word_length"] or len(token))
    ]
    if len(candidates) > _MOST_CONSIDERED:
        raise illegal(f"[more_like_this] was given more than [{_MOST_CONSIDERED}] different words.")
    texts = {field: place.text_field(field) for field in fields}
    readable = place.readable[place.corpus.level(place.nested).docs]

    def doc_freq(field: Field, token: str) -> Reading[int]:
        return int(readable[(yield from texts[field].postings(token)).units].sum())

    sizes = place.corpus.run(together(doc_freq(field, token) for field, token, _ in candidates))
    documents = int(readable.sum())
    worths = {
        (field, token): count * (1 + math.log((documents + 1) / (size + 1)))
        for (field, token, count), size in zip(candidates, sizes, strict=True)
        if max(limits["min_doc_freq"], 1) <= size <= limits["max_doc_freq"]
    }
    chosen = sorted(worths, key=lambda pair: (-worths[pair], pair[1]))[: limits["max_query_terms"]]
    place.count(len(chosen))
    for field, token in chosen:
        place.mark_where(field, token.__eq__)
    ids = [one["_id"] for one in listed(own["like"]) if isinstance(one, dict) and "_id" in one]
    query = hits.boolean(
        place.size,
        should=[words.synonyms(texts[field], [token]) for field, token in chosen],
        must_not=[] if truth(own.get("include", False), "include") else [with_ids(ids, place)],
        minimum=max(minimum_of(own.get("minimum_should_match", "30%"), len(chosen)), 1),
    )
    return with_boost(query, own)


def _counts(items: Sequence[Any], fields: Sequence[Field], place: Place) -> Counter[tuple[Field, str]]:
    counts: Counter[tuple[Field, str]] = Counter()
    for item in items:
        for field, text in _texts(item, fields, place):
            assert field.indexed
            counts.update((field, token.text) for token in analyzer_of(field.indexed.analyzer).tokens(text))
    return counts


def _texts(item: Any, fields: Sequence[Field], place: Place) -> list[tuple[Field, str]]:
    if not isinstance(item, dict):
        return [(field, text_of(item)) for field in fields]
    own: Json = options(item, "like", ("_index", "_id", "doc"))
    if own.get("_index", place.index.name) != place.index.name and "doc" not in own:
        raise unsupported("[more_like_this] with a document of another index")
    sources = [own["doc"]] if "doc" in own else []
    if "doc" not in own:
        found: Hits = place.corpus.run(with_ids([own.get("_id")], replace(place, nested=()))())
        sources = [
            stored.content
            for _, stored in place.corpus.load(place.corpus.refs(found.units), place.index.scope.user)
        ]
    return [
        (field, spelling(value))
        for source in sources
        for field in fields
        for value in field.sources_in(source)
    ]
