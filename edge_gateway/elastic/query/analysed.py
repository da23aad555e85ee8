"""From a text's tokens to a query on one field, or on several as if they were one."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, islice, pairwise
from typing import NamedTuple

import numpy as np

from edge_gateway.elastic.engine import hits, phrases, words
from edge_gateway.elastic.engine.hits import Hits, Query
from edge_gateway.elastic.engine.phrases import Slot
from edge_gateway.elastic.errors import Json, choice, illegal, truth, whole
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.query import exact
from edge_gateway.elastic.query.compound import minimum_of
from edge_gateway.elastic.query.place import MAX_CLAUSES, Boosted, Place
from edge_gateway.index.sealed.reading import Reading
from edge_gateway.text.analysis.parts import Token

MAX_SLOP = 10_000


class Matcher(NamedTuple):
    """`own` has the options of a `match`."""

    fields: Sequence[Boosted]
    own: Json
    place: Place
    tie_breaker: float = 0.0

    def words(self, tokens: Sequence[Token], *, ends_in_prefix: bool = False) -> Query:
        own = self.own
        needs_all = choice(own.get("operator", "or"), "operator", "or", "and") == "and"
        stretches = list(_stretches(tokens))
        clauses = [
            self._stretch(stretch, is_prefix=ends_in_prefix and number == len(stretches))
            for number, stretch in enumerate(stretches, 1)
        ]
        minimum = (
            1
            if own.get("minimum_should_match") is None
            else minimum_of(own["minimum_should_match"], len(clauses))
        )
        if len(clauses) == 1:
            return clauses[0]
        return hits.boolean(
            self.place.size, should=clauses, minimum=len(clauses) if needs_all else max(minimum, 1)
        )

    def phrase(self, tokens: Sequence[Token], *, ends_in_prefix: bool = False) -> Query:
        if (slop := whole(self.own.get("slop", 0), "slop")) > MAX_SLOP:
            raise illegal(f"[slop] is above the limit of [{MAX_SLOP}].")
        ways = (
            [_slots(path) for path in self._paths(tokens)] if _is_graph(tokens) else [_side_by_side(tokens)]
        )
        build = self._phrase_with_prefix if ends_in_prefix else self._phrase
        return hits.any_of(
            self.place.size, [self._in_each(partial(build, slots=slots, slop=slop)) for slots in ways]
        )

    def _stretch(self, tokens: Sequence[Token], *, is_prefix: bool) -> Query:
        if not _is_graph(tokens):
            return self._place([token.text for token in tokens], is_prefix=is_prefix)
        as_phrases = truth(
            self.own.get("auto_generate_synonyms_phrase_query", True), "auto_generate_synonyms_phrase_query"
        )
        ways = []
        for path in self._paths(tokens):
            if len(path) > 1 and as_phrases:
                build = self._phrase_with_prefix if is_prefix else self._phrase
                ways.append(self._in_each(partial(build, slots=_slots(path), slop=0)))
            else:
                each = [self._place([one.text], is_prefix=is_prefix and one is path[-1]) for one in path]
                ways.append(hits.boolean(self.place.size, must=each))
        return hits.any_of(self.place.size, ways)

    def _place(self, texts: list[str], *, is_prefix: bool) -> Query:
        """The tokens at one position."""
        place = self.place
        place.count(len(texts) * len(self.fields))
        if is_prefix and len(texts) == 1:
            return self._in_each(lambda field: exact.starting_with(field, texts[0], place))
        if len(texts) == 1 and (fuzziness := exact.fuzziness_of(self.own, texts[0])).edits:
            return self._in_each(lambda field: exact.near(field, texts[0], fuzziness, place))
        for field, _ in self.fields:
            place.mark_where(field, set(texts).__contains__)
        if len(self.fields) == 1:
            return self._in_each(lambda field: words.synonyms(place.text_field(field), texts))
        return words.blended(
            [(place.text_field(field), boost) for field, boost in self.fields], texts, self.tie_breaker
        )

    def _in_each(self, build: Callable[[Field], Query]) -> Query:
        queries = [hits.boosted(build(field), boost) for field, boost in self.fields]
        return hits.best_of(self.place.size, queries, self.tie_breaker)

    def _phrase(self, field: Field, slots: Sequence[Slot], slop: int) -> Query:
        self.place.count(sum(len(slot.tokens) for slot in slots))
        self.place.mark(field, partial(_in_phrases, slots, slop))
        text = self.place.text_field(field)
        return phrases.phrase(text, slots, slop) if len(slots) > 1 else words.synonyms(text, slots[0].tokens)

    def _phrase_with_prefix(self, field: Field, slots: Sequence[Slot], slop: int) -> Query:
        """The prefix stands for the first few tokens that start with it."""
        place, text, (*others, last) = self.place, self.place.text_field(field), slots
        most = whole(self.own.get("max_expansions", 50), "max_expansions", 1)
        place.count(len(slots))

        def mark(tokens: Sequence[Token]) -> list[Token]:
            endings = tuple({token.text for token in tokens if token.text.startswith(last.tokens)})
            return _in_phrases([*others, last._replace(tokens=endings)], slop, tokens)

        def run() -> Reading[Hits]:
            candidates: list[str] = []
            for prefix in last.tokens:
                candidates += yield from text.tokens(*words.starting_with(prefix))
            held = yield from words.first_held(text, dict.fromkeys(candidates), most, place.readable)
            if others:
                return (yield from phrases.phrase(text, [*others, last._replace(tokens=tuple(held))], slop)())
            each = [
                hits.given(text.scored(postings, text.idf(len(postings.units)))) for postings in held.values()
            ]
            return (yield from hits.any_of(place.size, each)())

        place.mark(field, mark)
        return run

    def _paths(self, tokens: Sequence[Token]) -> list[list[Token]]:
        """Each way through a graph of tokens. One that a removed token breaks goes on with the next."""
        starts = sorted({token.position for token in tokens})
        at = {position: list(own) for position, own in groupby(tokens, lambda token: token.position)}

        def ways() -> Iterator[list[Token]]:
            due = [[token] for token in reversed(at[starts[0]])]
            while due:
                path = due.pop()
                end = path[-1].position + path[-1].span
                if (following := next((start for start in starts if start >= end), None)) is None:
                    yield path
                else:
                    due += ([*path, token] for token in reversed(at[following]))

        self.place.count(len(tokens))
        self.place.count(len(paths := list(islice(ways(), MAX_CLAUSES))))
        return paths


def _is_graph(tokens: Sequence[Token]) -> bool:
    return any(token.span > 1 for token in tokens)


def _stretches(tokens: Sequence[Token]) -> Iterator[list[Token]]:
    """Cut where no token reaches across."""
    stretch: list[Token] = []
    reach = 0
    for token in tokens:
        if stretch and token.position >= reach:
            yield stretch
            stretch = []
        stretch.append(token)
        reach = max(reach, token.position + token.span)
    yield stretch


def _side_by_side(tokens: Sequence[Token]) -> list[Slot]:
    groups = groupby(tokens, lambda token: token.position)
    return [
        Slot(position - tokens[0].position, tuple(token.text for token in own)) for position, own in groups
    ]


def _slots(path: Sequence[Token]) -> list[Slot]:
    slots = [Slot(0, (path[0].text,))]
    for before, token in pairwise(path):
        slots.append(
            Slot(slots[-1].offset + 1 + token.position - before.position - before.span, (token.text,))
        )
    return slots


def _in_phrases(slots: Sequence[Slot], slop: int, tokens: Sequence[Token]) -> list[Token]:
    places = [
        np.unique([token.position for token in tokens if token.text in slot.tokens]).astype(np.int64)
        for slot in slots
    ]
    chosen = phrases.placings(slots, places, slop).tolist()
    marked = {
        (position, text)
        for slot, own in zip(slots, chosen, strict=True)
        for position in own
        for text in slot.tokens
    }
    return [token for token in tokens if (token.position, token.text) in marked]
