"""zstd, with a context for each thread, as one cannot be shared."""

import threading

import zstandard


class _Contexts(threading.local):
    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=3)
        # Repeats among small numbers are mostly chance, and cost more to refer to than to spell out.
        few_matches = zstandard.ZstdCompressionParameters.from_level(1, min_match=7)
        self.number_compressor = zstandard.ZstdCompressor(compression_params=few_matches)
        self.decompressor = zstandard.ZstdDecompressor()


_contexts = _Contexts()


def compress(data: bytes) -> bytes:
    return _contexts.compressor.compress(data)


def compress_numbers(data: bytes) -> bytes:
    return _contexts.number_compressor.compress(data)


def decompress(data: bytes) -> bytes:
    """Only for data that has passed its integrity check."""
    return _contexts.decompressor.decompress(data)
