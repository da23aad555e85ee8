"""From an analyzer's name and an index's `analysis` settings to something that makes tokens.

A `Definition` is whole in itself, and names the tokens that it gives in a segment. So what a definition gives
is part of the stored format, and a change to that needs a new `VERSION`.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

from edge_gateway.text.analysis.characters import CHARACTER_FILTERS, CharacterFilter
from edge_gateway.text.analysis.filters import FILTERS
from edge_gateway.text.analysis.parts import AnalysisError, Filter, Settings, Stream, Token, not_supported
from edge_gateway.text.analysis.synonyms import synonyms
from edge_gateway.text.analysis.tokenizers import TOKENIZERS, Tokenizer
from edge_gateway.text.folding import fold
from edge_gateway.text.phrases import written_words

Json = Mapping[str, Any]
Definition = str
Part = TypeVar("Part")

VERSION = 1
AS_WRITTEN = "edge_gateway"
"""The name of the analyzer whose tokens a full index has of every text: its words, folded and not stemmed."""
MAX_TOKENS = 5_000_000
_MOST_PARTS = 32
_LONGEST_TOKEN = 255
_STANDARD = {"type": "standard", "max_token_length": None}
_STANDARD_IN_ASCII = re.compile(
    r"_*+[a-z0-9]\w*+(?:(?:(?<=[a-z])[.:'](?=[a-z])|(?<=\d)[.,;'](?=\d))\w++)*+", re.ASCII
)
_OLD_NAMES = {"nGram": "ngram", "edgeNGram": "edge_ngram", "PathHierarchy": "path_hierarchy"}
_SNOWBALL_LANGUAGES = ("danish", "finnish", "hungarian", "norwegian", "russian", "swedish")
"""Those whose analyzer is no more than Snowball's stop words and stemmer."""


class FieldAnalyzer:
    def __init__(self, definition: Definition) -> None:
        characters, tokenizer, filters = json.loads(definition)
        self._characters: list[CharacterFilter] = [
            _made(CHARACTER_FILTERS, one, "character filter") for one in characters
        ]
        self._tokenize: Tokenizer = _made(
            TOKENIZERS | {AS_WRITTEN: lambda _: _as_written}, tokenizer, "tokenizer"
        )
        self._filters: list[Filter] = []
        for one in filters:
            of_synonyms = partial(synonyms, analyse=partial(self._stream, filters=tuple(self._filters)))
            self._filters.append(
                _made(FILTERS | dict.fromkeys(("synonym", "synonym_graph"), of_synonyms), one, "token filter")
            )
        self._respellings: list[Callable[[str], str]] = [fold] * (tokenizer["type"] == AS_WRITTEN)
        self._respellings += [one.respell for one in self._filters if one.respell]
        self._is_standard = json.loads(definition) == [[], _STANDARD, [{"type": "lowercase"}]]
        self.only_respells = len(self._respellings) == len(filters)
        self.is_local = (
            tokenizer["type"] == "standard" and not characters and all(one.is_local for one in self._filters)
        )
        """Whether a text's tokens are those of its runs between white space, one after another."""

    def stream(self, text: str) -> Stream:
        return self._stream(text, self._filters)

    def tokens(self, text: str) -> list[Token]:
        return self.stream(text).tokens

    def placed(self, text: str) -> tuple[Sequence[str], Sequence[int], int]:
        """The tokens' texts and positions, and how many positions the text takes up."""
        if self._is_standard and len(text) < _LONGEST_TOKEN and text.isascii():  # Several times sooner.
            words = _STANDARD_IN_ASCII.findall(text.lower())
            return words, range(len(words)), len(words)
        tokens, positions = self.stream(text)
        return [token.text for token in tokens], [token.position for token in tokens], positions

    def normalize(self, text: str) -> str:
        """For a keyword, a prefix or a wildcard: only what respells characters."""
        try:
            for characters in self._characters:
                text = characters.apply(text).text
            for respell in self._respellings:
                text = respell(text)
        except TimeoutError:
            raise _too_slow() from None
        return text

    def _stream(self, text: str, filters: Sequence[Filter]) -> Stream:
        rewritings = []
        try:
            for characters in self._characters:
                rewritings.append(characters.apply(text))
                text = rewritings[-1].text
            stream = self._tokenize(text)
            for one in filters:
                if len(stream.tokens) > MAX_TOKENS:
                    break
                stream = one.apply(stream)
        except TimeoutError:
            raise _too_slow() from None
        if len(stream.tokens) > MAX_TOKENS:
            raise AnalysisError(f"A text gives more than the limit of [{MAX_TOKENS}] tokens.")
        for rewritten in reversed(rewritings):
            stream.tokens[:] = [
                one._replace(
                    start=rewritten.origin(one.start, is_end=False),
                    end=rewritten.origin(one.end, is_end=True),
                )
                for one in stream.tokens
            ]
        return stream


analyzer_of = lru_cache(256)(FieldAnalyzer)


def define(name: str, analysis: Json) -> Definition:
    """`default` is the index's own, or else `standard`."""
    given = analysis.get("analyzer", {}).get(name, {"type": "standard" if name == "default" else name})
    return define_inline(given, analysis)


def define_normalizer(name: str, analysis: Json) -> Definition:
    if not (
        given := analysis.get("normalizer", {}).get(name, {"filter": [name]} if name == "lowercase" else None)
    ):
        raise AnalysisError(f"normalizer [{name[:60]}] not found")
    definition = define_inline({**given, "tokenizer": "keyword"}, analysis)
    if not analyzer_of(definition).only_respells:
        raise AnalysisError(f"The normalizer [{name[:60]}] may only have filters that respell characters.")
    return definition


def define_inline(given: Json, analysis: Json) -> Definition:
    settings = Settings(str(given.get("type", "custom")), given)
    characters, tokenizer, filters = _parts_of(settings)
    settings.finish()
    if len(characters) + len(filters) > _MOST_PARTS:
        raise AnalysisError(f"An analyzer may have [{_MOST_PARTS}] filters.")

    def resolved(section: str, part: Any) -> Json:
        own = analysis.get(section, {}).get(part, {"type": part}) if isinstance(part, str) else part
        if not (isinstance(own, dict) and isinstance(own.get("type"), str)):
            raise AnalysisError(f"A [{section}] needs a [type].")
        return own | {"type": _OLD_NAMES.get(own["type"], own["type"])}

    if settings.kind != "custom":
        analysis = {}
    definition = json.dumps(
        [
            [resolved("char_filter", one) for one in characters],
            resolved("tokenizer", tokenizer),
            [resolved("filter", one) for one in filters],
        ],
        sort_keys=True,
    )
    analyzer_of(definition)
    return definition


def with_filter(definition: Definition, more: Json) -> Definition:
    characters, tokenizer, filters = json.loads(definition)
    return json.dumps([characters, tokenizer, [*filters, more]], sort_keys=True)


def check_analysis(analysis: Json) -> None:
    """All that it declares, whether or not a field uses it."""
    if strange := analysis.keys() - {"analyzer", "normalizer", "tokenizer", "filter", "char_filter"}:
        raise not_supported(f"[{min(strange)[:60]}] in [analysis]")
    for section, named in analysis.items():
        if not (isinstance(named, dict) and all(isinstance(one, dict) for one in named.values())):
            raise AnalysisError(f"[{section}] must be an object of objects.")
    for section, named in analysis.items():
        for name in named:
            if section in ("analyzer", "normalizer"):
                (define if section == "analyzer" else define_normalizer)(name, analysis)
            else:
                define_inline({"tokenizer": "standard", section: name}, analysis)


def _parts_of(settings: Settings) -> tuple[list[Any], Any, list[Any]]:
    kind = settings.kind

    def stop(default: str) -> Json:
        return {"type": "stop", "stopwords": settings.take("stopwords", default)}

    def listed(name: str) -> list[Any]:
        value = settings.take(name, [])
        return value if isinstance(value, list) else [value]

    if kind == "custom":
        if (tokenizer := settings.take("tokenizer")) is None:
            raise settings.fault("analyzer needs a [tokenizer]")
        return listed("char_filter"), tokenizer, listed("filter")
    if kind == "standard":
        tokenizer = {"type": kind, "max_token_length": settings.take("max_token_length")}
        stops = stop("_none_")
        return [], tokenizer, ["lowercase"] + [stops] * (stops["stopwords"] != "_none_")
    if kind in ("whitespace", "keyword", AS_WRITTEN):
        return [], kind, []
    if kind in ("simple", "stop"):
        return [], "letter", ["lowercase", *([stop("_english_")] if kind == "stop" else [])]
    if kind == "pattern":
        tokenizer = {"type": kind, "pattern": settings.take("pattern"), "flags": settings.take("flags")}
        return [], tokenizer, [*["lowercase"] * settings.flag("lowercase", default=True), stop("_none_")]
    if kind not in ("snowball", "english", *_SNOWBALL_LANGUAGES):
        raise not_supported(f"the analyzer [{kind[:60]}]")
    language = (
        settings.text("language", settings.text("name", "english")).lower() if kind == "snowball" else kind
    )
    has_stop_words = kind != "snowball" or language in ("english", "dutch", "german", "french")
    filters = [{"type": "stemmer", "language": "possessive_english"}] * (language == "english")
    stemmer = {"type": "snowball" if kind == "snowball" else "stemmer", "language": language}
    excluded = {"type": "keyword_marker", "keywords": settings.take("stem_exclusion")}
    return (
        [],
        "standard",
        [*filters, "lowercase", stop(f"_{language}_" if has_stop_words else "_none_"), excluded, stemmer],
    )


def _made(makers: Mapping[str, Callable[[Settings], Part]], given: Json, what: str) -> Part:
    if (make := makers.get(given["type"])) is None:
        raise not_supported(f"the {what} [{given['type'][:60]}]")
    part = make(settings := Settings(given["type"], given))
    settings.finish()
    return part


def _as_written(text: str) -> Stream:
    tokens = [Token(word, position, *span) for position, (word, span) in enumerate(written_words(text))]
    return Stream(tokens, len(tokens))


def _too_slow() -> AnalysisError:
    return AnalysisError("A pattern of the analyzer took too long on this text.")
