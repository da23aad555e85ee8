"""Pad records to size classes, so that the host sees a class and not a length."""

_SMALLEST = 256
_SMALLEST_COARSE = 4096
_PREFIX = 4


def size_class(size: int) -> int:
    """Round up to one of four sizes in each doubling: 256, 320, 384, 448, 512, 640 and so on."""
    if size <= _SMALLEST:
        return _SMALLEST
    step = 1 << ((size - 1).bit_length() - 3)
    return -(-size // step) * step


def pad(payload: bytes, *, coarse: bool = False) -> bytes:
    """`coarse` is for a record whose size tells of the vocabulary. It goes up to a power of two."""
    size = _PREFIX + len(payload)
    padded = max(1 << (size - 1).bit_length(), _SMALLEST_COARSE) if coarse else size_class(size)
    return (len(payload).to_bytes(_PREFIX) + payload).ljust(padded, b"\0")


def unpad(padded: bytes) -> bytes:
    return padded[_PREFIX : _PREFIX + int.from_bytes(padded[:_PREFIX])]
