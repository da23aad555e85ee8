"""Keep what a scheme learns from the whole collection current: its topic shards, or its vector space."""

from collections.abc import Mapping, Sequence
from functools import partial

from edge_gateway.model_cache import ModelCache
from edge_gateway.schemes.knn.index import KnnIndex
from edge_gateway.schemes.knn.space import Bag, Sources
from edge_gateway.schemes.protocol import Ref
from edge_gateway.storage.collection import Collection
from edge_gateway.storage.leases import Lease
from edge_gateway.storage.manifest import Manifest


def tend_scheme(
    collection: Collection,
    models: ModelCache,
    shard_count: int,
    lease: Lease[Manifest],
    *,
    refit: bool,
) -> None:
    index = collection.index
    if isinstance(index, KnnIndex):
        sources = Sources(
            models, collection.analyzer, partial(_bags, collection), partial(_spellings, collection)
        )
        index.tend(sources, lease, refit=refit)
    elif index.shards and (index.shards.is_due(documents := collection.count(), shard_count) or refit):
        lease.keep()
        index.shards.cluster(documents, shard_count, _spellings(collection))


def _bags(collection: Collection, refs: Sequence[Ref]) -> Mapping[Ref, Bag]:
    analyze = collection.analyzer.analyze
    return {
        ref: analyze(text.decode(), *card.headings).counts for ref, card, text in collection.sound_texts(refs)
    }


def _spellings(collection: Collection) -> dict[str, str]:
    """The commonest way of writing each term."""
    words = collection.word_lists.dictionary().starting_with("").most_common()
    return {collection.analyzer.term_of[word]: word for word, _ in reversed(words)}
