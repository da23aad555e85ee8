"""An unambiguous encoding of several byte strings, for what is hashed or authenticated."""


def frame(*parts: bytes) -> bytes:
    """Join byte strings so that no other list of them gives the same result."""
    return b"".join([len(part).to_bytes(4) + part for part in parts])
