"""Amazon Kendra, which proposes candidates. Its writes take effect later, and it gives nothing back whole."""

import time
from collections.abc import Sequence
from typing import Any

from more_itertools import chunked

from ..errors import BackendError
from ..protocols import Fields, PlainDocument, PlainQuery, PlainResults, Posted, Progress
from ..query import as_text
from ..settings import Settings
from ..transport import quoted
from .session import client, failures

_WORDS_PER_QUERY = 30
_RESULTS = 100
_BATCH = _LIST = 10
_MOST_TOKENS = 5_000_000 // 17
_AUDIENCE = "edge_gateway_audience"
_CROWD = "many"
"""Stands for an audience that is too large for a list. Every query admits it, and the gateway then checks."""
_UPDATE_SECONDS = 600
# With no vowel, "s" or "y", a token has no ending for a stemmer to take off. With no digit, it is not split.
_LETTERS = str.maketrans("0123456789abcdef", "bcdfghjkmnpqrtvw")
_STATES = {"INDEXED": "indexed", "UPDATED": "indexed", "PROCESSING": "pending", "NOT_FOUND": "absent"}


class Kendra:
    most_tokens = _WORDS_PER_QUERY
    most_results = _RESULTS

    def __init__(self, settings: Settings) -> None:
        self._url = settings.url
        self._id = settings.url.removeprefix("kendra://").strip("/")
        self._kendra = client("kendra", settings)

    def prepare(self) -> None:
        if self._is_prepared():
            return
        search = {"Facetable": False, "Searchable": False, "Displayable": False, "Sortable": False}
        field = {"Name": _AUDIENCE, "Type": "STRING_LIST_VALUE", "Search": search}
        self._call("update_index", Id=self._id, DocumentMetadataConfigurationUpdates=[field])
        deadline = time.monotonic() + _UPDATE_SECONDS
        while not self._is_prepared():
            if time.monotonic() > deadline:
                raise BackendError(
                    f"The backend {self._url} is still adding the field {_AUDIENCE}. Try again."
                )
            time.sleep(1)

    def post(self, group: str, documents: Sequence[Posted]) -> None:
        for batch in chunked(documents, _BATCH):
            bodies = [
                {
                    "Id": f"{group}-{document.id}",
                    "Blob": (as_text(document.scored, _MOST_TOKENS) or "0").translate(_LETTERS).encode(),
                    "ContentType": "PLAIN_TEXT",
                    "Attributes": [
                        {"Key": "_category", "Value": {"StringValue": group}},
                        _audience(document.audience if len(document.audience) <= _LIST else [_CROWD]),
                    ],
                }
                for document in batch
            ]
            self._check(self._call("batch_put_document", IndexId=self._id, Documents=bodies))

    def withdraw(self, group: str, ids: Sequence[str]) -> None:
        for batch in chunked([f"{group}-{name}" for name in ids], _BATCH):
            self._check(self._call("batch_delete_document", IndexId=self._id, DocumentIdList=batch))

    def progress(self, group: str, ids: Sequence[str]) -> list[Progress]:
        names = [f"{group}-{name}" for name in ids]
        known = {}
        for batch in chunked(names, _BATCH):
            asked = [{"DocumentId": name} for name in batch]
            answer = self._call("batch_get_document_status", IndexId=self._id, DocumentInfoList=asked)
            for item in answer.get("DocumentStatusList", ()):
                state: Any = _STATES.get(item.get("DocumentStatus"), "failed")
                known[item["DocumentId"]] = Progress(
                    state, quoted(item.get("FailureReason", "no reason given"))
                )
            for item in answer.get("Errors", ()):
                reason = quoted(f"{item.get('ErrorCode')}: {item.get('ErrorMessage')}")
                known[item.get("DocumentId")] = Progress("unknown", reason)
        return [known.get(name, Progress("pending")) for name in names]

    def propose(self, group: str, tokens: Sequence[str], audience: Sequence[str] | None) -> list[str]:
        filters: list[Any] = [{"EqualsTo": {"Key": "_category", "Value": {"StringValue": group}}}]
        if audience is not None and len(audience) < _LIST * _LIST:
            filters.append(
                {
                    "OrAllFilters": [
                        {"ContainsAny": _audience(part)} for part in chunked([_CROWD, *audience], _BATCH)
                    ]
                }
            )
        answer = self.query(" ".join(tokens).translate(_LETTERS), AttributeFilter={"AndAllFilters": filters})
        return [item["DocumentId"].removeprefix(f"{group}-") for item in answer.get("ResultItems", ())]

    def existing(self, fields: Fields) -> "_Existing":
        return _Existing(self, fields)

    def close(self) -> None:
        self._kendra.close()

    def query(self, text: str, **options: Any) -> Any:
        options |= {"QueryText": text} if text else {}
        answer = self._call(
            "query", IndexId=self._id, PageSize=_RESULTS, QueryResultTypeFilter="DOCUMENT", **options
        )
        if warnings := answer.get("Warnings"):
            raise BackendError(
                f"The backend {self._url} warned of the query: {quoted(warnings[0].get('Code'))}."
            )
        return answer

    def describe(self) -> Any:
        return self._call("describe_index", Id=self._id)

    def _is_prepared(self) -> bool:
        index = self.describe()
        if index.get("Status") in ("FAILED", "DELETING"):
            raise BackendError(f"The backend {self._url} has the status {quoted(index['Status'])}.")
        fields = index.get("DocumentMetadataConfigurations", ())
        return index.get("Status") != "UPDATING" and any(field["Name"] == _AUDIENCE for field in fields)

    def _call(self, operation: str, **arguments: Any) -> Any:
        with failures(self._url):
            return getattr(self._kendra, operation)(**arguments)

    def _check(self, answer: Any) -> None:
        if failed := answer.get("FailedDocuments"):
            raise BackendError(
                f"The backend {self._url} refused a document: {quoted(failed[0].get('ErrorMessage'))}."
            )


class _Existing:
    """Someone else's documents. Kendra gives a title and an excerpt, whatever their fields are called."""

    most_results = _RESULTS

    def __init__(self, kendra: Kendra, fields: Fields) -> None:
        self._kendra = kendra
        self._fields = fields

    def search(self, query: PlainQuery, limit: int) -> PlainResults:
        """Only letters and digits are sent, in lower case, so that no word is taken for an operator."""
        related = (text for text, _ in sorted(query.related, key=lambda item: -item[1]))
        text = " ".join([query.text, *(phrase for phrase, _ in query.phrases), *related]).lower()
        words = list(dict.fromkeys("".join(c if c.isalnum() else " " for c in text).split()))
        answer = self._kendra.query(" ".join(word[:32] for word in words[:_WORDS_PER_QUERY]))
        documents = list(map(self._document, answer.get("ResultItems", ())))
        return PlainResults(documents, answer.get("TotalNumberOfResults", len(documents)))

    def fetch(self, document_id: str) -> None:
        return None

    def sample(self, limit: int) -> None:
        return None

    def forward(self, search: dict[str, Any]) -> None:
        return None

    def missing_fields(self) -> list[str]:
        index = self._kendra.describe()
        known = {field["Name"] for field in index.get("DocumentMetadataConfigurations", ())}
        return [name for name in self._fields.metadata if name not in known]

    def _document(self, item: Any) -> PlainDocument:
        labels = {
            label["Key"]: next(iter(label["Value"].values()), "")
            for label in item.get("DocumentAttributes", ())
        }
        title, text = (item.get(name, {}).get("Text", "") for name in ("DocumentTitle", "DocumentExcerpt"))
        shown = {name: labels[name] for name in self._fields.metadata if name in labels}
        metadata = {
            name: value if isinstance(value, list | int) else str(value) for name, value in shown.items()
        }
        return PlainDocument(item["DocumentId"], title, text, metadata, None)


def _audience(tokens: Sequence[str]) -> Any:
    return {"Key": _AUDIENCE, "Value": {"StringListValue": list(tokens)}}
