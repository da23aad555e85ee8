"""Cut a text into tokens."""

from collections.abc import Callable, Iterable, Iterator

import regex

from edge_gateway.text.analysis.parts import (
    PATTERN_SECONDS,
    Settings,
    Stream,
    Token,
    lowercase,
    not_supported,
)

Tokenizer = Callable[[str], Stream]
_Spans = Iterable[tuple[int, int]]

LONGEST_GRAM = 1024


def _breaking(*kinds: str) -> str:
    """A character of one of these kinds of Unicode's UAX 29, with any marks after it."""
    members = "".join(rf"\p{{Word_Break={kind}}}" for kind in kinds)
    return rf"(?:[{members}]{_MARKS})"


_MARKS = r"[\p{Word_Break=Extend}\p{Word_Break=Format}\u200d]*+"
_LETTER, _HEBREW = _breaking("ALetter", "Hebrew_Letter"), _breaking("Hebrew_Letter")
_DIGIT, _KANA, _JOINER = _breaking("Numeric"), _breaking("Katakana"), _breaking("ExtendNumLet")
_PART = (
    rf"""(?:{_KANA}++|(?:{_HEBREW}(?:"(?={_HEBREW})|')"""
    rf"|{_LETTER}(?:{_breaking('MidLetter', 'MidNumLet', 'Single_Quote')}(?={_LETTER}))?"
    rf"|{_DIGIT}(?:{_breaking('MidNum', 'MidNumLet', 'Single_Quote')}(?={_DIGIT}))?)++)"
)
_EMOJI = rf"\p{{Extended_Pictographic}}{_MARKS}"
_STANDARD = regex.compile(
    rf"{_JOINER}*+{_PART}(?:{_JOINER}++{_PART})*+{_JOINER}*+|{_JOINER}++(*SKIP)(*FAIL)"
    rf"|[\p{{Script=Han}}\p{{Script=Hiragana}}]{_MARKS}|(?:\p{{Line_Break=SA}}{_MARKS})++"
    rf"|\p{{Regional_Indicator}}{{2}}|{_EMOJI}(?:(?<=\u200d){_EMOJI})*"
)
_SPACE = r"[\s\x1c-\x1f--[\x85\xa0\u2007\u202f]]"
_CLASSES = {
    "letter": r"\p{L}",
    "digit": r"\p{Nd}",
    "whitespace": _SPACE,
    "punctuation": r"\p{P}",
    "symbol": r"\p{S}",
}
_ESCAPES = {r"\n": "\n", r"\t": "\t", r"\r": "\r", r"\f": "\f", "\\\\": "\\"}


def _stream(text: str, spans: _Spans) -> Stream:
    tokens = [Token(text[start:end], n, start, end) for n, (start, end) in enumerate(spans)]
    return Stream(tokens, len(tokens))


def _runs(pattern: regex.Pattern[str], settings: Settings) -> Tokenizer:
    most = settings.number("max_token_length", 255, 1)

    def spans(text: str) -> Iterator[tuple[int, int]]:
        for match in pattern.finditer(text):
            if len(match[0]) <= most:
                yield match.span()
                continue
            for start in range(*match.span(), most):
                yield from (
                    one.span() for one in pattern.finditer(text, start, min(start + most, match.end()))
                )

    return lambda text: _stream(text, spans(text))


def _lowercase(settings: Settings) -> Tokenizer:
    letters = TOKENIZERS["letter"](settings)
    return lambda text: letters(lowercase(text))


def _keyword(settings: Settings) -> Tokenizer:
    settings.number("buffer_size", 256)
    return lambda text: _stream(text, [(0, len(text))])


def _grams(settings: Settings) -> Tokenizer:
    least, most = gram_sizes(settings)
    settings.only("side", "front")
    kinds = [kind.lower() for kind in settings.texts("token_chars")]
    classes = _CLASSES | {"custom": regex.escape(settings.text("custom_token_chars", ""), special_only=False)}
    if strange := [kind for kind in kinds if not classes.get(kind)]:
        raise not_supported(f"[token_chars] of [{strange[0][:40]}]")
    runs = regex.compile(f"[{''.join(map(classes.__getitem__, kinds))}]+" if kinds else "(?s).+", regex.V1)

    def spans(text: str) -> Iterator[tuple[int, int]]:
        for first, end in (match.span() for match in runs.finditer(text)):
            for start in [first] if settings.kind == "edge_ngram" else range(first, end):
                yield from ((start, n) for n in range(start + least, min(start + most, end) + 1))

    return lambda text: _stream(text, spans(text))


def gram_sizes(settings: Settings) -> tuple[int, int]:
    least = settings.number("min_gram", 1, 1)
    most = settings.number("max_gram", 2, least)
    if most > LONGEST_GRAM:
        raise settings.fault(f"may have a [max_gram] of [{LONGEST_GRAM}] at most")
    return least, most


def _pattern(settings: Settings) -> Tokenizer:
    pattern, group = settings.pattern(r"\W+"), settings.number("group", -1, -1)
    if group > pattern.groups:
        raise settings.fault("has no such [group]")

    def spans(text: str) -> _Spans:
        matches = list(pattern.finditer(text, timeout=PATTERN_SECONDS))
        if group >= 0:
            found = [match.span(group) for match in matches]
        else:
            edges = [0, *(edge for match in matches for edge in match.span()), len(text)]
            found = list(zip(edges[::2], edges[1::2], strict=True))
        return [(start, end) for start, end in found if start < end]

    return lambda text: _stream(text, spans(text))


def _char_group(settings: Settings) -> Tokenizer:
    members = []
    for name in (_ESCAPES.get(name, name) for name in settings.texts("tokenize_on_chars")):
        if len(name) != 1 and name not in _CLASSES:
            raise not_supported(f"[tokenize_on_chars] of [{name[:40]}]")
        members.append(_CLASSES.get(name) or rf"\U{ord(name):08x}")
    return _runs(regex.compile(f"[^{''.join(members)}]+" if members else "(?s).+", regex.V1), settings)


def _path_hierarchy(settings: Settings) -> Tokenizer:
    delimiter = settings.text("delimiter", "/")
    replacement = settings.text("replacement", delimiter)
    is_reversed = settings.flag("reverse")
    settings.only("skip", 0)
    settings.number("buffer_size", 1024)
    if len(delimiter) != 1 or len(replacement) != 1:
        raise settings.fault("needs one character for [delimiter] and [replacement]")

    def tokenize(text: str) -> Stream:
        cuts = [place for place, letter in enumerate(text) if letter == delimiter]
        if is_reversed:
            spans = [(start, len(text)) for start in (0, *(cut + 1 for cut in cuts))]
        else:
            spans = [(0, end) for end in (*cuts, len(text))]
        return _stream(text.replace(delimiter, replacement), [span for span in spans if span[0] < span[1]])

    return tokenize


TOKENIZERS: dict[str, Callable[[Settings], Tokenizer]] = {
    "standard": lambda settings: _runs(_STANDARD, settings),
    "letter": lambda settings: _runs(regex.compile(r"\p{L}+"), settings),
    "whitespace": lambda settings: _runs(regex.compile(f"[^{_SPACE}]+", regex.V1), settings),
    "lowercase": _lowercase,
    "keyword": _keyword,
    "ngram": _grams,
    "edge_ngram": _grams,
    "pattern": _pattern,
    "char_group": _char_group,
    "path_hierarchy": _path_hierarchy,
}
