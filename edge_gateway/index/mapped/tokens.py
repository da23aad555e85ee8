"""The tokens, values and vectors of a batch of documents, for the fields of a mapping.

Each document has one stretch of a segment's positions for them, and each unit of each field a part of that.
A marker stands where a unit's part starts. Its count is `ABSENT` if the unit has no value, and else
`PRESENT` and its length. For an object of a nested field, it is 1 more than its parent's place. Where tokens
share positions, a second marker counts those that the length leaves out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import msgspec
import numpy as np

from edge_gateway.base.arrays import Indices, starts_of
from edge_gateway.index.mapped.analysing import Analysed, analyse
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.mapped.units import items_at, relative, units_of, values_at
from edge_gateway.index.sealed.segment.lists import NO_LISTS, Lists, concatenate, invert
from edge_gateway.index.source_terms import spelling
from edge_gateway.text.analysis.analyzers import FieldAnalyzer, analyzer_of

ABSENT, PRESENT = 1, 2
BETWEEN_WORDS, BETWEEN_PARTS = "\x1f", "\x00"
"""In the token of a completion: its analysed form, its weight, and its input."""


def token_prefix(spec: Indexed) -> str:
    return f"{spec.name} "


def surplus_marker(spec: Indexed) -> str:
    return f"{spec.name}+"


class _Field(NamedTuple):
    spec: Indexed
    docs: Indices
    starts: Indices
    counts: Indices
    surplus: Indices
    """Those four have an entry for each unit. Its start is within its document's stretch."""
    names: list[str]
    ids: Indices
    units: Indices
    offsets: Indices


class MappedTokens:
    def __init__(self, sources: Sequence[Any], plan: Sequence[Indexed]) -> None:
        self.widths = np.zeros(len(sources), np.intp)
        """The positions that each document needs."""
        self._vectors: dict[int, dict[str, bytes]] = defaultdict(dict)
        self._fields = [self._field(spec, sources) for spec in sorted(plan, key=lambda spec: spec.name)]

    def lists(self, starts: Indices) -> Lists:
        """`starts` are those of the documents' stretches."""
        parts = []
        for spec, docs, own, counts, surplus, names, ids, units, offsets in self._fields:
            places = starts[docs] + own
            parts.append(_markers(spec.name, places, counts))
            lists = invert(names, ids, places[units] + offsets)
            parts.append(lists._replace(terms=list(map(token_prefix(spec).__add__, lists.terms))))
            parts.append(_markers(surplus_marker(spec), places, surplus))
        return concatenate(parts)

    def notes(self) -> list[bytes]:
        """Each document's vectors, by field."""
        found = map(self._vectors.get, range(len(self.widths)))
        return [msgspec.msgpack.encode(vectors) if vectors else b"" for vectors in found]

    def _field(self, spec: Indexed, sources: Sequence[Any]) -> _Field:
        paths = [relative(path, spec.nested[-1] if spec.nested else "") for path in spec.sources]
        numbers: list[int] = []
        marks: list[int] = []
        texts: list[str] = []
        owners: list[int] = []
        for doc, source in enumerate(sources):
            for content, parent in units_of(source, spec.nested) if spec.nested else [(source, 0)]:
                found = [value for path in paths for value in _values(spec, content, path)]
                if spec.kind == "vector" and (found := found[:1]):
                    self._vectors[doc][spec.name] = self._vectors[doc].get(spec.name, b"") + found[0]
                else:
                    texts += found
                    owners += [len(numbers)] * len(found)
                if (
                    found
                    or spec.nested
                    or any(one is not None for path in paths for one in values_at(content, path))
                ):
                    numbers.append(doc)
                    marks.append(parent + 1 if spec.kind == "objects" else PRESENT if found else ABSENT)
        docs, counts, units = (np.array(column, np.intp) for column in (numbers, marks, owners))
        tokens = analyse(texts, analyzer_of(spec.analyzer)) if spec.kind == "text" else _whole(texts)
        widths = tokens.widths + (spec.size if spec.kind == "text" else 0)
        offsets = _starts_within(units, widths)
        extents = np.ones(len(docs), np.intp)
        extents[units] += offsets + tokens.widths  # Of a unit's texts, the last one counts.
        lengths = np.bincount(units, tokens.lengths, len(docs)).astype(np.intp)
        surplus = (np.bincount(units[tokens.texts], minlength=len(docs)) - lengths) * (spec.kind == "text")
        starts = self.widths[docs] + _starts_within(docs, extents)
        self.widths += np.bincount(docs, extents, len(self.widths)).astype(np.intp)
        places = offsets[tokens.texts] + tokens.positions
        return _Field(
            spec,
            docs,
            starts,
            counts + lengths,
            surplus,
            tokens.names,
            tokens.ids,
            units[tokens.texts],
            places,
        )


def _markers(term: str, places: Indices, counts: Indices) -> Lists:
    lists = Lists([term], np.array([len(places)]), places.astype(np.uint32), counts.astype(np.uint32))
    return lists.keeping(counts > 0) if len(places) else NO_LISTS


def _starts_within(groups: Indices, sizes: Indices) -> Indices:
    """If those of each group lie end to end. `groups` are in order."""
    starts = starts_of(sizes)
    within: Indices = starts - starts[groups.searchsorted(groups)]
    return within


def _whole(texts: list[str]) -> Analysed:
    numbers: dict[str, int] = defaultdict(count().__next__)
    ids = np.array([numbers[text] for text in texts], np.intp)
    nothing = np.zeros(len(texts), np.intp)
    return Analysed(list(numbers), ids, np.arange(len(texts)), nothing, nothing, nothing)


def _values(spec: Indexed, content: Any, path: str) -> Iterator[Any]:
    """A value that does not fit is passed over. It is from another interface, which checks no types."""
    if spec.kind == "vector":
        yield from filter(None, (vector_bytes(item, spec.size) for item in items_at(content, path)))
        return
    for value in values_at(content, path):
        if spec.kind == "completion":
            yield from _completions(value, analyzer_of(spec.analyzer))
        elif (
            not isinstance(value, dict)
            and (text := spec.null_value if value is None else spelling(value)) is not None
        ):
            if spec.kind == "text":
                yield text
            elif len(text) <= spec.size:
                yield analyzer_of(spec.analyzer).normalize(text) if spec.analyzer else text


def vector_bytes(value: Any, dimensions: int) -> bytes:
    """Empty unless it is a list of so many numbers that a 32-bit float can hold."""
    if not (isinstance(value, list) and len(value) == dimensions and set(map(type, value)) <= {int, float}):
        return b""
    if value and not -1e18 < min(value) <= max(value) < 1e18:
        return b""
    return np.array(value, "<f4").tobytes()


def completion_form(text: str, analyzer: FieldAnalyzer) -> str:
    words = {token.position: token.text for token in reversed(analyzer.tokens(text))}
    return BETWEEN_WORDS.join(reversed(words.values()))


def _completions(value: Any, analyzer: FieldAnalyzer) -> Iterator[str]:
    given = value if isinstance(value, dict) else {"input": value}
    weight = str(given.get("weight", 1))
    for text in values_at(given, "input") if weight.isdecimal() else ():
        if text is not None:
            yield BETWEEN_PARTS.join((completion_form(spelling(text), analyzer), weight, spelling(text)))
