"""Learn a collection's vocabulary, word vectors, topics and mean vector from a sample of it."""

import heapq
import json
import time
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from more_itertools import chunked

from edge_gateway.base.arrays import pack, unpack
from edge_gateway.base.documents import keyword_fields
from edge_gateway.base.progress import Progress, Report
from edge_gateway.collection.collection import Collection
from edge_gateway.index import tree
from edge_gateway.learned.meaning import sketches
from edge_gateway.learned.meaning.knowledge import open_vocabulary
from edge_gateway.learned.meaning.state import (
    Basis,
    State,
    StoredTopics,
    StoredVocabulary,
    StoredWordVectors,
    Topic,
)
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.models.encoder import quantize
from edge_gateway.models.topics import MIN_CLUSTERED, TrainingSet
from edge_gateway.records.passages import split_passages
from edge_gateway.text.analyzer import ENGLISH, NO_STEMMER, Analyzer
from edge_gateway.text.languages import detecting

_SAMPLE_DOCUMENTS = 10_000
_SAMPLE_BYTES = 16 << 20
_BYTES_PER_DOCUMENT = 32 << 10
_FETCH = 128
_TERMS = 100_000
_EMBEDDED_TERMS = 20_000
_MEAN_PASSAGES = 256
_SETTLED_DOCUMENTS = 2000
"""A mean taken at this size is kept for good. Below it, one lasts until the collection grows fourfold."""
_WORDS_FOR_WORD2VEC = 20_000
_WORD2VEC_WORDS = 1_000_000
_TOPIC_FIELDS = ("topic", "folder")
_MAX_TOPICS = 32
_JUDGED_DOCUMENTS = 1000
_STEPS = 5


class _Sampled(NamedTuple):
    text: str
    terms: list[str]
    metadata: dict[str, Any]


def learn(
    collection: Collection,
    models: ModelCache,
    previous: State | None,
    floor: int,
    report: Report,
    progress: Progress,
) -> State:
    """`floor` is the stamp to pass, which is known even if the previous state is lost."""
    report(0, _STEPS)
    documents, sample = _sample(collection)
    is_foreign = _is_foreign(sample, collection.analyzer, previous)
    models = models.suited(collection.name, is_foreign=is_foreign)
    models.fetch_encoder(progress)
    if previous and previous.basis.encoder != models.encoder_fingerprint:
        previous = None
    report(1, _STEPS)
    spellings = _spellings(sample, collection.analyzer)
    vocabulary = _vocabulary(sample, spellings, models, previous)
    report(2, _STEPS)
    word_vectors = (
        _word_vectors(sample, models) if collection.analyzer.stemmer == ENGLISH and not is_foreign else None
    )
    report(3, _STEPS)
    topics = _topics(sample, spellings, vocabulary)
    report(4, _STEPS)
    basis = (
        previous.basis
        if previous and not outgrown(previous.basis, documents)
        else _basis(sample, documents, models)
    )
    report(5, _STEPS)
    stamp = max(time.time_ns() // 1000, floor + 1)
    return State(stamp, documents, basis, vocabulary, word_vectors, topics, is_foreign=is_foreign)


def _is_foreign(sample: Sequence[_Sampled], analyzer: Analyzer, previous: State | None) -> bool:
    """A change means new vectors for every document, so it takes a clear margin to change back."""
    if not analyzer.detects:
        return analyzer.stemmer not in (ENGLISH, NO_STEMMER)
    texts = [item.text for item in sample[:_JUDGED_DOCUMENTS]]
    least = 0.3 if previous and previous.is_foreign else 0.5
    return sum(map(detecting.is_foreign, texts)) >= least * len(texts) > 0


def outgrown(basis: Basis, documents: int) -> bool:
    return basis.documents < _SETTLED_DOCUMENTS and documents >= max(4 * basis.documents, 1)


def _sample(collection: Collection) -> tuple[int, list[_Sampled]]:
    """The number of documents, and the start of those with the lowest keys, which are a random choice."""
    refs = heapq.nsmallest(_SAMPLE_DOCUMENTS, collection.index.scan(tree.EVERYTHING))
    sample: list[_Sampled] = []
    size = 0
    for batch in chunked(refs, _FETCH):
        if size >= _SAMPLE_BYTES:
            break
        for _, card, text in collection.sound_texts(batch, _BYTES_PER_DOCUMENT):
            whole = f"{card.title} {text.decode(errors='ignore')}"
            sample.append(
                _Sampled(whole, collection.analyzer.content_terms(whole), json.loads(card.metadata))
            )
            size += len(text)
    return collection.count(), sample


def _spellings(sample: Sequence[_Sampled], analyzer: Analyzer) -> dict[str, str]:
    """The commonest way of writing each term."""
    runs = Counter(chain.from_iterable(item.text.split() for item in sample))
    counts: Counter[tuple[str, str]] = Counter()
    for run, count in runs.items():
        for word in analyzer.words(run):
            counts[word.term, word.folded] += count
    return dict(pair for pair, _ in reversed(counts.most_common()))


def _vocabulary(
    sample: Sequence[_Sampled], spellings: dict[str, str], models: ModelCache, previous: State | None
) -> StoredVocabulary:
    doc_freqs = Counter(chain.from_iterable(set(item.terms) for item in sample))
    terms = [term for term, _ in doc_freqs.most_common(_TERMS)]
    plain = [term for term in terms if term.isascii() and term.isalpha() and 2 < len(term) < 25]
    embedded = dict.fromkeys(plain[:_EMBEDDED_TERMS] if models.encoder else [])
    terms = [*embedded, *(term for term in terms if term not in embedded)]
    written = [spellings[term] for term in embedded]
    old = previous.vocabulary if previous else None
    vectors = dict(zip(old.spellings, unpack(old.vectors), strict=True)) if old else {}
    if models.encoder and (new := [word for word in written if word not in vectors]):
        vectors.update(zip(new, quantize(models.encoder.encode_words(new)), strict=True))
    matrix = np.array([vectors[word] for word in written], dtype=np.int8)
    return StoredVocabulary(terms, [doc_freqs[term] for term in terms], len(sample), written, pack(matrix))


def _word_vectors(sample: Sequence[_Sampled], models: ModelCache) -> StoredWordVectors | None:
    total = sum(len(item.terms) for item in sample)
    if total < _WORDS_FOR_WORD2VEC:
        return None
    part = sample[: -(-len(sample) * _WORD2VEC_WORDS // total)]
    own = models.adapt_word_vectors([[term for term in item.terms if term.isalpha()] for item in part])
    if own is None:
        return None
    return StoredWordVectors(models.word_vectors.build, list(own.words), pack(own.matrix), pack(own.shares))


def _basis(sample: Sequence[_Sampled], documents: int, models: ModelCache) -> Basis:
    mean = np.zeros(0, dtype=np.float32)
    if models.encoder:
        passages = [split_passages(item.text.encode())[0] for item in sample[:_MEAN_PASSAGES]] or [""]
        # Shrunk towards zero, or a lone document less the mean would be nothing at all.
        mean = models.encoder.encode_many(passages).sum(axis=0) / np.float32(len(passages) + 4)
    return Basis(models.encoder_fingerprint, pack(mean), documents)


def _topics(
    sample: Sequence[_Sampled], spellings: dict[str, str], stored: StoredVocabulary
) -> StoredTopics | None:
    vocabulary = open_vocabulary(stored)
    field, values, assigned = _given_topics(sample)
    stacked = sketches.stack([sketches.make_sketch(Counter(item.terms), vocabulary) for item in sample])
    if not len(stacked.terms) or not (assigned or len(sample) >= MIN_CLUSTERED):
        return None
    training = TrainingSet(*stacked)
    assigned = assigned or training.cluster()
    if max(assigned, default=0) < 1:
        return None
    classifier, typical = training.train(assigned)
    terms_by_id = {sketches.term_id(term): term for term in spellings}
    topics = []
    for number, features in enumerate(typical):
        terms = [terms_by_id[feature] for feature in features]
        topics.append(
            Topic(field, values[number] if field else "", terms, [spellings[term] for term in terms])
        )
    return StoredTopics(topics, pack(classifier.features), pack(classifier.log_likelihoods))


def _given_topics(sample: Sequence[_Sampled]) -> tuple[str, list[str], list[int]]:
    """The first metadata field whose common values cover half of the sample, and each document's value."""
    fields = [dict(keyword_fields(item.metadata)) for item in sample]
    for field in _TOPIC_FIELDS:
        common = Counter(item[field] for item in fields if field in item).most_common(_MAX_TOPICS)
        if len(common) > 1 and 2 * sum(count for _, count in common) >= len(sample):
            values = sorted(value for value, _ in common)
            return (
                field,
                values,
                [values.index(item[field]) if item.get(field) in values else -1 for item in fields],
            )
    return "", [], []
