"""Make `WordVectors` with gensim: from WordNet's glosses, from a collection, or from a word2vec file."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .encoder import quantize, unit
from .errors import ModelError
from .lexicon import Lexicon, Synset
from .word_vectors import WordVectors
from .words import content_stems

_EPOCHS = 5
_ADAPTING_EPOCHS = 3
_IMPORTED_WORDS = 300_000
_WEIGHTS_FILE = "weights.npz"
_EVEN_COUNT = 200
"""At this many occurrences, a collection's use of a word counts half as much as WordNet's, and never more."""


def _model(**settings: object) -> Any:
    from gensim.models import Word2Vec

    # Skip-gram with a wide window learns what a word is about, which is what picks a sense.
    return Word2Vec(
        vector_size=128, sg=1, window=12, sample=1e-4, workers=min(os.cpu_count() or 1, 8), **settings
    )


def train_on_glosses(lexicon: Lexicon, folder: Path, progress: Callable[[int, int], None]) -> None:
    """Save the vectors in `folder`, with the network's weights for `adapt` to start from."""
    from gensim.models.callbacks import CallbackAny2Vec

    class Report(CallbackAny2Vec):  # type: ignore[misc]
        done = 0

        def on_epoch_end(self, model: object) -> None:
            self.done += 1
            progress(self.done, _EPOCHS)

    progress(0, _EPOCHS)
    sentences = [_sentence(synset) for synset in lexicon.synsets()]
    model = _model(sentences=sentences, min_count=2, alpha=0.05, epochs=_EPOCHS, callbacks=[Report()])
    _export(model.wv, model.wv.expandos["count"], stemmed=True).save(folder)
    np.savez(
        folder / _WEIGHTS_FILE,
        inner=model.wv.vectors.astype(np.float16),
        outer=model.syn1neg.astype(np.float16),
    )


def adapt(folder: Path, sentences: Sequence[Sequence[str]]) -> WordVectors | None:
    """Go on training the vectors in `folder` on a collection's stems. Return those of its words.

    They stay in the same space, so that they can be laid over the others. Returns `None` if the
    vectors were imported, or if no word is frequent enough to learn from.
    """
    base = WordVectors.load(folder)
    if not base.stemmed:
        return None
    model = _model(min_count=5, alpha=0.02, max_final_vocab=40_000)
    model.build_vocab(sentences)
    if len(model.wv) < 2:
        return None
    base_rows = {word: row for row, word in enumerate(base.words)}
    rows = np.array([base_rows.get(word, -1) for word in model.wv.index_to_key])
    known = rows >= 0
    with np.load(folder / _WEIGHTS_FILE) as weights:
        model.wv.vectors[known] = weights["inner"][rows[known]]
        model.syn1neg[known] = weights["outer"][rows[known]]
    model.train(sentences, total_examples=len(sentences), epochs=_ADAPTING_EPOCHS)
    counts = model.wv.expandos["count"]
    learnt = _export(model.wv, counts, stemmed=True)
    vectors = unit(learnt.matrix)
    shares = learnt.shares
    trust = np.minimum(counts[known] / _EVEN_COUNT, 1)[:, None] / 2
    vectors[known] = unit(base.matrix[rows[known]]) + trust * vectors[known]
    shares[known] = base.shares[rows[known]]
    return WordVectors(learnt.words, quantize(vectors), shares, stemmed=True)


def import_file(path: Path) -> WordVectors:
    """Read the commonest words of a file in word2vec's text or binary format."""
    from gensim.models import KeyedVectors

    try:
        vectors = KeyedVectors.load_word2vec_format(
            str(path), binary=".bin" in path.suffixes, limit=_IMPORTED_WORDS, unicode_errors="replace"
        )
    except (OSError, ValueError, EOFError) as error:
        raise ModelError(f"{path} is no word2vec file (a binary one must be named *.bin): {error}") from error
    # The format has no counts, but lists words commonest first, so Zipf's law estimates them.
    return _export(vectors, 1 / np.arange(1, len(vectors) + 1), stemmed=False)


def _sentence(synset: Synset) -> list[str]:
    lemmas = " ".join(synset.lemmas)
    return content_stems(f"{synset.examples} {synset.definition} {lemmas} {synset.related}")


def _export(vectors: Any, counts: Any, *, stemmed: bool) -> WordVectors:
    # All skip-gram vectors lean one way. Without that, unrelated words have a cosine near 0.
    directions = unit(vectors.vectors)
    matrix = quantize(directions - directions.mean(axis=0))
    shares = (counts / counts.sum()).astype(np.float32)
    return WordVectors(vectors.index_to_key, matrix, shares, stemmed=stemmed)
