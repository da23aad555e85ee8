"""Identifiers: part numbers, addresses, versions and the like, indexed whole as well as in parts."""

import re
from collections.abc import Iterator

from edge_gateway.text.folding import fold

_LONGEST = 128
OUTER_MARKS = "()[]{}<>\"'.,;:!?*|"
_PART = r"[^\W_\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u9fff\uac00-\ud7af]+"
_COMPOUND = re.compile(rf"{_PART}(?:(?:[-_.@/+&]|(?<=\d):(?=\d)){_PART})*(?:(?:\+\+|#)(?![^\W\d]))?")
_CODE = re.compile(r"\d|[_@#&]|\+\+|[^\W\d]{2}\.[^\W\d]{2}")
# A small number, an ordinal, or a number joined to a word: "2024", "3rd", "10-year", "p53-mediated".
_PROSE = re.compile(r"[1-9]\d{0,3}(?:st|nd|rd|th|s)?|0")
_VERSION = re.compile(r"v\d+\.\d")
_WORDY = re.compile(r"(?:^|[-/])[a-z]{4,}(?:$|[-/])")


def identifiers(run: str) -> list[str]:
    """Those in a run of characters that holds no white space, folded."""
    return [] if run.isalpha() else list(_compounds(fold(run)))


def whole_terms(run: str) -> list[str]:
    """The identifiers that are more than one word. A path or link also holds those between its slashes."""
    if run.strip(OUTER_MARKS).isalnum():
        return []
    if run.isascii() and not _CODE.search(run):  # The usual case, as with "well-known" and "and/or".
        return []
    found = identifiers(run)
    found += [inner for whole in found if "/" in whole for inner in identifiers(whole.replace("/", " "))]
    found += [whole[1:] for whole in found if _VERSION.match(whole)]
    return [whole for whole in found if not whole.isalnum()]


def reads_as_prose(run: str) -> bool:
    """Whether it was typed as a word with a number in it, as "10-year" is, and "INVOICE-7" is not."""
    return bool(_WORDY.search(run)) and not re.search(r"[_@.]|\d{3}", run)


def _compounds(folded: str) -> Iterator[str]:
    for compound in _COMPOUND.findall(folded):
        if len(compound) <= _LONGEST and _CODE.search(compound) and not _PROSE.fullmatch(compound):
            yield compound
