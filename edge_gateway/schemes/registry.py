"""The schemes by name."""

from collections.abc import Callable
from typing import NamedTuple

from backends.protocols import Backend
from edge_gateway.errors import ConfigError
from edge_gateway.schemes.protocol import Index
from edge_gateway.schemes.s3bd import S3bdIndex
from edge_gateway.schemes.sealed.index import SealedIndex
from edge_gateway.storage.vault import Vault


class Scheme(NamedTuple):
    open: Callable[[Vault, Backend], Index]
    host_learns: str


SCHEMES = {
    "sealed": Scheme(
        SealedIndex,
        "counts and size classes at rest, and while it watches, which pages and records are read",
    ),
    "s3bd": Scheme(
        S3bdIndex,
        "which opaque token is in which document and how often, from which common words can be guessed",
    ),
}


def scheme_named(name: str) -> Scheme:
    if name not in SCHEMES:
        raise ConfigError(f"This version has no scheme {name!r}. It has: {', '.join(SCHEMES)}.")
    return SCHEMES[name]
