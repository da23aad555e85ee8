"""Token filters."""

import unicodedata
from collections.abc import Callable
from itertools import groupby

import regex

from edge_gateway.base.memo import Memo
from edge_gateway.text.analysis.parts import (
    PATTERN_SECONDS,
    Filter,
    Settings,
    Stream,
    Token,
    each,
    lowercase,
    replacer,
    respelling,
)
from edge_gateway.text.analysis.stemmers import Stem, porter, snowball, stemmer_named, stop_words_named
from edge_gateway.text.analysis.tokenizers import gram_sizes

_FOLDED = dict(
    pair.split(":")
    for pair in (
        "ß:ss ẞ:SS æ:ae Æ:AE œ:oe Œ:OE þ:th Þ:TH ð:d Ð:D ı:i ŋ:n Ŋ:N ĸ:q ə:a Ə:A ŉ:'n ŀ:l Ŀ:L ⁄:/"
    ).split()
)
_FOLDED |= {**dict.fromkeys("‘’‚‛′‹›", "'"), **dict.fromkeys("“”„″«»", '"'), **dict.fromkeys("‐‑‒–—⁻₋", "-")}
_LATIN_LETTER = regex.compile(r"LATIN (SMALL|CAPITAL) LETTER (\w\w?) WITH .*")
_UNFOLDED = regex.compile(r"[\p{Z}\p{Sk}\p{Sc}ªº™…\u2100-\u218f\U00010000-\U0010ffff]")
_ELIDED = "l m t qu n s j d c jusqu quoiqu lorsqu puisqu".split()
_LONGEST_SHINGLE = 8


def _fold_letter(letter: str) -> str:
    if letter.isascii() or letter in _FOLDED:
        return _FOLDED.get(letter, letter)
    if named := _LATIN_LETTER.fullmatch(unicodedata.name(letter, "")):
        return named[2].lower() if named[1] == "SMALL" else named[2]
    plain = "".join(part for part in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(part))
    return plain if plain and plain.isascii() and not _UNFOLDED.match(letter) else letter


_folded = Memo(_fold_letter)


def _fold(text: str) -> str:
    return text if text.isascii() else "".join(map(_folded.__getitem__, text))


def _asciifolding(settings: Settings) -> Filter:
    if not settings.flag("preserve_original"):
        return respelling(_fold)
    both = each(
        lambda token: [token._replace(text=text) for text in dict.fromkeys((_fold(token.text), token.text))]
    )
    return both._replace(respell=_fold)


def _rewriting(rewrite: Callable[[str], str]) -> Filter:
    return respelling(rewrite)._replace(respell=None)


def _stemming(stem: Stem) -> Filter:
    return each(lambda token: [token if token.is_keyword else token._replace(text=stem(token.text))])


def _keeping(is_kept: Callable[[str], bool]) -> Filter:
    return each(lambda token: [token] if is_kept(token.text) else [])


def _stop(settings: Settings) -> Filter:
    given = Settings(settings.kind, {"stopwords": settings.take("stopwords", "_english_")}).texts("stopwords")
    lists = [stop_words_named(name) for name in given if regex.fullmatch("_[a-z]+_", name)]
    spell = lowercase if settings.flag("ignore_case") else str
    words = set(map(spell, given))
    settings.only("remove_trailing", value=True)
    return _keeping(lambda text: not (spell(text) in words or any(has(spell(text)) for has in lists)))


def _grams(settings: Settings) -> Filter:
    least, most = gram_sizes(settings)
    preserves = settings.flag("preserve_original")
    settings.only("side", "front")

    def grams(token: Token) -> list[Token]:
        text = token.text
        starts = [0] if settings.kind == "edge_ngram" else range(len(text))
        texts = [text[n:end] for n in starts for end in range(n + least, min(n + most, len(text)) + 1)]
        texts += [text] if preserves and not least <= len(text) <= most else []
        return [Token(gram, *token[1:]) for gram in texts]

    return each(grams)


def _shingle(settings: Settings) -> Filter:
    least = settings.number("min_shingle_size", 2, 2)
    most = settings.number("max_shingle_size", 2, least)
    has_singles = settings.flag("output_unigrams", default=True)
    falls_back = settings.flag("output_unigrams_if_no_shingles")
    separator, filler = settings.text("token_separator", " "), settings.text("filler_token", "_")
    if most > _LONGEST_SHINGLE:
        raise settings.fault(f"may have a [max_shingle_size] of [{_LONGEST_SHINGLE}] at most")

    def apply(stream: Stream) -> Stream:
        row: list[Token | None] = []
        done = 0
        for token in stream.tokens:
            row += [*[None] * min(token.position - done, most - 1), token]
            done = token.position + 1
        row += [None] * min(stream.positions - done, most - 1)
        tokens = []
        for place, first in enumerate(row):
            tokens += [first._replace(position=place)] if first and has_singles else []
            for size in range(least, min(most, len(row) - place) + 1):
                if real := list(filter(None, window := row[place : place + size])):
                    text = separator.join(one.text if one else filler for one in window)
                    tokens.append(Token(text, place, real[0].start, real[-1].end))
        return (
            stream
            if falls_back and not tokens
            else Stream(tokens, 1 + max([-1, *(t.position for t in tokens)]))
        )

    return Filter(apply)


def _unique(settings: Settings) -> Filter:
    if settings.kind == "remove_duplicates" or settings.flag("only_on_same_position"):

        def in_place(stream: Stream) -> Stream:
            firsts = {(token.position, token.text): token for token in stream.tokens}
            return stream._replace(tokens=list(firsts.values()))

        return Filter(in_place, is_local=True)

    def apply(stream: Stream) -> Stream:
        seen: dict[str, Token] = {}
        position = last = -1
        for token in stream.tokens:  # A repeat leaves no gap.
            if token.text not in seen:
                position = max(position + token.position - last, 0)
                seen[token.text] = token._replace(position=position)
            last = token.position
        return Stream(list(seen.values()), position + stream.positions - last)

    return Filter(apply)


def _word_delimiter(settings: Settings) -> Filter:
    for name in ("catenate_words", "catenate_numbers", "catenate_all", "ignore_keywords"):
        settings.only(name, value=False)
    for name in ("generate_word_parts", "generate_number_parts", "adjust_offsets"):
        settings.only(name, value=True)
    preserves, protected = settings.flag("preserve_original"), set(settings.texts("protected_words"))
    letters = (
        r"[\p{L}\p{M}--\p{Ll}]*+\p{Ll}*+"
        if settings.flag("split_on_case_change", default=True)
        else r"[\p{L}\p{M}]*+"
    )
    part = rf"(?=[\p{{L}}\p{{M}}]){letters}|\p{{N}}++"
    if not settings.flag("split_on_numerics", default=True):
        part = rf"(?:(?:{part})(?:(?<=\p{{N}})|(?=\p{{N}})))*(?:{part})"
    possessive = r"(?<=\p{L})'[sS](?![\p{L}\p{N}])(*SKIP)(*FAIL)|" * settings.flag(
        "stem_english_possessive", default=True
    )
    parts = regex.compile(possessive + part, regex.V1)

    def apply(stream: Stream) -> Stream:
        tokens, shift = [], 0
        for position, group in groupby(stream.tokens, lambda token: token.position):
            widest = 0
            for token in group:
                spans = (
                    [(0, len(token.text))]
                    if token.text in protected
                    else [m.span() for m in parts.finditer(token.text)]
                )
                if preserves and spans != [(0, len(token.text))]:
                    span = max(len(spans), 1) if settings.kind.endswith("graph") else 1
                    tokens.append(token._replace(position=position + shift, span=span))
                for number, (start, end) in enumerate(spans):
                    places = min(token.start + start, token.end), min(token.start + end, token.end)
                    tokens.append(Token(token.text[start:end], position + shift + number, *places))
                widest = max(widest, len(spans), preserves)
            shift += widest - 1
        return Stream(sorted(tokens, key=lambda token: token.position), stream.positions + shift)

    return Filter(apply)


def _keyword_marker(settings: Settings) -> Filter:
    spell = lowercase if settings.flag("ignore_case") else str
    words = set(map(spell, settings.texts("keywords")))
    return each(lambda token: [token._replace(is_keyword=token.is_keyword or spell(token.text) in words)])


def _stemmer_override(settings: Settings) -> Filter:
    rules = [rule.partition("=>") for rule in settings.texts("rules")]
    stems = {word.strip(): stem.strip() for words, _, stem in rules for word in words.split(",")}
    if not all([*stems, *stems.values()]):
        raise settings.fault("needs [rules] of the form a => b")
    return each(
        lambda one: [one._replace(text=stems[one.text], is_keyword=True) if one.text in stems else one]
    )


def _elision(settings: Settings) -> Filter:
    articles = settings.texts("articles")
    spell = lowercase if settings.flag("articles_case") or not articles else str
    known = set(map(spell, articles or _ELIDED))

    def elide(text: str) -> str:
        head, *rest = regex.split("['\u2019]", text, maxsplit=1)
        return rest[0] if rest and spell(head) in known else text

    return respelling(elide)


def _pattern_replace(settings: Settings) -> Filter:
    pattern, replacement = settings.pattern(), replacer(settings)
    count = int(not settings.flag("all", default=True))
    return respelling(lambda text: pattern.sub(replacement, text, count, timeout=PATTERN_SECONDS))


def _length(settings: Settings) -> Filter:
    least, most = settings.number("min", 0), settings.number("max", 1 << 31)
    return _keeping(lambda text: least <= len(text) <= most)


def _truncate(settings: Settings) -> Filter:
    length = settings.number("length", 10, 1)
    return _stemming(lambda text: text[:length])


def _language(settings: Settings, default: str) -> str:
    return settings.text("language", settings.text("name", default)).lower()


FILTERS: dict[str, Callable[[Settings], Filter]] = {
    "lowercase": lambda _: respelling(lowercase),
    "uppercase": lambda _: respelling(
        lambda text: "".join(c if len(c.upper()) > 1 else c.upper() for c in text)
    ),
    "asciifolding": _asciifolding,
    "decimal_digit": lambda _: respelling(lambda text: "".join(str(unicodedata.decimal(c, c)) for c in text)),
    "trim": lambda _: respelling(str.strip),
    "elision": _elision,
    "pattern_replace": _pattern_replace,
    "apostrophe": lambda _: _rewriting(lambda text: regex.split("['\u2019]", text)[0]),
    "reverse": lambda _: _rewriting(lambda text: text[::-1]),
    "truncate": _truncate,
    "length": _length,
    "stop": _stop,
    "porter_stem": lambda _: _stemming(porter),
    "stemmer": lambda settings: _stemming(stemmer_named(_language(settings, "porter"))),
    "snowball": lambda settings: _stemming(snowball(_language(settings, "english"))),
    "stemmer_override": _stemmer_override,
    "keyword_marker": _keyword_marker,
    "keyword_repeat": lambda _: each(lambda token: [token._replace(is_keyword=True), token]),
    "unique": _unique,
    "remove_duplicates": _unique,
    "ngram": _grams,
    "edge_ngram": _grams,
    "shingle": _shingle,
    "word_delimiter": _word_delimiter,
    "word_delimiter_graph": _word_delimiter,
}
