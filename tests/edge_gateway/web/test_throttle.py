from types import SimpleNamespace

import pytest

from edge_gateway.web import throttle
from edge_gateway.web.app import create_app
from tests.support import open_gateway, services_of


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(throttle, "time", clock)
    return clock


@pytest.fixture
def services(home, request):
    with open_gateway(home, f"server.requests_per_second = {getattr(request, 'param', 2)}") as gateway:
        yield services_of(gateway)


def visitor(app, services, name):
    """A client with both a token and a session, for all three doors."""
    services.accounts.add(name, "reader", [])
    client = app.test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {services.accounts.tokens.issue(name, 'api')}"
    client.set_cookie("edge_gateway_session", services.accounts.tokens.issue(name, "session"))
    return client


def statuses(client, path, count):
    return [client.get(path).status_code for _ in range(count)]


@pytest.mark.parametrize("path", ["/api/v1/collections", "/account", "/es/"])
def test_a_user_past_the_rate_waits_and_holds_up_nobody_else(services, clock, path):
    app = create_app(services)
    ann, bob = (visitor(app, services, name) for name in ("ann", "bob"))
    assert statuses(ann, path, 3) == [200, 200, 429]
    refusal = ann.get(path)
    assert refusal.headers["Retry-After"] == "1"
    assert "limited to 2 a second" in refusal.text
    assert (
        statuses(bob, path, 1) + statuses(ann, "/healthz", 1) + statuses(ann, "/static/base.css", 1)
        == [200] * 3
    )
    clock.now += 0.5
    assert statuses(ann, path, 2) == [200, 429]
    clock.now += 3600
    assert statuses(ann, path, 3) == [200, 200, 429]


@pytest.mark.parametrize("services", [0], indirect=True)
def test_a_rate_of_nought_is_no_limit(services, clock):
    assert statuses(visitor(create_app(services), services, "ann"), "/es/", 5) == [200] * 5
