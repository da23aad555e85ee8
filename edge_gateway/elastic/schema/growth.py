"""Check a source against a mapping, and add its new fields as Elasticsearch adds them."""

import copy
import re
from collections.abc import Callable, Mapping
from typing import Any

from edge_gateway.elastic import dates
from edge_gateway.elastic.errors import EsError, Json, listed
from edge_gateway.elastic.fields import Field, check_depth, matches
from edge_gateway.elastic.schema.field_specs import MAX_DIMENSIONS, unfit
from edge_gateway.index.mapped.plan import CONTAINERS, VECTORS
from edge_gateway.index.mapped.units import flattened

CONDITIONS = {
    "match": True,
    "unmatch": False,
    "path_match": True,
    "path_unmatch": False,
    "match_mapping_type": True,
}
_DYNAMIC: dict[str, Json] = {
    "string": {"type": "text", "fields": {"keyword": {"type": "keyword", "ignore_above": 256}}},
    "double": {"type": "float"},
    "object": {"properties": {}},
}
_DAY = re.compile(r"\d{4}-\d\d-\d\d")


class Growth:
    def __init__(
        self, root: Json, fields: Mapping[str, Field], make: Callable[[Json, str], Json] | None
    ) -> None:
        """Without `make`, which checks a new field's declaration, it only tells whether there is one."""
        self._root = root
        self._fields = fields
        self._make = make
        self._is_copying = False

    def adds(self, source: Json) -> bool:
        return self._object(self._root, source, "", self._root.get("dynamic", "true"))

    def _object(self, spec: Json, value: Json, path: str, dynamic: str) -> bool:
        added = False
        dynamic = spec.get("dynamic", dynamic)
        for key, inner in value.items():
            check_depth(path + key)
            name, dot, rest = key.partition(".")
            if not name.strip() or (dot and not rest):
                raise unfit(f"the field name [{key[:100]}] is empty, or has an empty part")
            for item in self._items(spec, name, {rest: inner} if dot else inner):
                if (known := spec.get("properties", {}).get(name)) is None:
                    if dynamic == "strict":
                        raise EsError(
                            "strict_dynamic_mapping_exception",
                            f"mapping set to strict, dynamic introduction of [{name}] is not allowed",
                        )
                    if dynamic == "false":
                        continue
                    if not self._make:
                        return True
                    known = spec.setdefault("properties", {})[name] = self._make(
                        self._new(name, path + name, item), path + name
                    )
                    added = True
                    if known.get("type") in VECTORS:  # All of the list is its value.
                        self._value(known, inner, path + name, dynamic)
                        break
                added |= self._value(known, item, path + name, dynamic)
        return added

    def _items(self, spec: Json, name: str, value: Any) -> list[Any]:
        is_vector = spec.get("properties", {}).get(name, {}).get("type") in VECTORS
        return [item for item in ([value] if is_vector else flattened(value)) if item is not None]

    def _value(self, spec: Json, value: Any, path: str, dynamic: str) -> bool:
        kind = spec.get("type", "object") if spec.get("enabled", True) else "disabled"
        if kind in CONTAINERS and isinstance(value, dict):
            return self._object(spec, value, f"{path}.", dynamic)
        if (
            kind == "dense_vector"
            and not spec.get("dims")
            and isinstance(value, list)
            and 0 < len(value) <= MAX_DIMENSIONS
        ):
            if self._make:
                spec["dims"] = len(value)
            return True
        for name in (path, *(f"{path}.{extra}" for extra in spec.get("fields", ()))):
            # One that has just been added is checked when the grown mapping is.
            if field := self._fields.get(name):
                try:
                    field.check(value)
                except ValueError as error:
                    raise unfit(
                        f"failed to parse field [{name}] of type [{field.declared}]: {error}"
                    ) from None
        if self._is_copying or not (targets := listed(spec.get("copy_to"))):
            return False
        self._is_copying = True
        try:
            return sum(self.adds({str(target): value}) for target in targets) > 0
        finally:
            self._is_copying = False

    def _new(self, name: str, path: str, value: Any) -> Json:
        kind = {dict: "object", bool: "boolean", int: "long", float: "double", str: "string"}[type(value)]
        if kind == "string" and self._root.get("date_detection", True) and _is_date(value):
            kind = "date"
        default = _DYNAMIC.get(kind, {"type": kind})
        subjects = {"match": name, "unmatch": name, "match_mapping_type": kind}
        for template in self._root.get("dynamic_templates", ()):
            (rule,) = template.values()
            if all(
                any(matches(subjects.get(condition, path), pattern) for pattern in listed(rule[condition]))
                == wanted
                for condition, wanted in CONDITIONS.items()
                if condition in rule
            ):
                return {"type": default.get("type", "object")} | copy.deepcopy(dict(rule["mapping"]))
        return copy.deepcopy(default)


def _is_date(text: str) -> bool:
    try:
        dates.parse(text if _DAY.match(text) else "", "strict_date_optional_time")
    except ValueError:
        return False
    return True
