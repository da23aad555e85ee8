"""Pad records to size classes, so that the host sees a class and not a length."""

_SMALLEST = 256
_SMALLEST_COARSE = 4096
_SMALLEST_FINE = 8192
_PREFIX = 4


def size_class(size: int, classes: int = 4) -> int:
    """Round up to one of so many sizes in each doubling. With four: 256, 320, 384, 448, 512 and so on."""
    if size <= _SMALLEST:
        return _SMALLEST
    step = (1 << (size - 1).bit_length()) // (2 * classes)
    return -(-size // step) * step


def pad(payload: bytes, *, coarse: bool = False, fine: bool = False) -> bytes:
    """`coarse` is for a record whose size tells of the vocabulary. It goes up to a power of two.

    `fine` is for a pack. One that is larger than any short text has sixteen sizes in each doubling.
    """
    size = _PREFIX + len(payload)
    if coarse:
        padded = max(size_class(size, 1), _SMALLEST_COARSE)
    else:
        padded = size_class(size, 16 if fine and size > _SMALLEST_FINE else 4)
    return (len(payload).to_bytes(_PREFIX) + payload).ljust(padded, b"\0")


def unpad(padded: bytes) -> bytes:
    return padded[_PREFIX : _PREFIX + int.from_bytes(padded[:_PREFIX])]
