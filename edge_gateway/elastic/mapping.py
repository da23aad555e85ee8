"""An index's mapping: checked when it is given, and grown from the documents as Elasticsearch grows it."""

import copy
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import msgspec

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.elastic import dates
from edge_gateway.elastic.errors import (
    MAX_DEPTH,
    EsError,
    Json,
    choice,
    expect,
    illegal,
    listed,
    names,
    only_entry,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import SEARCHABLE, Field

MAX_FIELDS = 1000

_STORED_ONLY = frozenset(
    "binary completion dense_vector sparse_vector rank_feature rank_features geo_point geo_shape ip nested"
    " flattened half_float scaled_float unsigned_long date_nanos search_as_you_type wildcard".split()
)
_OF_OBJECTS = ("properties", "dynamic", "enabled")
# The second line tunes only scoring or storage.
_OF_FIELDS = (
    "type fields index ignore_above format analyzer search_analyzer"
    " similarity store doc_values norms index_options term_vector eager_global_ordinals meta"
).split()
_RESERVED = frozenset({"_id", "_index", "_source", "_type", "_routing", "_seq_no", "_version"})
_DYNAMIC: dict[str, Json] = {
    "string": {"type": "text", "fields": {"keyword": {"type": "keyword", "ignore_above": 256}}},
    "double": {"type": "float"},
    "object": {"properties": {}},
}
_SINGLE = frozenset({str, int, float, bool})
_DAY = re.compile(r"\d{4}-\d\d-\d\d")


class Mapping:
    def __init__(self, root: Json) -> None:
        self.root = root
        # The readers are no content, whatever a mapping that was copied from a cluster says of them.
        self.fields = {field.name: field for field in _fields(root, "") if field.path != ALLOW_KEY}

    def merged(self, given: Any) -> "Mapping":
        root = copy.deepcopy(self.root)
        given = options(
            given, "mappings", ("properties", "dynamic", "dynamic_templates", "date_detection", "_meta")
        )
        for template in listed(given.get("dynamic_templates")):
            rule = options(
                only_entry(template, "dynamic_templates")[1],
                "dynamic_templates",
                _CONDITIONS.keys() | {"mapping"},
            )
            _from_template(
                expect(rule.get("mapping"), dict, "mapping") | {"type": rule["mapping"].get("type", "text")},
                "a template",
            )
            for condition in rule.keys() - {"mapping"}:
                names(rule[condition], condition)
        _merge_object(root, given, "")
        try:
            msgspec.msgpack.encode(root)
        except OverflowError:
            raise illegal("A number in the mapping has more than 64 bits.") from None
        return _limited(root)

    def grown(self, source: Json) -> "Mapping":
        """With the source's new fields. Raises if a value does not fit its field."""
        if reserved := _RESERVED.intersection(source):
            raise _unfit(
                f"Field [{min(reserved)}] is a metadata field and cannot be added inside a document."
            )
        content = {key: value for key, value in source.items() if key != ALLOW_KEY}
        if self._fits(content) or not _Growth(self.root, may_write=False).adds(content):
            return self
        root = copy.deepcopy(self.root)
        _Growth(root, may_write=True).adds(content)
        return _limited(root)

    @cached_property
    def stored_only(self) -> list[str]:
        fields = self.fields.values()
        return [f.path for f in fields if f.name == f.path and f.type not in (*SEARCHABLE, "object")]

    @cached_property
    def worded(self) -> set[str]:
        return {field.path for field in self.fields.values() if field.type == "text"}

    def _fits(self, source: Json) -> bool:
        """The quick way for the usual source, of single values in known fields. It may say no wrongly."""
        for name, value in source.items():
            field = self.fields.get(name)
            if not field or "." in name or field.type not in SEARCHABLE or type(value) not in _SINGLE:
                return False
            if field.type not in ("text", "keyword"):
                try:
                    field.parse(value)
                except ValueError:
                    return False
        return True

    def matching(self, pattern: str) -> list[Field]:
        return [field for name, field in self.fields.items() if matches(name, pattern)]


def matches(name: str, pattern: str) -> bool:
    """Only `*` is special."""
    return fnmatchcase(name, re.sub(r"([?\[])", r"[\1]", pattern))


def check_depth(name: str) -> None:
    """Each dot in a name is a level, which the limit on a body's nesting does not see."""
    if name.count(".") > MAX_DEPTH:
        raise illegal(f"Limit of mapping depth [{MAX_DEPTH}] has been exceeded by the field [{name[:100]}]")


_CONDITIONS = {
    "match": True,
    "unmatch": False,
    "path_match": True,
    "path_unmatch": False,
    "match_mapping_type": True,
}


class _Growth:
    def __init__(self, root: Json, *, may_write: bool) -> None:
        self._root = root
        self._may_write = may_write

    def adds(self, source: Json) -> bool:
        return self._object(self._root, source, "", self._root.get("dynamic", "true"))

    def _object(self, spec: Json, value: Json, path: str, dynamic: str) -> bool:
        added = False
        dynamic = spec.get("dynamic", dynamic)
        for key, inner in value.items():
            check_depth(path + key)
            name, dot, rest = key.partition(".")
            if not name.strip() or (dot and not rest):
                raise _unfit(f"the field name [{key[:100]}] is empty, or has an empty part")
            for item in _flattened({rest: inner} if dot else inner):
                if (known := spec.get("properties", {}).get(name)) is None:
                    if dynamic == "strict":
                        raise EsError(
                            "strict_dynamic_mapping_exception",
                            f"mapping set to strict, dynamic introduction of [{name}] is not allowed",
                        )
                    if dynamic == "false":
                        continue
                    if not self._may_write:
                        return True
                    known = spec.setdefault("properties", {})[name] = self._new(name, path + name, item)
                    added = True
                added |= self._value(known, item, path + name, dynamic)
        return added

    def _value(self, spec: Json, value: Any, path: str, dynamic: str) -> bool:
        field = Field.of(path, path, spec)
        if field.type == "object" and isinstance(value, dict):
            return self._object(spec, value, f"{path}.", dynamic)
        if field.type == "object" or field.type in SEARCHABLE:
            try:
                if field.type == "object" or isinstance(value, dict):
                    raise ValueError("an object and a single value cannot share a field")
                if value != "" or field.type == "date":
                    field.parse(value)
            except ValueError as error:
                raise _unfit(f"failed to parse field [{path}] of type [{field.type}]: {error}") from None
        return False

    def _new(self, name: str, path: str, value: Any) -> Json:
        kind = {dict: "object", bool: "boolean", int: "long", float: "double", str: "string"}[type(value)]
        if kind == "string" and self._root.get("date_detection", True) and _is_date(value):
            kind = "date"
        default = _DYNAMIC.get(kind, {"type": kind})
        for template in self._root.get("dynamic_templates", ()):
            (rule,) = template.values()
            subjects = {"match": name, "unmatch": name, "match_mapping_type": kind}
            if all(
                any(matches(subjects.get(condition, path), pattern) for pattern in listed(rule[condition]))
                == wanted
                for condition, wanted in _CONDITIONS.items()
                if condition in rule
            ):
                return _from_template(
                    {"type": default.get("type", "object")} | copy.deepcopy(rule["mapping"]), path
                )
        return copy.deepcopy(default)


def _flattened(value: Any) -> Iterator[Any]:
    if isinstance(value, list):
        for item in value:
            yield from _flattened(item)
    elif value is not None:
        yield value


def _is_date(text: str) -> bool:
    try:
        dates.parse(text if _DAY.match(text) else "", "strict_date_optional_time")
    except ValueError:
        return False
    return True


def _fields(spec: Json, prefix: str) -> Iterator[Field]:
    for name, inner in spec.get("properties", {}).items():
        field = Field.of(prefix + name, prefix + name, inner)
        yield field
        if field.type == "object":
            yield from _fields(inner, f"{field.path}.")
        for extra, variant in inner.get("fields", {}).items() if field.type in SEARCHABLE else ():
            yield Field.of(f"{field.path}.{extra}", field.path, variant)


def _merge_object(spec: Json, given: Json, prefix: str) -> None:
    spec |= {key: value for key, value in given.items() if key not in ("properties", "type")}
    if "dynamic" in given:
        spec["dynamic"] = choice(given["dynamic"], "dynamic", "true", "false", "strict")
    for key, inner in expect(given.get("properties", {}), dict, "properties").items():
        check_depth(prefix + key)
        name, dot, rest = key.partition(".")
        new = _check_field({"properties": {rest: inner}} if dot else inner, prefix + name)
        kind = new.get("type", "object")
        old = spec.setdefault("properties", {}).get(name)
        if old is not None and (was := old.get("type", "object")) != kind:
            raise illegal(f"mapper [{prefix}{name}] cannot be changed from type [{was}] to [{kind}]")
        if kind == "object":
            _merge_object(spec["properties"].setdefault(name, {}), new, f"{prefix}{name}.")
        else:
            variants = (old or {}).get("fields", {}) | new.get("fields", {})
            spec["properties"][name] = new | ({"fields": variants} if variants else {})


def _from_template(given: Json, path: str) -> Json:
    spec = _check_field(given, path)
    if spec["type"] != "object":
        return spec
    built: Json = {}
    _merge_object(built, spec, f"{path}.")
    return built


def _check_field(given: Any, path: str) -> Json:
    kind = expect(expect(given, dict, path).get("type", "object"), str, "type")
    if kind in _STORED_ONLY:
        expect(given.get("fields", {}), dict, "fields")
        return dict(given)
    if kind not in SEARCHABLE and kind != "object":
        raise _unfit(f"Edge Gateway does not support the type [{kind[:40]}] of the field [{path}]")
    spec = options(
        given, f"the mapping of {path}", ("type", *_OF_OBJECTS) if kind == "object" else _OF_FIELDS
    )
    spec |= {key: truth(spec[key], key) for key in ("index", "enabled") if key in spec}
    spec |= {key: whole(spec[key], key) for key in ("ignore_above",) if key in spec}
    for key in ("analyzer", "search_analyzer"):
        choice(spec.get(key, "standard"), key, "standard", "english", "default")
    try:
        dates.check_formats(expect(spec.get("format", dates.DEFAULT_FORMAT), str, "format"))
    except ValueError as error:
        raise unsupported(f"the field [{path}]: {error}") from None
    if "fields" in spec:
        spec["fields"] = {
            name: _check_field(one, f"{path}.{name}")
            for name, one in expect(spec["fields"], dict, "fields").items()
        }
    return spec


def _limited(root: Json) -> Mapping:
    mapping = Mapping(root)
    if len(mapping.fields) > MAX_FIELDS:
        raise illegal(f"Limit of total fields [{MAX_FIELDS}] has been exceeded")
    return mapping


def _unfit(reason: str) -> EsError:
    return EsError("mapper_parsing_exception", reason)
