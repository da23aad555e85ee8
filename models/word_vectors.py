"""Word2Vec vectors, looked up without importing gensim."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain, compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .encoder import Vectors, unit
from .errors import ModelError
from .words import stem

_SMOOTHING = 1e-3


class WordVectors:
    """A vector and a weight for each word. Common words weigh less (Arora, Liang and Ma 2017)."""

    def __init__(
        self, words: Sequence[str], matrix: NDArray[np.int8], shares: Vectors, *, stemmed: bool
    ) -> None:
        """`shares` holds each word's share of all occurrences in the training text."""
        self.words = words
        self.matrix = matrix
        self.shares = shares
        self.stemmed = stemmed
        self._rows = {word: row for row, word in enumerate(words)}

    @cached_property
    def build(self) -> str:
        """Tells one training run from another, whose space is a different one."""
        return hashlib.sha256(self.matrix[:64].tobytes()).hexdigest()[:16]

    def weight(self, word: str) -> float:
        """Near 0 for the commonest words and 1 for the rarest."""
        row = self._row(word)
        return 1.0 if row is None else float(_SMOOTHING / (_SMOOTHING + self.shares[row]))

    def centroid(self, words: Iterable[str]) -> Vectors:
        """The weighted direction of the known words, or zero if none is known."""
        vector: Vectors = self.centroids([words])[0]
        return vector

    def centroids(self, groups: Iterable[Iterable[str]]) -> Vectors:
        known = [[row for row in map(self._row, words) if row is not None] for words in groups]
        rows = np.fromiter(chain.from_iterable(known), np.intp)
        owners = np.arange(len(known)).repeat(list(map(len, known)))
        weights = np.zeros((len(known), len(rows)), np.float32)
        weights[owners, np.arange(len(rows))] = _SMOOTHING / (_SMOOTHING + self.shares[rows])
        return unit(weights @ unit(self.matrix[rows]))

    def overlaid(self, words: Sequence[str], matrix: NDArray[np.int8], shares: Vectors) -> "WordVectors":
        """These vectors with some replaced and others added."""
        kept = np.ones(len(self.words), dtype=bool)
        kept[[self._rows[word] for word in words if word in self._rows]] = False
        return WordVectors(
            [*compress(self.words, kept), *words],
            np.concatenate([self.matrix[kept], matrix]),
            np.concatenate([self.shares[kept], shares]),
            stemmed=self.stemmed,
        )

    def _row(self, word: str) -> int | None:
        return self._rows.get(stem(word) if self.stemmed else word)

    def save(self, folder: Path) -> None:
        np.save(folder / "matrix.npy", self.matrix)
        np.save(folder / "shares.npy", self.shares)
        about = {"stemmed": self.stemmed, "words": list(self.words)}
        (folder / "words.json").write_text(json.dumps(about))

    @classmethod
    def load(cls, folder: Path) -> "WordVectors":
        try:
            about = json.loads((folder / "words.json").read_text())
            matrix = np.asarray(np.load(folder / "matrix.npy", mmap_mode="r"))
            return cls(about["words"], matrix, np.load(folder / "shares.npy"), stemmed=about["stemmed"])
        except (OSError, ValueError, EOFError) as error:
            raise ModelError(
                f"The word vectors in {folder} do not load ({error}). Delete the folder to have it rebuilt."
            ) from error
