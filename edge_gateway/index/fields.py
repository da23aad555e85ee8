"""The filter terms that a document's metadata gives it, and the nodes that ask for them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from edge_gateway.base.documents import READING, keyword_fields
from edge_gateway.index.tree import Bool, Node, Term, all_of, any_of
from edge_gateway.text.analyzer import plain_words
from edge_gateway.text.dates import date_terms, days_meant, range_terms
from edge_gateway.text.folding import fold
from edge_gateway.text.names import in_words, readable_name

DATE, YEAR = "date", "date.year"
FACETS = ("type", "folder", "topic", "author", YEAR)
_NAMES, _DATES, _FOLDERS, _CONTENTS = "fields", "dates", "folders", "contents"
_PEOPLE = frozenset({"from", "to", "cc", "bcc"})
_ADDRESS = re.compile(r"\w[\w.+%'=-]{0,63}@[\w-]+(?:\.[\w-]+)*")
_HAS_ADDRESSES = "@"
"""Without this word, a field was indexed before addresses were kept whole."""
_READ_TODAY = Term("reading", str(READING))
_LONGEST_FACET = 200
_LONGEST_WORDED = 512
"""A longer value can be asked for whole, but not by its words."""


def exact(name: str, value: str) -> Term:
    return Term(f"metadata.{name}", value)


def exact_values(metadata: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each name and value that can be filtered on."""
    for name, value in keyword_fields(metadata):
        yield name, value
        if name == DATE and (days := days_meant(value)):
            yield YEAR, str(days[0].year)


def facet_values(metadata: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in exact_values(metadata):
        if name in FACETS and 0 < len(value) <= _LONGEST_FACET and (name != YEAR or value.isdecimal()):
            yield name, value


def exact_terms(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(f"metadata.{name}", value) for name, value in pairs]


def copies_of(content: bytes) -> Term:
    return Term(_CONTENTS, content.hex())


def metadata_terms(
    metadata: Mapping[str, Any], path: str, *, has_older_reading: bool
) -> Iterator[tuple[str, str]]:
    """`path` is that of the file that the document came from, if any."""
    for name, value in exact_values(metadata):
        yield f"metadata.{name}", value
        yield _NAMES, fold(name)
        if name == DATE:
            yield from ((_DATES, term) for day in days_meant(value) for term in date_terms(day))
        if name == "folder":
            yield from _folder_terms(value)
        elif len(value) <= _LONGEST_WORDED:
            words = plain_words(value)
            if name in _PEOPLE:
                words += [_HAS_ADDRESSES, *_ADDRESS.findall(fold(value))]
            yield from ((f"words.{fold(name)}", word) for word in words)
    yield from _folder_terms(path.rpartition("/")[0])
    if "type" in metadata and not has_older_reading:
        yield _READ_TODAY.field, _READ_TODAY.value


def perhaps_read_before() -> Node:
    """The files that older readers have read, and other documents of that time which have a `type`."""
    return Bool(filter=(has_field("type"),), must_not=(_READ_TODAY,))


def has_field(name: str) -> Term:
    return Term(_NAMES, fold(name))


def typed_filter(name: str, value: str) -> Node | None:
    """What `name:value` asks for, or `None` if the value cannot be meant as one."""
    name = fold(name)
    if name in ("after", "before"):
        if len(days := days_meant(value)) != 1:
            return None
        return any_of(Term(_DATES, term) for term in range_terms(days[0], onward=name == "after"))
    field = f"words.{name}"
    by_words = all_of(Term(field, word) for word in plain_words(value))
    if name == "folder" and (folders := _folders(value)):
        by_names = all_of(Term(_FOLDERS, part) for part in folders)
        return any_of((by_names, by_words)) if by_words.filter and len(folders) == 1 else by_names
    if name in _PEOPLE and _ADDRESS.fullmatch(address := fold(value)):
        older = Bool(filter=by_words.filter, must_not=(Term(field, _HAS_ADDRESSES),))
        return any_of((Term(field, address), older))
    return by_words if by_words.filter else None


@lru_cache(1024)
def _folder_terms(path: str) -> list[tuple[str, str]]:
    path = readable_name(path)
    words = dict.fromkeys(plain_words(f"{path} {in_words(path)}"))
    return [*((_FOLDERS, part) for part in _folders(path)), *(("words.folder", word) for word in words)]


def _folders(path: str) -> list[str]:
    return [part for part in fold(path).replace("\\", "/").split("/") if part]
