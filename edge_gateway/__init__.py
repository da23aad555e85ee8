"""Search by meaning over encrypted documents. What is exported here is the public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge_gateway.backends.errors import BackendError
    from edge_gateway.backends.protocols import (
        Backend,
        BlobStore,
        Change,
        Listed,
        Match,
        Matches,
        Search,
        Swap,
        TokenIndex,
    )
    from edge_gateway.backends.settings import Settings
    from edge_gateway.base.documents import AddReport, Document, Problem
    from edge_gateway.base.errors import (
        ForbiddenError,
        GatewayError,
        InputError,
        IntegrityError,
        NotFoundError,
        RootKeyError,
    )
    from edge_gateway.gateway import Gateway
    from edge_gateway.models.errors import ModelError
    from edge_gateway.search.results import Hit, SearchResults

__all__ = [
    "AddReport",
    "Backend",
    "BackendError",
    "BlobStore",
    "Change",
    "Document",
    "ForbiddenError",
    "Gateway",
    "GatewayError",
    "Hit",
    "InputError",
    "IntegrityError",
    "Listed",
    "Match",
    "Matches",
    "ModelError",
    "NotFoundError",
    "Problem",
    "RootKeyError",
    "Search",
    "SearchResults",
    "Settings",
    "Swap",
    "TokenIndex",
]

_MODULES = (
    "edge_gateway.backends.errors",
    "edge_gateway.backends.protocols",
    "edge_gateway.backends.settings",
    "edge_gateway.models.errors",
    "edge_gateway.base.errors",
    "edge_gateway.base.documents",
    "edge_gateway.search.results",
    "edge_gateway.gateway",
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `edge-gateway --help` loads none of it."""
    if name in __all__:
        return next(getattr(module, name) for module in map(import_module, _MODULES) if hasattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
