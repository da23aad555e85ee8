"""Stemmers and stop words, by the names that Elasticsearch has for them."""

import re
import threading
from collections.abc import Callable
from functools import cache

import Stemmer

from edge_gateway.text.analysis.parts import not_supported

Stem = Callable[[str], str]

SNOWBALL_STOP_WORDS = (
    "danish dutch finnish french german hungarian italian norwegian portuguese russian spanish swedish"
).split()
_ENGLISH_STOP_WORDS = frozenset(
    "a an and are as at be but by for if in into is it no not of on or such that the their then there these"
    " they this to was will with".split()
)
_SNOWBALL = (
    "armenian basque catalan danish english estonian finnish french german hungarian irish italian lithuanian"
    " norwegian porter portuguese romanian russian spanish swedish turkish"
).split()
_REVISED = re.compile(r"(.*[aeiouy][^aeiou].*)(bl|log)(?:y|ie[sd]|ying|is?)")
_DOUBLED = re.compile(r".*([chjkqvwx])\1(?:ed|ing)s?")


@cache
def snowball(language: str) -> Stem:
    if language not in _SNOWBALL:
        raise not_supported(f"the stemmer [{language[:40]}]")
    stemmer, lock = Stemmer.Stemmer(language, 0), threading.Lock()
    hidden = "\uffff" if language in ("french", "italian") else "'"  # Lucene's leave an article to `elision`.

    def stem(word: str) -> str:
        with lock:
            return str(stemmer.stemWord(word.replace("'", hidden))).replace(hidden, "'")

    return stem


def porter(word: str) -> str:
    """Snowball has the algorithm as it was printed. Lucene has its author's later revisions."""
    if len(word) <= 2:
        return word
    if revised := _REVISED.fullmatch(word):
        return snowball("porter")(revised[1] + "ble") if revised[2] == "bl" else revised[1] + "log"
    stem = snowball("porter")(word)
    return stem[:-1] if _DOUBLED.fullmatch(word) and stem[-2:] == stem[-1] * 2 else stem


def _minimal_english(word: str) -> str:
    if len(word) < 3 or word[-1] != "s" or word[-2] in "us":
        return word
    if word[-2] == "e" and len(word) > 3 and word[-3] == "i" and word[-4] not in "ae":
        return word[:-3] + "y"
    return word if word[-2] == "e" and word[-3] in "iaoe" else word[:-1]


def _possessive(word: str) -> str:
    return word[:-2] if len(word) > 1 and word[-2] in "'\u2019\uff07" and word[-1] in "sS" else word


def stemmer_named(name: str) -> Stem:
    own = {"english": porter, "porter": porter, "minimal_english": _minimal_english}
    own["possessive_english"] = _possessive
    return own.get(name) or snowball("english" if name == "porter2" else name)


@cache
def stop_words_named(name: str) -> Callable[[str], bool]:
    """For a name such as `_english_`."""
    if name in ("_english_", "_none_"):
        return (_ENGLISH_STOP_WORDS if name == "_english_" else frozenset()).__contains__
    if name.strip("_") not in SNOWBALL_STOP_WORDS:
        raise not_supported(f"the stop words [{name[:40]}]")
    from tantivy import Filter, TextAnalyzerBuilder, Tokenizer

    analyzer = TextAnalyzerBuilder(Tokenizer.raw()).filter(Filter.stopword(name.strip("_"))).build()
    lock = threading.Lock()

    def is_stop_word(word: str) -> bool:
        with lock:
            return not analyzer.analyze(word)

    return is_stop_word
