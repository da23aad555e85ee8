"""One field of a mapping, and what a value means in it."""

import math
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any, Literal

import numpy as np

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.collection.layout import Layout
from edge_gateway.elastic import dates
from edge_gateway.elastic.errors import MAX_DEPTH, EsError, Json, illegal, unsupported
from edge_gateway.elastic.similarity import Similarity
from edge_gateway.index import columns
from edge_gateway.index.columns import Mask, Values
from edge_gateway.index.mapped.plan import CONTAINERS, TEXTS, VECTORS, Indexed, Mapped, analyzer_named
from edge_gateway.index.mapped.tokens import vector_bytes
from edge_gateway.index.mapped.units import relative, values_at
from edge_gateway.index.source_terms import NUMBER, column_of, spelling
from edge_gateway.text.analysis.analyzers import analyzer_of
from edge_gateway.text.analysis.parts import AnalysisError

INTEGER_BITS = {"byte": 8, "short": 16, "integer": 32, "long": 64}
FRACTIONS = ("float", "double")
SEARCHABLE = frozenset({"text", "keyword", "boolean", "date", *INTEGER_BITS, *FRACTIONS})
_BOUNDS = {"float": 3.4e38, "double": 1e308} | {kind: 2 ** (bits - 1) for kind, bits in INTEGER_BITS.items()}
MEASURES: dict[str, Literal["cosine", "dot", "l2"]] = {
    **dict.fromkeys(("cosine", "cosinesimil"), "cosine"),
    **dict.fromkeys(("dot_product", "max_inner_product", "innerproduct"), "dot"),
    **dict.fromkeys(("l2_norm", "l2"), "l2"),
}
_KINDS = {**dict.fromkeys(TEXTS, "text"), "wildcard": "keyword", "scaled_float": "double"}
_KEYWORDS = Similarity(has_norms=False, has_frequencies=False)
_LONGEST_KEYWORD = 32_766
_UNIT_ERROR = 1e-3
_OWN_COLUMNS = {"_id": columns.ID, "_doc": columns.STAMP, ALLOW_KEY: columns.READERS}
_PLAIN_WHOLE = re.compile(r"-?\d{1,18}", re.ASCII)
_PLAIN_FRACTION = re.compile(r"-?\d{1,15}(?:\.\d{1,30})?", re.ASCII)
_PLAIN_DATE = re.compile(r"[1-9]\d{3}-\d\d-\d\d(?:T[0-2]\d:\d\d:[0-5]\d(?:\.\d{3})?Z?)?", re.ASCII)

Comparable = Any
"""A string, or a number. Dates are milliseconds, and booleans 0 and 1."""


@dataclass(frozen=True)
class Field:
    name: str
    path: str
    """Where its values are in the source. For `title.keyword` that is `title`."""
    type: str
    ignore_above: int = 1 << 31
    format: str = dates.DEFAULT_FORMAT
    is_indexed: bool = True
    declared: str = ""
    """Its type by the mapping, of which `type` is the kind."""
    nested: tuple[str, ...] = ()
    indexed: Indexed | None = None
    search_analyzer: str = ""
    search_analyzer_name: str = ""
    similarity: Similarity = _KEYWORDS
    unknown_similarity: str = ""
    scaling_factor: float = 0.0
    measure: str = ""
    has_bytes: bool = False
    is_stored: bool = False
    ignores_malformed: bool = False
    fault: str = ""
    """Why it cannot be searched."""

    @classmethod
    def of(cls, mapped: Mapped, layout: Layout) -> "Field":
        spec, kind = mapped.spec, _KINDS.get(mapped.type, mapped.type)
        field = cls(
            mapped.name,
            mapped.path,
            kind,
            declared=mapped.type,
            nested=mapped.nested,
            indexed=mapped.indexed,
            fault=mapped.fault,
        )
        if mapped.fault or not (kind in SEARCHABLE or mapped.indexed):
            return field
        try:
            return replace(
                field,
                ignore_above=int(spec.get("ignore_above", cls.ignore_above)),
                format=spec.get("format", cls.format),
                is_indexed=bool(spec.get("index", True)),
                is_stored=bool(spec.get("store")),
                ignores_malformed=bool(spec.get("ignore_malformed")),
                scaling_factor=float(spec.get("scaling_factor", 0)),
                **(_of_vectors(spec) if kind in VECTORS else _of_terms(mapped, layout)),
            )
        except (AnalysisError, TypeError, ValueError) as error:
            return replace(field, fault=str(error))

    @property
    def is_searchable(self) -> bool:
        return self.type in SEARCHABLE and self.is_indexed and not self.fault

    def check(self, value: Any) -> None:
        """One value of a document. Raises `ValueError`."""
        if self.type in VECTORS and self.indexed:
            self._check_vector(vector_bytes(value, self.indexed.size))
        elif self.type == "completion":
            given = value if isinstance(value, dict) else {"input": value}
            if given.keys() - {"input", "weight"} or not str(given.get("weight", 1)).isdecimal():
                raise ValueError("it takes only an [input] and a whole [weight]")
        elif self.type in CONTAINERS or (self.type in SEARCHABLE and isinstance(value, dict)):
            raise ValueError("an object and a single value cannot share a field")
        elif self.type == "keyword":
            if _LONGEST_KEYWORD < len(spelling(value)) <= self.ignore_above:
                raise ValueError(f"it is longer than [{_LONGEST_KEYWORD}], and [ignore_above] is not set")
        elif (
            self.type in SEARCHABLE
            and self.type != "text"
            and not self.ignores_malformed
            and (value != "" or self.type == "date")
        ):
            self.parse(value)

    def _check_vector(self, data: bytes) -> None:
        assert self.indexed
        vector = np.frombuffer(data, "<f4")
        if not data:
            raise ValueError(f"it must be a list of [{self.indexed.size}] numbers")
        if MEASURES[self.measure] == "cosine" and self.is_indexed and not vector.any():
            raise ValueError("the [cosine] similarity does not support vectors with zero magnitude")
        if self.measure == "dot_product" and not self.has_bytes and abs(vector @ vector - 1) > _UNIT_ERROR:
            raise ValueError("the [dot_product] similarity can only be used with unit-length vectors")

    def normalized(self, text: str) -> str:
        spec = self.indexed
        return (
            analyzer_of(spec.analyzer).normalize(text)
            if spec and spec.kind == "values" and spec.analyzer
            else text
        )

    def sources_in(self, source: Json, outer: str = "") -> list[Any]:
        """Its values, with those that are copied to it, in a document or in an object at `outer`."""
        paths = self.indexed.sources if self.indexed else [self.path]
        found = (value for path in paths for value in values_at(source, relative(path, outer)))
        return [value for value in found if value is not None and not isinstance(value, dict)]

    def parse(self, value: Any) -> Comparable:
        """Raises `ValueError`. A number comes back whole only if it is."""
        text = spelling(value)
        if self.type == "date":
            return dates.parse(text, self.format)
        if self.type == "boolean":
            return ("false", "true").index(text or "false")
        if self.type in ("text", "keyword"):
            return text
        if not NUMBER.fullmatch(text):
            raise ValueError("it is no number")
        number = int(text) if text.strip(" +-").isdigit() else float(text)
        bound = _BOUNDS[self.type]
        if not -bound <= number < bound:
            raise ValueError("it is out of range")
        if self.scaling_factor:
            return math.floor(number * self.scaling_factor + 0.5) / self.scaling_factor
        if self.type == "float":
            return struct.unpack("f", struct.pack("f", number))[0]
        return float(number) if self.type == "double" else number

    def asked(self, value: Any) -> Comparable:
        """A value from a query."""
        if value is None or isinstance(value, dict | list):
            raise illegal(f"the value for the field [{self.name}] must be a string, a number or a boolean")
        try:
            return self.normalized(spelling(value)) if self.type == "keyword" else self.parse(value)
        except ValueError as error:
            raise self.refusal(error) from None

    def refusal(self, error: ValueError) -> EsError:
        return EsError(
            "query_shard_exception", f"failed to create query on [{self.name}] of type [{self.type}]: {error}"
        )

    def values(self, given: Iterable[Any]) -> Iterator[Comparable]:
        """Those of one document. A value from another interface that does not fit the type is passed over."""
        for value in given:
            try:
                parsed = self.parse(value)
            except ValueError:
                continue
            if self.type != "keyword" or len(parsed) <= self.ignore_above:
                yield int(parsed) if self.type in INTEGER_BITS else parsed

    @property
    def column(self) -> str:
        return _OWN_COLUMNS.get(self.path) or column_of(self.path)

    def read_all(self, spellings: list[str]) -> tuple[Mask, Values | None]:
        """As `values`, for a whole column."""
        if self.type in ("text", "keyword"):
            lengths = np.fromiter(map(len, spellings), np.intp, len(spellings))
            return lengths <= self.ignore_above, None
        if (numbers := self._read_plain(spellings)) is not None:
            return np.ones(len(spellings), bool), numbers
        parsed = [next(self.values([spelling]), None) for spelling in spellings]
        kind = np.float64 if self.type in FRACTIONS else np.int64
        is_valid = np.array([value is not None for value in parsed], bool)
        return is_valid, np.array([value for value in parsed if value is not None], kind)

    def _read_plain(self, spellings: list[str]) -> Values | None:
        """At once, if all are valid and written in the commonest way."""
        form = (
            _PLAIN_DATE
            if self.type == "date"
            else _PLAIN_FRACTION
            if self.type in FRACTIONS
            else _PLAIN_WHOLE
        )
        if (
            self.type == "boolean"
            or self.scaling_factor
            or self.format != dates.DEFAULT_FORMAT
            or not all(map(form.fullmatch, spellings))
        ):
            return None
        if self.type == "date":
            try:
                return np.array([text.removesuffix("Z") for text in spellings], "datetime64[ms]").view(
                    np.int64
                )
            except ValueError:
                return None
        numbers = np.array(list(map(float if self.type in FRACTIONS else int, spellings)))
        if len(numbers) and np.abs(numbers).max() >= _BOUNDS[self.type]:
            return None
        rounded = numbers.astype(np.float32) if self.type == "float" else numbers
        return rounded.astype(np.float64 if self.type in FRACTIONS else np.int64)

    def require_searchable(self) -> "Field":
        if self.fault:
            raise unsupported(f"searching the field [{self.name}]: {self.fault}")
        if self.type not in SEARCHABLE:
            raise unsupported(f"searching the field [{self.name}] of type [{self.type}] in this way")
        if not self.is_indexed:
            raise EsError(
                "query_shard_exception", f"Cannot search on field [{self.name}] since it is not indexed."
            )
        return self

    def require_sortable(self) -> "Field":
        if self.type == "text":
            raise illegal(
                f"The text field [{self.name}] cannot be sorted or aggregated. Use a keyword field."
            )
        if self.type not in SEARCHABLE:
            raise unsupported(f"sorting or aggregating on the field [{self.name}] of type [{self.type}]")
        return self

    def require_numbers(self) -> "Field":
        if self.require_sortable().type == "keyword":
            raise illegal(
                f"The field [{self.name}] of type [keyword] is not supported where numbers are needed"
            )
        return self


def _of_vectors(spec: Mapping[str, Any]) -> Json:
    method = spec["method"] if isinstance(spec.get("method"), dict) else {}
    default = "l2" if spec["type"] == "knn_vector" else "cosine"
    if (
        measure := spec.get("similarity", spec.get("space_type", method.get("space_type", default)))
    ) not in MEASURES:
        raise ValueError(f"the similarity [{str(measure)[:40]}] is not supported")
    return {"measure": measure, "has_bytes": spec.get("element_type") == "byte"}


def _of_terms(mapped: Mapped, layout: Layout) -> Json:
    spec, is_text = mapped.spec, mapped.type in TEXTS
    name = spec.get("similarity", "default")
    kind = layout.settings.get(f"similarity.{name}.type", "BM25" if name == "default" else name)
    k1, b = (
        float(layout.settings.get(f"similarity.{name}.{key}", one)) for key, one in (("k1", 1.2), ("b", 0.75))
    )
    is_counted = is_text and mapped.type != "match_only_text"
    similarity = Similarity(
        k1,
        b,
        is_counted and spec.get("norms", True),
        is_counted and spec.get("index_options") != "docs",
        kind == "boolean",
    )
    found = {"similarity": similarity, "unknown_similarity": "" if kind in ("BM25", "boolean") else kind}
    if is_text or mapped.type == "completion":
        default = "default_search" if "default_search" in layout.analysis.get("analyzer", {}) else "default"
        analyzer = spec.get("search_analyzer", spec.get("analyzer", default if is_text else "simple"))
        found["search_analyzer"] = analyzer_named(analyzer, spec, layout.analysis)
        found["search_analyzer_name"] = analyzer
    return found


def matches(name: str, pattern: str) -> bool:
    """Only `*` is special."""
    return fnmatchcase(name, re.sub(r"([?\[])", r"[\1]", pattern))


def check_depth(name: str) -> None:
    """Each dot in a name is a level, which the limit on a body's nesting does not see."""
    if name.count(".") > MAX_DEPTH:
        raise illegal(f"Limit of mapping depth [{MAX_DEPTH}] has been exceeded by the field [{name[:100]}]")


WRITING_ORDER = Field("_doc", "_doc", "long")
"""A version's stamp."""
