"""Keep what a scheme learns from the whole collection current: its topic shards, or its vector space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.index.knn.index import KnnIndex
from edge_gateway.index.knn.space import Bag, Sources
from edge_gateway.learned.meaning.concept_base import ReadArticles, open_concept_base
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Manifest


@dataclass(frozen=True)
class Fitter:
    models: ModelCache
    read_articles: ReadArticles
    shard_count: int

    def tend(self, collection: Collection, lease: Lease[Manifest], *, refit: bool = False) -> None:
        index = collection.index
        if isinstance(index, KnnIndex):
            index.tend(self._sources(collection), lease, refit=refit)
        elif index.shards:
            documents = collection.count()
            if index.shards.is_due(documents, self.shard_count) or refit:
                lease.keep()
                index.shards.cluster(documents, self.shard_count, _spellings(collection))

    def _sources(self, collection: Collection) -> Sources:
        return Sources(
            analyzer=collection.analyzer,
            bags=partial(_bags, collection),
            spellings=partial(_spellings, collection),
            lexicon=lambda: self.models.lexicon,
            concept_base=partial(open_concept_base, self.models, self.read_articles, collection.analyzer),
        )


def _bags(collection: Collection, refs: Sequence[Ref]) -> Mapping[Ref, Bag]:
    analyze = collection.analyzer.analyze
    return {
        ref: analyze(text.decode(), *card.headings).counts for ref, card, text in collection.sound_texts(refs)
    }


def _spellings(collection: Collection) -> dict[str, str]:
    """The commonest way of writing each term."""
    words = collection.dictionary().starting_with("").most_common()
    return {collection.analyzer.term_of[word]: word for word, _ in reversed(words)}
