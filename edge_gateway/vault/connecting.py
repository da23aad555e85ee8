"""From a backend's name or address to its adapter."""

import hashlib
import os
from dataclasses import dataclass
from importlib import metadata
from typing import Any, cast

from edge_gateway.backends.prefixed import PrefixedBlobs
from edge_gateway.backends.protocols import Backend, BlobStore, CandidateIndex, Fields, PlainIndex
from edge_gateway.backends.settings import Settings
from edge_gateway.base.config import EMBEDDED, BackendConfig, CollectionConfig, Secret, backend_token
from edge_gateway.base.errors import ConfigError
from edge_gateway.base.home import Home
from edge_gateway.vault import catalogue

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
        from edge_gateway.backends.index_server.server import IndexServer

        return IndexServer(home.embedded_backend)
    config = home.config.backend_named(reference)
    kind = check_kind(config.url)
    settings = _settings(home, config)
    if config.url == EMBEDDED:
        return connect(home, EMBEDDED)
    if kind in ("http", "https"):
        from edge_gateway.backends.index_server.client import RemoteIndexServer

        return RemoteIndexServer(settings, settings.token or backend_token())
    if kind in _CLUSTERS:
        from edge_gateway.backends.elasticsearch import Elasticsearch

        return Elasticsearch(settings, first_label)
    if kind == "s3":
        from edge_gateway.backends.aws.s3 import S3

        return S3(settings)
    if kind == "kendra":
        from edge_gateway.backends.aws.kendra import Kendra

        if home.config.backend_named(config.records).url.startswith("kendra:"):
            raise ConfigError(
                "Kendra keeps no records. Set its `records` to an S3 bucket or an index server."
            )
        part = f"k{hashlib.sha256(config.url.encode()).hexdigest()[:8]}/"
        beside = connect(home, config.records, part + first_label)
        return Proposing(Kendra(settings), PrefixedBlobs(beside.blobs, part), beside)
    return cast(Backend, metadata.entry_points(group=ENTRY_POINTS)[kind].load()(settings))


def check_kind(url: str) -> str:
    kind = url.partition("://")[0]
    own = (EMBEDDED, "http", "https", *_CLUSTERS, "s3", "kendra")
    if kind not in own and kind not in (added := metadata.entry_points(group=ENTRY_POINTS).names):
        raise ConfigError(
            f"This version cannot use the backend {url!r}. It has: {', '.join([*own, *sorted(added)])}."
        )
    return kind


def connect_existing(home: Home, collection: CollectionConfig) -> PlainIndex:
    config = home.config.backend_named(collection.backend)
    index = collection.index
    fields = Fields(collection.title_field, collection.text_fields, collection.metadata_fields)
    kind = config.url.partition("://")[0]
    if kind == "kendra":
        from edge_gateway.backends.aws.kendra import Kendra

        return Kendra(_settings(home, config)).existing(fields)
    if kind in _CLUSTERS and index and fields.text:
        from edge_gateway.backends.elasticsearch import Elasticsearch

        return Elasticsearch(_settings(home, config)).existing(index, fields)
    raise ConfigError(
        "The scheme plain needs Kendra, or Elasticsearch or OpenSearch with an index and its text_fields."
    )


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
