"""An index's mapping: checked when it is given, and grown from the documents."""

import copy
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import msgspec

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.collection.layout import Layout
from edge_gateway.elastic.errors import Json, choice, expect, illegal, listed, names, only_entry, options
from edge_gateway.elastic.fields import SEARCHABLE, Field, check_depth, matches
from edge_gateway.elastic.schema.field_specs import check_field, unfit
from edge_gateway.elastic.schema.growth import CONDITIONS, Growth
from edge_gateway.index.mapped.plan import CONTAINERS, mapped_fields
from edge_gateway.text.analysis.analyzers import AS_WRITTEN

MAX_FIELDS = 1000

_RESERVED = frozenset({"_id", "_index", "_source", "_type", "_routing", "_seq_no", "_version"})
_SINGLE = frozenset({str, int, float, bool})


class Mapping:
    """It is shared between requests, and never changed."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.root = layout.mappings
        # The readers are no content, whatever a mapping that was copied from a cluster says of them.
        mapped = [one for one in mapped_fields(layout.mappings, layout.analysis) if one.path != ALLOW_KEY]
        self.fields = {one.name: Field.of(one, layout) for one in mapped}
        self._copied = {one.name for one in mapped if one.spec.get("copy_to") or one.spec.get("fields")}

    def merged(self, given: Any) -> "Mapping":
        root = copy.deepcopy(self.root)
        given = options(
            given, "mappings", ("properties", "dynamic", "dynamic_templates", "date_detection", "_meta")
        )
        for template in listed(given.get("dynamic_templates")):
            rule = options(
                only_entry(template, "dynamic_templates")[1],
                "dynamic_templates",
                CONDITIONS.keys() | {"mapping"},
            )
            _declared({"type": "text"} | expect(rule.get("mapping"), dict, "mapping"), "a template")
            for condition in rule.keys() - {"mapping"}:
                names(rule[condition], condition)
        _merge_object(root, given, "")
        try:
            msgspec.msgpack.encode(root)
        except OverflowError:
            raise illegal("A number in the mapping has more than 64 bits.") from None
        return self._with(root)

    def grown(self, source: Json, *, is_inferred: bool = False) -> "Mapping":
        """With the source's new fields. Raises if a value does not fit its field.

        A document of another interface makes no mapping. Its fields are `is_inferred` for each request.
        """
        if reserved := _RESERVED.intersection(source):
            raise unfit(f"Field [{min(reserved)}] is a metadata field and cannot be added inside a document.")
        content = {key: value for key, value in source.items() if key != ALLOW_KEY}
        if self._fits(content) or not Growth(self.root, self.fields, None).adds(content):
            return self
        root = copy.deepcopy(self.root)
        make: Callable[[Json, str], Json] = _inferred if is_inferred else _declared
        Growth(root, self.fields, make).adds(content)
        grown = self._with(root)
        Growth(root, grown.fields, None).adds(content)
        return grown

    def matching(self, pattern: str) -> list[Field]:
        return [field for name, field in self.fields.items() if matches(name, pattern)]

    @cached_property
    def stored_only(self) -> list[str]:
        """The paths of which no column and no words are kept."""
        fields = self.fields.values()
        return [f.path for f in fields if f.name == f.path and f.type not in (*SEARCHABLE, *CONTAINERS)]

    @cached_property
    def worded(self) -> set[str]:
        """The paths whose values make up a document's text, for other interfaces."""
        texts = (field for field in self.fields.values() if field.type == "text")
        return {
            path for field in texts for path in (field.indexed.sources if field.indexed else [field.path])
        }

    def _with(self, root: Json) -> "Mapping":
        return self.with_layout(msgspec.structs.replace(self.layout, mappings=root))

    def with_layout(self, layout: Layout) -> "Mapping":
        """Raises if a field is unsound under it that was not before."""
        mapping = Mapping(layout)
        if len(mapping.fields) > MAX_FIELDS:
            raise illegal(f"Limit of total fields [{MAX_FIELDS}] has been exceeded")
        for name, field in mapping.fields.items():
            if field.fault and not (name in self.fields and self.fields[name].fault):
                raise unfit(f"Failed to parse mapping of [{name}]: {field.fault}")
            for source in field.indexed.sources if field.indexed else ():
                if (
                    source in mapping.fields
                    and mapping.fields[source].nested[: len(field.nested)] != field.nested
                ):
                    raise illegal(f"Illegal combination of [copy_to] and [nested] mappings, for [{name}]")
        return mapping

    def _fits(self, source: Json) -> bool:
        """The quick way for the usual source, of single values in known fields. It may say no wrongly."""
        for name, value in source.items():
            if (
                not (field := self.fields.get(name))
                or "." in name
                or name in self._copied
                or type(value) not in _SINGLE
            ):
                return False
            try:
                field.check(value)
            except ValueError:
                return False
        return True


@lru_cache(256)
def mapping_in(encoded: bytes | None) -> Mapping:
    return Mapping(Layout.decode(encoded))


def _merge_object(spec: Json, given: Json, prefix: str) -> None:
    spec |= {
        key: value
        for key, value in given.items()
        if key != "properties" and (key, value) != ("type", "object")
    }
    if "dynamic" in given:
        spec["dynamic"] = choice(given["dynamic"], "dynamic", "true", "false", "strict")
    for key, inner in expect(given.get("properties", {}), dict, "properties").items():
        check_depth(prefix + key)
        name, dot, rest = key.partition(".")
        new = check_field({"properties": {rest: inner}} if dot else inner, prefix + name)
        old = spec.setdefault("properties", {}).get(name)
        was = (old or new).get("type", "object")
        kind = new.get("type", was if was in CONTAINERS else "object")
        if was != kind:
            raise illegal(f"mapper [{prefix}{name}] cannot be changed from type [{was}] to [{kind}]")
        if kind in CONTAINERS:
            _merge_object(spec["properties"].setdefault(name, {}), new, f"{prefix}{name}.")
            continue
        kept = {key: old[key] for key in ("dims", "dimension") if old and key in old}
        if kept != {key: new.get(key, size) for key, size in kept.items()}:
            raise illegal(f"The dimensions of the field [{prefix}{name}] cannot be changed")
        variants = (old or {}).get("fields", {}) | new.get("fields", {})
        spec["properties"][name] = new | kept | ({"fields": variants} if variants else {})


def _declared(given: Json, path: str) -> Json:
    spec = check_field(given, path)
    if spec.get("type", "object") not in CONTAINERS:
        return spec
    built: Json = {"properties": {}} if "properties" in spec else {}
    _merge_object(built, spec, f"{path}.")
    return built


def _inferred(given: Json, path: str) -> Json:
    spec = _declared(given, path)
    return spec | {"analyzer": AS_WRITTEN} if spec.get("type") == "text" and "analyzer" not in spec else spec
