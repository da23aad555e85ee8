"""`edge-gateway serve`, as real processes."""

import html
import json
import os
import re
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import requests

from edge_gateway.web.serving import listen
from tests.support import SAMPLE, eventually, run, running


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("served")
    with running(home / "log", "--home", home, "serve") as server:
        server.home, server.link = home, server.process.stdout.readline().split()[-1]
        server.headers = {
            "Authorization": f"Bearer {run(home, 'users', 'add', 'ann', '--admin').stdout.strip()}"
        }
        yield server


def api(server, method, path, **settings):
    response = requests.request(
        method, f"{server.url}/api/v1{path}", headers=server.headers, timeout=60, **settings
    )
    assert response.ok, response.text
    return response.json()


def test_workers_and_the_command_line_write_to_one_home_at_once(server):
    def post(number):
        api(
            server,
            "POST",
            "/documents?collection=busy",
            json={"id": f"d{number}", "text": f"posted n{number}"},
        )
        assert api(server, "GET", f"/search?collection=busy&q=n{number}")["hits"][0]["id"] == f"d{number}"

    with ThreadPoolExecutor(6) as pool:
        adds = [
            pool.submit(run, server.home, "add", SAMPLE / name, "-c", "busy") for name in ("law", "sport")
        ]
        list(pool.map(post, range(30)))
        assert [add.result().returncode for add in adds] == [0, 0]
    eventually(lambda: api(server, "GET", "/status?collection=busy")["with_vectors"] == 37)


def test_the_link_signs_in_once_and_opens_only_the_page(server):
    markup = '<img src=x onerror="alert(1)">'
    api(
        server, "POST", "/documents", json={"id": markup, "title": markup, "text": f"A walrus {markup} swam."}
    )
    browser = requests.Session()
    assert browser.get(server.link).ok
    assert requests.get(server.link).status_code == 401

    page = browser.get(server.url, params={"q": f"walrus {markup}"})
    document = browser.get(server.url + html.unescape(re.search(r'href="(/document[^"]+)', page.text)[1]))

    assert "<mark>walrus</mark>" in page.text
    assert "swam" in document.text
    assert "<img" not in page.text + document.text
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert browser.get(f"{server.url}/api/v1/search?q=walrus").status_code == 401
    assert requests.get(
        run(server.home, "users", "link", "ann").stdout.strip(), allow_redirects=False
    ).cookies


def test_the_log_has_routes_and_no_query_id_or_token(server):
    api(server, "POST", "/documents", json={"id": "secretid", "text": "secrettext"})
    api(server, "GET", "/search?q=secretquery")
    api(server, "GET", "/documents/secretid")
    requests.get(f"{server.url}/secretpath")
    assert (
        requests.get(f"{server.url}/api/v1/search?q={'secret' * 2000}").json()["error"]["code"] == "too_large"
    )
    with socket.create_connection(("127.0.0.1", int(server.url.rsplit(":", 1)[1]))) as raw:
        raw.sendall(b"GET /api/v1/search?q=secret with spaces HTTP/1.1\r\n\r\n")
        assert b"bad_request" in raw.recv(4096)
    log = server.log.read_text()
    assert "GET /api/v1/documents/<id:id> 200" in log
    assert not re.search("secret|eg_|Traceback", log)
    records = [json.loads(line) for line in log[log.index('{"time"') :].splitlines()]
    assert ("GET", "/api/v1/search", 200) in {
        (r.get("method"), r.get("route"), r.get("status")) for r in records
    }
    assert "gunicorn.error" in {record["logger"] for record in records}


def test_metrics_sum_over_workers_and_outlive_them(server):
    def counted():
        text = requests.get(f"{server.url}/metrics", headers=server.headers, timeout=60).text
        return re.findall(
            r'requests_total{method="GET",route="/api/v1/openapi.json",status="200"} (.*)', text
        )

    api(server, "GET", "/openapi.json")
    served = next(line for line in server.log.read_text().splitlines() if "/openapi.json" in line)
    os.kill(json.loads(served)["pid"], signal.SIGKILL)
    eventually(lambda: "SIGKILL" in server.log.read_text())
    for _ in range(4):
        api(server, "GET", "/openapi.json")
    assert [counted() for _ in range(4)] == [["5.0"]] * 4


def test_a_connection_made_during_start_up_does_not_delay_small_replies():
    bound = listen("127.0.0.1", 0, None, None).socket
    with bound, socket.create_connection(bound.getsockname()), bound.accept()[0] as accepted:
        assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_the_proxy_can_have_a_port_of_its_own(home, tmp_path):
    headers = {"Authorization": f"Bearer {run(home, 'users', 'add', 'ann', '--admin').stdout.strip()}"}
    with running(tmp_path / "log", "--home", home, "serve", "--proxy-port", 0) as server:
        own = next(line for line in server.process.stdout if "Elasticsearch" in line).split()[-1]
        assert (
            requests.put(f"{own}/healthz/_doc/secretid", json={"a": "b"}, headers=headers).status_code == 201
        )
        assert requests.get(f"{server.url}/es/healthz/_count?q=b", headers=headers).json()["count"] == 1
        assert requests.get(own).json()["error"]["type"] == "security_exception"
    assert not re.search("secret|healthz/", server.log.read_text())


def test_a_port_in_use_is_named(server):
    result = run(server.home, "serve", "--port", server.url.rsplit(":", 1)[1], check=False)
    assert result.returncode == 1
    assert "already in use" in result.stderr


@pytest.mark.skipif(not Path("/proc").is_dir(), reason="It lists processes through /proc.")
def test_on_sigterm_a_request_in_flight_finishes_and_the_one_job_runner_ends(home, tmp_path):
    def runners():
        count = 0
        for path in Path("/proc").glob("[0-9]*/cmdline"):
            try:
                count += f"services.daemon\0{home}\0".encode() in path.read_bytes()
            except OSError:
                continue
        return count

    token, body = run(home, "users", "add", "ann", "--admin").stdout.strip(), b'{"id": "a", "text": "late"}'
    head = f"POST /api/v1/documents HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
    head += f"Content-Length: {len(body)}\r\nExpect: 100-continue\r\n\r\n"
    with (
        running(tmp_path / "log", "--home", home, "serve") as server,
        socket.create_connection(("127.0.0.1", int(server.url.rsplit(":", 1)[1])), 60) as client,
    ):
        eventually(lambda: runners() == 1)
        client.sendall(head.encode())
        assert b"100 Continue" in client.recv(4096)
        server.process.terminate()
        time.sleep(0.5)
        client.sendall(body)
        assert b"201 CREATED" in client.recv(4096)
        client.close()
        assert server.process.wait(10) == 0
    eventually(lambda: runners() == 0)
    assert run(home, "get", "a").stdout == "late"
