"""NumPy arrays as bytes, without pickle, and lists of many lengths in one array."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]


def starts_of(sizes: NDArray[np.integer[Any]]) -> Indices:
    """Where lists of these sizes start, if they lie end to end."""
    starts: Indices = sizes.cumsum(dtype=np.intp) - sizes
    return starts


def ranges(starts: NDArray[np.integer[Any]], sizes: NDArray[np.integer[Any]]) -> Indices:
    """The numbers of each range, end to end."""
    numbers: Indices = (starts - starts_of(sizes)).repeat(sizes)
    numbers += np.arange(len(numbers))
    return numbers


def pack(array: NDArray[np.generic]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(packed: bytes) -> NDArray[Any]:
    array: NDArray[Any] = np.load(io.BytesIO(packed), allow_pickle=False)
    return array
