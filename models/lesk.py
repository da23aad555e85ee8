"""Choose a word's sense from the words around it.

Lesk counts the words that a sense's gloss shares with the context. A query has too few for that to
decide, so three more kinds of evidence are added: the glosses of neighbouring senses, the Word2Vec
similarity of gloss and context, and how common the sense is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from .encoder import Vectors, unit
from .lexicon import Lexicon, Sense, Synset
from .word_vectors import WordVectors
from .words import content_words, stem

# Chosen on the tuning half of benchmarks/senses.tsv.
_OVERLAP = 2.0
_EXTENDED_OVERLAP = 1.0
_SIMILARITY = 14.0
_FREQUENCY = 0.5
_NOUN = 2.0
_UNINFLECTED = 0.5
_CLEAR_FIT = 0.25
"""A gloss less similar than this to the context may just be the best of a bad lot."""


@dataclass(frozen=True)
class Choice:
    sense: Sense
    confidence: float
    """From 0 to 1. It is low if another sense fits as well, or if none fits the context."""
    alternatives: tuple[Sense, ...]
    vector: Vectors
    """What the sense's gloss is about."""
    rivals: Vectors
    """The same for each of the alternatives."""


@dataclass(frozen=True)
class _Signatures:
    """What is known of each sense of one word."""

    senses: tuple[Sense, ...]
    glosses: list[frozenset[str]]
    extended: list[frozenset[str]]
    vectors: Vectors
    priors: Vectors


class Lesk:
    def __init__(self, lexicon: Lexicon, vectors: WordVectors) -> None:
        self._vectors = vectors
        # A bound method would make a cycle, which would keep outdated vectors in memory.
        self._signatures = lru_cache(maxsize=2048)(partial(_sign, lexicon, vectors))

    def choose(self, word: str, context: Sequence[str]) -> Choice | None:
        """The likeliest sense that is not a name, or `None` if WordNet has none."""
        known = self._signatures(word)
        if known is None:
            return None
        similarity = known.vectors @ self._vectors.centroid(context)
        overlap = np.zeros(len(known.senses))
        for other in context:
            shared = [
                _OVERLAP if stem(other) in gloss else _EXTENDED_OVERLAP * (stem(other) in extended)
                for gloss, extended in zip(known.glosses, known.extended, strict=True)
            ]
            overlap += self._vectors.weight(other) * np.array(shared)
        scores = overlap + _SIMILARITY * similarity + known.priors
        best = int(scores.argmax())
        confidence = 1 / float(np.exp(scores - scores[best]).sum())
        if len(known.senses) > 1 and similarity.any() and not overlap[best]:
            usual = 1 / float(np.exp(known.priors - known.priors[best]).sum())
            confidence *= max(min(float(similarity[best]) / _CLEAR_FIT, 1.0), usual**2)
        others = known.senses[:best] + known.senses[best + 1 :]
        return Choice(
            known.senses[best],
            confidence,
            others,
            known.vectors[best],
            np.delete(known.vectors, best, axis=0),
        )


def _sign(lexicon: Lexicon, word_vectors: WordVectors, word: str) -> _Signatures | None:
    senses = tuple(sense for sense in lexicon.senses(word) if not sense.synset.proper)
    if not senses:
        return None
    own = {stem(part) for part in word.split()}
    parts = [_words_of(sense.synset, own | {stem(sense.lemma)}) for sense in senses]
    centroids = word_vectors.centroids(words for own_parts in parts for words in own_parts)
    return _Signatures(
        senses,
        [frozenset(map(stem, gloss)) for gloss, _, _ in parts],
        [frozenset(map(stem, examples + related)) for _, examples, related in parts],
        unit(centroids[0::3] + centroids[1::3] / 2 + centroids[2::3]),
        np.array([_prior(sense, word) for sense in senses], dtype=np.float32),
    )


def _words_of(synset: Synset, own: set[str]) -> list[list[str]]:
    """The words of the gloss, of the examples and of the neighbours, without the word itself."""
    texts = (f"{' '.join(synset.lemmas)} {synset.definition}", synset.examples, synset.related)
    return [[word for word in content_words(text) if stem(word) not in own] for text in texts]


def _prior(sense: Sense, word: str) -> float:
    """Common senses are likelier, and people mostly search for nouns."""
    frequency = _FREQUENCY * math.log(sense.count + 1 / (1 + sense.rank))
    return frequency + _NOUN * (sense.pos == "n") + _UNINFLECTED * (sense.lemma == word)
