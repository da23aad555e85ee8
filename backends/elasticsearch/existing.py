"""An index that someone else fills, in clear. It is only ever read."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from ..errors import BadRequestError
from ..protocols import Fields, PlainDocument, PlainQuery, PlainResults
from .cluster import Cluster, Json
from .refusals import TooManyClausesError

_CONTAINERS = {"object", "nested", "flattened", "flat_object", "passthrough"}
_SAMPLED = 20


class ExistingIndex:
    most_results = 1000

    def __init__(self, cluster: Cluster, index: str, fields: Fields) -> None:
        self._cluster = cluster
        self._index = index
        self._fields = fields
        self._searched = [name for name in (fields.title, *fields.text) if name]

    def search(self, query: PlainQuery, limit: int) -> PlainResults:
        """Only the index's analyzers know how many clauses a text makes, so it is halved when refused."""
        try:
            return self._find(widened(query, self._searched), limit)
        except TooManyClausesError:
            if not (halves := _halves(query)):
                raise
        return _merged([self.search(half, limit) for half in halves], limit)

    def fetch(self, document_id: str) -> PlainResults:
        return self._find({"ids": {"values": [document_id]}}, 1)

    def sample(self, limit: int) -> PlainResults:
        return self._find({"function_score": {"random_score": {}}}, limit)

    def forward(self, search: Json) -> Json:
        return {key: value for key, value in self._ask(search).items() if key != "status"}

    def missing_fields(self) -> list[str]:
        """A field that is there, but whose values cannot be read back, is an error."""
        names = [*self._searched, *self._fields.metadata]
        if missing := [name for name in names if name not in self._types]:
            return missing
        for name in names:
            self._require_source(name)
        return []

    @cached_property
    def _types(self) -> Json:
        return dict(self._cluster.call("GET", self._index, "/_field_caps?fields=*").get("fields", {}))

    def _path(self, name: str) -> str:
        """Where its values lie in `_source`. A sub-field, such as `body.english`, has those of its parent."""
        parent = name.rpartition(".")[0]
        is_sub_field = parent and self._types.get(parent, {}).keys() - _CONTAINERS
        return self._path(parent) if is_sub_field else name

    def _require_source(self, name: str) -> None:
        path = self._path(name)
        search = {"query": {"exists": {"field": name}}, "size": _SAMPLED, "_source": [path]}
        hits = self._ask(search)["hits"]["hits"]
        if hits and not any(hit.get("_source") for hit in hits):
            raise BadRequestError(
                f"The index does not keep the field {name!r} in _source, so its values cannot be read."
                " For an alias or the target of a copy_to, name the fields that it stands for."
            )

    def _ask(self, search: Json) -> Json:
        return self._cluster.search(self._index, [search], is_ours=False)[0]

    def _find(self, query: Json, limit: int) -> PlainResults:
        wanted = list(map(self._path, (*self._searched, *self._fields.metadata)))
        hits = self._ask({"query": query, "size": limit, "_source": wanted, "track_total_hits": True})["hits"]
        return PlainResults(list(map(self._document, hits["hits"])), hits["total"]["value"])

    def _document(self, hit: Json) -> PlainDocument:
        source = hit.get("_source", {})
        fields = self._fields
        labels = {name: list(_values(source, self._path(name))) for name in fields.metadata}
        texts = dict.fromkeys(map(self._path, fields.text))
        return PlainDocument(
            hit["_id"],
            " ".join(map(str, _values(source, self._path(fields.title)))),
            "\n\n".join(str(value) for path in texts for value in _values(source, path)),
            {name: values if len(values) > 1 else values[0] for name, values in labels.items() if values},
            hit["_score"],
        )


def widened(query: PlainQuery, fields: list[str]) -> Json:
    """The index's own analyzers read every word, so the typed ones match as they did before."""

    def match(text: str, **options: Any) -> Json:
        return {
            "multi_match": {
                "query": text,
                "fields": fields,
                "type": "most_fields",
                "lenient": True,
                **options,
            }
        }

    should = [match(query.text)] if query.text.strip() else []
    should += [match(text, boost=weight, operator="and") for text, weight in query.related]
    should += [
        match(text, type="phrase_prefix" if is_prefix else "phrase") for text, is_prefix in query.phrases
    ]
    return {"bool": {"should": should, "minimum_should_match": 1}} if should else {"match_all": {}}


def _halves(query: PlainQuery) -> list[PlainQuery]:
    """Two queries that together match all that it does, or none if it cannot be cut."""
    text = query.text.strip()
    if text and (query.related or query.phrases):
        return [PlainQuery(text), replace(query, text="")]
    if query.related and query.phrases:
        return [PlainQuery("", related=query.related), PlainQuery("", phrases=query.phrases)]
    if len(query.related) > 1:
        return [PlainQuery("", related=query.related[start::2]) for start in (0, 1)]
    if len(query.phrases) > 1:
        return [PlainQuery("", phrases=query.phrases[start::2]) for start in (0, 1)]
    # The gateway checks a phrase against the text, so its words will do.
    text = text or "".join(phrase for phrase, _ in query.phrases).strip()
    words = text.split()
    pieces, gap = (words, " ") if len(words) > 1 else (list(text), "")  # Some scripts have no spaces.
    middle = len(pieces) // 2
    return [PlainQuery(gap.join(half)) for half in (pieces[:middle], pieces[middle:])] if middle else []


def _merged(parts: list[PlainResults], limit: int) -> PlainResults:
    """A document's scores add up. The total is the least that it can be."""
    found: dict[str, PlainDocument] = {}
    for document in (document for part in parts for document in part.documents):
        earlier = found[document.id].score if document.id in found else 0
        found[document.id] = replace(document, score=(earlier or 0) + (document.score or 0))
    best = sorted(found.values(), key=lambda document: -(document.score or 0))
    return PlainResults(best[:limit], max(len(best), *(part.total for part in parts)))


def _values(source: Any, path: str) -> Iterator[Any]:
    """A dot in a field's name may stand for nesting, or be part of a key."""
    if isinstance(source, list):
        for item in source:
            yield from _values(item, path)
    elif isinstance(source, dict):
        for key, inner in source.items():
            if f"{path}.".startswith(f"{key}."):
                yield from _values(inner, path[len(key) + 1 :])
    elif not path and source is not None:
        yield source
