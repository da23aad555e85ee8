"""From a mapping to what must be indexed for each of its fields.

Tokens are stored under a digest of how they were made, and not under their field's name. So a document that
was written under another mapping is seen to lack them, and is never searched by tokens of the wrong kind.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple

import msgspec

from edge_gateway.index.source_terms import BODY, LONGEST_TEXT_AS_A_VALUE, spelling
from edge_gateway.text.analysis import analyzers
from edge_gateway.text.analysis.parts import AnalysisError

Json = Mapping[str, Any]

TEXTS = frozenset({"text", "search_as_you_type", "match_only_text"})
VALUES = frozenset("keyword wildcard boolean date byte short integer long float double scaled_float".split())
VECTORS = frozenset({"dense_vector", "knn_vector"})
CONTAINERS = frozenset({"object", "nested"})
_WRITTEN = analyzers.define(analyzers.AS_WRITTEN, {})


class Indexed(msgspec.Struct, frozen=True, array_like=True, dict=True):
    """A unit is a document, or each of its objects at the last of the `nested` paths."""

    kind: Literal["text", "values", "completion", "vector", "objects"]
    sources: tuple[str, ...]
    """The paths that its values come from: its own, and those that are copied to it."""
    nested: tuple[str, ...] = ()
    analyzer: str = ""
    size: int = 0
    """The gap between two texts, the longest value that counts, or a vector's dimensions."""
    null_value: str | None = None

    @cached_property
    def name(self) -> str:
        """The term that marks where each unit's tokens start. Theirs start with it."""
        return hashlib.sha256(msgspec.msgpack.encode((analyzers.VERSION, self))).hexdigest()[:12]

    @property
    def is_as_written(self) -> bool:
        """Whether the positions of every document's words serve, so that it needs no tokens of its own."""
        return (self.kind, self.analyzer, self.nested, len(self.sources)) == ("text", _WRITTEN, (), 1)


class Mapped(NamedTuple):
    name: str
    path: str
    """Where its values are in the source. For `title.keyword` that is `title`."""
    type: str
    spec: Json
    nested: tuple[str, ...]
    indexed: Indexed | None = None
    """A root field of plain values needs none, for every path of a source has a column."""
    fault: str = ""
    """Why it cannot be searched."""


def objects_at(nested: tuple[str, ...]) -> Indexed:
    return Indexed("objects", (), nested)


def plan_of(mappings: Json, analysis: Json) -> list[Indexed]:
    specs = (field.indexed for field in mapped_fields(mappings, analysis))
    return list(dict.fromkeys(spec for spec in specs if spec and not spec.is_as_written))


def mapped_fields(mappings: Json, analysis: Json) -> list[Mapped]:
    fields = list(_walk(mappings, "", ()))
    copied = defaultdict(list)
    for field in fields:
        targets = field.spec.get("copy_to", [])
        for target in targets if isinstance(targets, list) else [targets]:
            copied[str(target)].append(field.path)
    worded = {BODY, "title", *(field.path for field in fields if field.type in TEXTS)}
    found = []
    for field in fields:
        sources = field.path, *copied.get(field.path, ())
        try:
            found.append(field._replace(indexed=_indexed(field, sources, analysis, field.path in worded)))
        except (AnalysisError, TypeError, ValueError) as error:  # The first release did not check some types.
            found.append(field._replace(fault=str(error)))
    return found


def _walk(spec: Json, prefix: str, nested: tuple[str, ...]) -> Iterator[Mapped]:
    for name, inner in _named(spec, "properties"):
        path = prefix + name
        kind = str(inner.get("type", "object")) if inner.get("enabled", True) else "disabled"
        own = (*nested, path) if kind == "nested" else nested
        yield Mapped(path, path, kind, inner, own)
        if kind in CONTAINERS:
            yield from _walk(inner, f"{path}.", own)
        for extra, variant in _named(inner, "fields"):
            yield Mapped(f"{path}.{extra}", path, str(variant.get("type")), variant, own)
            yield from _shingles(f"{path}.{extra}", path, variant, own)
        yield from _shingles(path, path, inner, own)


def _shingles(name: str, path: str, spec: Json, nested: tuple[str, ...]) -> Iterator[Mapped]:
    if spec.get("type") == "search_as_you_type":
        for size in range(2, {"2": 3, "4": 5}.get(str(spec.get("max_shingle_size")), 4)):
            yield Mapped(
                f"{name}._{size}gram", path, "text", {**spec, "shingles": size, "copy_to": []}, nested
            )


def _named(spec: Json, key: str) -> list[tuple[str, Json]]:
    inner = spec.get(key)
    return [pair for pair in inner.items() if isinstance(pair[1], dict)] if isinstance(inner, dict) else []


def analyzer_named(name: str, spec: Json, analysis: Json) -> analyzers.Definition:
    """For this field, which may be one of the shingle fields of a `search_as_you_type`."""
    definition = analyzers.define(name, analysis)
    if size := spec.get("shingles"):
        sizes = {"min_shingle_size": size, "max_shingle_size": size}
        return analyzers.with_filter(definition, {"type": "shingle", "output_unigrams": False, **sizes})
    return definition


def _indexed(field: Mapped, sources: tuple[str, ...], analysis: Json, is_worded: bool) -> Indexed | None:
    spec, nested = field.spec, field.nested
    if field.type == "nested":
        return objects_at(nested)
    if field.type in TEXTS and spec.get("index", True):
        analyzer = analyzer_named(spec.get("analyzer", "default"), spec, analysis)
        return Indexed("text", sources, nested, analyzer, int(spec.get("position_increment_gap", 100)))
    if field.type == "completion":
        return Indexed(
            "completion", sources, nested, analyzers.define(spec.get("analyzer", "simple"), analysis)
        )
    if field.type in VECTORS:
        return Indexed("vector", (field.path,), nested, size=int(spec.get("dims", spec.get("dimension", 0))))
    if field.type not in VALUES:
        return None
    normalizer = analyzers.define_normalizer(spec["normalizer"], analysis) if spec.get("normalizer") else ""
    null_value = None if spec.get("null_value") is None else spelling(spec["null_value"])
    longest = int(spec.get("ignore_above", 1 << 31))
    may_be_left_out = (
        is_worded and field.type in ("keyword", "wildcard") and longest > LONGEST_TEXT_AS_A_VALUE
    )
    if normalizer or null_value is not None or nested or len(sources) > 1 or may_be_left_out:
        return Indexed("values", sources, nested, normalizer, longest, null_value)
    return None
