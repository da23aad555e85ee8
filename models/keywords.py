"""YAKE (Campos and others 2020), which ranks a text's words without any corpus."""

import re
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

from .words import STOP_WORDS


@cache
def _has_yake() -> bool:
    return find_spec("yake") is not None


@cache
def _stop_words() -> frozenset[str]:
    from yake import KeywordExtractor

    return frozenset(KeywordExtractor().stopword_set | STOP_WORDS)


def rank_keywords(words: Sequence[str]) -> list[str]:
    """The words that carry meaning, most important first. Without YAKE, which is GPL, in their own order."""
    if not _has_yake():
        return [word for word in dict.fromkeys(words) if word not in STOP_WORDS]
    return _ranked(" ".join(words), 1) if _has_content(words) else []


def key_phrases(text: str, count: int) -> list[str]:
    """The best phrases of one or two words."""
    return _ranked(text, 2)[:count] if _has_content(re.findall(r"\w+", text.lower())) else []


def _has_content(words: Sequence[str]) -> bool:
    return any(word.isalpha() and word not in _stop_words() for word in words)


def _ranked(text: str, longest: int) -> list[str]:
    # Not KeywordExtractor.extract_keywords, which prints its input when it fails.
    from yake.datarepresentation import DataCore

    core: Any = DataCore(text=text, stopword_set=_stop_words(), windowsSize=1, n=longest)
    if all(term.stopword for term in core.terms.values()):
        return []
    core.build_single_terms_features()
    core.build_mult_terms_features()
    candidates = [candidate for candidate in core.candidates.values() if candidate.isValid()]
    return [candidate.unique_kw for candidate in sorted(candidates, key=lambda candidate: candidate.H)]
