"""The filter terms that a document's metadata gives it, and the nodes that ask for them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from edge_gateway.base.documents import keyword_fields
from edge_gateway.index.tree import Bool, Node, Term, any_of
from edge_gateway.text.analyzer import plain_words
from edge_gateway.text.dates import date_terms, parse_date, range_terms
from edge_gateway.text.folding import fold

DATE, YEAR = "date", "date.year"
FACETS = ("type", "folder", "topic", "author", YEAR)
_NAMES, _DATES, _FOLDERS, _CONTENTS = "fields", "dates", "folders", "contents"
_LONGEST_FACET = 200
_LONGEST_WORDED = 512
"""A longer value can be asked for whole, but not by its words."""


def exact(name: str, value: str) -> Term:
    return Term(f"metadata.{name}", value)


def exact_values(metadata: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each name and value that can be filtered on."""
    for name, value in keyword_fields(metadata):
        yield name, value
        if name == DATE and (day := parse_date(value)):
            yield YEAR, str(day.year)


def facet_values(metadata: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in exact_values(metadata):
        if name in FACETS and 0 < len(value) <= _LONGEST_FACET and (name != YEAR or value.isdecimal()):
            yield name, value


def exact_terms(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(f"metadata.{name}", value) for name, value in pairs]


def copies_of(content: bytes) -> Term:
    return Term(_CONTENTS, content.hex())


def metadata_terms(metadata: Mapping[str, Any], path: str) -> Iterator[tuple[str, str]]:
    """`path` is that of the file that the document came from, if any."""
    for name, value in exact_values(metadata):
        yield f"metadata.{name}", value
        yield _NAMES, fold(name)
        if name == DATE and (day := parse_date(value)):
            yield from ((_DATES, term) for term in date_terms(day))
        if name == "folder":
            yield from ((_FOLDERS, part) for part in _folders(value))
        elif len(value) <= _LONGEST_WORDED:
            yield from ((f"words.{fold(name)}", word) for word in plain_words(value))
    yield from ((_FOLDERS, part) for part in _folders(path.rpartition("/")[0]))


def has_field(name: str) -> Term:
    return Term(_NAMES, fold(name))


def typed_filter(name: str, value: str) -> Node | None:
    """What `name:value` asks for, or `None` if the value cannot be meant as one."""
    name = fold(name)
    if name in ("after", "before"):
        day = parse_date(value)
        return (
            any_of(Term(_DATES, term) for term in range_terms(day, onward=name == "after")) if day else None
        )
    if name == "folder":
        terms = [Term(_FOLDERS, part) for part in _folders(value)]
    else:
        terms = [Term(f"words.{name}", word) for word in plain_words(value)]
    return Bool(filter=tuple(terms)) if terms else None


def _folders(path: str) -> list[str]:
    return [part for part in fold(path).replace("\\", "/").split("/") if part]
