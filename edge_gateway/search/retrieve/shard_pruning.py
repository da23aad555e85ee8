"""Choose the topic shards in which a query's added words are looked for (S3BD, 3.4.1)."""

import numpy as np

from edge_gateway.index.protocol import Pruning
from edge_gateway.index.topic_shards import Abstracts
from edge_gateway.models.word_vectors import WordVectors
from edge_gateway.search.query import Wording
from edge_gateway.search.understand.weighting import QuerySet

_FOR_EACH_WORD = 2
_NEARLY_AS_GOOD = 0.9


def choose_shards(
    wording: Wording, queries: QuerySet, abstracts: Abstracts, vectors: WordVectors
) -> Pruning | None:
    """Each word brings its best shards, and any nearly as good. So a long or vague query gets more."""
    added = {term for item in (*queries.related, *queries.leanings) for term in item.terms}
    added -= {word.term for word in wording.words}
    added -= {term for item in queries.related if item.kind == "listed" for term in item.terms}
    typed = np.array([vectors.centroid([word.folded]) for word in wording.words if not word.is_stop])
    if not (added and abstracts.shards and typed.any()):
        return None
    likeness = np.array([vectors.centroid(shard.abstract) for shard in abstracts.shards]) @ typed.T
    likeness = likeness[:, typed.any(axis=1)]
    bar = np.sort(likeness, axis=0)[-_FOR_EACH_WORD:][0]
    chosen = (likeness >= np.minimum(bar, _NEARLY_AS_GOOD * likeness.max(axis=0))).any(axis=1)
    return Pruning(abstracts.clustering, tuple(np.flatnonzero(chosen).tolist()), frozenset(added))
