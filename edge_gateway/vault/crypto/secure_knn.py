"""Secure kNN (Wong et al. 2009, with the dummies of Cao et al. 2011): ciphertext that keeps inner products.

**It is linear, and falls to known plaintext** (Yao, Li and Xiao 2013): with about as many known queries as a
vector is wide, the host can solve for every vector.
"""

import hashlib
import os
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.vault.crypto.keys import Key

Floats = NDArray[np.float64]

_WIDEST_BLOCK = 272
"""Wider keys are block-diagonal, after a secret shuffle, as a dense one takes seconds to derive."""
_DUMMIES = 8


class Blind(NamedTuple):
    """Each level's score reaches the host as `scale` times the true one, plus `shift`."""

    scale: float
    shift: float

    @classmethod
    def fresh(cls, *, shifted: bool) -> "Blind":
        scale, shift = _random(2).tolist()
        return cls(2**scale, shift * shifted)


class KnnKey:
    def __init__(self, key: Key, width: int, noise: float) -> None:
        """Dummy dimensions move a score by at most `noise`."""
        self._noise = noise
        self._dummies = _DUMMIES if noise else 0
        size = width + 1 + self._dummies
        self._is_split = _derived(key.derive("split"), size) > 0
        blocks = np.array_split(np.argsort(_derived(key.derive("shuffle"), size)), -(-size // _WIDEST_BLOCK))
        self._blocks = [
            (half, columns, *_matrix_and_inverse(key.derive("matrix", str(half), str(number)), len(columns)))
            for half in (0, 1)
            for number, columns in enumerate(blocks)
        ]

    def encrypt(self, rows: NDArray[np.floating]) -> NDArray[np.float32]:
        extended = np.hstack([rows, np.ones((len(rows), 1)), _random(len(rows), self._dummies)])
        halves = _split(extended, self._is_split)
        return np.hstack([halves[h][:, cols] @ matrix for h, cols, matrix, _ in self._blocks]).astype("<f4")

    def trapdoor(self, query: NDArray[np.floating], blind: Blind) -> NDArray[np.float32]:
        """No two are alike. Each switches on a random half of the dummies."""
        chosen = np.argsort(_random(self._dummies)) < self._dummies // 2
        dummies = chosen * (2 * self._noise / _DUMMIES)
        halves = _split(np.hstack([query * blind.scale, blind.shift, dummies * blind.scale]), ~self._is_split)
        return np.hstack([inverse @ halves[h][cols] for h, cols, _, inverse in self._blocks]).astype("<f4")


def _split(values: Floats, where: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Into two random shares there, and two copies elsewhere."""
    mask = _random(*values.shape)
    return np.where(where, values / 2 + mask, values), np.where(where, values / 2 - mask, values)


def _matrix_and_inverse(key: Key, size: int) -> tuple[Floats, Floats]:
    """A rotation, a stretch by ½ to 2, and another rotation. So its condition number is at most 4."""
    left, right = (_rotation(key.derive(side), size) for side in ("left", "right"))
    stretch = 2 ** _derived(key.derive("stretch"), size)
    return (left * stretch) @ right, (right.T / stretch) @ left.T


def _rotation(key: Key, size: int) -> Floats:
    orthogonal, triangular = np.linalg.qr(_derived(key, size * size).reshape(size, size))
    # With these signs the factor is unique, and so the same whichever library computes it.
    rotation: Floats = orthogonal * np.sign(np.diag(triangular))
    return rotation


def _derived(key: Key, count: int) -> Floats:
    return _uniform(hashlib.shake_256(key.reveal_secret()).digest(4 * count))


def _random(*shape: int) -> Floats:
    return _uniform(os.urandom(4 * int(np.prod(shape)))).reshape(shape)


def _uniform(stream: bytes) -> Floats:
    """From -1 to 1."""
    return np.asarray((np.frombuffer(stream, "<i4") + 0.5) / 2**31)
