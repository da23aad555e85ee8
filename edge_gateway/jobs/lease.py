"""A lease on a collection's background work, so that two gateways do not both do it.

It saves effort and guards nothing: all that the jobs write is safe to write twice.
"""

import contextlib
import time

import msgspec

from edge_gateway.errors import IntegrityError
from edge_gateway.storage.vault import Shelf, Vault, swap

_SECONDS = 300
_PLACE = b"jobs"


class LeaseHeldError(Exception):
    """Another gateway is doing the work."""


class _Claim(msgspec.Struct):
    holder: str
    expires: float


class Lease:
    def __init__(self, vault: Vault, holder: str) -> None:
        """A holder may always take over from itself, so a restart need not wait."""
        self._blobs = vault.blobs
        self._shelf = Shelf(vault, "lease", "l")
        self._label = self._shelf.label(_PLACE)
        self._holder = holder
        self._renewed: float | None = None

    def keep(self) -> None:
        """Take or renew the lease, or raise `LeaseHeldError`."""
        if self._renewed is not None and time.monotonic() - self._renewed < _SECONDS / 10:
            return
        self._renewed = None
        (sealed,) = self._blobs.get([self._label])
        if sealed is not None:
            with contextlib.suppress(IntegrityError):  # A damaged lease binds nobody.
                claim = msgspec.msgpack.decode(self._shelf.unseal(_PLACE, sealed), type=_Claim)
                if claim.holder != self._holder and claim.expires > time.time():
                    raise LeaseHeldError
        ours = self._shelf.seal(_PLACE, msgspec.msgpack.encode(_Claim(self._holder, time.time() + _SECONDS)))
        if not self._blobs.swap([swap(self._label, sealed, ours)])[0]:
            raise LeaseHeldError
        self._renewed = time.monotonic()

    def release(self) -> None:
        if self._renewed is not None:
            self._renewed = None
            self._blobs.delete([self._label])
