"""Input past a stated limit is refused quickly, by a real worker that has little memory to spare."""

import gzip
import http.client
import json
import resource
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tests.faults.processes import capped, megabytes, site

MIB = 1 << 20
SPARE_MEGABYTES = 400
JSON, FORM = "application/json", "application/x-www-form-urlencoded"
UPLOAD = "multipart/form-data; boundary=b"
PART = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.txt"\r\n\r\n'
DOCUMENTS, SEARCH, BULK = "POST /api/v1/documents", "POST /es/default/_search", "POST /es/default/_bulk"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with site(tmp_path_factory.mktemp("limits"), "sealed", workers=1) as made:
        assert made.call("POST", "/documents", json={"id": "a", "text": "walrus"}).ok
        (worker,) = made.gateway.workers()
        with capped([worker], resource.RLIMIT_DATA, int(megabytes(worker, "VmData") + SPARE_MEGABYTES) * MIB):
            yield made
            assert made.call("GET", "/search?q=walrus&mode=keyword").json()["total"] == 1
        assert (made.gateway.workers(), made.gateway.faults()) == ([worker], [])


def send(served, line, parts, headers):
    """It listens while it sends, for a refusal may come long before the body ends."""
    is_chunked = "Content-Length" not in headers
    headers = {"Host": "a", "Content-Type": JSON} | served.headers | headers
    headers |= {"Transfer-Encoding": "chunked"} if is_chunked else {}
    head = f"{line} HTTP/1.1\r\n" + "".join(f"{name}: {value}\r\n" for name, value in headers.items())

    def write():
        with suppress(OSError):
            link.sendall(f"{head}\r\n".encode())
            for part in [*parts, b""]:
                link.sendall(b"%x\r\n%b\r\n" % (len(part), part) if is_chunked else part)

    with (
        socket.create_connection(("127.0.0.1", served.gateway.port), 60) as link,
        ThreadPoolExecutor() as pool,
    ):
        pool.submit(write)
        with http.client.HTTPResponse(link) as reply:
            reply.begin()
            answer = reply.status, reply.read().decode()
        with suppress(OSError):
            link.shutdown(socket.SHUT_RDWR)
    return answer


@pytest.mark.parametrize(
    ("line", "kind", "limit"),
    [
        ("POST /api/v1/feedback", JSON, 1),
        ("PUT /api/v1/interests", JSON, 1),
        ("PATCH /api/v1/documents/a", JSON, 1),
        ("POST /signin", FORM, 1),
        (SEARCH, JSON, 100),
        (DOCUMENTS, JSON, 128),
        (DOCUMENTS, UPLOAD, 257),
    ],
)
def test_a_length_past_the_limit_is_refused_before_the_body_is_sent(served, line, kind, limit):
    status, text = send(served, line, [], {"Content-Type": kind, "Content-Length": limit * MIB + 1})
    assert status == 413
    assert f"{limit * MIB:,}" in text


@pytest.mark.parametrize(
    ("line", "kind", "start", "limit", "expected"),
    [
        ("PUT /api/v1/interests", JSON, b'{"enabled": true}', 1, 413),
        ("POST /signin", FORM, b"name=", 1, 411),
        (SEARCH, JSON, b"{}", 100, 413),
        (DOCUMENTS, JSON, b'{"id": "b", "text": "walrus"}', 128, 413),
        (DOCUMENTS, UPLOAD, PART, 257, 413),
    ],
    ids=["small JSON", "form", "search", "document", "upload"],
)
def test_a_chunked_body_past_the_limit_is_refused_and_not_cut_off(served, line, kind, start, limit, expected):
    assert send(served, line, [start, *[b" " * MIB] * limit], {"Content-Type": kind})[0] == expected


def test_a_chunked_body_at_the_limit_is_read(served):
    assert send(served, "PUT /api/v1/interests", [b'{"enabled": true}'.ljust(MIB)], {})[0] == 200


def nested(depth):
    return b'{"query":' + b'{"bool":{"must":' * depth + b'{"match_all":{}}' + b"}}" * depth + b"}"


HOSTILE = {
    "many values": (DOCUMENTS, lambda: b'{"text":"","a":[' + b"[]," * (10 * MIB) + b"1]}", 413, "values"),
    "many values in a search": (SEARCH, lambda: b'{"a":[' + b"{}," * (10 * MIB) + b"1]}", 413, "values"),
    "many lines": (BULK, lambda: b'{"delete":{"_id":"b"}}\n' * (2 * MIB), 413, "lines"),
    "deep JSON": (DOCUMENTS, lambda: b"[" * 500_000, 400, "nested"),
    "deep JSON in a search": (SEARCH, lambda: nested(50_000), 400, "parse"),
    "deep metadata": (DOCUMENTS, lambda: b'{"id":1,"text":"","a":%b}' % (b"[" * 99 + b"]" * 99), 413, "16"),
    "deep query": (SEARCH, lambda: nested(22), 400, "limit"),
    "long text": (SEARCH, lambda: json.dumps({"query": {"match": {"text": "a " * MIB}}}).encode(), 400, "16"),
    "long query": (f"GET /api/v1/search?q={'a' * 4097}", bytes, 413, "4,096"),
    "long URL": (f"GET /api/v1/search?q={'a' * 9000}", bytes, 414, "8,190"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_what_would_take_much_memory_or_time_is_refused_by_name(served, name):
    line, make, expected, message = HOSTILE[name]
    body, started = make(), time.monotonic()
    status, text = send(served, line, [body], {"Content-Length": len(body)})
    assert (status, message in text) == (expected, True), text
    assert time.monotonic() - started < 30


def test_a_body_that_unpacks_past_the_limit_is_refused(served):
    body = gzip.compress(b" " * (101 * MIB), 1)
    assert send(served, SEARCH, [body], {"Content-Length": len(body), "Content-Encoding": "gzip"})[0] == 413
