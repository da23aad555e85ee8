"""What a full index keeps of a document."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from edge_gateway.accounts.access import allow_of
from edge_gateway.base.documents import ordinary_source
from edge_gateway.index import columns, fields, source_terms, tree
from edge_gateway.index.content import Content, Text
from edge_gateway.index.read_filter import reader_terms
from edge_gateway.records.cards import Card

_LONGEST_KEYWORD = 32_766
"""As in Lucene."""
_SEPARATOR = "\n\n"
"""Between the fields of a `_source`, in its document's text."""


def in_pack(pack: int) -> tree.Term:
    return tree.Term("pack", f"{pack:x}")


def source_of(card: Card, text: str, original: bytes | None) -> bytes | None:
    """The document's `_source`, if it came by the Elasticsearch API."""
    return None if card.unindexed is None else original or card.original or text.encode()


def content_of(card: Card, text: str, source: bytes | None) -> Content:
    metadata = {} if card.metadata == b"{}" else json.loads(card.metadata)
    terms = [source_terms.ANY_DOCUMENT, fields.copies_of(card.content), in_pack(card.version.pack)]
    filters = [
        *reader_terms(card.readers),
        *fields.metadata_terms(metadata, card.path, has_older_reading=card.has_older_reading),
    ]
    values = [(columns.ID, card.id), (columns.STAMP, str(card.version.stamp))]
    values += [(columns.READERS, name) for name in allow_of(card.readers)]
    values += fields.exact_terms(fields.facet_values(metadata))
    parsed = ordinary_source(card.title, text, metadata) if source is None else json.loads(source)
    leaves = list(source_terms.leaves(parsed, card.unindexed or ()))
    if source is not None:
        terms.append(source_terms.HAS_SOURCE)
    filters += [holder for name, _ in leaves for holder in _holders(name)]

    texts = list(_texts(card, text, leaves, is_ordinary=source is None))
    longest = (0, "")
    for spelling, path, is_searched in texts:
        if path is None:
            continue
        longest = max(longest, (len(spelling), path))
        if len(spelling) <= (source_terms.LONGEST_TEXT_AS_A_VALUE if is_searched else _LONGEST_KEYWORD):
            values.append((source_terms.column_of(path), spelling))
    terms.append(source_terms.is_main(longest[1]))
    return Content(texts, filters + [(term.field, term.value) for term in terms], values, parsed)


@lru_cache(4096)
def _holders(path: str) -> list[tuple[str, str]]:
    return [(term.field, term.value) for term in source_terms.holders_of(path)]


def _texts(card: Card, text: str, leaves: list[tuple[str, Any]], *, is_ordinary: bool) -> Iterator[Text]:
    """The title and the text are made of the source's values, so each of those is indexed once for both."""
    spelt = [(path, source_terms.spelling(value)) for path, value in leaves if value is not None]
    title = next((n for n, leaf in enumerate(spelt) if card.title and leaf == ("title", card.title)), None)
    parts: set[int] = set()
    done = 0
    for number, (path, spelling) in enumerate(spelt):
        end = done + len(spelling)
        is_next = text.startswith(spelling, done) and text[end : end + 2] in (_SEPARATOR, "")
        if number != title and is_next and (path == source_terms.BODY or not is_ordinary):
            parts.add(number)
            done = end + len(_SEPARATOR)
    if done < len(text):
        parts.clear()
        yield Text(text, None, is_searched=True)
    for number, (path, spelling) in enumerate(spelt):
        yield Text(spelling, path, number in parts or number == title)
    heading, file_name = card.headings
    for other in filter(None, (heading if title is None else "", file_name)):
        yield Text(other, None, is_searched=True)
