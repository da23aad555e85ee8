"""`edge-gateway init`: choose the defaults for new collections, and make the root key."""

from contextlib import suppress
from dataclasses import dataclass

from edge_gateway.backends.errors import BackendError
from edge_gateway.base.config import update_config
from edge_gateway.base.errors import ConfigError
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.index.schemes import PLAIN, default_scheme, scheme_named
from edge_gateway.vault.connecting import check_kind


@dataclass(frozen=True)
class Initialised:
    scheme: str
    made_key: bool
    unreachable: str
    """Why the backend could not be checked, if it could not."""
    left_behind: list[str]
    """Collections that stay on the previous backend."""


def initialise(registry: CollectionRegistry, scheme: str | None, backend: str | None) -> Initialised:
    home = registry.home
    config = home.config
    if scheme == PLAIN:
        raise ConfigError(
            "A plain collection is made by `edge-gateway attach`, which names its index and fields."
        )
    scheme = scheme or config.scheme
    scheme_named(scheme or "sealed")  # Refuses an unknown one.
    url = (backend or config.backend.url).rstrip("/")
    settings = {("scheme",): scheme or None, ("backend", "url"): url}
    check_kind(config.backend_named(url).url)
    usable = scheme or "sealed"
    with suppress(BackendError, ConfigError):  # It is reported below.
        usable = default_scheme(registry.backend(url), usable)
    if scheme not in ("", usable):
        raise ConfigError(f"That backend cannot run the scheme {scheme}. Give --scheme {usable}.")
    known = registry.freshness.collections()
    if not known:  # Saved first, so that a recovery can go on once the key has been copied in.
        update_config(home.config_file, settings)
    try:
        made_key = registry.ensure_root_key(url)
        unreachable = ""
        there = {name: spec.id for name, spec in registry.catalogue(url).read().collections.items()}
    except (BackendError, ConfigError) as error:
        if known and url != config.backend.url:
            raise
        made_key = registry.ensure_root_key(None)
        unreachable = str(error)
        there = known
    # If the new address has a collection, the backend has moved. If not, the collection stays where it is.
    moved = url != config.backend.url
    left = [
        name for name in known if moved and name not in config.collections and there.get(name) != known[name]
    ]
    update_config(
        home.config_file, settings | {("collections", name, "backend"): config.backend.url for name in left}
    )
    return Initialised(usable, made_key, unreachable, left)
