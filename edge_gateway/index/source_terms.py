"""The filter terms that tell a document's fields apart, for the Elasticsearch API.

They follow from the values alone. They say which documents have a field, and keep a search by meaning to
the fields that it names. The field `text` is often all of a document, so it lists the words that it lacks
and not those that it has.
"""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

from edge_gateway.index import tree
from edge_gateway.text.analyzer import Analyzer, Bag

BODY = "text"
_HAS, _MAIN, NOT_IN_BODY = "has", "main", "not in text"
LONGEST_TEXT_AS_A_VALUE = 256
NUMBER = re.compile(r"\s*[-+]?(?:\d{1,400}\.?\d{0,400}|\.\d{1,400})(?:[eE][-+]?\d{1,3})?\s*", re.ASCII)

ANY_DOCUMENT = tree.Term(_HAS, "")
HAS_SOURCE = tree.Term("source", "")


def leaves(value: Any, skipped: Collection[str] = (), path: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted name with each of its values, nulls apart."""
    if path in skipped:
        yield from [(path, None)] if value not in (None, []) else []
    elif isinstance(value, dict):
        for name, inner in value.items():
            name = f"{path}.{name}" if path else str(name)
            if type(inner) in (str, int) and name not in skipped:  # The usual case, without a call.
                yield name, inner
            else:
                yield from leaves(inner, skipped, name)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from leaves(item, skipped, path)
    elif value is not None:
        yield path, value


def spelling(value: Any) -> str:
    if isinstance(value, str):
        return value
    return str(value) if type(value) is int else json.dumps(value)


def has(path: str) -> tree.Term:
    return tree.Term(_HAS, path)


def is_main(path: str) -> tree.Term:
    """Matches the documents whose longest text is in this field."""
    return tree.Term(_MAIN, path)


def column_of(path: str) -> str:
    return f"value.{path}"


def in_field(path: str) -> str:
    return f"in.{path}"


def holders_of(path: str) -> Iterator[tree.Term]:
    """The terms of a document that has this field, and so the objects around it."""
    return (has(path[: dot.start()]) for dot in re.finditer(r"\.|$", path))


def has_word(path: str, term: tree.Term) -> tree.Node:
    if path == BODY:
        return tree.Bool(filter=(term,), must_not=(tree.Term(NOT_IN_BODY, term.value),))
    return tree.Term(in_field(path), term.value)


def source_terms(
    source: dict[str, Any], skipped: Collection[str], analyzer: Analyzer, body: Bag | None, whole: Bag
) -> set[tuple[str, str]]:
    """`whole` has all of the document's words, and `body` those of the field `text` if they are known."""
    terms = [ANY_DOCUMENT]
    in_body = set() if body is None else {*body.counts, *body.stop_terms}
    longest = (0, "")
    for path, value in leaves(source, skipped):
        terms += holders_of(path)
        if value is None:
            continue
        text = spelling(value)
        longest = max(longest, (len(text), path))
        if path != BODY or body is None:
            bag = analyzer.analyze(text)
            if path == BODY:
                in_body.update(bag.counts, bag.stop_terms)
            else:
                terms += [tree.Term(in_field(path), term) for term in (*bag.counts, *bag.stop_terms)]
    pairs = {(term.field, term.value) for term in (*terms, is_main(longest[1]))}
    if body is not whole:
        pairs.update(
            (NOT_IN_BODY, term) for term in (*whole.counts, *whole.stop_terms) if term not in in_body
        )
    return pairs
