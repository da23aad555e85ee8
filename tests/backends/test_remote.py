"""The index server over HTTP. A scripted server stands in where the real one will not misbehave."""

import socket
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec
import pytest
import requests

from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.index_server.client import RemoteIndexServer
from edge_gateway.backends.settings import Settings
from tests.support import TOKEN, certificate, run, running

ANSWER = msgspec.msgpack.encode([b"blob"])


@contextmanager
def scripted(*replies):
    """Each reply is a status, a body, the length to claim for it, and a pause."""
    peers = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            status, body, length, pause = replies[min(len(peers), len(replies) - 1)]
            peers.append(self.client_address)
            time.sleep(pause)
            self.send_response(status)
            self.send_header("Content-Length", length)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body)
            self.close_connection = length != len(body)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        client = RemoteIndexServer(Settings(url=f"http://127.0.0.1:{server.server_port}", timeout=0.5), TOKEN)
        try:
            yield client, peers
        finally:
            client.close()
            server.shutdown()


def reply(status=200, body=ANSWER, length=None, pause=0):
    return status, body, length or len(body), pause


def test_passing_faults_are_retried():
    with scripted(reply(503), reply(length=99), reply()) as (client, peers):
        assert client.blobs.get(["a"]) == [b"blob"]
        assert len(peers) == 3


def test_connections_are_reused():
    with scripted(reply()) as (client, peers):
        for _ in range(5):
            client.blobs.get(["a"])
        assert len(set(peers)) == 1


@pytest.mark.parametrize(
    ("bad", "message", "tries"),
    [
        (reply(503), "answered 503", 4),
        (reply(pause=1), "timed out", 1),
        (reply(307), "answered 307", 1),
        (reply(body=b"<html>"), "not an index server", 1),
        (reply(body=msgspec.msgpack.encode([])), "0 answers to 1", 1),
        (reply(400, b'{"error": {"message": "\\u001b[2J"}}'), r"\\x1b\[2J", 1),
    ],
)
def test_a_lasting_fault_is_named_after_bounded_tries(bad, message, tries):
    with scripted(bad) as (client, peers):
        with pytest.raises(BackendError, match=message):
            client.blobs.get(["a"])
        assert len(peers) == tries


def test_an_unreachable_server_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(BackendError, match=f"{url} is unreachable .Connection refused"):
            RemoteIndexServer(Settings(url=url), TOKEN).blobs.get(["a"])


def test_only_the_right_token_and_well_formed_calls_get_in(index_server):
    with pytest.raises(BackendError, match="EDGE_GATEWAY_BACKEND_TOKEN"):
        RemoteIndexServer(Settings(url=index_server.url), "wrong").blobs.get(["a"])
    header = {"Authorization": f"Bearer {TOKEN}"}
    assert requests.post(f"{index_server.url}/v1/blobs/get").status_code == 401
    assert requests.post(f"{index_server.url}/v1/blobs/close", headers=header).status_code == 404
    assert requests.post(f"{index_server.url}/v1/blobs/get", b"\xc1", headers=header).status_code == 400


def test_the_server_will_not_start_without_a_token(home, tmp_path, monkeypatch):
    monkeypatch.delenv("EDGE_GATEWAY_BACKEND_TOKEN")
    result = run(home, "index-server", "--data", tmp_path, "--port", "0", check=False)
    assert result.returncode == 1
    assert "EDGE_GATEWAY_BACKEND_TOKEN" in result.stderr


def test_tls_is_served_and_verified(tmp_path):
    chain, secret = certificate(tmp_path)
    arguments = ("index-server", "--data", tmp_path / "data", "--tls-cert", chain, "--tls-key", secret)
    with running(tmp_path / "log", *arguments, verify=str(chain)) as server:
        assert RemoteIndexServer(Settings(url=server.url, ca_file=chain), TOKEN).blobs.get(["a"]) == [None]
        with pytest.raises(BackendError, match="TLS handshake"):
            RemoteIndexServer(Settings(url=server.url), TOKEN).blobs.get(["a"])
