"""YAKE (Campos and others 2020), which ranks a text's words without any corpus."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from models.words import STOP_WORDS


@cache
def _stop_words() -> frozenset[str]:
    from yake import KeywordExtractor

    return frozenset(KeywordExtractor().stopword_set | STOP_WORDS)


def rank_keywords(words: Sequence[str]) -> list[str]:
    """The words that carry meaning, most important first."""
    # Not KeywordExtractor.extract_keywords, which prints its input when it fails.
    from yake.datarepresentation import DataCore

    if not any(word.isalpha() and word not in _stop_words() for word in words):
        return []
    core: Any = DataCore(text=" ".join(words), stopword_set=_stop_words(), windowsSize=1, n=1)
    core.build_single_terms_features()
    core.build_mult_terms_features()
    candidates = [candidate for candidate in core.candidates.values() if candidate.isValid()]
    return [candidate.unique_kw for candidate in sorted(candidates, key=lambda candidate: candidate.H)]
