"""The terms that a text has for being in a language, beside those that the analyzer gives every text.

Every word keeps its usual term, so it is found as it was written even if its language is mistaken.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import chain, pairwise

import regex

from edge_gateway.base.memo import Memo
from edge_gateway.text.analyzer import LANGUAGE_MARK, Analyzer, slices
from edge_gateway.text.folding import fold
from edge_gateway.text.languages.detecting import detect, may_be_english
from edge_gateway.text.languages.rules import LANGUAGES, Language, spelt_out

SPELT_OUT = "ascii"
"""In place of a language's code, for the words that `spelt_out` changes."""
_RESPELT = regex.compile(r"[äöüÄÖÜ\u0308[\p{Nd}--0-9]]", regex.V1)
_HAN = regex.compile(r"\p{Script=Han}")
_HAN_PAIR = regex.compile(r"(\p{Script=Han})\s{0,3}(\p{Script=Han})")
_THAI_TRIPLE = regex.compile(r"(?:[\p{Script=Thai}&&\p{L}]\p{M}*+){3}", regex.V1)
_RUN = re.compile(r"\S+")
_SYLLABLE = regex.compile(r"[\p{L}\p{M}]+")

Span = tuple[int, int, str]


def marker(code: str) -> str:
    """The term of every document that has terms of this language."""
    return LANGUAGE_MARK + code


def stem_term(code: str, stem: str) -> str:
    return f"{LANGUAGE_MARK}{code}:{stem}"


def code_of(term: str) -> str:
    """Empty for an ordinary term."""
    return term[1:].partition(":")[0] if term.startswith(LANGUAGE_MARK) else ""


def languages_of(analyzer: Analyzer) -> list[Language]:
    """Those that its documents may be given."""
    return [one for one in LANGUAGES.values() if analyzer.detects or one.stemmer == analyzer.stemmer]


def document_terms(texts: Sequence[str], analyzer: Analyzer) -> list[str]:
    """Each as often as it occurs."""
    text = "\n".join(texts)
    if not (languages := detect(text) if analyzer.detects else languages_of(analyzer)) and (
        text.isascii() or not analyzer.detects
    ):
        return []
    terms = [marker(language.code) for language in languages]
    for part in slices(text):
        runs = part.split()
        for language in languages:
            if language.code == "zh":
                terms += (term for _, _, term in stems(part, language, analyzer))
            else:
                terms += chain.from_iterable(map(_of_runs(language, analyzer).__getitem__, runs))
            terms += _clues_across_words(part, language)
        if _RESPELT.search(part):
            spans = (_spelt_out(run, analyzer) for run in filter(_RESPELT.search, runs))
            terms += [marker(SPELT_OUT), *(term for _, _, term in chain.from_iterable(spans))]
    return terms


def stems(text: str, language: Language, analyzer: Analyzer) -> Iterator[Span]:
    """Each stands for the word at its place."""
    if language.code == "zh":  # Scans and line ends put spaces within words.
        for pair in _HAN_PAIR.finditer(text, overlapped=True):
            yield *pair.span(), stem_term("zh", language.stems[pair[1] + pair[2]][0])
        return
    for start, end, word in _words(text, language, analyzer):
        yield from ((start, end, stem_term(language.code, stem)) for stem in language.stems[word])


def clues(text: str, language: Language, analyzer: Analyzer) -> Iterator[str]:
    """Terms that are too vague to find a document, but help to rank those that are found."""
    yield from _openings(text, language, analyzer)
    yield from _clues_across_words(text, language)


def marked(text: str, wanted: Collection[str], analyzer: Analyzer) -> Iterator[Span]:
    """The places of these terms."""
    codes = set(filter(None, map(code_of, wanted)))
    if SPELT_OUT in codes and _RESPELT.search(text):
        yield from (span for span in _spelt_out(text, analyzer) if span[2] in wanted)
    languages = [LANGUAGES[code] for code in sorted(codes - {SPELT_OUT})]
    if languages and analyzer.detects and may_be_english(text):
        languages = [language for language in detect(text) if language.code in codes]
    for language in languages:
        if language.code == "zh":
            yield from (span for span in stems(text, language, analyzer) if span[2] in wanted)
            continue
        terms_of = _of_runs(language, analyzer)
        runs = {run for run in set(text.split()) if any(term in wanted for term in terms_of[run])}
        for run in (run for run in _RUN.finditer(text) if run[0] in runs) if runs else ():
            for start, end, term in stems(run[0], language, analyzer):
                if term in wanted:
                    yield run.start() + start, run.start() + end, term


def _words(text: str, language: Language, analyzer: Analyzer) -> Iterator[Span]:
    is_own = _script(language.script).match
    for word in analyzer.words(text):
        written = text[word.start : word.end]
        if is_own(written) and language.lower(written) not in language.function_words:
            yield word.start, word.end, written


def _openings(text: str, language: Language, analyzer: Analyzer) -> Iterator[str]:
    for _, _, word in _words(text, language, analyzer) if language.opening else ():
        for stem in language.stems[word]:
            start = (stem if language.code in ("ar", "hi") else fold(word))[: language.opening]
            yield from [stem_term(language.code, f"{start}*")] * (len(start) == language.opening)


def _clues_across_words(text: str, language: Language) -> Iterator[str]:
    if language.code == "zh":
        yield from (stem_term("zh", language.stems[one][0]) for one in _HAN.findall(text))
    elif language.code == "th":
        yield from (stem_term("th", one) for one in _THAI_TRIPLE.findall(text, overlapped=True))
    elif language.code == "vi":  # Most words have two syllables, with a space between.
        yield from (stem_term("vi", "+".join(two)) for two in pairwise(_SYLLABLE.findall(fold(text))))


def _spelt_out(text: str, analyzer: Analyzer) -> Iterator[Span]:
    for word in analyzer.words(text):
        if _RESPELT.search(written := text[word.start : word.end]):
            yield word.start, word.end, stem_term(SPELT_OUT, analyzer.term_of[spelt_out(written)])


@cache
def _of_runs(language: Language, analyzer: Analyzer) -> Memo[tuple[str, ...]]:
    return Memo(
        lambda run: (
            *(term for _, _, term in stems(run, language, analyzer)),
            *_openings(run, language, analyzer),
        )
    )


@cache
def _script(name: str) -> regex.Pattern[str]:
    return regex.compile(rf"\p{{Script={name}}}")
