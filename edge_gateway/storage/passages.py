"""A document's passages: the stretches of its text that each get a vector and a concept entry.

Their number and places follow from the text's size alone, so none of it needs storing, and the
constants here are part of the stored format.
"""

import re
import secrets

from edge_gateway.schemes.protocol import Ref

_PASSAGE_BYTES = 1000
"""About 160 English words, which fit the encoder with room for a title."""
_NUMBER_BITS = 11
_MAX_PASSAGES = 1 << _NUMBER_BITS
_ON_CARD = 4
_SPACE = re.compile(rb"\s")


def passage_count(text_bytes: int) -> int:
    """Past 2 MB of text, passages grow longer instead, and the encoder reads the start of each."""
    return min(max(-(-text_bytes // _PASSAGE_BYTES), 1), _MAX_PASSAGES)


def vectors_fit_card(text_bytes: int) -> bool:
    return passage_count(text_bytes) <= _ON_CARD


def passage_start(text_bytes: int, number: int) -> int:
    return number * text_bytes // passage_count(text_bytes)


def split_passages(text: bytes) -> list[str]:
    cuts = [passage_start(len(text), number) for number in range(1, passage_count(len(text)))]
    spaces = [_SPACE.search(text, cut, cut + 40) for cut in cuts]
    cuts = [space.start() if space else cut for cut, space in zip(cuts, spaces, strict=True)]
    return [
        text[start:end].decode(errors="ignore") for start, end in zip([0, *cuts], [*cuts, None], strict=True)
    ]


def new_revision() -> int:
    """Random, with its low bits clear for `passage_ref`."""
    return secrets.randbits(63 - _NUMBER_BITS) << _NUMBER_BITS


def passage_ref(document: Ref, number: int) -> Ref:
    """A passage's entry in the concept layer. `document_key` leads back from it."""
    return Ref(f"{int(document.key, 16) ^ number:032x}", document.revision | number)


def document_key(passage: Ref) -> str:
    return passage_ref(passage, passage.revision % _MAX_PASSAGES).key
