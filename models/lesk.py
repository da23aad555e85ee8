"""Choose a word's sense from the words around it.

Lesk counts the words that a sense's gloss shares with the context. A query has too few for that to decide,
so more evidence is added: the glosses of neighbouring senses, the Word2Vec similarity of gloss and context,
how common the sense is, and what the next words say of its part of speech. The sentence encoder then
compares the glosses of the likeliest senses with the whole query.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from .encoder import Vectors, unit
from .lexicon import Lexicon, Sense, Synset
from .word_vectors import WordVectors
from .words import STOP_WORDS, content_words, stem

# Fitted by maximum likelihood, on the halves that benchmarks/senses.py calls tuning.
_OVERLAP = 0.85
_SIMILARITY = 6.5
_ENCODER = 7.5
_FREQUENCY, _RANK = 0.5, -0.25
_PARTS_OF_SPEECH = {"n": 2.1, "v": -1.8}
_LISTED_AS_WRITTEN = -2.4
"""WordNet lists `talks` apart from `talk`, but that is seldom what is meant."""
_VERB_AFTER_ARTICLE, _VERB_AFTER_SUBJECT, _VERB_BEFORE_OBJECT, _ADJECTIVE_BEFORE_NOUN = -1.3, 4.4, 1.5, 2.3
_ARTICLES = frozenset(
    "a an the this that these those its their his her our your my of in on for with by from any"
    " each no".split()
)
_SUBJECTS = frozenset(
    "to can will should may must would could not i you we they he she it who which be been is are was were"
    " has have had".split()
)
_OBJECTS = frozenset("a an the its their his her your that to it".split())
_CONTENDERS = 3
_IN_DOUBT = (0.25, 0.9)
"""Outside this the encoder seldom changes the outcome, and is not worth its time."""


@dataclass(frozen=True)
class Choice:
    senses: tuple[Sense, ...]
    """The likeliest first."""
    chances: Vectors
    vectors: Vectors
    """What each one's gloss is about."""

    @property
    def sense(self) -> Sense:
        return self.senses[0]

    @property
    def confidence(self) -> float:
        return float(self.chances[0])

    @property
    def contenders(self) -> Sequence[Sense]:
        """Those that are worth the encoder's opinion."""
        return self.senses[:_CONTENDERS] if _IN_DOUBT[0] <= self.confidence <= _IN_DOUBT[1] else ()

    def with_cosines(self, cosines: Vectors) -> "Choice":
        """Those of the `contenders`' glosses to the query. The other senses are taken to be as far as any."""
        all_cosines = np.append(cosines, np.full(len(self.senses) - len(cosines), cosines.min()))
        return self.rescored(np.log(self.chances + 1e-30) + _ENCODER * all_cosines)

    def settled(self, synset: str) -> "Choice | None":
        meant = np.array([sense.synset.name == synset for sense in self.senses])
        return self.rescored(np.log(self.chances + 1e-30) + 1000 * meant) if meant.any() else None

    def rescored(self, scores: Vectors) -> "Choice":
        order = np.argsort(-scores, kind="stable")
        chances = np.exp(scores[order] - scores.max())
        senses = tuple(self.senses[row] for row in order)
        return replace(self, senses=senses, chances=chances / chances.sum(), vectors=self.vectors[order])


@dataclass(frozen=True)
class _Signatures:
    """What is known of each sense of one word."""

    senses: tuple[Sense, ...]
    extended: list[frozenset[str]]
    vectors: Vectors
    priors: Vectors


class Lesk:
    def __init__(self, lexicon: Lexicon, vectors: WordVectors) -> None:
        self._vectors = vectors
        # A bound method would make a cycle, which would keep outdated vectors in memory.
        self._signatures = lru_cache(maxsize=2048)(partial(_sign, lexicon, vectors))

    def choose(self, word: str, context: Sequence[str], before: str = "", after: str = "") -> Choice | None:
        """Among the senses that are no names. `None` if WordNet has none."""
        known = self._signatures(word)
        if known is None:
            return None
        scores = known.priors + _SIMILARITY * (known.vectors @ self._vectors.centroid(context))
        for other in context:
            shared = np.array([stem(other) in words for words in known.extended], np.float32)
            scores += _OVERLAP * self._vectors.weight(other) * shared
        verb = _VERB_AFTER_ARTICLE * (before in _ARTICLES) + _VERB_AFTER_SUBJECT * (before in _SUBJECTS)
        adjective = _ADJECTIVE_BEFORE_NOUN * (bool(after) and after not in STOP_WORDS)
        by_grammar = {"n": 0.0, "v": verb + _VERB_BEFORE_OBJECT * (after in _OBJECTS)}
        scores += np.array([by_grammar.get(sense.pos, adjective) for sense in known.senses], np.float32)
        return Choice(known.senses, scores, known.vectors).rescored(scores)


def gloss_of(synset: Synset) -> str:
    return f"{', '.join(synset.lemmas)}: {synset.definition}"


def _sign(lexicon: Lexicon, word_vectors: WordVectors, word: str) -> _Signatures | None:
    senses = tuple(sense for sense in lexicon.senses(word) if not sense.synset.proper)
    if not senses:
        return None
    own = {stem(part) for part in word.split()}
    parts = [_words_of(sense.synset, own | {stem(sense.lemma)}) for sense in senses]
    centroids = word_vectors.centroids(words for own_parts in parts for words in own_parts)
    return _Signatures(
        senses,
        [frozenset(map(stem, gloss + examples + related)) for gloss, examples, related in parts],
        unit(centroids[0::3] + centroids[1::3] / 2 + centroids[2::3]),
        np.array([_prior(sense, word) for sense in senses], dtype=np.float32),
    )


def _words_of(synset: Synset, own: set[str]) -> list[list[str]]:
    """The words of the gloss, of the examples and of the neighbours, without the word itself."""
    texts = (gloss_of(synset), synset.examples, synset.related)
    return [[word for word in content_words(text) if stem(word) not in own] for text in texts]


def _prior(sense: Sense, word: str) -> float:
    """Common senses are likelier, and people mostly search for nouns."""
    frequency = _FREQUENCY * math.log(sense.count + 1 / (1 + sense.rank)) + _RANK * math.log(1 + sense.rank)
    return frequency + _PARTS_OF_SPEECH.get(sense.pos, 0) + _LISTED_AS_WRITTEN * (sense.lemma == word)
