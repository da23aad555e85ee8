"""A real cluster behind a relay that brings about the faults, and checks the credentials, that it cannot."""

import hashlib
import hmac
import json
import re
import socket
from contextlib import contextmanager
from urllib.parse import quote

import pytest
from werkzeug import Request, Response

from edge_gateway.backends import transport
from edge_gateway.backends.elasticsearch import Elasticsearch
from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.protocols import Change, Fields, PlainQuery, Search, Swap
from edge_gateway.backends.query import Bool
from edge_gateway.backends.settings import Settings
from tests.services import relaying, serving

KEYS = [f"{number:032x}" for number in range(40)]


@contextmanager
def relayed(cluster, meddle, **settings):
    """`meddle` gets the request, and a function that passes it on with any body."""

    @Request.application
    def relay(request):
        def forward(body=request.data):
            headers = {"Content-Type": request.content_type}
            return cluster.call(
                request.method, request.full_path.rstrip("?"), data=body, headers=headers
            ).json()

        answer = meddle(request, forward)
        return answer if isinstance(answer, Response) else Response(json.dumps(answer))

    with serving(relay) as url:
        yield Elasticsearch(
            Settings(url=f"elasticsearch+{url}", index_prefix=cluster.new_prefix(), **settings)
        )


def test_only_the_items_that_were_turned_away_are_sent_again(engine):
    sizes = []

    def half_busy(request, forward):
        if "_bulk" not in request.path:
            return forward()
        lines = request.data.splitlines(keepends=True)
        sizes.append(count := len(lines) // 2)
        taken = -(-count // 2)
        busy = {"create": {"status": 429, "error": {"type": "es_rejected_execution_exception"}}}
        return {"items": forward(b"".join(lines[: 2 * taken]))["items"] + [busy] * (count - taken)}

    with relayed(engine, half_busy) as backend:
        backend.tokens.create("a")
        assert all(backend.tokens.apply("a", [Change(key, None, 1, {"t": 1}) for key in KEYS]))
        assert backend.tokens.search([Search("a", Bool(), 0, True)])[0].count == 40
    assert sizes == [40, 20, 10, 5, 2, 1]


def test_a_write_whose_reply_is_lost_counts_once_and_as_made(engine):
    seen = set()

    def lose_first(request, forward):
        answer, is_new = forward(), request.data not in seen
        seen.add(request.data)
        return Response(status=502) if "_bulk" in request.path and is_new else answer

    with relayed(engine, lose_first) as backend:
        backend.tokens.create("a")
        assert backend.tokens.apply("a", [Change(KEYS[0], None, 1)]) == [True]
        assert backend.blobs.swap([Swap("label", None, b"1")]) == [True]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda answer: answer["responses"][0].update(timed_out=True),
        lambda answer: answer["responses"][0]["_shards"].update(failed=1),
        lambda answer: answer["responses"][0]["_shards"].update(successful=0),
        lambda answer: answer["responses"].clear(),
    ],
)
def test_a_partial_reply_is_an_error(engine, spoil, monkeypatch):
    monkeypatch.setattr(transport, "BUSY_PAUSES", (0.1,) * 5)

    def meddle(request, forward):
        answer = forward()
        if "_msearch" in request.path:
            spoil(answer)
        return answer

    with relayed(engine, meddle) as backend, pytest.raises(BackendError, match=r"partial|0 answers"):  # noqa: PT012
        backend.tokens.create("a")
        backend.tokens.search([Search("a", Bool(), 10)])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"username": "u", "password": "p"}, "Basic dTpw"),
        ({"token": "abc="}, "ApiKey abc="),
        ({"aws_service": "es", "aws_region": "eu-west-2"}, "/eu-west-2/es/aws4_request"),
    ],
)
def test_credentials_are_sent_and_a_refusal_says_what_to_mend(engine, settings, expected):
    def guard(request, forward):
        return forward() if expected in request.headers.get("Authorization", "") else Response(status=401)

    with relayed(engine, guard, **settings) as backend:
        backend.blobs.put({"a": b"1"})
        assert backend.blobs.get(["a"]) == [b"1"]
    with relayed(engine, guard) as backend, pytest.raises(BackendError, match=r"401.*password"):
        backend.blobs.get(["a"])


def test_another_node_takes_over(engine):
    with serving(Response()) as dead:
        pass
    with serving(Response(status=503)) as sick:
        backend = Elasticsearch(
            Settings(url=dead, nodes=(sick, engine.url), index_prefix=engine.new_prefix())
        )
        backend.blobs.put({"a": b"1"})
        assert backend.blobs.get(["a"]) == [b"1"]


def connected(engine, first_label=None, **settings):
    settings = {"url": engine.url, "index_prefix": engine.new_prefix()} | settings
    return Elasticsearch(Settings(**settings), first_label)


def test_a_node_that_hangs_is_passed_over_within_the_call(engine):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        assert connected(engine, url=url, nodes=(engine.url,), timeout=2).blobs.get(["a"]) == [None]
        with pytest.raises(BackendError, match="timed out"):
            connected(engine, url=url, nodes=(url,), timeout=0.1).blobs.get(["a"])


def test_a_shard_that_is_away_for_a_moment_is_waited_for(engine):
    faults = [
        {"failed": 1, "failures": [{"reason": {"type": "node_disconnected_exception"}}]},
        {"successful": 0},
    ]

    def meddle(request, forward):
        answer = forward()
        if "_msearch" in request.path and faults:
            answer["responses"][0]["_shards"] |= faults.pop()
        return answer

    with relayed(engine, meddle) as backend:
        backend.tokens.create("a")
        assert (backend.tokens.search([Search("a", Bool(), 0, True)])[0].count, faults) == (0, [])


def test_every_read_asks_for_the_same_copy(engine):
    asked = []

    def note(request, headers):
        if request.path.endswith("_mget"):
            asked.append(request.args.get("preference"))
        elif request.path.endswith("_msearch"):
            asked.append(json.loads(request.data.splitlines()[0])["preference"])

    with relaying(engine.url, note) as url:
        backend = connected(engine, url=url)
        backend.blobs.swap([Swap("a", None, b"1")])
        asked.clear()
        backend.blobs.get(["a"])
        backend.blobs.list("")
    assert asked in (["_primary"] * 2, ["edge-gateway"] * 2)


def amazons_signature(request):
    """Signature Version 4, worked out from the request as it arrives, without botocore."""
    scope, names = re.search(
        r"Credential=dummy/(.*), SignedHeaders=(.*),", request.headers["Authorization"]
    ).groups()
    canonical = [
        request.method,
        quote(request.environ["RAW_URI"].partition("?")[0]),
        "&".join(sorted(f"{quote(key, '')}={quote(value, '')}" for key, value in request.args.items())),
        "".join(f"{name}:{request.headers[name]}\n" for name in names.split(";")),
        names,
        hashlib.sha256(request.data).hexdigest(),
    ]
    digest = hashlib.sha256("\n".join(canonical).encode()).hexdigest()
    signature = b"AWS4dummy-secret"
    for part in (*scope.split("/"), f"AWS4-HMAC-SHA256\n{request.headers['X-Amz-Date']}\n{scope}\n{digest}"):
        signature = hmac.digest(signature, part.encode(), "sha256")
    return signature.hex()


def test_requests_are_signed_by_amazons_rules(engine):
    def verify(request, headers):
        return None if headers["Authorization"].endswith(amazons_signature(request)) else Response(status=403)

    index = engine.fill({"a": {"text": "walrus"}})
    with relaying(engine.url, verify) as url:
        backend = connected(engine, url=url, aws_service="es", aws_region="eu-west-2")
        backend.blobs.put({"a": b"1"})
        assert [listed.label for listed in backend.blobs.list("")] == ["a"]
        existing = backend.existing(f"{index},{index}*", Fields("", ("text",), ()))
        assert (existing.missing_fields(), existing.search(PlainQuery("walrus"), 1).total) == ([], 1)


WRITES = {
    "put": lambda blobs: blobs.put({"a": b"2"}),
    "swap": lambda blobs: blobs.swap([Swap("b", None, b"2")]),
}
CALLS = WRITES | {
    "first swap": lambda blobs: blobs.swap([Swap("0", None, b"2")]),
    "delete": lambda blobs: blobs.delete(["a"]),
    "get": lambda blobs: blobs.get(["a"]),
    "list": lambda blobs: blobs.list(""),
}


def test_a_lost_index_is_named_and_never_made_again(engine):
    prefix = engine.new_prefix()
    writer, reader, later = (connected(engine, "0", index_prefix=prefix).blobs for _ in range(3))
    assert writer.swap([Swap("0", None, b"1")]) == [True]
    assert reader.get(["0"]) == [b"1"]
    engine.call("DELETE", f"/{prefix}-blobs")
    for blobs, calls in ((writer, CALLS), (reader, CALLS), (later, WRITES)):
        for call in calls.values():
            with pytest.raises(BackendError, match=f"missing the index '{prefix}-blobs'. Restore"):
                call(blobs)
    later.delete(["a"])
    with later.trial() as scratch:
        scratch.put({"a": b"1"})
    assert engine.call("GET", f"/{prefix}*").json() == {}


@pytest.mark.parametrize("write", WRITES)
def test_an_index_that_is_lost_just_before_a_write_arrives_is_not_made_again(opensearch, write):
    prefix = opensearch.new_prefix()

    def delete_first(request, headers):
        if request.path.endswith("_bulk"):
            opensearch.call("DELETE", f"/{prefix}-blobs")

    with (
        relaying(opensearch.url, delete_first) as url,
        pytest.raises(BackendError, match="missing the index"),
    ):
        WRITES[write](connected(opensearch, url=url, index_prefix=prefix).blobs)
    assert opensearch.call("GET", f"/{prefix}*").json() == {}


@pytest.mark.parametrize(
    ("block", "advice"), [("write", r"Lift the block\.$"), ("read_only_allow_delete", "making room")]
)
def test_a_block_is_named_with_its_index(engine, block, advice):
    prefix = engine.new_prefix()
    blobs = connected(engine, index_prefix=prefix).blobs
    blobs.put({"a": b"1"})
    engine.call("PUT", f"/{prefix}-blobs/_settings", json={f"index.blocks.{block}": True})
    with pytest.raises(BackendError, match=f"blocks the index '{prefix}-blobs'.*{advice}"):
        blobs.put({"a": b"2"})
    assert blobs.get(["a"]) == [b"1"]


def test_a_closed_index_is_named(engine):
    prefix = engine.new_prefix()
    blobs = connected(engine, index_prefix=prefix).blobs
    blobs.put({"a": b"1"})
    engine.call("POST", f"/{prefix}-blobs/_close")
    for call in CALLS.values():
        with pytest.raises(BackendError, match=f"closed the index '{prefix}-blobs'. Open it"):
            call(blobs)
    engine.call("DELETE", f"/{prefix}-blobs")
