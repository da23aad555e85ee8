"""The schemes by name, and which backends each runs on."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from edge_gateway.backends.protocols import Backend
from edge_gateway.base.errors import ConfigError
from edge_gateway.index.knn.index import KnnIndex
from edge_gateway.index.knn.mts import Mts
from edge_gateway.index.knn.smsrqe import Smsrqe
from edge_gateway.index.knn.space import Space
from edge_gateway.index.knn.sse_s import SseS
from edge_gateway.index.protocol import Bags, Index
from edge_gateway.index.s3bd.compact import CompactIndex
from edge_gateway.index.s3bd.index import S3bdIndex
from edge_gateway.index.sealed.index import SealedIndex
from edge_gateway.vault.manifest import ManifestStore

PLAIN = "plain"
COMPACT = "s3bd-compact"
_LEVELS = ", which levels of the dictionary each query and document has words in"


class Scheme(NamedTuple):
    open: Callable[[ManifestStore, Backend, Bags], Index]
    host_learns: str
    warning: str = ""
    """For whoever chooses it."""
    most_documents: int | None = None
    host_index: Literal["tokens", "vectors"] | None = None
    """The part of a backend in which the host keeps an index of its own, beside the sealed records."""


def _open_sealed(manifests: ManifestStore, backend: Backend, bags: Bags) -> Index:
    if hasattr(backend, "candidates"):
        raise ConfigError(
            "Kendra runs the scheme s3bd only. For sealed, name its records' backend in its place."
        )
    return SealedIndex(manifests)


def _open_s3bd(manifests: ManifestStore, backend: Backend, bags: Bags) -> Index:
    if candidates := getattr(backend, "candidates", None):
        from edge_gateway.index.kendra.index import KendraIndex

        return KendraIndex(manifests, candidates, bags)
    return _on_tokens(S3bdIndex, manifests, backend, bags)


def _on_tokens(kind: type[S3bdIndex], manifests: ManifestStore, backend: Backend, bags: Bags) -> Index:
    if backend.tokens is None:
        raise ConfigError("That scheme needs a token index, which this backend lacks. Use sealed.")
    return kind(manifests, backend.tokens, getattr(backend, "shards", None))


def _on_vectors(kind: type[Space], noise: float, most_documents: int, also_learns: str = "") -> Scheme:
    def open_index(manifests: ManifestStore, backend: Backend, bags: Bags) -> Index:
        if (vectors := getattr(backend, "vectors", None)) is None:
            raise ConfigError(
                "That scheme needs the index server's vector index. On this backend, use sealed."
            )
        return KnnIndex(manifests, vectors, kind, noise, bags)

    return Scheme(
        open_index,
        f"what sealed shows, which documents are alike, each query's scores{also_learns},"
        " and given known plaintext, every vector",
        "Secure kNN falls to known plaintext: a host that knows some documents or queries can solve for the"
        f" rest. Use sealed for anything confidential. It holds at most {most_documents:,} documents.",
        most_documents,
        host_index="vectors",
    )


SCHEMES = {
    "sealed": Scheme(
        _open_sealed,
        "counts and size classes at rest, and while it watches, what is written."
        " Unless the replica is whole, it also learns which pages and records are read",
    ),
    "s3bd": Scheme(
        _open_s3bd,
        "which opaque token is in which document and how often, from which common words can be guessed",
        host_index="tokens",
    ),
    COMPACT: Scheme(
        partial(_on_tokens, CompactIndex),
        "which opaque token is a key word of which document and how often, from which words can be guessed",
        "Only key phrases are indexed. A document's other words and codes neither find nor exclude it.",
        host_index="tokens",
    ),
    "sse-s": _on_vectors(SseS, 0.01, 25_000),
    "smsrqe": _on_vectors(Smsrqe, 0, 50_000),
    "mts": _on_vectors(Mts, 0, 50_000, _LEVELS),
    "mts-enhanced": _on_vectors(Mts, 0.02, 50_000, f" with noise{_LEVELS}"),
}
"""Those that encrypt."""

_PLAIN = Scheme(
    _open_sealed, "every document, and each query with its added words, in clear, but nobody's history"
)
"""The index that this opens is the gateway's own cache of the documents that it has seen."""


def scheme_named(name: str) -> Scheme:
    if name not in (*SCHEMES, PLAIN):
        raise ConfigError(f"This version has no scheme {name!r}. It has: {', '.join(SCHEMES)}, {PLAIN}.")
    return SCHEMES.get(name, _PLAIN)


def default_scheme(backend: Backend, preferred: str = "sealed") -> str:
    """`preferred`, if the backend can run it."""
    if hasattr(backend, "candidates"):
        return "s3bd"
    needs = scheme_named(preferred).host_index
    return preferred if needs is None or getattr(backend, needs, None) is not None else "sealed"
