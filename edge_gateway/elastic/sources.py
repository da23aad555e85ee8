"""Between a `_source` and a document, and filtering a source."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec

from edge_gateway.accounts.access import ALLOW_KEY, allow_of, source_with_readers
from edge_gateway.base.documents import FileDocument, ordinary_source
from edge_gateway.elastic.errors import Json, names, options, truth, unsupported
from edge_gateway.elastic.fields import check_depth, matches
from edge_gateway.elastic.schema.mapping import Mapping
from edge_gateway.index.source_terms import leaves, spelling
from edge_gateway.records.cards import Card

_LONGEST_TITLE = 2000
_LONGEST_LABEL = 256
_LABEL_CHARACTERS = 8000


@dataclass(frozen=True)
class Stored:
    card: Card
    data: bytes
    """Its source, or the text of a document that came through another interface."""

    @cached_property
    def encoded_source(self) -> bytes:
        """For a reply. The card says who the readers are, whatever the stored bytes say."""
        is_ordinary = self.card.unindexed is None
        return source_with_readers(
            encode_source(self.content) if is_ordinary else self.data, self.card.readers
        )

    @property
    def readers(self) -> list[str]:
        return sorted(allow_of(self.card.readers))

    @cached_property
    def content(self) -> Json:
        """The source as it was stored. Its readers may be out of date, so it is never shown."""
        if self.card.unindexed is None:
            return ordinary_source(self.card.title, self.data.decode(), json.loads(self.card.metadata))
        return dict(json.loads(self.data))


def encode_source(source: Json) -> bytes:
    return json.dumps(source, ensure_ascii=False, separators=(",", ":")).encode()


def to_document(document_id: str, data: bytes, source: Json, mapping: Mapping) -> FileDocument:
    """For other interfaces: its text is that of its text fields, and its metadata are its short values."""
    pairs = list(leaves(source, [ALLOW_KEY, *mapping.stored_only]))
    unindexed = {path for path, value in pairs if value is None or path not in mapping.fields}
    for path in unindexed:
        check_depth(path)
    worded = mapping.worded
    title = source.get("title") if "title" in worded else None
    title = title if isinstance(title, str) and len(title) <= _LONGEST_TITLE else ""
    pairs = [
        (path, value) for path, value in pairs if path not in unindexed and not (title and path == "title")
    ]
    labels: dict[str, list[Any]] = defaultdict(list)
    size = 0
    for path, value in pairs:
        text = spelling(value)
        if (
            len(text) <= _LONGEST_LABEL
            and path != "text"
            and (size := size + len(path) + len(text)) < _LABEL_CHARACTERS
        ):
            labels[path].append(value)
    return FileDocument(
        id=document_id,
        title=title,
        text="\n\n".join(spelling(value) for path, value in pairs if path in worded),
        metadata={path: values if len(values) > 1 else values[0] for path, values in labels.items()},
        allow=frozenset(names(source[ALLOW_KEY], ALLOW_KEY)) if source.get(ALLOW_KEY) is not None else None,
        original=data,
        source=None,
        unindexed=tuple(sorted(unindexed)),
    )


@dataclass(frozen=True)
class SourceFilter:
    is_wanted: bool = True
    includes: Sequence[str] = ()
    excludes: Sequence[str] = ()

    @classmethod
    def of(cls, given: Any) -> "SourceFilter":
        if isinstance(given, bool):
            return cls(given)
        if not isinstance(given, dict):
            return cls(includes=names(given, "_source"))
        lists = options(given, "_source", ("includes", "excludes", "include", "exclude", "exclude_vectors"))
        if truth(lists.get("exclude_vectors", False), "exclude_vectors"):
            raise unsupported("[exclude_vectors] in [_source]. Name the fields in [excludes].")
        return cls(
            includes=names(lists.get("includes", lists.get("include")), "_source"),
            excludes=names(lists.get("excludes", lists.get("exclude")), "_source"),
        )

    def apply(self, stored: Stored) -> Json:
        """The `_source` entry of a reply. Unfiltered, it is what was sent, with today's readers."""
        if not self.is_wanted:
            return {}
        if self.includes or self.excludes:
            return {"_source": self._kept(json.loads(stored.encoded_source), "", not self.includes)}
        return {"_source": msgspec.Raw(stored.encoded_source)}

    def within(self, content: Json, path: str) -> Json:
        """The same for one object of a nested field. The patterns name whole paths."""
        is_included = not self.includes or _covers(self.includes, path)
        return {"_source": self._kept(content, path, is_included)} if self.is_wanted else {}

    def _kept(self, value: Any, path: str, is_included: bool) -> Any:
        if isinstance(value, list):
            items = ((item, self._kept(item, path, is_included)) for item in value)
            return [
                kept
                for item, kept in items
                if (kept if isinstance(item, dict | list) else False)
                or (is_included and (kept == item or not isinstance(item, dict | list)))
            ]
        if not isinstance(value, dict):
            return value
        result = {}
        for key, inner in value.items():
            name = f"{path}.{key}" if path else key
            if not _covers(self.excludes, name):
                is_in = is_included or _covers(self.includes, name)
                kept = self._kept(inner, name, is_in)
                if is_in or (isinstance(inner, dict | list) and kept):
                    result[key] = kept
        return result


def _covers(patterns: Sequence[str], name: str) -> bool:
    return any(matches(name, pattern) or matches(name, f"{pattern}.*") for pattern in patterns)
