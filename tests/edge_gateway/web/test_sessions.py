import re
import time

import pytest

from edge_gateway import Document
from edge_gateway.accounts import passwords
from edge_gateway.admin.health import check_ready
from edge_gateway.backends.errors import BackendError
from edge_gateway.base.errors import ConfigError
from edge_gateway.services.collections import OpenCollections
from edge_gateway.web.app import create_app
from tests.support import app_of, docs, open_gateway, run, services_of

PASSWORD = "correct horse battery"
SSO = '[server]\ntrusted_proxies = ["10.1.0.0/16"]\n[sso]\nuser_header = "X-User"\ngroups_header = "X-Groups"'


@pytest.fixture
def gateway(home):
    with open_gateway(home, SSO) as gateway:
        gateway.add(
            [*docs(open="otters"), Document(id="closed", text="otters classified", allow=frozenset({"hr"}))]
        )
        services_of(gateway).account_manager().add("ann", "reader", [], None, PASSWORD)
        yield gateway


@pytest.fixture
def services(gateway):
    return services_of(gateway)


@pytest.fixture
def app(services):
    return create_app(services)


def csrf(client):
    return re.search(r'name="csrf" value="(\w+)"', client.get("/account").text)[1]


def sign_in(client, name="ann", password=PASSWORD, target="", **settings):
    return client.post(
        "/signin", data={"name": name, "password": password, "next": target, "csrf": csrf(client)}, **settings
    )


def routes(app):
    for rule in app.url_map.iter_rules():
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield method, re.sub(r"<.*>", "base.css" if "static" in rule.rule else "closed", rule.rule)


def test_every_route_as_an_anonymous_and_as_an_unprivileged_user(app, gateway, services):
    check_ready(services)
    anonymous = {
        route: app.test_client().open(route[1], method=route[0]).status_code for route in routes(app)
    }
    assert {route: status for route, status in anonymous.items() if status != 401} == {
        ("GET", "/healthz"): 200,
        ("GET", "/readyz"): 200,
        ("GET", "/signin"): 200,
        ("POST", "/signin"): 403,
    }

    token, owners = (services.account_manager().issue_token(name) for name in ("ann", "owner"))
    victim = services.accounts.tokens.find(owners, "api").id
    served = set()
    for method, path in routes(app):
        client = app.test_client()
        client.set_cookie("edge_gateway_session", services.accounts.tokens.issue("ann", "session"))
        fields = {
            "id": victim if "revoke" in path else "closed",
            "name": "owner",
            "q": "otters",
            "role": "admin",
        }
        fields |= {"search_id": gateway.search("otters", user="ann").search_id, "action": "link"}
        headers = {"Authorization": f"Bearer {token}", "X-CSRF-Token": csrf(client)}
        body = {"json": fields | {"enabled": True}} if path.startswith("/api") else {"data": fields}
        response = client.open(path, method=method, query_string=fields, headers=headers, **body)
        assert "classified" not in response.text
        assert response.status_code < 500
        if response.status_code < 400:
            served.add(f"{method} {path.removeprefix('/api/v1') if path != '/api/v1' else path}")
    assert served == {
        *(
            f"GET /{name}"
            for name in ("", "healthz", "signin", "static/base.css", "suggest", "interests", "account")
        ),
        *(f"GET /{name}" for name in ("readyz", "metrics")),
        *(f"GET /{name}" for name in ("openapi.json", "search", "collections", "status")),
        *(f"POST /{name}" for name in ("signout", "interests/switch", "interests/erase", "account/tokens")),
        *(f"GET /{name}" for name in ("hit", "progress", "results.csv", "saved")),
        "POST /saved",
        "POST /saved/look",
        "POST /saved/delete",
        *(f"{method} /saved/closed" for method in ("PUT", "POST", "DELETE")),
        "PUT /interests",
        "DELETE /interests",
    }
    assert services.accounts.tokens.find(owners, "api")
    assert gateway.get("closed").allow == {"hr"}


def test_every_change_on_the_page_needs_the_sessions_own_csrf_token(app):
    client, other = app.test_client(), app.test_client()
    sign_in(client)
    for method, path in routes(app):
        if method == "POST" and not path.startswith(("/api", "/es")):
            foreign = {"X-CSRF-Token": csrf(client), "Sec-Fetch-Site": "same-site"}
            for headers in ({}, {"X-CSRF-Token": csrf(other)}, foreign):
                assert "another site" in client.post(path, headers=headers).text, path


def test_a_session_is_new_guarded_and_ends_with_signing_out(app):
    client = app.test_client()
    csrf(client)
    before = client.get_cookie("edge_gateway_session").value
    assert sign_in(client, target="/?q=otters").location == "/?q=otters"
    cookie = client.get_cookie("edge_gateway_session")
    assert (cookie.value != before, cookie.http_only, cookie.same_site) == (True, True, "Lax")
    client.post("/signout", data={"csrf": csrf(client)})
    client.set_cookie("edge_gateway_session", cookie.value)
    assert client.get("/").status_code == 401
    assert re.search("^__Host-.*Secure", client.get("/", base_url="https://localhost").headers["Set-Cookie"])


@pytest.mark.parametrize(
    "target", ["//example.org", "/\\example.org", "https://example.org", "/\t/example.org"]
)
def test_signing_in_leads_nowhere_else(app, target):
    assert sign_in(app.test_client(), target=target).location == "/"


@pytest.mark.parametrize("name", ["ann", "nobody"])
def test_guessing_is_throttled_whether_or_not_the_user_exists(app, name, monkeypatch):
    client = app.test_client()
    claims = [{"X-Forwarded-For": f"10.9.9.{n}"} for n in range(6)]
    assert [sign_in(client, name, "guess", headers=claim).status_code for claim in claims] == [401] * 5 + [
        429
    ]
    assert int(sign_in(client, name).headers["Retry-After"]) > 800
    assert sign_in(app.test_client(), environ_base={"REMOTE_ADDR": "10.2.2.2"}).status_code == 303
    later = time.time() + passwords.WINDOW_SECONDS
    monkeypatch.setattr(time, "time", lambda: later)
    assert sign_in(client).status_code == 303


def test_there_is_no_default_password_and_a_new_one_ends_other_sessions(app, home):
    assert [sign_in(app.test_client(), "owner", guess).status_code for guess in ("", "owner")] == [401, 401]
    here, there = app.test_client(), app.test_client()
    sign_in(here), sign_in(there)
    for current, new, status in (
        ("wrong", "x" * 12, 400),
        (PASSWORD, "short", 400),
        (PASSWORD, "x" * 12, 303),
    ):
        form = {"csrf": csrf(here), "current": current, "password": new}
        assert here.post("/account/password", data=form).status_code == status
    assert [client.get("/").status_code for client in (here, there)] == [200, 401]
    assert b"$argon2id$" in b"".join(path.read_bytes() for path in home.glob("accounts.*"))


def test_identity_headers_count_only_from_a_trusted_proxy(app, services, tmp_path):
    def read(address, user, groups):
        headers = {"X-User": user, "X-Groups": groups, "X-Forwarded-For": "10.1.0.9"}
        return client.get(
            "/document?id=closed", headers=headers, environ_base={"REMOTE_ADDR": address}
        ).status_code

    client = app.test_client()
    assert read("10.2.0.1", "bo", "hr") == 401
    assert [read("10.1.0.9", *who) for who in (("bo", "hr, CN=x"), ("bo", ""), ("owner", ""))] == [
        200,
        404,
        403,
    ]
    assert services.accounts.get("bo").role == "reader"
    with pytest.raises(ConfigError, match="trusted_proxies"):
        open_gateway(tmp_path / "other", 'sso.user_header = "X-User"')


def test_the_audit_log_has_who_did_what_and_no_query(app, gateway, services, home):
    client = app.test_client()
    sign_in(client, "a-mistyped-password"), sign_in(client)
    client.get("/?q=otters+confidential"), client.get("/document?id=open")
    gateway.add(docs(tellingname="x"))
    gateway.remove(["tellingname"])
    events = [(event.user, event.action, event.documents) for event in services.audit_log.events()]
    assert events[5::-1] == [
        ("(unknown)", "failed sign-in", []),
        ("ann", "sign in", []),
        ("ann", "search", ["open"]),
        ("ann", "read", ["open"]),
        ("owner", "write", ["tellingname"]),
        ("owner", "remove", ["tellingname"]),
    ]
    printed = run(home, "log").stdout
    assert "tellingname" in printed
    assert list(services.audit_log.events("\udcff")) == []
    assert not re.search(
        b"confidential|mistyped|tellingname", b"".join(p.read_bytes() for p in home.glob("a*.sqlite*"))
    )


def test_accounts_are_managed_from_the_command_line(app, services, home):
    run(home, "users", "set", "ann", "--role", "writer", "--group", "hr", "--collection", "default")
    run(home, "users", "token", "ann", "--label", "reports")
    run(home, "users", "revoke", run(home, "users", "tokens").stdout.splitlines()[1].split()[0])
    assert "12" in run(home, "users", "password", "ann", check=False).stderr
    assert run(home, "users", "list").stdout.splitlines()[1].split() == ["ann", "writer", "hr", "default"]
    assert services.accounts.tokens.of("ann") == []


def test_a_later_page_does_not_tell_a_closed_collection_from_a_missing_one(app, gateway, services):
    gateway.add(docs(plan="merger"), "secret")
    services.account_manager().update("ann", "reader", [], ["default"])
    client, search_id = app.test_client(), gateway.search("otters", user="ann").search_id
    sign_in(client)
    closed, missing = (
        client.get(f"/?q=otters&search_id={search_id}&collection={name}") for name in ("secret", "absent")
    )
    assert (closed.status_code, closed.text.replace("secret", "absent")) == (404, missing.text)


def test_a_backend_that_is_away_takes_only_its_own_collections_with_it(home, monkeypatch):
    def away(*_, **__):
        raise BackendError("It is unreachable.")

    with open_gateway(home, '[collections.near]\nbackend = "embedded"') as gateway:
        gateway.add(docs(open="otters"), "near")
        monkeypatch.setattr(OpenCollections, "names", away)
        client = app_of(gateway).test_client()
        client.set_cookie(
            "edge_gateway_session", services_of(gateway).accounts.tokens.issue("owner", "session")
        )
        assert re.search("may be missing.*1 result", client.get("/?q=otters&mode=keyword").text, re.DOTALL)
        assert re.search("backend fails.*unreachable.*near", client.get("/admin").text, re.DOTALL)


def test_an_outdated_form_says_what_happened(app):
    client = app.test_client()
    old = csrf(client)
    assert "nothing was changed" in client.post("/interests/erase", data={"csrf": old}).text
    sign_in(client)
    assert "your rights" not in client.post("/interests/erase", data={"csrf": old}).text
    other_tab = {"csrf": old, "name": "ann", "password": PASSWORD, "next": "/?q=otters"}
    assert client.post("/signin", data=other_tab).location == "/?q=otters"
    assert client.post("/signin", data=other_tab | {"name": "owner"}).status_code == 403


def test_a_link_leads_a_user_without_a_password_to_set_one(app, services):
    services.account_manager().add("bo", "reader", [], None)
    links = [f"/signin?code={services.account_manager().issue_link(name)}" for name in ("bo", "ann", "owner")]
    assert [app.test_client().get(link).location for link in links] == ["/account?done=link", "/", "/"]
