"""A Naive Bayes topic classifier. scikit-learn trains it, and NumPy alone applies it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .encoder import Vectors

_CLUSTERS = (4, 16)
_DOCUMENTS_PER_CLUSTER = 5
MIN_CLUSTERED = 2 * _DOCUMENTS_PER_CLUSTER
_LATENT_DIMENSIONS = 50


@dataclass(frozen=True)
class TopicClassifier:
    features: NDArray[np.uint32]
    """Sorted."""
    log_likelihoods: Vectors
    """A row for each feature, and a column for each topic."""

    def probabilities(
        self, rows: NDArray[np.intp], features: NDArray[np.uint32], weights: Vectors, count: int
    ) -> Vectors:
        """The topics of `count` documents, given as a sparse matrix, row by row. The prior is uniform."""
        order = features.argsort()  # Sorted features are found several times sooner.
        places = np.empty(len(features), np.intp)
        places[order] = self.features[:-1].searchsorted(features[order])
        columns = np.arange(len(rows)) - rows.searchsorted(np.arange(count))[rows]
        shape = count, columns.max(initial=0) + 1
        padded_places, padded_weights = np.zeros(shape, np.intp), np.zeros(shape, np.float32)
        padded_places[rows, columns] = places
        padded_weights[rows, columns] = weights * (self.features[places] == features)
        scores = (padded_weights[:, None] @ self.log_likelihoods.take(padded_places, axis=0))[:, 0]
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        probabilities: Vectors = (odds / odds.sum(axis=1, keepdims=True)).astype(np.float32)
        return probabilities


class TrainingSet:
    """Documents as a sparse matrix of weighted features."""

    def __init__(
        self, rows: NDArray[np.intp], features: NDArray[np.uint32], weights: Vectors, count: int
    ) -> None:
        from scipy.sparse import csr_matrix

        self.features, columns = np.unique(features, return_inverse=True)
        self._matrix: Any = csr_matrix((weights, (rows, columns)), shape=(count, len(self.features)))

    def cluster(self) -> list[int]:
        """A topic for each document, by k-means on latent semantic vectors. Empty if there are too few."""
        from sklearn.cluster import KMeans
        from sklearn.decomposition import TruncatedSVD
        from sklearn.preprocessing import normalize

        count, width = self._matrix.shape
        clusters = min(int(np.clip(count**0.5 / 6, *_CLUSTERS)), count // _DOCUMENTS_PER_CLUSTER)
        if clusters < 2 or width <= 4 * clusters:
            return []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Identical documents give fewer clusters, which is fine.
            reducer = TruncatedSVD(min(_LATENT_DIMENSIONS, 4 * clusters), random_state=0)
            latent = normalize(reducer.fit_transform(self._matrix))
            found = KMeans(clusters, n_init=4, random_state=0).fit_predict(latent)
        return [int(topic) for topic in np.unique(found, return_inverse=True)[1]]

    def train(self, topics: Sequence[int]) -> tuple[TopicClassifier, list[list[int]]]:
        """Fit to the documents with a topic of 0 or more. Also give each topic's most typical features."""
        from sklearn.naive_bayes import MultinomialNB

        labelled = np.flatnonzero(np.array(topics) >= 0)
        model = MultinomialNB(alpha=0.02).fit(self._matrix[labelled], np.array(topics)[labelled])
        log_likelihoods = model.feature_log_prob_ - model.feature_log_prob_.mean(axis=0)
        typical = np.argsort(-np.exp(model.feature_log_prob_) * log_likelihoods, axis=1)[:, :16]
        classifier = TopicClassifier(self.features, np.ascontiguousarray(log_likelihoods.T, dtype=np.float32))
        return classifier, self.features[typical].tolist()
