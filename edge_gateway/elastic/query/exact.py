"""Clauses whose value is not analysed: terms, ranges, prefixes, patterns and ids."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np

from edge_gateway.accounts.access import ALLOW_KEY, allow_of, readers_of
from edge_gateway.base.arrays import Indices
from edge_gateway.base.errors import InputError
from edge_gateway.elastic import dates
from edge_gateway.elastic.engine import hits, words
from edge_gateway.elastic.engine.conditions import BOUNDS, InRange, InSpans, OneOf, Satisfying
from edge_gateway.elastic.engine.hits import NOTHING, Hits, Query
from edge_gateway.elastic.engine.values import column_of
from edge_gateway.elastic.engine.words import Fuzziness
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    choice,
    expect,
    illegal,
    listed,
    only_entry,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import SEARCHABLE, Comparable, Field, matches
from edge_gateway.elastic.query import patterns
from edge_gateway.elastic.query.place import Place, text_of, with_boost
from edge_gateway.index import source_terms
from edge_gateway.index.columns import Test
from edge_gateway.index.mapped.plan import CONTAINERS
from edge_gateway.index.mapped.tokens import PRESENT
from edge_gateway.index.sealed import bm25
from edge_gateway.index.sealed.reading import Reading
from edge_gateway.index.source_terms import spelling
from edge_gateway.text.analysis.parts import Token

MAX_TERMS = 65_536
ON_ONE_FIELD = ("term", "range", "prefix", "wildcard", "regexp", "fuzzy", "terms_set")
_OF_PATTERNS = ("case_insensitive", "rewrite")


def where(field: Field, test: Test, place: Place) -> Query:
    """The units of which some value in the field passes. Each scores 1."""
    if field.type == "keyword":
        place.mark_where(field, test)

    def run(_: Hits) -> Hits:
        column = column_of(place.corpus, field)
        units = column.docs.take(test.passing(column).nonzero()[0])
        return Hits.of(units if column.is_single else units[np.diff(units, prepend=-1) > 0])

    return hits.changed(NOTHING, run)


def with_ids(values: Sequence[Any], place: Place) -> Query:
    keys = []
    for value in values:
        with suppress(InputError):  # No document has such an id.
            keys.append(place.index.collection.key_of(spelling(value)))

    def run() -> Reading[Hits]:
        docs = yield from place.corpus.with_keys([] if place.nested else keys)
        return Hits.of(np.array(sorted(docs.values()), np.intp))

    return run


def equal(field: Field, value: Any, place: Place) -> Query:
    """A token or a boolean is scored by how rare it is. As in OpenSearch 3, a keyword scores 1."""
    if field.type == "text":
        place.mark_where(field, field.asked(value).__eq__)
        return words.synonyms(place.text_field(field), [field.asked(value)])
    found = _one_of(field, [value], place)
    if field.type != "boolean" or not place.is_scoring:
        return found
    return hits.changed(found, lambda own: Hits.of(own.units, _rarity(field, [own.units], place)))


def _rarity(field: Field, holders: Iterable[Indices], place: Place) -> float:
    """The score of the commonest of some values."""
    live = place.corpus.level(place.nested).live
    units, average = place.corpus.derived((_spread, field), lambda: _spread(field, place))
    idf = bm25.idf(max((int(live[own].sum()) for own in holders), default=0), units)
    return float(field.similarity.scores(idf, np.ones(1, np.float32), 1, average)[0])


def _spread(field: Field, place: Place) -> tuple[int, float]:
    """How many units have a value, and how many different ones each has on average."""
    column = column_of(place.corpus, field)
    live = place.corpus.level(place.nested).live[column.docs]
    holders = len(np.unique(column.docs[live]))
    values = (
        len(np.unique(column.docs[live] * 2 + column.values[live]))
        if field.type == "boolean"
        else int(live.sum())
    )
    return holders, values / holders if holders else 1.0


def _one_of(field: Field, values: Sequence[Any], place: Place) -> Query:
    if len(values) > MAX_TERMS:
        raise illegal(f"The number of terms [{len(values)}] exceeds the limit of [{MAX_TERMS}].")
    if field.type == "date":
        spans = [(_bound(field, "gte", {"gte": one}), _bound(field, "lte", {"lte": one})) for one in values]
        return where(field, InSpans(spans), place)
    asked = set(map(field.asked, values))
    if field.name == "_id":
        return with_ids(list(asked), place)
    if field.type == "text":
        place.mark_where(field, asked.__contains__)
        text = place.text_field(field)

        def run() -> Reading[Hits]:
            return Hits.of((yield from text.holding(sorted(asked))))

        return run
    return where(field, OneOf(allow_of(readers_of(asked)) if field.path == ALLOW_KEY else asked), place)


def fitting(field: Field, opening: str, test: Callable[[str], object], place: Place, kind: str) -> Query:
    """Every token or keyword that passes starts with `opening`."""
    if field.type == "keyword" and field.name != "_id":
        return where(field, Satisfying(test), place)
    if field.type != "text":
        raise EsError(
            "query_shard_exception",
            f"Can only use {kind} queries on keyword and text fields - not on [{field.name}]",
        )
    place.mark_where(field, test)
    return words.fitting(
        place.text_field(field), *words.starting_with(opening), lambda tokens: list(filter(test, tokens))
    )


def starting_with(field: Field, prefix: str, place: Place) -> Query:
    return fitting(field, prefix, lambda value: value.startswith(prefix), place, "prefix")


def fuzziness_of(own: Json, word: str, default: str = "0") -> Fuzziness:
    given = str(own.get("fuzziness", default)).upper().removesuffix(".0")
    if auto := re.fullmatch(r"AUTO(?::(\d{1,3}),(\d{1,3}))?", given):
        edits = (len(word) >= int(auto[1] or 3)) + (len(word) >= int(auto[2] or 6))
    elif given in ("0", "1", "2"):
        edits = int(given)
    else:
        raise illegal("[fuzziness] must be 0, 1, 2 or AUTO")
    return Fuzziness(
        edits,
        whole(own.get("prefix_length", 0), "prefix_length"),
        whole(own.get("max_expansions", 50), "max_expansions", 1),
        truth(own.get("transpositions", own.get("fuzzy_transpositions", True)), "transpositions"),
    )


def near(field: Field, word: str, fuzziness: Fuzziness, place: Place) -> Query:
    def mark(tokens: Sequence[Token]) -> list[Token]:
        close = fuzziness.near(word, [token.text for token in tokens])
        return [token for token in tokens if token.text in close]

    place.mark(field, mark)
    if field.type == "text":
        return words.fuzzy(place.text_field(field), word, fuzziness, place.readable)
    if field.type != "keyword" or field.name == "_id":
        raise EsError(
            "query_shard_exception",
            f"Can only use fuzzy queries on keyword and text fields - not on [{field.name}]",
        )
    column, level = column_of(place.corpus, field), place.corpus.level(place.nested)
    close = fuzziness.near(
        word, column.shown(np.unique(column.values[place.readable[level.docs[column.docs]]]))
    )
    chosen = {
        value: column.docs[OneOf([value]).passing(column)]
        for value in list(close)[: fuzziness.max_expansions]
    }
    score = _rarity(field, chosen.values(), place)
    return hits.any_of(
        place.size,
        [hits.given(Hits.of(units, score * max(close[value], 0))) for value, units in chosen.items()],
    )


def _on_index_names(wanted: Sequence[Any], place: Place) -> Query:
    is_named = any(matches(place.index.name, spelling(pattern)) for pattern in wanted)
    return hits.everything(place.size) if is_named else NOTHING


def _term(body: Any, place: Place) -> Query:
    field, own = place.one_field(body, "term", "value", ("case_insensitive",))
    if "_index" in body:
        return with_boost(_on_index_names([own["value"]], place), own)
    if field and _ignores_case(own) and field.type in ("text", "keyword"):
        plain = re.sub(r"([*?\\])", r"\\\1", field.asked(own["value"]))
        return with_boost(fitting(field, *patterns.wildcard(plain, ignores_case=True), place, "term"), own)
    return with_boost(equal(field, own["value"], place), own) if field else NOTHING


def _terms(body: Any, place: Place) -> Query:
    name, values = only_entry({key: value for key, value in body.items() if key != "boost"}, "terms")
    if isinstance(values, dict):
        raise unsupported("a [terms] lookup")
    if name == "_index":
        return with_boost(_on_index_names(expect(values, list, "terms"), place), body)
    field, values = place.field(name), expect(values, list, "terms")
    if field and field.type == "boolean" and len(set(map(field.asked, values))) == 1:
        return with_boost(equal(field, values[0], place), body)
    return with_boost(_one_of(field, values, place), body) if field else NOTHING


def _terms_set(body: Any, place: Place) -> Query:
    field, own = place.one_field(
        body, "terms_set", None, ("terms", "minimum_should_match_field", "minimum_should_match")
    )
    needed = np.full(place.size, MAX_TERMS)
    if "minimum_should_match" in own:
        needed[:] = whole(own["minimum_should_match"], "minimum_should_match")
    elif counts := place.field(
        expect(own.get("minimum_should_match_field"), str, "minimum_should_match_field")
    ):
        column = column_of(place.corpus, counts.require_numbers())
        np.minimum.at(needed, column.docs, column.values.clip(0, MAX_TERMS).astype(np.intp))
    place.count(len(values := expect(own.get("terms"), list, "terms")))
    should = [equal(field, value, place) for value in values] if field else []
    return with_boost(hits.boolean(place.size, should=should, minimum=np.maximum(needed, 1)), own)


def _ids(body: Any, place: Place) -> Query:
    own = options(body, "ids", ("values", "boost"))
    return with_boost(with_ids(listed(own.get("values")), place), own)


def _exists(body: Any, place: Place) -> Query:
    own = options(body, "exists", ("field", "boost"))
    fields = place.index.fields(name := expect(own.get("field"), str, "field"))
    if any(field.type in CONTAINERS for field in fields):
        fields += place.index.fields(f"{name}.*")
    found = [
        _having(field, place)
        for field in fields
        if field.nested == place.nested and field.type not in CONTAINERS
    ]
    return with_boost(hits.constant(hits.any_of(place.size, found)), own)


def _having(field: Field, place: Place) -> Query:
    if field.name == "_id":
        return hits.everything(place.size)
    if field.indexed and field.indexed.kind != "values":
        present = np.zeros(place.size + 1, bool)
        for part in place.corpus.parts(field.indexed):
            present[part.units[part.counts >= PRESENT]] = True
        return hits.given(Hits.of(present[:-1].nonzero()[0]))
    if field.type in SEARCHABLE:
        return NOTHING if field.type == "text" else where(field, InRange(()), replace(place, is_wanted=False))
    if place.nested:
        field.require_searchable()
    return hits.given(Hits.of(place.corpus.having([source_terms.has(field.path)]).nonzero()[0]))


def _range(body: Any, place: Place) -> Query:
    known = (*BOUNDS, "from", "to", "include_lower", "include_upper", "format", "time_zone")
    field, own = place.one_field(body, "range", None, known)
    for old, flag, name in (("from", "include_lower", "gt"), ("to", "include_upper", "lt")):
        if old in own:
            own[name + "e" * truth(own.get(flag, True), flag)] = own[old]
    if field is None:
        return NOTHING
    # As in Elasticsearch, a side that is bounded twice has the later bound.
    sides = {name[0]: name for name in own if name in BOUNDS}
    test = InRange([(name, _bound(field, name, own)) for name in sides.values() if own[name] is not None])
    if field.name == "_id":
        raise unsupported("a [range] on [_id]")
    return with_boost(
        fitting(field, "", test, place, "range") if field.type == "text" else where(field, test, place), own
    )


def _bound(field: Field, name: str, own: Json) -> Comparable:
    if field.type != "date" or isinstance(own[name], dict | list):
        return field.asked(own[name])
    try:
        zone = dates.parse_zone(expect(own["time_zone"], str, "time_zone")) if "time_zone" in own else UTC
        formats = expect(own.get("format", field.format), str, "format")
        if type(own[name]) is int and "format" not in own and formats == dates.DEFAULT_FORMAT:
            return own[name]  # Milliseconds, even if it could be read as a year.
        return dates.parse_with_math(spelling(own[name]), formats, zone, round_up=name in ("gt", "lte"))
    except ValueError as error:
        raise field.refusal(error) from None


def _ignores_case(own: Json) -> bool:
    choice(
        own.get("rewrite", "constant_score"),
        "rewrite",
        "constant_score",
        "constant_score_blended",
        "constant_score_boolean",
    )
    return truth(own.get("case_insensitive", False), "case_insensitive")


def _prefix(body: Any, place: Place) -> Query:
    field, own = place.one_field(body, "prefix", "value", _OF_PATTERNS)
    if field is None:
        return NOTHING
    prefix = field.normalized(text_of(own["value"]))
    if _ignores_case(own):
        return with_boost(
            fitting(field, "", re.compile(re.escape(prefix), re.I | re.ASCII).match, place, "prefix"), own
        )
    return with_boost(starting_with(field, prefix, place), own)


def _wildcard(body: Any, place: Place) -> Query:
    name, given = only_entry(body, "wildcard")
    if isinstance(given, dict) and "wildcard" in given:
        body = {name: {"value" if key == "wildcard" else key: value for key, value in given.items()}}
    field, own = place.one_field(body, "wildcard", "value", _OF_PATTERNS)
    pattern = field.normalized(text_of(own["value"])) if field else text_of(own["value"])
    opening, test = patterns.wildcard(pattern, ignores_case=_ignores_case(own))
    return with_boost(fitting(field, opening, test, place, "wildcard"), own) if field else NOTHING


def _regexp(body: Any, place: Place) -> Query:
    field, own = place.one_field(body, "regexp", "value", (*_OF_PATTERNS, "flags", "max_determinized_states"))
    flags = expect(own.get("flags", "ALL"), str, "flags")
    test = patterns.regular(text_of(own["value"]), flags=flags or "ALL", ignores_case=_ignores_case(own))
    return with_boost(fitting(field, "", test, place, "regexp"), own) if field else NOTHING


def _fuzzy(body: Any, place: Place) -> Query:
    field, own = place.one_field(
        body, "fuzzy", "value", ("fuzziness", "prefix_length", "max_expansions", "transpositions")
    )
    word = field.normalized(text_of(own["value"])) if field else ""
    fuzziness = fuzziness_of(own, word, "AUTO")
    return with_boost(near(field, word, fuzziness, place), own) if field else NOTHING


CLAUSES = {
    "term": _term,
    "terms": _terms,
    "terms_set": _terms_set,
    "ids": _ids,
    "exists": _exists,
    "range": _range,
    "prefix": _prefix,
    "wildcard": _wildcard,
    "regexp": _regexp,
    "fuzzy": _fuzzy,
}
