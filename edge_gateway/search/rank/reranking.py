"""Order the candidates at the gateway, where their vectors and sketches can be read.

Every step works on a fixed scale, not on z-scores. So a weak match of the words stays weak even if it
is the best there is, and three candidates are ranked as soundly as a hundred.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_gateway.learned.meaning import sketches
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.models.encoder import Vectors
from edge_gateway.search.profile import Profile
from edge_gateway.search.rank.similarity import Nearness
from edge_gateway.search.retrieve.candidates import Candidate
from edge_gateway.search.understand.weighting import QuerySet

_Scores = NDArray[np.float64]
_Mask = NDArray[np.bool_]

_SHORT_AND_LONG_QUERY = (3, 10)
_MEANING = 0.57
_FEEDBACK = 0.5
_FEEDBACK_DOCUMENTS = 8
_FEEDBACK_TEMPERATURE = 0.05
_SMOOTHING = 0.25
_SMOOTHING_NEIGHBOURS = 5
_SURELY_FOUND = 20
_CLOSE_NEIGHBOUR = 0.2
_INTEREST = 0.3

# The least cosine at which a document without a typed word is shown.
_ALONE = 0.33
_ALONE_FOR_UNKNOWN_WORDS = 0.42
_ALONE_IF_TINY = 0.55
_TINY_TERMS = 4
_WITH_RELATED_WORD = 0.15
_WITH_WORD_RELATED_TO_ONE = 0.25
_SHARE_OF_BEST = 0.65


@dataclass(frozen=True)
class Ranked:
    candidate: Candidate
    score: float
    passage: int
    cosine: float | None
    affinity: float


def rerank(
    candidates: Sequence[Candidate],
    queries: QuerySet,
    nearness: Nearness | None,
    interest: Vectors | None,
    knowledge: Knowledge,
    profile: Profile,
    *,
    known_words: bool,
) -> list[Ranked]:
    if not candidates:
        return []
    words = _word_scores(candidates, queries, knowledge)
    meaning = words if nearness is None else _fill_in(nearness.cosines.clip(0).astype(np.float64), words)
    shown = _worth_showing(candidates, nearness, len(queries.typed), known_words)
    stacked = sketches.stack([item.meaning.sketch for item in candidates])
    sketched = np.array([bool(item.meaning.sketch) for item in candidates])
    scores = _fuse(words, meaning)
    if (profile.feedback or profile.smoothing) and (sketched & shown).any():
        alike = sketches.similarities(stacked)
        if profile.feedback:
            scores = _fuse(_with_feedback(words, np.where(shown, scores, 0), alike, sketched), meaning)
        if profile.smoothing:
            links = alike if nearness is None else 0.6 * alike + 0.4 * _cosines(nearness)
            scores = _smoothed(scores, links * _found_under_any_key(candidates, scores))
    affinity = np.zeros(len(scores)) if interest is None else _affinity(knowledge.classify(stacked), interest)
    scores = scores + _INTEREST / len(queries.typed) ** 2 * affinity
    scores = _typed_words_first(scores, candidates)
    scores += np.ceil(scores.max() + 1e-9) * np.array([item.identifiers for item in candidates])
    return [
        Ranked(
            candidates[row],
            float(scores[row]),
            int(nearness.passages[row]) if nearness else 0,
            None
            if nearness is None or np.isnan(nearness.cosines[row])
            else round(float(nearness.cosines[row]), 2),
            float(affinity[row]),
        )
        for row in np.argsort(-scores, kind="stable")
        if shown[row]
    ]


def _word_scores(candidates: Sequence[Candidate], queries: QuerySet, knowledge: Knowledge) -> _Scores:
    """BM25, relative to both the best that was found and what a match of every word would score."""
    bm25: _Scores = np.array([item.typed_score + item.related_score for item in candidates])
    best = complete = max(float(bm25.max()), 1e-9)
    if knowledge.vocabulary:
        complete = sum(term.weight * knowledge.vocabulary.idf(term.value) for term in queries.typed)
    # For a short query this is the share of the whole query that is matched.
    # Nobody expects all the words of a long one, so there the best that was found counts for more.
    strictness = float(np.interp(len(queries.typed), _SHORT_AND_LONG_QUERY, (1.0, 0.25)))
    return bm25 / float(best * max(complete / best, 1.0) ** strictness)


def _fuse(words: _Scores, meaning: _Scores) -> _Scores:
    return (1 - _MEANING) * words + _MEANING * meaning


def _fill_in(values: _Scores, words: _Scores) -> _Scores:
    """Give a document that the job runner has yet to reach the value that its words' rank suggests."""
    known = ~np.isnan(values)
    if not known.any():
        return words
    return np.where(known, values, np.interp(words, np.sort(words[known]), np.sort(values[known])))


def _with_feedback(words: _Scores, scores: _Scores, alike: Vectors, sketched: _Mask) -> _Scores:
    """Pseudo-relevance feedback: favour documents that share telling terms with the best ones.

    Those are weighted by a softmax, so one clear winner is not outvoted by the rest.
    """
    rows = np.flatnonzero(sketched)
    best = rows[np.argsort(-scores[rows])[:_FEEDBACK_DOCUMENTS]]
    likeness = alike[:, best] @ np.exp((scores[best] - scores[best[0]]) / _FEEDBACK_TEMPERATURE)
    likeness = np.where(sketched, likeness * words.max() / likeness.max(), words)
    return (1 - _FEEDBACK) * words + _FEEDBACK * likeness


def _cosines(nearness: Nearness) -> Vectors:
    cosines: Vectors = nearness.documents @ nearness.documents.T
    return cosines


def _found_under_any_key(candidates: Sequence[Candidate], scores: _Scores) -> _Mask:
    """Only these may move the others' scores.

    Concept tokens find the best documents under nearly any key, but which weak ones come along is chance.
    """
    found: _Mask = np.array([not item.by_concepts for item in candidates])
    found[np.argsort(-scores)[:_SURELY_FOUND]] = True
    return found


def _smoothed(scores: _Scores, alike: Vectors) -> _Scores:
    """Score regularisation (Diaz 2005): pull each score towards those of the most similar candidates.

    A document that is like no other keeps its own.
    """
    links = alike.clip(0)
    np.fill_diagonal(links, 0)
    nearest = np.argsort(-links, axis=1)[:, :_SMOOTHING_NEIGHBOURS]
    weights = np.take_along_axis(links, nearest, axis=1) ** 2
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), _SMOOTHING_NEIGHBOURS * _CLOSE_NEIGHBOUR**2)
    pulled: _Scores = scores + _SMOOTHING * (weights * (scores[nearest] - scores[:, None])).sum(axis=1)
    return pulled


def _affinity(topics: Vectors, interest: Vectors) -> Vectors:
    """How much each document is in the user's topics. Equal interest in all of them gives 0."""
    affinity: Vectors = topics @ (interest - interest.min())
    return affinity


def _worth_showing(
    candidates: Sequence[Candidate], nearness: Nearness | None, terms: int, known_words: bool
) -> _Mask:
    certain: _Mask = np.array([item.typed_score > 0 or item.has_listed for item in candidates])
    related: _Mask = np.array([item.related_score > 0 for item in candidates])
    if nearness is None:
        return certain | related
    cosines = nearness.cosines
    least = max(
        _ALONE if known_words else _ALONE_FOR_UNKNOWN_WORDS, _SHARE_OF_BEST * np.nan_to_num(cosines).max()
    )
    # The encoder puts all very short texts near each other, and queries are among them.
    tiny = np.array([sketches.length(item.meaning.sketch) < _TINY_TERMS for item in candidates])
    near = cosines >= np.where(tiny, max(least, _ALONE_IF_TINY), least)
    far = cosines < (_WITH_RELATED_WORD if terms == 1 else _WITH_WORD_RELATED_TO_ONE)
    shown: _Mask = certain | (related & ~far) | near
    return shown


def _typed_words_first(scores: _Scores, candidates: Sequence[Candidate]) -> _Scores:
    """No document without a typed word passes one that has them all."""
    complete = np.array([item.has_all_typed for item in candidates])
    if not complete.any():
        return scores
    ceiling = scores[complete].min()
    passing = np.array([item.typed_score == 0 for item in candidates]) & (scores >= 0.99 * ceiling)
    return np.where(passing, ceiling * (0.99 + 0.009 * scores / scores.max()), scores)
