"""SSE-S's ontology: for each term, the articles that it weighs most in. It is built once, and cached."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from edge_gateway.base.documents import Document, Problem
from edge_gateway.base.errors import ConfigError
from edge_gateway.index.knn.space import count_terms, tf_idf
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.text.analyzer import Analyzer

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ReadArticles = Callable[[IO[bytes], str], Iterable[Document | Problem]]
"""Reads a JSON Lines file, given its name."""

MAX_POSTINGS = 30_000_000
_CONCEPTS_PER_TERM = 100
_TERMS_PER_ARTICLE = 200


def open_concept_base(
    models: ModelCache, read: ReadArticles, analyzer: Analyzer
) -> tuple[list[str], "csr_array"]:
    """The terms, and their weights with a term to a row and a concept to a column."""
    from scipy import sparse

    def build(folder: Path) -> None:
        bags, size = [], 0
        for text in _articles(models, read):
            bags.append(dict(Counter(analyzer.content_terms(text)).most_common(_TERMS_PER_ARTICLE)))
            if (size := size + len(bags[-1])) > MAX_POSTINGS:
                raise ConfigError(f"models.concepts is too large: use its first {len(bags) - 1:,} articles.")
        if not size:
            raise ConfigError(f"{models.articles}, named by models.concepts, has no article with text.")
        terms, counts = count_terms(bags)
        base = tf_idf(counts).T.tocsr()
        for weights in np.split(base.data, base.indptr[1:-1]):
            weights[np.argsort(-weights, kind="stable")[_CONCEPTS_PER_TERM:]] = 0
        base.eliminate_zeros()
        sparse.save_npz(folder / "weights.npz", base, compressed=False)
        (folder / "terms.json").write_text(json.dumps(terms))

    folder = models.concept_base(analyzer.stemmer, build)
    return json.loads((folder / "terms.json").read_text()), sparse.load_npz(folder / "weights.npz")


def _articles(models: ModelCache, read: ReadArticles) -> Iterator[str]:
    if models.articles is None:
        for synset in models.lexicon.synsets():
            yield " ".join((*synset.lemmas, synset.definition, synset.examples, synset.related))
        return
    try:
        with models.articles.open("rb") as stream:
            for item in read(stream, models.articles.name):
                if not isinstance(item, Problem):
                    yield f"{item.title} {item.text}"
                elif item.outcome == "failed":
                    raise ConfigError(f"models.concepts cannot be used. {item.name}: {item.reason}")
    except OSError as error:
        raise ConfigError(f"{models.articles}, named by models.concepts: {error.strerror}.") from None
