"""`highlight`: a hit's texts are analysed again, and the tokens that the query matched are marked."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from edge_gateway.elastic.errors import Json, choice, expect, listed, names, options, truth, whole
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.query.compiler import compile_query
from edge_gateway.elastic.query.place import Mark
from edge_gateway.index.source_terms import spelling
from edge_gateway.search.results import pieces
from edge_gateway.text.analysis.analyzers import analyzer_of
from edge_gateway.text.analysis.parts import Token

_OPTIONS = (
    "pre_tags post_tags fragment_size number_of_fragments require_field_match no_match_size"
    " encoder type order"
    " highlight_query"
).split()
_ANALYSED_CHARACTERS = 1_000_000

Marks = Mapping[str, Sequence[Mark]]


class Highlighter:
    def __init__(self, given: Any, index: Index, marks: Marks) -> None:
        shared = options(given, "highlight", (*_OPTIONS, "fields"))
        self._fields: dict[Field, tuple[_Style, list[Mark]]] = {}
        for part in listed(shared.get("fields")):
            for pattern, own in expect(part, dict, "fields").items():
                own = shared | options(own, "highlight", _OPTIONS)
                style = _Style(own)
                known = (
                    compile_query(own["highlight_query"], index)[1].marks
                    if "highlight_query" in own
                    else marks
                )
                for field in index.fields(pattern):
                    if field.type == "keyword" or (field.type == "text" and field.indexed):
                        asked = [
                            mark
                            for name in known
                            if name == field.name or not style.is_by_field
                            for mark in known[name]
                        ]
                        self._fields[field] = style, asked

    def apply(self, content: Json, outer: str = "") -> Json:
        """For a document, or for an object of the nested field `outer`."""
        found = {}
        for field, (style, marks) in self._fields.items():
            texts = list(map(spelling, field.sources_in(content, outer)))
            if fragments := style.fragments([(text, _spans(field, text, marks)) for text in texts]):
                found[field.name] = fragments
        return {"highlight": found} if found else {}


def _spans(field: Field, text: str, marks: Sequence[Mark]) -> list[tuple[int, int]]:
    if not marks:
        return []
    if field.type == "text" and field.indexed:
        tokens = analyzer_of(field.indexed.analyzer).tokens(text[:_ANALYSED_CHARACTERS])
    else:
        tokens = [Token(field.normalized(text), 0, 0, len(text))] * (len(text) <= field.ignore_above)
    spans: list[tuple[int, int]] = []
    for start, end in sorted({(token.start, token.end) for mark in marks for token in mark(tokens)}):
        if spans and start < spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        elif start < end:
            spans.append((start, end))
    return spans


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
        self._is_by_score = choice(given.get("order", "none"), "order", "none", "score") == "score"
        choice(given.get("type", "unified"), "type", "unified", "plain", "fvh")

    def fragments(self, texts: Sequence[tuple[str, list[tuple[int, int]]]]) -> list[str]:
        """Those with the most marks."""
        found = [fragment for text, spans in texts for fragment in self._of(text, spans)]
        best = sorted(range(len(found)), key=lambda number: -found[number][1])[: self.count or None]
        chosen = [found[number][0] for number in (best if self._is_by_score else sorted(best))]
        return chosen or [self._escape(text[: self._unmatched]) for text, _ in texts[:1] if self._unmatched]

    def _of(self, text: str, spans: list[tuple[int, int]]) -> Iterator[tuple[str, int]]:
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
            fragment = "".join(
                f"{self._before}{self._escape(piece)}{self._after}" if is_marked else self._escape(piece)
                for piece, is_marked in pieces(text[start:end], inside)
            ).strip()
            yield fragment, len(inside)
