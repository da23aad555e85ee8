"""What each language makes of a word. Like the analyzer's terms, what these give is stored."""

import re
import threading
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property

import Stemmer

from edge_gateway.base.memo import Memo
from edge_gateway.text.folding import fold
from edge_gateway.text.languages.function_words import FUNCTION_WORDS

Stems = Callable[[str], tuple[str, ...]]
"""From a word as it was written. It has several only where the spelling leaves doubt."""

LATIN = "Latin"
_LONGEST_STEMMED = 40
_ARABIC_LETTERS = str.maketrans("ىیکةٱ", "ييكها")
_ARABIC_PREFIX = re.compile("^(?:[وبكف]?ال|لل)(?=..)|^و(?=...)")
_ARABIC_SUFFIXES = "ها ان ات ون ين يه ه ي".split()
_HEBREW_LETTERS = str.maketrans("ךםןףץ", "כמנפצ")
_HEBREW_PREFIXES = re.compile("ו?(?:כש|ש)?[בכלמ]?ה?")
_HEBREW_SUFFIX = re.compile("(?<=...)(?:ימ|ות|ה)$")
_DEVANAGARI_LETTERS = str.maketrans("ीूईऊॉ", "िुइउो")
_NASAL = re.compile("[ङञणनम]\u094d(?=[क-भ])(?![णन])")
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


@dataclass(frozen=True, eq=False)
class Language:
    code: str
    script: str
    stemmer: str = ""
    """Its name in Snowball."""
    letters: str = ""
    """Those that speak for it among the languages of its script."""
    has_compounds: bool = False
    own_stems: Stems | None = None
    opening: int = 5
    """Words that start with the same so many letters are likely to be related."""
    stems: Memo[tuple[str, ...]] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "stems", Memo(self._stems))

    @cached_property
    def function_words(self) -> frozenset[str]:
        return frozenset(FUNCTION_WORDS.get(self.code, "").split())

    def lower(self, word: str) -> str:
        word = word.replace("I", "ı") if self.code == "tr" else word
        return unicodedata.normalize("NFC", word.replace("İ", "i").lower())

    def _stems(self, word: str) -> tuple[str, ...]:
        if len(word) > _LONGEST_STEMMED or any(map(str.isdigit, word)):
            return ()
        word = self.lower(word)
        return (
            self.own_stems(word) if self.own_stems else (fold(_snowball(self.stemmer)(word)) or fold(word),)
        )


@cache
def _snowball(name: str) -> Callable[[str], str]:
    stemmer, lock = Stemmer.Stemmer(name, 0), threading.Lock()

    def stem(word: str) -> str:
        with lock:
            return str(stemmer.stemWord(word))

    return stem


def _german(word: str) -> tuple[str, ...]:
    """Snowball leaves the ending of `Ärztin`."""
    return (re.sub("(?<=....)inn?$", "", fold(_snowball("german")(word))),)


def _arabic(word: str) -> tuple[str, ...]:
    """Light stemming, after Larkey, Ballesteros and Connell. Persian and Urdu share its letters."""
    stem = _ARABIC_PREFIX.sub("", fold(word).translate(_ARABIC_LETTERS))
    for suffix in _ARABIC_SUFFIXES:
        stem = stem.removesuffix(suffix) if len(stem) >= len(suffix) + 2 else stem
    return (stem,)


def _hebrew(word: str) -> tuple[str, ...]:
    """A first letter may be a preposition or the word's own, so both are taken."""
    word = fold(word).translate(_HEBREW_LETTERS)
    cuts = (cut for cut in range(max(len(word) - 2, 1)) if _HEBREW_PREFIXES.fullmatch(word, 0, cut))
    return tuple(dict.fromkeys(_HEBREW_SUFFIX.sub("", word[cut:]) for cut in cuts))


def _hindi(word: str) -> tuple[str, ...]:
    """Writers differ in the dot, in how they write a nasal, and in the length of a vowel."""
    word = _NASAL.sub("\u0902", fold(word).replace("\u093c", "").replace("\u0901", "\u0902"))
    return (_snowball("hindi")(word).translate(_DEVANAGARI_LETTERS),)


@cache
def _simplifier() -> Memo[str]:
    from opencc import OpenCC

    return Memo(OpenCC("t2s").convert)


def _chinese(word: str) -> tuple[str, ...]:
    """In simplified characters."""
    return ("".join(map(_simplifier().__getitem__, fold(word))),)


def spelt_out(word: str) -> str:
    """As on a keyboard or in a passport that has only ASCII: `Krüger` is `krueger`, and `٤٨` is `48`."""
    word = unicodedata.normalize("NFC", word).lower().translate(_SPELT_OUT)
    return fold("".join(str(unicodedata.decimal(letter, letter)) for letter in word))


LANGUAGES = {
    language.code: language
    for language in (
        Language("de", LATIN, "german", "äöüß", has_compounds=True, own_stems=_german),
        Language("fr", LATIN, "french", "éèêàçœ"),
        Language("es", LATIN, "spanish", "ñáíóú¿¡"),
        Language("it", LATIN, "italian", "àòùì"),
        Language("pt", LATIN, "portuguese", "ãõç"),
        Language("nl", LATIN, "dutch", has_compounds=True),
        Language("sv", LATIN, "swedish", "åäö", has_compounds=True),
        Language("da", LATIN, "danish", "æøå", has_compounds=True),
        Language("no", LATIN, "norwegian", "æøå", has_compounds=True),
        Language("fi", LATIN, "finnish", "äö", has_compounds=True),
        Language("hu", LATIN, "hungarian", "őűá"),
        Language("ro", LATIN, "romanian", "ășşțţî"),
        Language("tr", LATIN, "turkish", "ığşç"),
        Language("pl", LATIN, "polish", "łąęśżźń"),
        Language("cs", LATIN, "czech", "řěůč"),
        Language("id", LATIN, "indonesian"),
        Language("vi", LATIN, "", "ơưđạảếệộ", own_stems=lambda word: (word,), opening=0),
        Language("ru", "Cyrillic", "russian"),
        Language("el", "Greek", "greek"),
        Language("hy", "Armenian", "armenian"),
        Language("ta", "Tamil", "tamil"),
        Language("ar", "Arabic", "arabic", own_stems=_arabic, opening=3),
        Language("he", "Hebrew", own_stems=_hebrew, opening=0),
        Language("hi", "Devanagari", "hindi", own_stems=_hindi, opening=4),
        Language("zh", "Han", own_stems=_chinese, opening=0),
        Language("th", "Thai", own_stems=lambda _: (), opening=0),
    )
}
