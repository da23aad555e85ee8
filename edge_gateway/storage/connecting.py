"""From a backend's name or address to its adapter."""

import hashlib
import os
from dataclasses import dataclass
from importlib import metadata
from typing import Any, cast

from backends.index_server.wire import TOKEN_VARIABLE
from backends.prefixed import PrefixedBlobs
from backends.protocols import Backend, BlobStore, CandidateIndex, Fields, PlainIndex
from backends.settings import Settings
from edge_gateway.config import EMBEDDED, BackendConfig, CollectionConfig, Secret
from edge_gateway.errors import ConfigError
from edge_gateway.home import Home
from edge_gateway.storage import catalogue

ENTRY_POINTS = "edge_gateway.backends"
_CLUSTERS = tuple(f"{kind}+{web}" for kind in ("elasticsearch", "opensearch") for web in ("http", "https"))


@dataclass(frozen=True)
class Proposing:
    """A backend whose index only proposes candidates, with a part of another backend for its records."""

    candidates: CandidateIndex
    blobs: BlobStore
    beside: Backend
    tokens = None

    def close(self) -> None:
        self.candidates.close()
        self.beside.close()


def connect(home: Home, reference: str, first_label: str = catalogue.LABEL) -> Backend:
    if reference == EMBEDDED:
        from backends.index_server.server import IndexServer

        return IndexServer(home.embedded_backend)
    config = home.config.backend_named(reference)
    kind, settings = check_kind(config.url), _settings(home, config)
    if config.url == EMBEDDED:
        return connect(home, EMBEDDED)
    if kind in ("http", "https"):
        from backends.index_server.client import RemoteIndexServer

        return RemoteIndexServer(settings, settings.token or backend_token())
    if kind in _CLUSTERS:
        from backends.elasticsearch import Elasticsearch

        return Elasticsearch(settings, first_label)
    if kind == "s3":
        from backends.aws.s3 import S3

        return S3(settings)
    if kind == "kendra":
        from backends.aws.kendra import Kendra

        if home.config.backend_named(config.records).url.startswith("kendra:"):
            raise ConfigError(
                "Kendra keeps no records. Set its `records` to an S3 bucket or an index server."
            )
        part = f"k{hashlib.sha256(config.url.encode()).hexdigest()[:8]}/"
        beside = connect(home, config.records, part + first_label)
        return Proposing(Kendra(settings), PrefixedBlobs(beside.blobs, part), beside)
    return cast(Backend, metadata.entry_points(group=ENTRY_POINTS)[kind].load()(settings))


def check_kind(url: str) -> str:
    kind, own = url.partition("://")[0], (EMBEDDED, "http", "https", *_CLUSTERS, "s3", "kendra")
    if kind not in own and kind not in (added := metadata.entry_points(group=ENTRY_POINTS).names):
        raise ConfigError(
            f"This version cannot use the backend {url!r}. It has: {', '.join([*own, *sorted(added)])}."
        )
    return kind


def connect_existing(home: Home, collection: CollectionConfig) -> PlainIndex:
    config, index = home.config.backend_named(collection.backend), collection.index
    fields = Fields(collection.title_field, collection.text_fields, collection.metadata_fields)
    kind = config.url.partition("://")[0]
    if kind == "kendra":
        from backends.aws.kendra import Kendra

        return Kendra(_settings(home, config)).existing(fields)
    if kind in _CLUSTERS and index and fields.text:
        from backends.elasticsearch import Elasticsearch

        return Elasticsearch(_settings(home, config)).existing(index, fields)
    raise ConfigError(
        "The scheme plain needs Kendra, or Elasticsearch or OpenSearch with an index and its text_fields."
    )


def backend_token() -> str:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise ConfigError(
            f"Set {TOKEN_VARIABLE} to the secret that the index server and its clients share, in ASCII."
        )
    return token


def describe(reference: str) -> str:
    if reference == EMBEDDED:
        return "the embedded backend"
    return f"the backend at {reference}" if "://" in reference else f"the backend {reference!r}"


def _settings(home: Home, config: BackendConfig) -> Settings:
    ca_file = home.resolve(config.ca_file) if config.ca_file else None
    if ca_file and not ca_file.exists():
        raise ConfigError(f"The file {ca_file}, named by the ca_file of {config.url}, does not exist.")
    token = _read_secret(home, config.token, f"The token of {config.url}")
    if not (token.isascii() and token.isprintable()):
        raise ConfigError(f"The token of {config.url} must be one line of ASCII.")
    own = {
        "ca_file": ca_file,
        "token": token,
        "password": _read_secret(home, config.password, f"The password of {config.url}"),
    }
    shared: dict[str, Any] = {name: getattr(config, name) for name in Settings.__dataclass_fields__}
    return Settings(**{**shared, **own})


def _read_secret(home: Home, secret: Secret | None, what: str) -> str:
    if secret is None:
        return ""
    try:
        value = (
            os.environ.get(secret.env, "") if secret.env else home.resolve(secret.file).read_text("utf-8-sig")
        )
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "It is not UTF-8"
        raise ConfigError(f"{what} cannot be read from {secret.file}: {cause}.") from None
    if not (value := value.strip("\r\n")):
        raise ConfigError(f"{what} is to come from {secret.env or secret.file}, which is empty or not set.")
    return value
