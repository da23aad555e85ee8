"""Which languages a text is in: by its scripts, and for the Latin one by its function words."""

import re
from collections import Counter
from collections.abc import Iterator

import regex

from edge_gateway.models.words import STOP_WORDS
from edge_gateway.text.languages.rules import LANGUAGES, LATIN, Language

_WINDOW = 600
_MOST_WINDOWS = 8
_CHARACTERS_FOR_A_WINDOW = 2500
_LEAST_SHARE = 0.1
_LEAST_PROSE = 0.7
_LATIN = [language for language in LANGUAGES.values() if language.script == LATIN]
_OWNERS: dict[str, list[Language]] = {}
for _language in _LATIN:
    for _word in _language.function_words:
        _OWNERS.setdefault(_word, []).append(_language)
_NOT_ENGLISH = _OWNERS.keys() - STOP_WORDS
_WORD = re.compile(r"(?<![\w./@-])[^\W\d_]+(?![\w/@-]|\.\w)")
_SCRIPTS = {
    language: regex.compile(rf"\p{{Script={language.script}}}{{2}}")
    for language in LANGUAGES.values()
    if language.script != LATIN
}
_NOT_LATIN = regex.compile(r"[\p{L}--\p{Script=Latin}]", regex.V1)


def detect(text: str) -> list[Language]:
    """Those other than English. A long text may have several in one script."""
    found = list(dict.fromkeys(filter(None, map(_in_latin, _windows(text)))))
    if not text.isascii() and _NOT_LATIN.search(text):
        found += [language for language, pair in _SCRIPTS.items() if pair.search(text)]
    return found


def is_foreign(text: str) -> bool:
    """Whether most of it is not English."""
    windows = list(_windows(text))
    foreign = (_in_latin(one) or 3 * len(_NOT_LATIN.findall(one)) > len(one) for one in windows)
    return 2 * sum(map(bool, foreign)) > len(windows)


def may_be_english(text: str) -> bool:
    """And is long enough for `detect` to tell."""
    return _is_plainly_english(text) or (text.isascii() and len(text) > _WINDOW // 2)


def _is_plainly_english(text: str) -> bool:
    return text.count(" the ") > 2


def _windows(text: str) -> Iterator[str]:
    count = min(len(text) // _CHARACTERS_FOR_A_WINDOW + 1, _MOST_WINDOWS)
    return (text[start : start + _WINDOW] for start in range(0, len(text), len(text) // count + 1))


def _in_latin(window: str) -> Language | None:
    if _is_plainly_english(window) or (window.isascii() and _NOT_ENGLISH.isdisjoint(window.lower().split())):
        return None
    is_shouted = window.isupper()
    words = [word.lower() for word in _WORD.findall(window) if is_shouted or not word.isupper()]
    english = sum(word in STOP_WORDS for word in words)
    uses: Counter[Language] = Counter(owner for word in words for owner in _OWNERS.get(word, ()))
    telling = Counter(
        owner for word in _NOT_ENGLISH.intersection(words) if word[1:] for owner in _OWNERS[word]
    )
    letters = set("".join(word for word in words if not word.isascii()))
    if not letters and not _is_prose(window, words):
        return None
    marks = {language: len(letters.intersection(language.letters)) for language in _LATIN}
    best = max(_LATIN, key=lambda language: uses[language] + telling[language] + marks[language])
    is_short = len(words) < 1 / _LEAST_SHARE
    if uses[best] > english and uses[best] >= _LEAST_SHARE * len(words):
        return best if telling[best] + marks[best] > (0 if is_short and not english else 1) else None
    return best if marks[best] > (0 if is_short else 1) and english <= uses[best] else None


def _is_prose(window: str, words: list[str]) -> bool:
    """Tables, code and addresses have abbreviations and parts of names that look like function words."""
    runs, letters = window.split(), sum(map(len, words))
    capitalised = 0 if window.isupper() else sum(run[0].isupper() for run in runs)
    return (
        letters >= max(_LEAST_PROSE * len("".join(runs)), 3 * len(words)) and 2 * capitalised <= len(runs) + 2
    )
