"""Guessing passwords, and what becomes of those whom single sign-on no longer names."""

import json
import sqlite3
import time
from contextlib import closing

import pytest

from edge_gateway import Document
from edge_gateway.accounts import passwords
from edge_gateway.web.app import create_app
from tests.edge_gateway.web.test_sessions import PASSWORD, SSO, csrf, sign_in
from tests.support import open_gateway, run, services_of

DAY = 24 * 3600


@pytest.fixture
def services(home):
    with open_gateway(home, SSO) as gateway:
        gateway.add([Document(id="closed", text="classified", allow=frozenset({"hr"}))])
        yield services_of(gateway)


@pytest.fixture
def app(services):
    return create_app(services)


@pytest.fixture
def wait(monkeypatch):
    def wait(seconds):
        clock = time.time
        monkeypatch.setattr(time, "time", lambda: clock() + seconds)

    return wait


def through_proxy(app, name, groups="hr"):
    client = app.test_client()
    client.environ_base |= {"REMOTE_ADDR": "10.1.0.9", "HTTP_X_USER": name, "HTTP_X_GROUPS": groups}
    assert client.get("/account").status_code == 200
    return client


def by_token(app, token, path="/api/v1/documents/closed", **headers):
    return app.test_client().get(path, headers={"Authorization": f"Bearer {token}", **headers}).status_code


def by_basic(app, name, password, address="10.2.0.1"):
    reply = app.test_client().get("/es/", auth=(name, password), environ_base={"REMOTE_ADDR": address})
    return reply.status_code


def to_the_format_without_vouching(home):
    """In place, as restoring a backup of that format does."""
    with closing(sqlite3.connect(home / "accounts.sqlite")) as db:
        db.executescript("ALTER TABLE users DROP vouched; PRAGMA user_version = 2")


def test_a_throttled_guesser_cannot_tell_the_right_password(app, services, wait):
    services.account_manager().add("ann", "reader", [], None, PASSWORD)
    assert by_basic(app, "ann", PASSWORD, "10.3.0.1") == 200  # It is remembered from now on.
    assert [by_basic(app, "ann", f"guess {n}") for n in range(6)] == [401] * 5 + [429]
    assert by_basic(app, "ann", PASSWORD) == 429
    assert by_basic(app, "ann", PASSWORD, "10.3.0.1") == 200
    wait(passwords.WINDOW_SECONDS)
    assert by_basic(app, "ann", PASSWORD) == 200


@pytest.mark.parametrize(
    ("limit", "guess"), [("_BY_USER", ("ann", "guess", "10.4.0.1")), ("_FROM_ADDRESS", ("bo", "guess"))]
)
def test_the_other_throttles_hold_for_a_remembered_password_too(app, services, monkeypatch, limit, guess):
    monkeypatch.setattr(passwords, limit, 1)
    services.account_manager().add("ann", "reader", [], None, PASSWORD)
    tries = [("ann", PASSWORD), guess, ("ann", PASSWORD)]
    assert [by_basic(app, *one) for one in tries] == [200, 401, 429]


def test_every_way_in_lapses_until_the_proxy_vouches_again(app, services, wait):
    browser, manager = through_proxy(app, "bo"), services.account_manager()
    browser.post("/account/password", data={"csrf": csrf(browser), "password": PASSWORD})
    manager.add("intranet", "reader", ["hr"], None)
    token, acting = manager.issue_token("bo"), manager.issue_token("intranet", acts_for_others=True)

    def ways():
        return [
            by_token(app, token),
            by_token(app, token, "/es/default/_doc/closed"),
            by_token(app, acting, **{"X-Edge-Gateway-User": "bo"}),
            by_basic(app, "bo", PASSWORD),
            sign_in(app.test_client(), "bo").status_code,
            app.test_client().get(f"/signin?code={manager.issue_link('bo')}").status_code,
        ]

    wait(6.9 * DAY)
    assert ways() == [200, 200, 200, 200, 303, 303]  # None of which counts as the proxy's word.
    sign_in(session := app.test_client(), "bo")
    wait(0.2 * DAY)
    assert ways() == [401, 401, 403, 401, 401, 401]
    assert session.get("/document?id=closed").status_code == 401
    assert "has lapsed" in sign_in(app.test_client(), "bo").text
    assert by_token(app, acting) == 200
    through_proxy(app, "bo", groups="")
    assert ways() == [404, 404, 404, 200, 303, 303]


def test_an_application_that_single_sign_on_made_lapses_too(app, services, wait):
    through_proxy(app, "bo")
    services.account_manager().add("ann", "reader", ["hr"], None)
    acting = services.account_manager().issue_token("bo", acts_for_others=True)
    wait(8 * DAY)
    assert by_token(app, acting, **{"X-Edge-Gateway-User": "ann"}) == 401


def test_an_earlier_format_learns_from_the_audit_log_whom_the_proxy_named(app, services, home, wait):
    manager = services.account_manager()
    for name in ("left", "stayed", "reused"):
        through_proxy(app, name)
    manager.remove("reused")
    for name in ("reused", "local"):
        manager.add(name, "reader", ["hr"], None)
    tokens = [manager.issue_token(name) for name in ("left", "stayed", "reused", "local", "owner")]
    wait(90 * DAY)
    through_proxy(app, "stayed")
    to_the_format_without_vouching(home)
    assert [by_token(app, token) for token in tokens] == [401, 200, 200, 200, 200]


def test_forgetting_the_log_keeps_the_lapse_and_an_administrator_can_lift_it(app, services, home, wait):
    through_proxy(app, "bo")
    token = services.account_manager().issue_token("bo")
    to_the_format_without_vouching(home)
    run(home, "log", "--forget-before", "2999-01-01")
    wait(90 * DAY)
    assert by_token(app, token) == 401
    assert ["vouched" in user for user in json.loads(run(home, "users", "list", "--json").stdout)] == [
        True,
        False,
    ]
    run(home, "users", "set", "bo", "--local")
    assert by_token(app, token) == 200
