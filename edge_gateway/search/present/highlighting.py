"""Find where a query's terms and phrases stand in a text."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from operator import itemgetter, not_
from typing import NamedTuple

from edge_gateway.text.analyzer import Analyzer, rejoined
from edge_gateway.text.finding import InText
from edge_gateway.text.folding import HYPHENATION, fold
from edge_gateway.text.languages.terms import code_of, marked
from edge_gateway.text.phrases import Phrase


class Mark(NamedTuple):
    start: int
    end: int
    term: str | Phrase | InText


FEW = 24
"""With fewer marks than this, `find` has left none out."""
_PLACE = itemgetter(0, 1)
_PHRASE_WEIGHT = 4.0
_WORD_HERE = re.compile(r"(?<![a-z0-9])[a-z0-9]++(?!(?<=n)['`]t\b)")


class Marker:
    def __init__(
        self,
        analyzer: Analyzer,
        terms: Mapping[str, float],
        phrases: Sequence[Phrase | InText] = (),
        others: Mapping[InText, Sequence[str]] = {},
    ) -> None:
        """`others` are spellings of typed terms. They are looked for only in a text that lacks those."""
        self._analyzer = analyzer
        self._weighed = terms
        self._phrases = phrases
        self._others = others
        self._foreign = set(filter(code_of, terms))
        terms = self._terms = {term: weight for term, weight in terms.items() if not code_of(term)}
        openings = {term: opening for term in terms if (opening := analyzer.opening_of(term))}
        self._openings = openings if len(openings) == len(terms) else None
        self.weights: dict[str | Phrase | InText, float] = dict.fromkeys(others, 1.0)
        self.weights.update(dict.fromkeys(phrases, _PHRASE_WEIGHT))
        self.weights.update(self._weighed.items())
        self.enough = _PHRASE_WEIGHT if phrases else min(max(terms.values(), default=0.0), 1.0)
        """The weight of marks that shows why a document was found, so that no more of it needs reading."""

    def find(self, text: str, limit: int = FEW) -> list[Mark]:
        """The first `limit` places of each form of each term."""
        marks: list[Mark] = []
        for phrase in self._phrases:
            marks += (Mark(*span, phrase) for span in phrase.places(text, limit))
        is_plain = self._openings is not None and text.isascii() and "\x1b" not in text
        marks += self._by_openings(text, limit) if is_plain else self._by_runs(text, limit)
        for start, end, word in rejoined(text):
            if (term := self._analyzer.term_of[fold(word)]) in self._terms:
                marks.append(Mark(start, end, term))
        if self._foreign:
            marks += self._in_languages(text, limit, {_PLACE(mark) for mark in marks})
        for other, typed in self._others.items():
            if not {mark.term for mark in marks}.issuperset(typed):
                marks += (Mark(*span, other) for span in other.places(text, limit))
        return sorted(marks, key=_PLACE)

    def rejoin(self, text: str) -> str:
        """Mend words that a line's end breaks. A hyphen stays only where a half was asked for."""
        pieces, done = [], 0
        for start, end, word in rejoined(text):
            if start >= done:
                hyphenated = HYPHENATION.sub("-", text[start:end])
                pieces += [text[done:start], hyphenated if self._asks_for(hyphenated) else word]
                done = end
        return "".join([*pieces, text[done:]])

    def _in_languages(self, text: str, limit: int, taken: set[tuple[int, int]]) -> Iterator[Mark]:
        found = Counter[str]()
        for start, end, term in marked(text, self._foreign, self._analyzer):
            if (start, end) not in taken and found[term] < limit:
                found[term] += 1
                yield Mark(start, end, term)

    def _by_runs(self, text: str, limit: int) -> list[Mark]:
        """Only runs that hold a term are taken apart."""
        marks: list[Mark] = []
        terms = self._terms.keys()
        analyzer = self._analyzer
        runs = list(set(text.split())) if terms else []
        for run in compress(
            runs, map(not_, map(terms.isdisjoint, map(analyzer.terms_of_run.__getitem__, runs)))
        ):
            inner = [word for word in analyzer.words(run) if word.term in terms][:limit]
            place = text.find(run)
            found = 0
            while place >= 0 and found < limit:
                end = place + len(run)
                if not text[place - 1 : place].strip() and not text[end : end + 1].strip():
                    marks += [Mark(place + word.start, place + word.end, word.term) for word in inner]
                    found += 1
                place = text.find(run, end)
        return marks

    def _by_openings(self, text: str, limit: int) -> list[Mark]:
        """The same several times sooner, by looking only at words that start as a term's do."""
        marks: list[Mark] = []
        lowered = text.lower()
        term_of = self._analyzer.term_of
        for term, opening in (self._openings or {}).items():
            place = lowered.find(opening)
            found = 0
            while place >= 0 and found < 2 * limit:
                if (word := _WORD_HERE.match(lowered, place)) and term_of[word[0]] == term:
                    marks.append(Mark(place, word.end(), term))
                    found += 1
                place = lowered.find(opening, place + len(opening))
        return marks

    def _asks_for(self, compound: str) -> bool:
        halves = [Phrase(half) for half in compound.split("-")]
        in_phrase = any(
            any(half.is_in(phrase.text) for half in halves)
            if isinstance(phrase, Phrase)
            else phrase.is_in(compound)
            for phrase in self._phrases
        )
        return in_phrase or not self._terms.keys().isdisjoint(self._analyzer.terms_of_run[compound])


def merged(marks: Sequence[Mark]) -> list[tuple[int, int]]:
    spans: list[tuple[int, int]] = []
    for start, end, _ in marks:
        if spans and start <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))
    return spans
