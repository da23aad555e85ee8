"""Queries for single tokens: exact, as synonyms, blended across fields, by a pattern, or misspelt."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from more_itertools import chunked

from edge_gateway.elastic.engine.hits import Hits, Query, any_of, best_of, boosted, given
from edge_gateway.elastic.engine.terms import Postings, TextField, summed
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.lists import LAST_CHARACTER

_AT_ONCE = 64


class Fuzziness(NamedTuple):
    edits: int
    prefix_length: int = 0
    max_expansions: int = 50
    transpositions: bool = True

    def near(self, word: str, others: Sequence[str]) -> dict[str, float]:
        """Those within reach, each with its likeness, the likest first."""
        from rapidfuzz import distance, process

        scorer = (distance.OSA if self.transpositions else distance.Levenshtein).distance
        start = word[: self.prefix_length]
        found = process.extract(word, others, scorer=scorer, score_cutoff=self.edits, limit=None)
        likeness = {
            other: 1 - edits / max(min(len(word), len(other)), 1)
            for other, edits, _ in found
            if other.startswith(start)
        }
        return dict(sorted(likeness.items(), key=lambda pair: (-pair[1], pair[0])))


def synonyms(field: TextField, tokens: Sequence[str]) -> Query:
    """They count as one token, which is as common as the commonest of them."""

    def run() -> Reading[Hits]:
        found = yield from together(map(field.postings, tokens))
        postings = found[0] if len(found) == 1 else summed(*map(np.concatenate, zip(*found, strict=True)))
        return field.scored(postings, field.idf(max(len(one.units) for one in found)))

    return run


def blended(fields: Sequence[tuple[TextField, float]], tokens: Sequence[str], tie_breaker: float) -> Query:
    """A token is taken to be as common in each field as in that where it is commonest, or a little more."""

    def run() -> Reading[Hits]:
        pairs = [(field, boost, token) for field, boost in fields for token in tokens]
        found = yield from together(field.postings(token) for field, _, token in pairs)
        sizes = sorted({len(one.units) for one in found}, reverse=True)
        scored = []
        for (field, boost, _), postings in zip(pairs, found, strict=True):
            doc_freq = min(sizes[0] + sizes.index(len(postings.units)), field.statistics.units)
            scored.append(boosted(given(field.scored(postings, field.idf(doc_freq))), boost))
        return (yield from best_of(fields[0][0].level.size, scored, tie_breaker)())

    return run


def fitting(
    field: TextField, low: str, high: str | None, choose: Callable[[list[str]], list[str]] = list
) -> Query:
    """The units with any of the tokens in a range that `choose` keeps. Each scores 1."""

    def run() -> Reading[Hits]:
        return Hits.of((yield from field.holding(choose((yield from field.tokens(low, high))))))

    return run


def starting_with(prefix: str) -> tuple[str, str]:
    return prefix, prefix + LAST_CHARACTER


def first_held(
    field: TextField, tokens: Iterable[str], count: int, readable: Mask
) -> Reading[dict[str, Postings]]:
    """The first so many that a readable document has, so that no other document can crowd one out."""
    held: dict[str, Postings] = {}
    for some in chunked(tokens, _AT_ONCE):
        for token, postings in zip(some, (yield from together(map(field.postings, some))), strict=True):
            if len(held) < count and readable[field.level.docs[postings.units]].any():
                held[token] = postings
        if len(held) == count:
            break
    return held


def fuzzy(field: TextField, word: str, fuzziness: Fuzziness, readable: Mask) -> Query:
    """Each is taken to be as common as the commonest, so that a rare slip does not outscore the word."""

    def run() -> Reading[Hits]:
        near = fuzziness.near(
            word, (yield from field.tokens(*starting_with(word[: fuzziness.prefix_length])))
        )
        held = yield from first_held(field, near, fuzziness.max_expansions, readable)
        idf = field.idf(max((len(postings.units) for postings in held.values()), default=0))
        scored = [
            boosted(given(field.scored(postings, idf)), max(near[token], 0))
            for token, postings in held.items()
        ]
        return (yield from any_of(field.level.size, scored)())

    return run
