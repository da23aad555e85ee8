"""`highlight`, at the gateway."""

import html
from collections.abc import Iterator, Mapping
from typing import Any

from edge_gateway.elastic.errors import Json, choice, expect, listed, names, options, truth, whole
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.sources import Stored
from edge_gateway.search.present.highlighting import Marker, merged
from edge_gateway.search.results import pieces
from edge_gateway.text.phrases import Phrase

_OPTIONS = (
    "pre_tags post_tags fragment_size number_of_fragments require_field_match no_match_size encoder type"
).split()
_MARKS = 1000

Marks = Mapping[str, Mapping[str | Phrase, None]]


class Highlighter:
    def __init__(self, given: Any, index: Index, marks: Marks) -> None:
        shared = options(given, "highlight", (*_OPTIONS, "fields"))
        self._fields = {}
        for pattern, own in (
            entry for part in listed(shared.get("fields")) for entry in expect(part, dict, "fields").items()
        ):
            style = _Style(shared | options(own, "highlight", _OPTIONS))
            for field in (
                index.mapping.matching(pattern) if "*" in pattern else filter(None, [index.field(pattern)])
            ):
                asked = [
                    mark
                    for name in marks
                    if name == field.name or not style.is_by_field
                    for mark in marks[name]
                ]
                terms = {mark: 1.0 for mark in asked if isinstance(mark, str)}
                marker = Marker(
                    index.collection.analyzer, terms, [mark for mark in asked if isinstance(mark, Phrase)]
                )
                if field.type in ("text", "keyword"):
                    self._fields[field] = style, marker

    def apply(self, stored: Stored) -> Json:
        found = {
            field.name: fragments[: style.count or None]
            for field, (style, marker) in self._fields.items()
            if (fragments := style.fragments(list(field.values(stored.held)), marker))
        }
        return {"highlight": found} if found else {}


class _Style:
    def __init__(self, given: Json) -> None:
        self._before, self._after = (
            (names(given.get(key), key) or [tag])[0]
            for key, tag in (("pre_tags", "<em>"), ("post_tags", "</em>"))
        )
        self._size = whole(given.get("fragment_size", 100), "fragment_size", -1)
        self._unmatched = whole(given.get("no_match_size", 0), "no_match_size")
        self._escape = (
            html.escape
            if choice(given.get("encoder", "default"), "encoder", "default", "html") == "html"
            else str
        )
        self.count = whole(given.get("number_of_fragments", 5), "number_of_fragments")
        self.is_by_field = truth(given.get("require_field_match", True), "require_field_match")
        choice(given.get("type", "unified"), "type", "unified", "plain", "fvh")

    def fragments(self, texts: list[str], marker: Marker) -> list[str]:
        found = [fragment for text in texts for fragment in self._of(text, merged(marker.find(text, _MARKS)))]
        return found or [self._escape(text[: self._unmatched]) for text in texts[:1] if self._unmatched]

    def _of(self, text: str, spans: list[tuple[int, int]]) -> Iterator[str]:
        """Stretches of about the size asked for, in order, cut between words."""
        size = self._size if self.count and self._size > 0 else len(text)
        end = 0
        while spans:
            start = (
                0
                if len(text) <= size
                else max(text.rfind(" ", end, max(spans[0][0] - size // 4, end)) + 1, end)
            )
            start = spans[0][0] if spans[0][0] - start > size else start
            end = text.find(" ", max(start + size, spans[0][1]), max(start + 2 * size, spans[0][1]))
            end = max(start + 2 * size, spans[0][1]) if end < 0 else end
            inside = [(first - start, last - start) for first, last in spans if last <= end]
            spans = [(max(first, end), last) for first, last in spans[len(inside) :]]
            yield "".join(
                f"{self._before}{self._escape(piece)}{self._after}" if is_marked else self._escape(piece)
                for piece, is_marked in pieces(text[start:end], inside)
            ).strip()
