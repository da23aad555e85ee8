"""The services that adapters are tested against: real clusters, an S3 server, and a double of Kendra."""

import base64
import json
import os
import threading
from collections import Counter
from contextlib import contextmanager

import pytest
import requests
from werkzeug import Request, Response
from werkzeug.serving import WSGIRequestHandler, make_server

from edge_gateway.models.words import stem

INDEX_ID = "11111111-2222-3333-4444-555555555555"


def named_server(kind):
    """What `.ci/with-servers`, or the user, has set for it."""
    if not (value := os.environ.get(variable := f"EDGE_GATEWAY_TEST_{kind}")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{variable} is not set.")
    return value


class _Quiet(WSGIRequestHandler):
    def log(self, *arguments):
        pass


@contextmanager
def serving(app, **options):
    server = make_server("127.0.0.1", 0, app, threaded=True, request_handler=_Quiet, **options)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    try:
        yield f"{'https' if options else 'http'}://127.0.0.1:{server.port}"
    finally:
        server.shutdown()
        server.server_close()


@contextmanager
def serving_s3():
    """moto, for a machine without the real server.

    It checks a write's condition and makes the write in two steps, so requests take turns, as on S3.
    """
    from moto.server import create_backend_app

    app, turn = create_backend_app("s3"), threading.Lock()

    def in_turn(environ, start_response):
        with turn:
            return list(app(environ, start_response))

    with serving(in_turn) as url:
        yield url


@contextmanager
def relaying(url, meddle):
    """`meddle` gets a request and its headers, which it may change. It may give a response of its own."""

    @Request.application
    def relay(request):
        headers = dict(request.headers)  # With `Host`, which is signed.
        if (own := meddle(request, headers)) is not None:
            return own
        target = url + request.environ["RAW_URI"]
        answer = requests.request(request.method, target, data=request.data, headers=headers, timeout=120)
        kept = {name: answer.headers[name] for name in ("Content-Type", "ETag") if name in answer.headers}
        return Response(answer.content, answer.status_code, kept)

    with serving(relay) as relay_url:
        yield relay_url


class Cluster:
    """Tests make and delete only indexes whose names start with a prefix of their own."""

    def __init__(self, url):
        self.url = url
        self._prefix = f"test-{os.urandom(4).hex()}"

    def new_prefix(self):
        return f"{self._prefix}-{os.urandom(3).hex()}"

    def config(self, table="backend", shards=1):
        url, prefix = f"elasticsearch+{self.url}", self.new_prefix()
        return f'[{table}]\nurl = "{url}"\nindex_prefix = "{prefix}"\nshards = {shards}\n'

    def call(self, method, path, **settings):
        return requests.request(method, self.url + path, timeout=120, **settings)

    def fill(self, documents):
        """A new index of plain documents, by id."""
        index = self.new_prefix()
        lines = [line for name, source in documents.items() for line in ({"index": {"_id": name}}, source)]
        body, headers = (
            "".join(json.dumps(line) + "\n" for line in lines),
            {"Content-Type": "application/x-ndjson"},
        )
        assert not self.call("POST", f"/{index}/_bulk?refresh=true", data=body, headers=headers).json()[
            "errors"
        ]
        return index

    def clear_up(self):
        for index in self.call("GET", f"/{self._prefix}*/_settings").json():
            self.call("DELETE", f"/{index}")


class Kendra:
    """A double, as the service cannot run here. It keeps the documented limits, and writes when told to."""

    def __init__(self):
        self.documents, self.states, self.queue = {}, {}, []
        self.fields = {"_category"}
        self.calls = Counter()
        self.received = b""
        self.throttled = self.failing = 0
        self.is_unsure = False

    def config(self, table="backend"):
        return f'[{table}]\nurl = "kendra://{INDEX_ID}"\nendpoint_url = "{self.url}"\n'

    def catch_up(self):
        for name, document in self.queue:
            if document is None:
                self.documents.pop(name, None), self.states.pop(name, None)
            elif self.failing:
                self.failing, self.states[name] = self.failing - 1, "FAILED"
            else:
                self.documents[name], self.states[name] = document, "INDEXED"
        self.queue = []

    @Request.application
    def __call__(self, request):
        operation, body = request.headers["X-Amz-Target"].split(".")[1], json.loads(request.data)
        self.received += request.data
        self.calls[operation] += 1
        try:
            assert request.headers["Authorization"].startswith("AWS4-HMAC-SHA256")
            if self.throttled:
                self.throttled -= 1
                answer = {"__type": "ThrottlingException", "Message": "Rate exceeded"}
            elif body.get("IndexId", body.get("Id")) != INDEX_ID:
                answer = {"__type": "ResourceNotFoundException", "Message": "No such index"}
            else:
                answer = getattr(self, operation)(body)
        except AssertionError as error:
            answer = {"__type": "ValidationException", "Message": str(error)}
        return Response(json.dumps(answer), 400 if "__type" in answer else 200)

    def DescribeIndex(self, body):
        return {
            "Status": "ACTIVE",
            "DocumentMetadataConfigurations": [{"Name": name} for name in self.fields],
        }

    def UpdateIndex(self, body):
        self.fields.update(field["Name"] for field in body["DocumentMetadataConfigurationUpdates"])
        return {}

    def BatchPutDocument(self, body):
        assert len(body["Documents"]) <= 10
        for document in body["Documents"]:
            text = base64.b64decode(document["Blob"]).decode()
            labels = {label["Key"]: self._values(label) for label in document["Attributes"]}
            assert len(text) <= 5_000_000
            self.received += text.encode()
            self.queue.append((document["Id"], {"title": "", "text": text, "labels": labels}))
            self.states[document["Id"]] = "PROCESSING"
        return {"FailedDocuments": []}

    def BatchDeleteDocument(self, body):
        assert len(body["DocumentIdList"]) <= 10
        self.queue += [(name, None) for name in body["DocumentIdList"]]
        return {"FailedDocuments": []}

    def BatchGetDocumentStatus(self, body):
        names = [item["DocumentId"] for item in body["DocumentInfoList"]]
        assert len(names) <= 10
        if self.is_unsure:
            error = {"ErrorCode": "InternalError", "ErrorMessage": "No status today"}
            return {"Errors": [error | {"DocumentId": name} for name in names]}
        states = [
            {"DocumentId": name, "DocumentStatus": self.states.get(name, "NOT_FOUND")} for name in names
        ]
        return {"DocumentStatusList": [state | {"FailureReason": "Out of order"} for state in states]}

    def Query(self, body):
        words = body.get("QueryText", "").split()
        assert len(words) <= 30
        assert len(body.get("QueryText", "")) <= 1000
        asked = {stem(word) for word in words}
        scores = {
            name: len(asked.intersection(map(stem, f"{one['title']} {one['text']}".lower().split())))
            for name, one in self.documents.items()
            if self._admits(body.get("AttributeFilter", {"AndAllFilters": []}), one["labels"], 0)
        }
        best = sorted(filter(scores.get, scores), key=lambda name: -scores[name])
        items = [
            {
                "DocumentId": name,
                "DocumentTitle": {"Text": self.documents[name]["title"]},
                "DocumentExcerpt": {"Text": self.documents[name]["text"][:200]},
            }
            for name in best[: min(body.get("PageSize", 10), 100)]
        ]
        return {"ResultItems": items, "TotalNumberOfResults": len(best)}

    def _admits(self, rule, labels, depth):
        ((kind, inner),) = rule.items()
        assert depth <= 2
        if kind in ("EqualsTo", "ContainsAny"):
            return bool(self._values(inner) & labels.get(inner["Key"], set()))
        assert len(inner) <= 10
        return {"AndAllFilters": all, "OrAllFilters": any}[kind](
            [self._admits(one, labels, depth + 1) for one in inner]
        )

    def _values(self, label):
        values = label["Value"].get("StringListValue") or [label["Value"]["StringValue"]]
        assert label["Key"] in self.fields
        assert len(values) <= 10
        return set(values)
