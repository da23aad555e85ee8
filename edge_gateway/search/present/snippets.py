"""Cut from each hit the stretch of text that best shows why it was found."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.records.passages import nearest_break
from edge_gateway.records.store import CHUNK_BYTES, Part, chunk_count
from edge_gateway.search.present.highlighting import FEW, Mark, Marker, merged

_LENGTH = 240
_LEAD = 60
_RARITY = 1e-6
_CHUNKS_PER_ROUND = 16
_PASSAGE_REACH = 800
_SENTENCE = re.compile(r"\S.*?(?:[.!?](?=\s)|\n\s*\n|$)", re.DOTALL)
_SENTENCE_END = re.compile(r"[.!?]\s|[。！？]|\n\s*\n")
_SPACE = re.compile(r"\s")
_BLANK = re.compile(r"(?:\x1b\[[0-9;]*m|[\s\x00-\x1f\x7f-\x9f])+")


@dataclass(frozen=True)
class Snippet:
    text: str = ""
    highlights: tuple[tuple[int, int], ...] = ()
    value: float = 0.0
    """The summed weights of the different terms in it."""
    terms: frozenset[object] = frozenset()
    """Those in it."""
    passed: frozenset[object] = frozenset()
    """Those in the text that it was cut from."""
    at: int = 0
    """The byte at which its first match, or else the snippet, starts."""


@dataclass(frozen=True)
class Source:
    ref: Ref
    text_bytes: int
    start: int
    """Where to cut if no term is found: the byte at which the best passage starts."""
    title: str
    has_words: bool
    """Whether the index says that a typed word is in the document."""
    likeness: Callable[[str], float]
    """How near a sentence is to the query, for a document without one."""
    opening: bytes | None
    """The text's first chunk, if it came with the card."""
    held: Mapping[str, int]
    """The typed terms that a long document has, each with the number of documents that have it."""


def make_snippets(collection: Collection, sources: Sequence[Source], marker: Marker) -> list[Snippet]:
    """Read one chunk of each document, and more only until its rarest typed word has been seen."""
    best = [Snippet() for _ in sources]
    queues = [_reading_order(source) for source in sources]
    unseen = [_rarest(source.held) for source in sources]
    share = 1
    while wanted := [(row, chunk) for row, queue in enumerate(queues) for chunk in queue[:share]]:
        lacking = [(row, chunk) for row, chunk in wanted if chunk or sources[row].opening is None]
        chunks = collection.chunks(Part.TEXT, [(sources[row].ref, chunk) for row, chunk in lacking])
        fetched = dict(zip(lacking, chunks, strict=True))
        for row, chunk in wanted:
            data = fetched.get((row, chunk), sources[row].opening)
            found = _from_chunk(data or b"", sources[row], chunk, marker)
            is_rarer = found.value == best[row].value and not unseen[row].isdisjoint(found.terms)
            if found.value > best[row].value or is_rarer or not best[row].text:
                best[row] = found
            unseen[row] -= found.passed
        queues = [
            queue[share:] if source.has_words and (snippet.value < marker.enough or sought) else []
            for queue, source, snippet, sought in zip(queues, sources, best, unseen, strict=True)
        ]
        share = _CHUNKS_PER_ROUND
    return best


def _rarest(held: Mapping[str, int]) -> set[object]:
    return {term for term, count in held.items() if count == min(held.values())}


def _reading_order(source: Source) -> list[int]:
    return sorted(
        range(chunk_count(source.text_bytes)), key=lambda chunk: chunk != source.start // CHUNK_BYTES
    )


def _from_chunk(data: bytes, source: Source, chunk: int, marker: Marker) -> Snippet:
    text = data.decode(errors="ignore")
    fallback = len(data[: nearest_break(data, source.start - chunk * CHUNK_BYTES)].decode(errors="ignore"))
    if not source.has_words:
        sentences = _SENTENCE.finditer(text, fallback, fallback + _PASSAGE_REACH)
        nearest = max(sentences, key=lambda sentence: source.likeness(sentence[0]), default=None)
        fallback = nearest.start() if nearest else fallback
    more = (chunk + 1) * CHUNK_BYTES < source.text_bytes
    before, title, body = text.partition(source.title) if source.title and not chunk else ("", "", "")
    if body.strip() and len(before) < _LEAD and not any(map(str.isalnum, before)):
        # The title is shown anyway, so leave it out, unless only it has a typed word.
        snippet = cut(body, marker, max(fallback - len(before + title), 0), more_after=more)
        if snippet.value >= marker.enough or all(
            marker.weights[mark.term] < 1 for mark in marker.find(title)
        ):
            return replace(snippet, at=snippet.at + len((before + title).encode()))
    snippet = cut(text, marker, fallback, more_before=chunk > 0, more_after=more)
    return replace(snippet, at=snippet.at + chunk * CHUNK_BYTES) if chunk else snippet


def cut(
    text: str,
    marker: Marker,
    fallback: int = 0,
    *,
    more_before: bool = False,
    more_after: bool = False,
) -> Snippet:
    matches = marker.find(text)
    value, anchor, end = _densest(matches, marker) if matches else (0.0, fallback, len(text))
    start = 0 if end <= _LENGTH - _LEAD else _sentence_start(text, anchor)
    for reach in (_LENGTH + 2 * _LEAD, 16 * _LENGTH):  # The first is enough, unless much of it is blank.
        body = " ".join(marker.rejoin(text[start : start + reach]).split()).lstrip("\ufeff")
        if not body.isprintable():
            body = _BLANK.sub(" ", body).strip()
        if len(body) > _LENGTH + _LEAD or start + reach >= len(text):
            break
    more_after = more_after or len(body) > _LENGTH or start + 16 * _LENGTH < len(text)
    if len(body) > _LENGTH:
        space = body.rfind(" ", _LENGTH - _LEAD, _LENGTH + 1)
        body = body[: space if space > 0 else _LENGTH]
    lead = "… " if more_before or text[:start].strip() else ""
    shift = len(lead)
    if (
        len(matches) < FEW
        and text.startswith(body, start)
        and not text[start + len(body) : start + len(body) + 1].strip()
    ):
        # It stands in the text just so, and its marks are known.
        marks = [mark for mark in matches if start <= mark.start and mark.end <= start + len(body)]
        shift = shift - start
    else:
        marks = marker.find(body)
    spans = tuple((first + shift, last + shift) for first, last in merged(marks))
    return Snippet(
        lead + body + (" …" if more_after else ""),
        spans,
        value,
        frozenset([mark.term for mark in marks]),
        frozenset([mark.term for mark in matches]),
        anchor if text.isascii() else len(text[:anchor].encode()),
    )


class _Window(NamedTuple):
    value: float
    start: int
    end: int


def _densest(matches: Sequence[Mark], marker: Marker) -> _Window:
    """The window that holds the most weight in different terms. Of equals, that with the rarest one."""
    starts, ends, terms = zip(*matches, strict=True)
    weights = {term: marker.weights[term] + _RARITY / terms.count(term) for term in set(terms)}
    most = sum(weights.values()) - 1e-9
    best = 0.0
    best_first = best_end = end = 0
    for first, start in enumerate(starts):
        earlier = end
        while end < len(ends) and (end <= first or ends[end] <= start + _LENGTH - _LEAD):
            end += 1
        # A window that takes in nothing new holds no more than the one before.
        if end > earlier and (value := sum(map(weights.__getitem__, set(terms[first:end])))) > best + 1e-9:
            best, best_first, best_end = value, first, end
            if value > most:
                break
    return _Window(round(best, 2), starts[best_first], ends[best_end - 1])


def _sentence_start(text: str, anchor: int) -> int:
    """Begin a little before the anchor: at a sentence if one starts there, or else at a word."""
    earliest = max(anchor - _LEAD, 0)
    lead = text[earliest:anchor]
    if ends := list(_SENTENCE_END.finditer(lead)):
        return earliest + ends[-1].end()
    space = _SPACE.search(lead) if earliest else None
    return earliest + (space.end() if space else 0)
