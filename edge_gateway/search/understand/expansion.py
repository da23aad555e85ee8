"""Propose other words for the typed ones, and keep those that fit the context (SAED, III-C)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.models.encoder import Vectors, unit
from edge_gateway.models.words import content_words, stem
from edge_gateway.search.profile import Profile
from edge_gateway.search.query import Wording
from edge_gateway.search.results import RejectedTerm
from edge_gateway.search.understand.context import Context, Reading

Kind = Literal["synonym", "neighbour", "listed"]

# The least Word2Vec similarity to the context, by how much else speaks for the word.
_FIT_OF_CHOSEN_SENSE = 0.25
_FIT_OF_OTHER_SENSE = 0.6
_FIT_OF_NEIGHBOUR = 0.25
_RIVAL_MARGIN = 0.15
_NEIGHBOUR_COSINE = 0.62
_NEIGHBOUR_SPREAD = 0.07
_LIKELY = 0.4
_PER_WORD = 8
_SAME_ROOT = 4


@dataclass(frozen=True)
class Related:
    """A word or phrase that may stand for a typed one."""

    text: str
    terms: tuple[str, ...]
    kind: Kind
    source: str
    closeness: float
    """From 0 to 1."""


@dataclass(frozen=True)
class Expansion:
    related: tuple[Related, ...] = ()
    rejected: tuple[RejectedTerm, ...] = ()


def expand(query: Wording, context: Context, knowledge: Knowledge, profile: Profile) -> Expansion:
    typed = {term.value for term in query.terms}
    kept: dict[tuple[str, ...], Related] = {}
    rejected: dict[str, RejectedTerm] = {}
    for reading in context.readings:
        if reading.in_compound:
            continue
        about = _context_vector(reading, knowledge)
        confidence = reading.choice.confidence if reading.choice else 1
        fitting: dict[tuple[str, ...], Related] = {}
        proposals = list(_proposals(reading, knowledge, profile))
        # The typed word is left out of a phrase, or "savings bank" would fit any bank.
        vectors = knowledge.word_vectors.centroids(
            [word for word in content_words(text) if stem(word) not in typed] for text, *_ in proposals
        )
        for (text, kind, least, trust), vector in zip(proposals, vectors, strict=True):
            terms = tuple(query.analyzer.content_terms(text))
            if typed.issuperset(terms) or terms in fitting or max(map(len, terms)) < 3:
                continue
            similarity = float(vector @ about)
            if similarity >= least and not (kind == "neighbour" and _suits_a_rival(vector, reading)):
                fitting[terms] = Related(text, terms, kind, reading.text, similarity * trust * confidence)
            elif kind == "synonym":
                rejected.setdefault(text, RejectedTerm(text, reading.text, round(similarity, 3)))
        for kind in ("synonym", "neighbour"):
            of_kind = (item for item in fitting.values() if item.kind == kind)
            for item in sorted(of_kind, key=lambda item: (len(item.terms), -item.closeness))[:_PER_WORD]:
                kept.setdefault(item.terms, item)
    added = {item.text for item in kept.values()}
    return Expansion(
        tuple(kept.values()), tuple(item for text, item in rejected.items() if text not in added)
    )


def _context_vector(reading: Reading, knowledge: Knowledge) -> Vectors:
    """The chosen sense and the nearby words, as one direction.

    The word's own vector mixes all of its senses, so it joins in only if it has no others.
    """
    about = knowledge.word_vectors.centroid(reading.context) / 3
    if reading.choice:
        about += reading.choice.vectors[0]
    if not (reading.choice and reading.choice.senses[1:]):
        about += knowledge.word_vectors.centroid(content_words(reading.text))
    return unit(about)


def _suits_a_rival(vector: Vectors, reading: Reading) -> bool:
    """The encoder's neighbours of "bank" are all about money, whichever bank is meant."""
    choice = reading.choice
    return bool(choice and (choice.vectors[1:] @ vector > choice.vectors[0] @ vector + _RIVAL_MARGIN).any())


def _proposals(
    reading: Reading, knowledge: Knowledge, profile: Profile
) -> Iterator[tuple[str, Kind, float, float]]:
    """Each proposal, with the similarity that it needs, and how far its source is trusted."""
    if profile.synonyms and reading.is_decided and (choice := reading.choice):
        for lemma in choice.sense.synset.lemmas:
            yield lemma.lower(), "synonym", _FIT_OF_CHOSEN_SENSE, 1.0
        # WordNet splits senses finely, so a near miss by Lesk should not lose a good synonym.
        for sense in choice.senses[1:]:
            if sense.pos == choice.sense.pos:
                for lemma in sense.synset.lemmas:
                    yield lemma.lower(), "synonym", _FIT_OF_OTHER_SENSE, 0.5
    if (
        profile.neighbours
        and " " not in reading.text
        and not (reading.choice and reading.choice.confidence < _LIKELY)
    ):
        nearest = knowledge.neighbours(reading.text)
        # Past the nearest few come a word's siblings: first "football" for "soccer", but then "rugby".
        best = max(
            (cosine for word, cosine in nearest if word[:_SAME_ROOT] != reading.text[:_SAME_ROOT]), default=0
        )
        for word, cosine in nearest:
            if cosine >= max(_NEIGHBOUR_COSINE, best - _NEIGHBOUR_SPREAD):
                yield word, "neighbour", _FIT_OF_NEIGHBOUR, cosine
