"""Whatever an index server is sent, it gives an answer of the promised type, or a refusal."""

import math
import shutil
import struct

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_gateway.backends.index_server import wire
from edge_gateway.backends.index_server.app import create_app
from edge_gateway.backends.index_server.server import IndexServer
from tests.faults.fuzzing import EDGES, each_replacement, examples, spoilt_bytes, spoilt_tree

A, B = "a" * 32, "b" * 32
PAIR = struct.pack("<2f", 1, 2)
QUERY = [2, [[0, 0, "w", 1.0]], [[0, 1, "f", 2.0], [0, 0, "x", 0.5]], [[1, [B]]], [], 1]
SOUND = {
    "blobs/put": [{"a": b"1"}],
    "blobs/get": [["a"]],
    "blobs/swap": [[["b", None, b"2"]]],
    "blobs/list": ["", "a", 10],
    "blobs/delete": [["b"]],
    "tokens/create": ["t"],
    "tokens/apply": ["t", [[A, None, 1, {"w": 2, "x": 1}, ["f"]], [B, None, 2, {"w": 1, "y": 1}, []]]],
    "tokens/lookup": ["t", [A]],
    "tokens/search": [[["t", QUERY, 5, True, ["c", [0], ["x"]]]]],
    "tokens/scan": ["t", QUERY, "0" * 32, 5],
    "tokens/commonest": ["t", 5],
    "tokens/drop": ["other"],
    "shards/cluster": ["t", 2],
    "vectors/create": ["t"],
    "vectors/put": ["t", [[A, 1, [[0, 1, PAIR], [1, 2, PAIR]], True], [B, 2, [[0, 3, PAIR]], False]]],
    "vectors/names": [""],
    "vectors/revisions": ["t"],
    "vectors/search": ["t", [[0, PAIR, 9.0], [1, PAIR, 5.0]], 1],
    "vectors/delete": ["t", ["c" * 32]],
    "vectors/drop": ["other"],
}
VALUES = [
    *EDGES,
    *(0.0, -1.0, 1e300, math.inf, math.nan, None, True, [], {}),
    *("", " ", "t", "w w", "\0", "../a", "é", A, "a" * 70_000),
    *(b"", b"1", PAIR[:4], PAIR * 2, struct.pack("<2f", math.nan, math.inf)),
]


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    backend = IndexServer(folder := tmp_path_factory.mktemp("fuzzed"))
    app = create_app(backend, "token")
    app.testing = True  # So that a fault is raised here.

    def call(name, arguments):
        body = arguments if isinstance(arguments, bytes) else msgspec.msgpack.encode(arguments)
        reply = app.test_client().post(
            wire.PREFIX + name, data=body, headers={"Authorization": "Bearer token"}
        )
        if reply.status_code == 200:
            msgspec.msgpack.decode(reply.data, type=wire.CALLS[name].result)
        else:
            assert reply.status_code in (400, 404), reply.text
            assert reply.json["error"]["message"]
        return reply.status_code

    yield call
    backend.close()
    shutil.rmtree(folder)


def test_every_call_has_a_sound_example():
    assert SOUND.keys() == wire.CALLS.keys()


@pytest.mark.parametrize("name", SOUND)
def test_a_spoilt_call_is_answered_or_refused(call, name):
    assert [call(*pair) for pair in SOUND.items()] == [200] * len(SOUND)
    for arguments in each_replacement(SOUND[name], VALUES):
        call(name, arguments)

    @given(
        spoilt_tree(SOUND[name], st.sampled_from(VALUES)) | spoilt_bytes(msgspec.msgpack.encode(SOUND[name]))
    )
    @examples(15)
    def check(arguments):
        call(name, arguments)

    check()


@pytest.mark.parametrize("depth", [65, 100_000])
def test_a_deep_query_is_refused_even_when_it_is_pruned(call, depth):
    call("tokens/create", ["t"])
    query = b"\x92\x02\x91" * depth + b"\x91\x02"
    assert call("tokens/search", b"\x91\x91\x95\xa1t" + query + b"\x01\xc2\x93\xa0\x90\x90") == 400
