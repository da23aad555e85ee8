"""An index's settings: those that change what it does, and those that only tune a cluster."""

import copy
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from edge_gateway.collection.layout import Layout
from edge_gateway.elastic.errors import Json, expect, illegal, number, truth, unsupported, whole
from edge_gateway.index.source_terms import spelling
from edge_gateway.text.analysis.analyzers import check_analysis
from edge_gateway.text.analysis.parts import AnalysisError

MAX_WINDOW = 1_000_000
BLOCKS = ("write", "read", "read_only", "read_only_allow_delete", "metadata")
_IDLE = re.compile(
    r"number_of_(shards|replicas|routing_shards)|refresh_interval|auto_expand_replicas|codec|knn|priority"
    r"|replication\.type|(similarity|translog|routing|merge|knn|mapping\.total_fields)\..*"
)
_OF_ANOTHER_INDEX = re.compile(r"uuid|provided_name|creation_date|version\..*")
"""A tool that copies settings sends these along."""
_NUMBERS = ("max_result_window", "max_ngram_diff", "max_shingle_diff")


def with_settings(layout: Layout, given: Any, *, is_static: bool) -> Layout:
    """`is_static` if the index is new or closed, so that its analysis may change. A null resets a setting."""
    settings, analysis = dict(layout.settings), copy.deepcopy(layout.analysis)
    for path, value in _flat(expect(given, dict, "settings"), ""):
        name = path.removeprefix("index.")
        if name.startswith("analysis."):
            _put(analysis, name.split(".")[1:], value)
        elif value is None:
            settings.pop(name, None)
        elif not _OF_ANOTHER_INDEX.fullmatch(name):
            settings[name] = _checked(name, value)
    if analysis != layout.analysis:
        if not is_static:
            raise illegal(
                "Can't update non dynamic settings [[index.analysis]] for open indices. Close it first."
            )
        try:
            check_analysis(analysis)
        except AnalysisError as error:
            raise illegal(str(error)) from None
        _check_grams(analysis, int(settings.get("max_ngram_diff", 1)))
    return msgspec.structs.replace(layout, settings=settings, analysis=analysis)


def flat_settings(layout: Layout) -> Json:
    return layout.settings | dict(_flat({"analysis": layout.analysis}, ""))


def flat_as_given(given: Any) -> Json:
    """For a template, whose settings are checked when an index is made of it."""
    return {path.removeprefix("index."): value for path, value in _flat(expect(given, dict, "settings"), "")}


def as_shown(flat: Json, *, stays_flat: bool = False) -> Json:
    """Every value is a string, or a list of them."""
    shown = {f"index.{name}": _spelt(value) for name, value in flat.items()}
    if stays_flat:
        return shown
    nested: Json = {}
    for name, value in sorted(shown.items(), reverse=True):
        *outer, last = name.split(".")
        table = nested
        for part in outer:
            table = table.setdefault(part, {})
        if isinstance(inner := table.pop(last, None), dict):  # A name cannot be both a value and an object.
            table |= {f"{last}.{key}": one for key, one in inner.items()}
        table[last] = value
    return nested


def _flat(value: Json, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, inner in value.items():
        if isinstance(inner, dict):
            yield from _flat(inner, f"{prefix}{key}.")
        else:
            yield prefix + key, inner


def _spelt(value: Any) -> Any:
    return list(map(_spelt, value)) if isinstance(value, list) else spelling(value)


def _put(analysis: Json, path: list[str], value: Any) -> None:
    if len(path) < 3:
        raise illegal(f"The setting [index.analysis.{'.'.join(path)[:100]}] must be an object.")
    own = analysis.setdefault(path[0], {}).setdefault(".".join(path[1:-1]), {})
    if value is None:
        own.pop(path[-1], None)
    else:
        own[path[-1]] = _spelt(value)


def _checked(name: str, value: Any) -> Any:
    if name in _NUMBERS:
        return str(whole(value, name))
    if name.removeprefix("blocks.") in BLOCKS and name.startswith("blocks."):
        return str(truth(value, name)).lower()
    if re.fullmatch(r"similarity\..*\.(k1|b)", name) and not 0 <= number(value, name) <= (
        1 if name[-1] == "b" else 1e6
    ):
        raise illegal(f"[{name}] is out of range")
    if not (name == "query.default_field" or _IDLE.fullmatch(name)):
        raise unsupported(f"the index setting [{name}]")
    return _spelt(value)


def _check_grams(analysis: Json, most: int) -> None:
    for section in ("tokenizer", "filter"):
        for one in analysis.get(section, {}).values():
            spread = (
                int(one.get("max_gram", 2)) - int(one.get("min_gram", 1))
                if one["type"].lower() == "ngram"
                else 0
            )
            if spread > most:
                raise illegal(
                    f"The difference between max_gram and min_gram must be at most [{most}] but"
                    f" was [{spread}]."
                    " This limit can be set by changing the [index.max_ngram_diff] index level setting."
                )
