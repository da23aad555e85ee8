"""One fit of a space to a collection, with the keys that go with it."""

from collections.abc import Mapping
from functools import cache

import msgspec
import numpy as np

from edge_gateway.backends.protocols import Part, Probe, Vector
from edge_gateway.base.arrays import pack, unpack
from edge_gateway.base.refs import Ref
from edge_gateway.base.versioned import decode_versioned
from edge_gateway.index.knn.mts import Mts
from edge_gateway.index.knn.smsrqe import Smsrqe
from edge_gateway.index.knn.space import Bag, Space
from edge_gateway.index.knn.sse_s import SseS
from edge_gateway.vault.crypto.keys import Prf
from edge_gateway.vault.crypto.secure_knn import Blind, KnnKey
from edge_gateway.vault.vault import Vault

_FORMAT = 1
_ROUNDING = 1e-4


class _Stored(msgspec.Struct):
    space: SseS | Smsrqe | Mts
    ceilings: bytes
    format: int = _FORMAT


class Fit:
    def __init__(self, vault: Vault, name: str, space: Space, noise: float) -> None:
        self.name = name
        """That of its index on the host."""
        self.space = space
        self._noise = noise
        self._ceilings = space.query({})
        """The largest value of each dimension when it was fitted, from which a query's bounds follow."""
        width = self._ceilings.shape[1]
        self._key = cache(lambda level: KnnKey(vault.derive("knn", name, str(level)), width, noise))
        self._node = Prf(vault.derive("knn nodes", name), 7)

    @classmethod
    def decode(cls, vault: Vault, name: str, encoded: bytes, noise: float) -> "Fit":
        stored = decode_versioned(encoded, _Stored, _FORMAT, "The collection's vector space")
        fit = cls(vault, name, stored.space, noise)
        fit._ceilings = unpack(stored.ceilings)
        return fit

    def encode(self) -> bytes:
        assert isinstance(self.space, SseS | Smsrqe | Mts)
        return msgspec.msgpack.encode(_Stored(self.space, pack(self._ceilings)))

    def encrypt(self, bags: Mapping[Ref, Bag], *, is_fitting: bool = False) -> list[Vector]:
        """Documents with the same numbers at a level share a node. One with none there has no part."""
        if not bags:
            return []
        plain = np.array([self.space.document(bag) for bag in bags.values()])
        if is_fitting:
            self._ceilings = np.maximum(self._ceilings, np.abs(plain).max(axis=0))
        fits = (np.abs(plain) <= self._ceilings).all(axis=(1, 2)).tolist()
        vectors = [Vector(*ref, [], is_bounded) for ref, is_bounded in zip(bags, fits, strict=True)]
        has_part = np.asarray(plain.any(axis=2))
        for level in np.flatnonzero(has_part.any(axis=0)).tolist():
            rows = np.flatnonzero(has_part[:, level])
            for row, sealed in zip(rows, self._key(level).encrypt(plain[rows, level]), strict=True):
                node = int(self._node(level.to_bytes(4) + plain[row, level].tobytes()), 16)
                vectors[row].parts.append(Part(level, node, sealed.tobytes()))
        return vectors

    def trapdoor(self, weights: Bag) -> tuple[list[Probe], Blind]:
        plain = self.space.query(weights)
        blind = Blind.fresh(shifted=self.space.is_dense)
        bounds = (np.abs(plain) * self._ceilings).sum(axis=1) * (1 + _ROUNDING) + self._noise + _ROUNDING
        return [
            Probe(
                level,
                self._key(level).trapdoor(plain[level], blind).tobytes(),
                float(bounds[level]) * blind.scale + blind.shift,
            )
            for level in np.flatnonzero(plain.any(axis=1)).tolist()
        ], blind
