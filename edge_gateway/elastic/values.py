"""Clauses on whole values: `term`, `terms`, `range`, `prefix`, `wildcard` and `exists`. None scores."""

import fnmatch
import glob
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC
from operator import methodcaller
from typing import Any

from edge_gateway.accounts.access import ALLOW_KEY, allow_of, readers_of
from edge_gateway.base.errors import InputError
from edge_gateway.elastic import dates
from edge_gateway.elastic.conditions import BOUNDS, InRange, InSpans, OneOf, Satisfying
from edge_gateway.elastic.errors import EsError, Json, expect, illegal, unsupported
from edge_gateway.elastic.fields import FRACTIONS, INTEGER_BITS, Comparable, Field
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.post_filters import Checks, among
from edge_gateway.index import source_terms, tree
from edge_gateway.index.columns import Test
from edge_gateway.index.read_filter import OPEN_TO_ALL
from edge_gateway.index.source_terms import has, has_value, has_whole_part, has_word, spelling
from edge_gateway.search.parse.prefixes import terms_starting
from edge_gateway.search.query import term_of
from edge_gateway.text.folding import fold
from edge_gateway.text.phrases import Phrase

MAX_TERMS = 65_536
_TERMS_FOR_THE_INDEX = 500
"""More than these are looked for at the gateway."""
_EXACT_IN_A_FLOAT = 1 << 23
# Elasticsearch keeps `in_stock`, `example.org` and `3.14` whole, and the gateway's analyzer does not.
_TOKEN = re.compile(r"\w+(?:(?:(?<=[^\W\d_])[.:'\u2019](?=[^\W\d_])|(?<=\d)[.,;'](?=\d))\w+)*")
_JOINER = re.compile(r"[_.:,;'\u2019]")


class ValueClauses:
    def __init__(self, index: Index, checks: Checks) -> None:
        self._index = index
        self._checks = checks
        self._analyzer = index.collection.analyzer
        self._is_full = index.collection.full_index is not None

    def ids(self, values: Sequence[Any]) -> tree.Node:
        keys = []
        for value in values:
            with suppress(InputError):  # No document has such an id.
                keys.append(self._index.collection.key_of(spelling(value)))
        return among(keys)

    def equal(self, field: Field, values: Sequence[Any]) -> tree.Node:
        if len(values) > MAX_TERMS:
            raise illegal(f"The number of terms [{len(values)}] exceeds the limit of [{MAX_TERMS}].")
        if field.type == "date":
            return self._on_dates(field, values)
        asked = list(dict.fromkeys(map(field.asked, values)))
        if field.name == "_id":
            return self.ids(asked)
        if field.type == "text":  # As a token, a value is a single word in lower case.
            return self._has_token(field, [value for value in asked if value == value.lower()])
        is_rounded = field.type in FRACTIONS and any(abs(n) > _EXACT_IN_A_FLOAT for n in asked)
        if self._is_full or is_rounded or len(asked) > _TERMS_FOR_THE_INDEX:
            is_readers = field.path == ALLOW_KEY
            return self.where(field, OneOf(allow_of(readers_of(asked)) if is_readers else asked))
        if field.path == ALLOW_KEY:
            return tree.any_of(tree.Term(tree.READERS, reader) for reader in readers_of(asked))
        if field.type in FRACTIONS:  # Rounding to a float can carry a value across a whole number.
            near = tree.any_of(
                has_whole_part(field.path, int(n) + step) for n in asked for step in (-1, 0, 1)
            )
            return self.where(field, OneOf(asked), near)
        if field.type in INTEGER_BITS:
            return tree.any_of(
                has_whole_part(field.path, int(number)) for number in asked if number == int(number)
            )
        if field.type == "boolean":
            return tree.any_of(
                has_value(field.path, text) for value in asked for text in (("false", ""), ("true",))[value]
            )
        return tree.any_of(
            has_value(field.path, value) for value in asked if len(value) <= field.ignore_above
        )

    def range(self, field: Field, given: Json) -> tree.Node:
        if field.type == "text":
            raise unsupported(f"a [range] on the text field [{field.name}]")
        # As in Elasticsearch, a side that is bounded twice has the later bound.
        sides = {name[0]: name for name in given if name in BOUNDS}
        bounds = [
            (name, self._bound(field, name, given)) for name in sides.values() if given[name] is not None
        ]
        return self.where(field, InRange(bounds))

    def prefix(self, field: Field, prefix: str) -> tree.Node:
        if field.type == "keyword":
            return self.where(field, Satisfying(methodcaller("startswith", prefix)))
        if field.type != "text":
            raise EsError(
                "query_shard_exception",
                f"Can only use prefix queries on keyword and text fields - not on [{field.name}]",
            )
        if prefix != prefix.lower():
            return tree.NOTHING
        if _JOINER.search(prefix):
            maybe = self._narrowed(field, Phrase(prefix, is_prefix=True))
            return self._reading(field, lambda text: any(t.startswith(prefix) for t in _tokens(text)), maybe)
        start = fold(prefix)
        if self._is_full and start.isalnum():
            return tree.Words(Phrase(start, is_prefix=True), field.path)
        dictionary = self._index.collection.dictionary()
        most = _TERMS_FOR_THE_INDEX // 2
        terms = terms_starting(start, dictionary, self._index.scope, most)
        maybe = tree.any_of(terms) if len(terms) <= most else tree.EVERYTHING
        return self._reading(
            field,
            lambda text: any(word.folded.startswith(start) for word in self._analyzer.words(text)),
            maybe,
        )

    def exists(self, field: Field) -> tree.Node:
        if field.name == "_id":
            return source_terms.ANY_DOCUMENT
        if field.type == "text" and not field.is_indexed:  # Other types still have their doc values.
            return tree.NOTHING
        if field.ignore_above != Field.ignore_above:
            return self.where(field, InRange(()))
        if field.type not in (*INTEGER_BITS, *FRACTIONS):
            return _has_any(field)
        if self._is_full:
            return self.where(field, InRange(()))
        empty = has_value(field.path, "")  # In a field of numbers it stands for null.
        plain = tree.Bool(filter=(has(field.path),), must_not=(empty,))
        return tree.any_of((plain, self.where(field, InRange(()), empty)))

    def wildcard(self, field: Field, pattern: str) -> tree.Node:
        if field.type == "keyword":
            return self.where(field, Satisfying(_whole_value_pattern(pattern).fullmatch))
        if field.type != "text":
            raise EsError(
                "query_shard_exception",
                f"Can only use wildcard queries on keyword and text fields - not on [{field.name}]",
            )
        phrase = Phrase(pattern, has_wildcards=True)
        if phrase.words != [fold(pattern)]:
            raise unsupported(f"a wildcard on the text field [{field.name}] that is not within one word")
        return self.phrase(field, phrase, tree.EVERYTHING)

    def phrase(self, field: Field, phrase: Phrase, maybe: tree.Node) -> tree.Node:
        """`maybe` has all the documents that can match."""
        return tree.Words(phrase, field.path) if self._is_full else self._reading(field, phrase.is_in, maybe)

    def where(self, field: Field, test: Test, maybe: tree.Node = tree.EVERYTHING) -> tree.Node:
        """The documents of which some value in the field passes."""
        if field.name == "_id":
            raise unsupported("this query on [_id]")
        return (
            tree.Values(field, test) if self._index.has_column(field) else self._reading(field, test, maybe)
        )

    def _reading(self, field: Field, holds: Callable[[Comparable], bool], maybe: tree.Node) -> tree.Node:
        """As `where`, by opening the documents of `maybe`."""
        return self._checks.placeholder(
            tree.all_of((_has_any(field), maybe)), lambda stored: any(map(holds, stored.values(field)))
        )

    def _narrowed(self, field: Field, phrase: Phrase) -> tree.Node:
        return tree.Words(phrase, field.path) if self._is_full and phrase.words else tree.EVERYTHING

    def _on_dates(self, field: Field, values: Sequence[Any]) -> tree.Node:
        spans = (
            (self._bound(field, "gte", {"gte": value}), self._bound(field, "lte", {"lte": value}))
            for value in values
        )
        return self.where(field, InSpans(spans))

    def _has_token(self, field: Field, values: list[str]) -> tree.Node:
        nodes, joined = [], {}
        for value in values:
            words = self._analyzer.query_words(value)
            if words and words[0].folded == fold(value):
                nodes.append(has_word(field.path, term_of(words[0])))
            elif words and _TOKEN.fullmatch(value):
                holders = [has_word(field.path, term_of(word)) for word in words]
                joined[value] = tree.all_of((*holders, self._narrowed(field, Phrase(value))))
        if joined:
            maybe = (
                tree.any_of(joined.values()) if len(joined) < _TERMS_FOR_THE_INDEX // 4 else tree.EVERYTHING
            )
            nodes.append(
                self._reading(field, lambda text: any(token in joined for token in _tokens(text)), maybe)
            )
        return tree.any_of(nodes)

    def _bound(self, field: Field, name: str, given: Json) -> Comparable:
        if field.type != "date" or isinstance(given[name], dict | list):
            return field.asked(given[name])
        try:
            zone = (
                dates.parse_zone(expect(given["time_zone"], str, "time_zone"))
                if "time_zone" in given
                else UTC
            )
            formats = expect(given.get("format", field.format), str, "format")
            if type(given[name]) is int and "format" not in given and formats == dates.DEFAULT_FORMAT:
                return given[name]  # Milliseconds, even if it could be read as a year.
            return dates.parse_with_math(spelling(given[name]), formats, zone, round_up=name in ("gt", "lte"))
        except ValueError as error:
            raise field.refusal(error) from None


def _has_any(field: Field) -> tree.Node:
    return tree.Bool(must_not=(OPEN_TO_ALL,)) if field.path == ALLOW_KEY else has(field.path)


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(text.lower())


def _whole_value_pattern(pattern: str) -> re.Pattern[str]:
    """A backslash makes the next character plain."""
    pieces = re.findall(r"\\.|.", pattern, re.DOTALL)
    escaped = (piece if piece in "*?" else glob.escape(piece[-1]) for piece in pieces)
    return re.compile(fnmatch.translate("".join(escaped)))
