"""Replace the root key. It seals only catalogues, so this takes a few writes to each backend.

The new key is stored first, with the old one inside it, so the stored key always opens every catalogue.
The old key is retired last, once every catalogue has been sealed anew.

A key store has no compare-and-swap, so a lease cannot stop a write to it that is already on its way. Each
write is therefore announced in the catalogues first, under the lease, and no other gateway rotates until
it finds that write in the store.
"""

from collections.abc import Mapping
from contextlib import ExitStack

from edge_gateway.accounts.access import OWNER
from edge_gateway.base.config import EMBEDDED
from edge_gateway.base.errors import ConflictError, RootKeyError
from edge_gateway.collection.registry import CatalogueEntry, CollectionRegistry
from edge_gateway.services.container import Services
from edge_gateway.vault.catalogue import Contents, KeyWrite, MissingError
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.connecting import describe
from edge_gateway.vault.crypto.root_key import KeyRing
from edge_gateway.vault.leases import EVERYTHING, Lease

_FORCE = "`edge-gateway keys rotate --force`"


def rotate_root_key(services: Services, passphrase: str | None = None, *, force: bool = False) -> list[str]:
    """Finish a rotation that was cut off, or else make one. Return the backends that were sealed anew."""
    services.registry.require_root_key()
    with services.home.lock("catalogue"), services.keys.replacing(trusts_earlier=force), ExitStack() as held:
        backends = _Rotation(services.registry, held, force=force).run(passphrase)
    services.audit_log.record(OWNER, "rotate root key")
    return backends


class _Rotation:
    def __init__(self, registry: CollectionRegistry, held: ExitStack, *, force: bool) -> None:
        self._registry = registry
        self._keys = registry.keys
        self._held = held
        self._force = force
        self._leases: dict[str, Lease[Contents]] = {}

    def run(self, passphrase: str | None) -> list[str]:
        # Before anything changes, so that a backend which is away, or looks empty, stops it here.
        self._lease_all(self._backends())
        if not (self._leases or self._force) and self._keys.is_shared:
            raise RootKeyError(
                "No backend holds a catalogue, so nothing shows who else uses the key from keys.command."
                f" Check the backends' addresses. If nothing has been stored yet, run {_FORCE}."
            )
        ring = self._keys.ring(anew=True)
        if not ring.is_rotating:
            ring = ring._replace(
                current=self._keys.successor(), earlier=(ring.current, *ring.earlier), is_rotating=True
            )
            ring = ring._replace(passphrase=passphrase or ring.passphrase)
            self._store(ring)
        # Listed again, for a catalogue may have been made under the old key meanwhile.
        backends = self._backends()
        self._lease_all(backends)
        # With no catalogue in sight, nothing shows that the old key is not needed.
        spared = 0 if backends else ring.spared + 1
        self._store(ring._replace(is_rotating=False, spared=spared, passphrase=passphrase or ring.passphrase))
        for lease in self._leases.values():
            lease.release(lambda contents: setattr(contents, "key_write", None))
        return list(backends.values())

    def _store(self, ring: KeyRing) -> None:
        """Each commit also seals its catalogue with the key that is stored now."""
        write = KeyWrite(self._registry.home.identity, ring.fingerprints[0], ring.is_rotating)
        for lease in self._leases.values():
            lease.commit(lambda contents: setattr(contents, "key_write", write))
        self._keys.replace(ring)

    def _lease_all(self, backends: Mapping[str, str]) -> None:
        for catalogue_id, backend in sorted(backends.items()):
            if catalogue_id not in self._leases:
                lease = Lease(self._registry.catalogue(backend), EVERYTHING, "The rotation of the root key")
                self._held.enter_context(lease).acquire(unchanged if self._force else self._require_landed)
                self._leases[catalogue_id] = lease

    def _require_landed(self, contents: Contents) -> None:
        """A write of this home's own is made again with the same key, so it may arrive late."""
        write = contents.key_write
        if write is None or write.home == self._registry.home.identity:
            return
        ring = self._keys.ring(anew=True)
        current, *earlier = ring.fingerprints
        is_stored = write.fingerprint == current and (write.is_rotating or not ring.is_rotating)
        if not (is_stored or write.fingerprint in earlier):
            raise ConflictError(
                "Another gateway began to store a new root key, which has not arrived here. Let it finish, or"
                " run `edge-gateway keys rotate` there again."
                f" Only if that gateway is gone for good, run {_FORCE}."
            )

    def _backends(self) -> dict[str, str]:
        """By the id of its catalogue, each that the settings name or that a catalogue of ours leads to."""
        registry = self._registry
        config = registry.home.reload()
        for name in registry.freshness.collections():
            registry.find(name)  # Raises if it is missing.
        used = {config.backend.url, *map(config.backend_of, config.collections)}
        only_read = {one.backend for one in config.collections.values() if one.scheme == "plain"}
        waiting = [*sorted(used), *sorted(config.backends.keys() - only_read)]
        if registry.home.embedded_backend.exists():
            waiting.append(EMBEDDED)
        found: dict[str, str] = {}
        empty: set[str] = set()
        needed: set[str] = set()
        for backend in waiting:
            try:
                contents = registry.catalogue(backend).read()
            except RootKeyError:
                if backend in used | needed:
                    raise
                continue  # It is someone else's.
            if not contents.sealed:
                empty.add(backend)
            elif contents.id not in found:
                found[contents.id] = backend
                moved = {
                    CatalogueEntry(spec, backend, contents).backend for spec in contents.collections.values()
                }
                specs = [*contents.pending.values(), *(one.spec for one in contents.retired)]
                needed |= moved
                waiting += sorted(
                    {*moved, *(CatalogueEntry(spec, backend, contents).backend for spec in specs)} - {backend}
                )
        if (lost := empty & needed) and not self._force:
            raise MissingError(
                f"A collection has moved to {describe(min(lost))}, which looks empty, so the root key was not"
                f" replaced. Check its address. If that backend is gone for good, run {_FORCE}."
            )
        return found
