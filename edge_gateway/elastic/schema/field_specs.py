"""Check the part of a mapping that declares one field."""

from typing import Any

from edge_gateway.elastic import dates
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    choice,
    expect,
    names,
    number,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.index.mapped.plan import TEXTS, VALUES

MAX_DIMENSIONS = 4096
STORED_ONLY = frozenset(
    "binary sparse_vector rank_feature rank_features geo_point geo_shape ip flattened half_float"
    " unsigned_long date_nanos".split()
)
_OF_OBJECTS = "properties dynamic enabled".split()
_OF_ALL = "fields index copy_to store doc_values meta".split()
# The second line of each only tunes speed or storage.
_OF_TEXTS = (
    "analyzer search_analyzer position_increment_gap similarity norms index_options max_shingle_size"
    " ignore_above"
    " term_vector eager_global_ordinals index_prefixes index_phrases format"
).split()
_OF_VALUES = (
    "ignore_above normalizer null_value format ignore_malformed scaling_factor similarity norms"
    " eager_global_ordinals index_options term_vector analyzer search_analyzer"
).split()
_OPTIONS = {
    "object": _OF_OBJECTS,
    "nested": _OF_OBJECTS,
    "completion": "analyzer search_analyzer max_input_length preserve_separators fields".split(),
    "dense_vector": "dims similarity element_type index index_options".split(),
    "knn_vector": "dimension space_type method".split(),
    **{kind: [*_OF_ALL, *_OF_TEXTS] for kind in TEXTS},
    **{kind: [*_OF_ALL, *_OF_VALUES] for kind in VALUES},
}
_FLAGS = "index enabled store norms ignore_malformed preserve_separators".split()
_NUMBERS = "ignore_above position_increment_gap max_shingle_size dims dimension".split()
_LARGEST = {
    "position_increment_gap": 10_000,
    "max_shingle_size": 4,
    "dims": MAX_DIMENSIONS,
    "dimension": MAX_DIMENSIONS,
}


def unfit(reason: str) -> EsError:
    return EsError("mapper_parsing_exception", reason)


def check_field(given: Any, path: str) -> Json:
    kind = expect(expect(given, dict, path).get("type", "object"), str, "type")
    if kind in STORED_ONLY:
        expect(given.get("fields", {}), dict, "fields")
        if "copy_to" in given:
            raise unsupported(f"[copy_to] of the field [{path}], which is only stored")
        return dict(given)
    if kind not in _OPTIONS:
        raise unfit(f"Edge Gateway does not support the type [{kind[:40]}] of the field [{path}]")
    spec = options(given, f"the mapping of {path}", ("type", *_OPTIONS[kind]))
    spec |= {key: truth(spec[key], key) for key in _FLAGS if key in spec}
    spec |= {key: whole(spec[key], key) for key in _NUMBERS if key in spec}
    for key, largest in _LARGEST.items():
        if spec.get(key, 0) > largest:
            raise unfit(f"[{key}] of the field [{path}] may be [{largest}] at most")
    for key in spec.keys() & {"analyzer", "search_analyzer", "similarity"}:
        expect(spec[key], str, key)
    if "copy_to" in spec:
        spec["copy_to"] = names(spec["copy_to"], "copy_to")
    if isinstance(spec.get("null_value"), dict | list):
        raise unfit(f"[null_value] of the field [{path}] must be a single value")
    if kind == "scaled_float" and number(spec.get("scaling_factor"), "scaling_factor") <= 0:
        raise unfit(f"[scaling_factor] of the field [{path}] must be above 0")
    if not spec.get("preserve_separators", True):
        raise unsupported("[preserve_separators] of [false]")
    if kind == "search_as_you_type":
        spec = {"doc_values": False, "max_shingle_size": 3} | spec
    if kind == "dense_vector":
        choice(spec.get("element_type", "float"), "element_type", "float", "byte")
    try:
        dates.check_formats(expect(spec.get("format", dates.DEFAULT_FORMAT), str, "format"))
    except ValueError as error:
        raise unsupported(f"the field [{path}]: {error}") from None
    if "fields" in spec:
        variants = expect(spec["fields"], dict, "fields")
        spec["fields"] = {name: check_field(one, f"{path}.{name}") for name, one in variants.items()}
        if any(
            "type" not in one or one.keys() & {"copy_to", "properties"} for one in spec["fields"].values()
        ):
            raise unfit(f"A multi-field of [{path}] needs a [type] of values, and cannot have [copy_to]")
    return spec
