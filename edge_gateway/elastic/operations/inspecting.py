"""What an index makes of a text, a query or a document, and which fields and terms it has."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from edge_gateway.collection.layout import Layout
from edge_gateway.elastic.engine.values import column_of
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    expect,
    illegal,
    listed,
    names,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import SEARCHABLE
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.operations.caller import Caller, Naming, usable
from edge_gateway.elastic.query.compiler import compile_query
from edge_gateway.elastic.query.place import text_of
from edge_gateway.elastic.results.retrieving import Retrieval
from edge_gateway.elastic.results.search import shards
from edge_gateway.elastic.results.showing import rounded
from edge_gateway.elastic.results.universe import Universe
from edge_gateway.text.analysis import analyzers
from edge_gateway.text.analysis.parts import AnalysisError

_MOST_TOKENS = 10_000
_MOST_TERMS = 10_000
_GAP = 100


def analyze(caller: Caller, name: str | None, body: Json) -> Json:
    own = options(
        body, "_analyze", ("text", "analyzer", "field", "normalizer", "tokenizer", "filter", "char_filter")
    )
    index = usable(caller.one(name, ""), "") if name else None
    analysis = (index.declared.layout if index else Layout()).analysis
    field = index.field(expect(own["field"], str, "field")) if index and "field" in own else None
    try:
        if own.keys() & {"tokenizer", "filter", "char_filter"}:
            parts = {key: own[key] for key in own.keys() & {"tokenizer", "filter", "char_filter"}}
            definition = analyzers.define_inline({"tokenizer": "keyword"} | parts, analysis)
        elif "normalizer" in own:
            definition = analyzers.define_normalizer(expect(own["normalizer"], str, "normalizer"), analysis)
        elif field and "analyzer" not in own:
            definition = (field.indexed and field.indexed.analyzer) or analyzers.define("keyword", {})
        else:
            definition = analyzers.define(expect(own.get("analyzer", "default"), str, "analyzer"), analysis)
    except AnalysisError as error:
        raise illegal(str(error)) from None
    shown: list[Json] = []
    position = offset = 0
    for text in map(text_of, listed(own.get("text")) or [None]):
        tokens, positions = analyzers.analyzer_of(definition).stream(text)
        if len(shown) + len(tokens) > _MOST_TOKENS:
            raise illegal(f"[_analyze] gives up to [{_MOST_TOKENS}] tokens.")
        for token in tokens:
            kind = "<NUM>" if re.fullmatch(r"[\d.,_]+", token.text) else "<ALPHANUM>"
            places = {
                "start_offset": offset + token.start,
                "end_offset": offset + token.end,
                "position": position + token.position,
            }
            shown.append(
                {
                    "token": token.text,
                    "type": kind if '"type": "standard"' in definition else "word",
                    **places,
                }
            )
            shown[-1] |= {"positionLength": token.span} if token.span > 1 else {}
        position, offset = position + positions + _GAP * bool(index), offset + len(text) + 1
    return {"tokens": shown}


def validate(caller: Caller, expression: str | None, naming: Naming, body: Json) -> Json:
    def validated(indexes: Sequence[Index]) -> Json:
        with caller.logging("validate query", indexes):
            try:
                for index in indexes:
                    compile_query(options(body, "_validate", ("query",)).get("query"), index)
            except EsError as error:
                return {"valid": False, "error": str(error), "_shards": shards(len(indexes))}
        return {"valid": True, "_shards": shards(len(indexes))}

    return caller.retrying(partial(caller.readable, expression, naming), validated)


def explain(caller: Caller, name: str, document_id: str, body: Json) -> Json:
    """Whether it matches, and its score. There are no details of how that came about."""

    def explained(indexes: Sequence[Index]) -> Json:
        (index,), universe = indexes, Universe(indexes)
        reply = {"_index": index.name, "_id": document_id, "matched": False}
        with caller.logging("explain", indexes):
            hits = Retrieval(universe, by_meaning=caller.by_meaning).query(
                options(body, "_explain", ("query",)).get("query")
            )
            docs = index.corpus.run(index.corpus.with_keys([index.collection.key_of(document_id)])).values()
            if not (found := [doc for doc in docs if universe.allowed[0][doc]]):
                return reply
            index.shown.append(document_id)
        scores = rounded(hits.scores[hits.units == found[0]])
        why: Json = {
            "value": sum(scores, 0.0),
            "description": "the query's score" if scores else "no match",
            "details": [],
        }
        return reply | {"matched": bool(scores), "explanation": why}

    return caller.retrying(lambda: [caller.one(name, "read")], explained)


def field_capabilities(
    caller: Caller, expression: str | None, naming: Naming, patterns: Sequence[str]
) -> Json:
    if not patterns:
        raise illegal("specified fields can't be null or empty")
    indexes = caller.readable(expression, naming)
    found: dict[str, Json] = defaultdict(dict)
    with caller.logging("read mapping", indexes):
        named = [(index, field) for index in indexes for one in patterns for field in index.fields(one)]
        for index, field in named:
            kind = field.declared or field.type
            searchable = field.is_searchable or field.type == "completion" or bool(field.measure)
            able = {"searchable": searchable, "aggregatable": field.type in SEARCHABLE - {"text"}}
            found[field.name].setdefault(
                kind, {"type": kind, "metadata_field": field.name == "_id", **able, "indices": {}}
            )["indices"][index.name] = None
    for kinds in found.values():
        for one in kinds.values():
            holders = list(one.pop("indices"))
            one |= {"indices": holders} if len(kinds) > 1 else {}
    return {"indices": [index.name for index in indexes], "fields": found}


def field_mappings(root: Json, prefix: str = "") -> dict[str, Json]:
    """Each field's own part of a mapping, by its full name."""
    found = {}
    for name, spec in (root.get("properties", {}) | root.get("fields", {})).items():
        if "properties" not in spec and "type" in spec:
            found[prefix + name] = {"full_name": prefix + name, "mapping": {name: spec}}
        found |= field_mappings(spec, f"{prefix}{name}.")
    return found


def terms_enum(caller: Caller, expression: str, body: Json) -> Json:
    own = options(
        body, "_terms_enum", ("field", "string", "size", "case_insensitive", "search_after", "timeout")
    )
    if (size := whole(own.get("size", 10), "size", 1)) > _MOST_TERMS:
        raise illegal(f"[size] may be [{_MOST_TERMS}] at most.")
    spell = str.lower if truth(own.get("case_insensitive", False), "case_insensitive") else str
    start, after = spell(text_of(own.get("string", ""))), names(own.get("search_after"), "search_after")

    def listed_terms(indexes: Sequence[Index]) -> Json:
        terms: set[str] = set()
        with caller.logging("search", indexes):
            for index, allowed in zip(indexes, Universe(indexes).allowed, strict=True):
                if field := index.field(expect(own.get("field"), str, "field")):
                    if field.type != "keyword":
                        raise unsupported(f"[_terms_enum] on the field [{field.name}], which is no keyword")
                    column, level = column_of(index.corpus, field), index.corpus.level(field.nested)
                    terms.update(column.shown(np.unique(column.values[allowed[level.docs[column.docs]]])))
        found = sorted(
            term for term in terms if spell(term).startswith(start) and all(term > last for last in after)
        )
        return {"_shards": shards(len(indexes)), "terms": found[:size], "complete": len(found) <= size}

    return caller.retrying(partial(caller.readable, expression, Naming()), listed_terms)
