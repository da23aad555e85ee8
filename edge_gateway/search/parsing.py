"""The query as typed."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from edge_gateway.documents import encode_metadata, filter_terms, utf8
from edge_gateway.errors import InputError, TooLargeError
from edge_gateway.schemes import tree
from edge_gateway.text.analyzer import Word, words

MAX_QUERY_CHARACTERS = 4096
MAX_QUERY_TERMS = 512
MAX_FILTERS = 64


@dataclass(frozen=True)
class ParsedQuery:
    text: str
    words: tuple[Word, ...]
    terms: tuple[tree.Term, ...]
    """The typed terms, each weighted by how often it was typed."""


def checked_filters(filters: Mapping[str, Any]) -> list[tuple[str, str]]:
    encode_metadata(filters)
    if len(terms := filter_terms(filters)) > MAX_FILTERS:
        raise TooLargeError(f"There are {len(terms):,} filters, and the limit is {MAX_FILTERS}.")
    return terms


def parse(text: str) -> ParsedQuery:
    """Stop words count only in a query that has no other words, such as "WHO" or "IT"."""
    if len(text) > MAX_QUERY_CHARACTERS:
        raise TooLargeError(
            f"The query has {len(text):,} characters, and the limit is {MAX_QUERY_CHARACTERS:,}."
        )
    if not utf8(text, "The query", 4 * MAX_QUERY_CHARACTERS).strip():
        raise InputError("The query is empty.")
    found = tuple(words(text))
    content = [word for word in found if not word.is_stop]
    counts = Counter(word.term for word in content or found)
    if len(counts) > MAX_QUERY_TERMS:
        raise TooLargeError(
            f"The query has {len(counts):,} different terms, and the limit is {MAX_QUERY_TERMS}."
        )
    field = tree.WORDS if content else tree.STOP_WORDS
    return ParsedQuery(
        text, found, tuple(tree.Term(field, term, float(count)) for term, count in counts.items())
    )
