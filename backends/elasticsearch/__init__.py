"""The adapter for a stock Elasticsearch or OpenSearch cluster. It needs only what 7.0 had."""

from ..protocols import Fields
from ..settings import Settings
from .blobs import ClusterBlobs
from .cluster import Cluster
from .existing import ExistingIndex
from .tokens import ClusterTokens


class Elasticsearch:
    def __init__(self, settings: Settings, first_label: str | None = None) -> None:
        """`first_label` is the blob that a new backend gets first. No other write then makes its index."""
        self._cluster = Cluster(settings)
        self.blobs = ClusterBlobs(self._cluster, first_label=first_label)
        self.tokens = ClusterTokens(self._cluster)

    def existing(self, index: str, fields: Fields) -> ExistingIndex:
        return ExistingIndex(self._cluster, index, fields)

    def close(self) -> None:
        self._cluster.close()
