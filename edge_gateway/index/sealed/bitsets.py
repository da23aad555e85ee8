"""Sets of document numbers, as one bit for each. The 64 documents of one word are a block."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices

Bits = NDArray[np.uint64]
Mask = NDArray[np.bool_]

BLOCK = 64
BIT = np.uint64(1) << np.arange(BLOCK, dtype=np.uint64)


def words_for(documents: int) -> int:
    return -(-documents // BLOCK)


def of(docs: NDArray[np.integer[Any]], words: int) -> Bits:
    """`docs` may have repeats, and be in any order."""
    if len(docs) > 4 * words:
        mask = np.zeros(words * BLOCK, bool)
        mask[docs] = True
        return of_mask(mask)
    bits = np.zeros(words, np.uint64)
    np.bitwise_or.at(bits, docs >> 6, BIT.take(docs & 63))
    return bits


def of_mask(mask: Mask) -> Bits:
    """Its length is a multiple of 64."""
    return np.packbits(mask, bitorder="little").view("<u8")


def as_mask(bits: Bits) -> Mask:
    return np.unpackbits(bits.astype("<u8", copy=False).view(np.uint8), bitorder="little").view(bool)


def members(bits: Bits) -> Indices:
    blocks = bits.nonzero()[0]
    if 2 * len(blocks) > len(bits):
        return as_mask(bits).nonzero()[0]
    places = as_mask(bits[blocks]).nonzero()[0]
    return (blocks << 6).take(places >> 6) + (places & 63)


def count(bits: Bits) -> int:
    return int(np.bitwise_count(bits).sum())
