"""A document's passages: the stretches of its text that each get a vector and a concept entry.

Their number and places follow from the text's size alone, so none of it needs storing, and the
constants here are part of the stored format.
"""

import re
import secrets
from itertools import pairwise

from edge_gateway.base.refs import Ref

_PASSAGE_BYTES = 600
"""About 100 English words. In a longer passage, one paragraph's meaning is drowned by the rest."""
_NUMBER_BITS = 12
_MAX_PASSAGES = 1 << _NUMBER_BITS
_ON_CARD = 6
_REACH = 200
_BREAKS = [re.compile(pattern) for pattern in (rb"\n\s*\n", rb"[.!?]\s", rb"\s")]


def passage_count(text_bytes: int) -> int:
    """Past 2.4 MB of text, passages grow longer instead, and the encoder reads the start of each."""
    return min(max(-(-text_bytes // _PASSAGE_BYTES), 1), _MAX_PASSAGES)


def vectors_fit_card(text_bytes: int) -> bool:
    return passage_count(text_bytes) <= _ON_CARD


def passage_start(text_bytes: int, number: int) -> int:
    return number * text_bytes // passage_count(text_bytes)


def nearest_break(text: bytes, place: int) -> int:
    """Move a cut to a nearby end of a paragraph, or else of a sentence, or else of a word."""
    for pattern in _BREAKS if place > 0 else ():
        if ends := [match.end() for match in pattern.finditer(text, max(place - _REACH, 0), place + _REACH)]:
            return min(ends, key=lambda end: abs(end - place))
    return max(place, 0)


def split_passages(text: bytes) -> list[str]:
    cuts = [
        nearest_break(text, passage_start(len(text), number)) for number in range(passage_count(len(text)))
    ]
    return [
        " ".join(text[start:end].decode(errors="ignore").split())
        for start, end in pairwise([*cuts, len(text)])
    ]


def new_revision() -> int:
    """Random, with its low bits clear for `passage_ref`."""
    return secrets.randbits(63 - _NUMBER_BITS) << _NUMBER_BITS


def passage_ref(document: Ref, number: int) -> Ref:
    """A passage's entry in the concept layer. `document_key` leads back from it."""
    return Ref(f"{int(document.key, 16) ^ number:032x}", document.revision | number)


def document_key(passage: Ref) -> str:
    return passage_ref(passage, passage.revision % _MAX_PASSAGES).key
