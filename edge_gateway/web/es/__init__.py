"""The Elasticsearch-compatible API, under `/es`."""

from edge_gateway.web.es import by_query, cluster, documents, indices, inspecting, names, searches
from edge_gateway.web.es.frame import blueprint

__all__ = ["blueprint", "by_query", "cluster", "documents", "indices", "inspecting", "names", "searches"]
