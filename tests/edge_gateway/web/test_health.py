import threading
import time

import pytest

from edge_gateway import Gateway
from edge_gateway.web import readiness
from tests.support import Host, app_of, docs, eventually, open_gateway, services_of


@pytest.fixture
def gateway(home):
    with open_gateway(home, 'models.encoder = "off"') as gateway:
        gateway.add(docs(secretid="otters"), "secretcollection")
        yield gateway


def test_readiness_follows_the_backend(gateway, home, monkeypatch):
    monkeypatch.setattr(readiness, "_FRESH_SECONDS", 0)
    client, host = app_of(gateway).test_client(), Host(home)
    eventually(lambda: client.get("/readyz").json == {"status": "ok"})
    catalogue = host.blobs()["0"]
    host.put("0", catalogue[:-1])
    response = client.get("/readyz")
    assert (response.status_code, response.json) == (503, {"status": "unavailable"})
    assert client.get("/healthz").status_code == 200
    host.put("0", catalogue)
    assert client.get("/readyz").status_code == 200


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda home: (home / "root.key").unlink(), "root key"),
        (lambda home: (home / "config.toml").write_text('models.encoder = "absent"'), "absent"),
    ],
)
def test_without_its_key_or_models_it_is_not_ready_and_logs_why(gateway, home, caplog, fault, cause):
    fault(home)
    with Gateway(home) as restarted:
        assert app_of(restarted).test_client().get("/readyz").status_code == 503
        eventually(lambda: cause in caplog.text, 10)


def test_a_check_that_hangs_is_not_waited_for_or_repeated(monkeypatch):
    monkeypatch.setattr(readiness, "_PATIENCE_SECONDS", 0.1)
    checks, release = [], threading.Event()
    probe = readiness.Readiness(lambda: checks.append(1) or release.wait(30))
    started = time.monotonic()
    assert not any(probe.is_ready() for _ in range(50))
    assert time.monotonic() - started < 2
    release.set()
    eventually(probe.is_ready)
    assert probe.is_ready()
    assert checks == [1]


def test_metrics_need_a_token_and_hold_nothing_that_a_client_sent(gateway):
    accounts, client = services_of(gateway).accounts, app_of(gateway).test_client()
    accounts.add("secretuser", "reader", [])
    assert client.get("/metrics").status_code == 401
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {accounts.tokens.issue('secretuser', 'api')}"
    client.get("/api/v1/documents/secretid?collection=secretcollection")
    client.get("/es/secretindex/_search?q=secretquery")
    client.open("/secretpath", method="SECRETMETHOD")

    text = client.get("/metrics").text

    labels = '{method="GET",route="/api/v1/documents/<id:id>",status="200"}'
    assert f"edge_gateway_requests_total{labels} 1.0" in text
    assert f"edge_gateway_request_seconds_count{labels} 1.0" in text
    assert 'edge_gateway_failures_total{code="unauthorized"} 1.0' in text
    assert "secret" not in text.lower()
