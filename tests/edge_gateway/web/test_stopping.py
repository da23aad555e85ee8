"""Real servers that would wait an hour before killing a worker, so that one which ends has killed none."""

import os
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import pytest

from tests.support import certificate

SIGNALS = pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT], ids=lambda stop: stop.name)
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"
PROGRAM = """
import os, signal, time
from edge_gateway.cli import main
from edge_gateway.web import serving

def announce():
    print("now", flush=True)

def pause():
    announce()
    time.sleep(3600)

def pause_until_signalled(arbiter, worker):
    announce()
    while arbiter.SIG_QUEUE.empty() and not signal.sigpending():
        time.sleep(0.01)

def pause_in_the_pool(worker):
    worker.tpool._adjust_thread_count = pause

signal.signal(signal.SIGINT, signal.SIG_IGN)  # As in a shell's background job.
serve = serving.serve
serving.serve = lambda app, listeners, settings: serve(
    app, listeners, settings | dict(graceful_timeout=3600, keepalive=3600, timeout=3600, workers=1) | {}
)
main()
"""


@contextmanager
def server(folder, hooks="dict()", *options):
    command = [sys.executable, "-c", PROGRAM.format(hooks), "index-server", "--data", folder, "--port", "0"]
    with subprocess.Popen(
        [*command, *options], stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            process.address = ("127.0.0.1", int(process.stdout.readline().rpartition(":")[2]))
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@SIGNALS
@pytest.mark.parametrize(
    "hooks",
    [
        pytest.param("pause()", id="before gunicorn starts"),
        pytest.param("dict(post_fork=pause_until_signalled)", id="before a worker has its handlers"),
        pytest.param("dict(post_worker_init=lambda worker: pause())", id="while a worker loads"),
    ],
)
def test_a_server_that_is_starting_stops(tmp_path, hooks, stop):
    with server(tmp_path, hooks) as process:
        assert process.stdout.readline() == "now\n"
        process.send_signal(stop)
        status = process.wait(30)
    assert status == 0 or hooks == "pause()"


def test_an_interrupt_stops_a_worker_that_is_handing_a_request_to_a_thread(tmp_path):
    with (
        server(tmp_path, "dict(post_worker_init=pause_in_the_pool)") as process,
        socket.create_connection(process.address),
    ):
        assert process.stdout.readline() == "now\n"
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0


@SIGNALS
@pytest.mark.parametrize("has_tls", [False, True], ids=["plain", "tls"])
def test_clients_without_a_request_do_not_hold_a_server_up(tmp_path, has_tls, stop):
    chain, key = certificate(tmp_path)
    options = ["--tls-cert", chain, "--tls-key", key] * has_tls
    with server(tmp_path, "dict()", *options) as process, ExitStack() as stack:
        stack.enter_context(socket.create_connection(process.address))
        for sent in (b"", HEALTH[:10], HEALTH):
            client = socket.create_connection(process.address)
            if has_tls:
                context = ssl.create_default_context(cafile=chain)
                client = context.wrap_socket(client, server_hostname="127.0.0.1")
            stack.enter_context(client).sendall(sent)
        assert b"200 OK" in client.recv(4096)
        process.send_signal(stop)
        assert process.wait(30) == 0


def test_on_sigterm_requests_outlast_the_silent_clients(tmp_path):
    head = b"POST /v1/blobs/get HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\nExpect: 100-continue\r\n"
    head += f"Authorization: Bearer {os.environ['EDGE_GATEWAY_BACKEND_TOKEN']}\r\n\r\n".encode()
    with (
        server(tmp_path) as process,
        socket.create_connection(process.address, 30) as silent,
        socket.create_connection(process.address, 30) as slow,
    ):
        slow.sendall(head)
        assert b"100 Continue" in slow.recv(4096)
        process.terminate()
        assert silent.recv(1) == b""
        slow.sendall(b"\x91\x90")  # An empty list of labels.
        assert b"200 OK" in slow.recv(4096)
        slow.close()
        assert process.wait(30) == 0
