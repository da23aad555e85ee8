import io
import json
import logging
import re
from urllib.parse import quote

import jsonschema
import pytest
from openapi_spec_validator import validate

from edge_gateway.accounts.users import Accounts
from edge_gateway.services.search import SearchService
from edge_gateway.web import errors
from edge_gateway.web.app import MAX_BODY_BYTES
from tests.support import ROOT, Host, app_of, open_gateway

SPEC = json.loads((ROOT / "edge_gateway" / "web" / "openapi.json").read_text())


@pytest.fixture
def gateway(home):
    with open_gateway(home) as gateway:
        yield gateway


@pytest.fixture
def accounts(gateway, home):
    return Accounts(home / "accounts.sqlite")


@pytest.fixture
def app(gateway, accounts):
    return app_of(gateway)


@pytest.fixture
def call(app, accounts):
    """Call the API, and hold every JSON answer to the OpenAPI file."""
    tokens = {}
    for role in ("admin", "reader"):
        accounts.add(role, role, [])
        tokens[role] = accounts.tokens.issue(role, "api")

    def call(method, path, role="admin", **settings):
        headers = {"Authorization": f"Bearer {tokens.get(role, role)}"} | settings.pop("headers", {})
        response = app.test_client().open(f"/api/v1{path}", method=method, headers=headers, **settings)
        if response.status_code >= 400:
            described = SPEC["components"]["responses"]["Error"]
        else:
            route = re.sub(r"(?<=/documents/).*|(?<=/saved/).*", "{id}", path.split("?")[0])
            described = SPEC["paths"][f"/api/v1{route}"][method.lower()]["responses"][
                str(response.status_code)
            ]
        if (schema := described["content"][response.mimetype].get("schema")) and response.is_json:
            jsonschema.validate(response.json, {**schema, "components": SPEC["components"]})
        return response

    return call


def test_the_openapi_file_is_valid_and_lists_every_route_and_error(app):
    validate(SPEC)
    served = {
        (rule.rule.replace("<id:id>", "{id}"), method.lower())
        for rule in app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.endpoint.startswith(("api.", "health"))
    }
    assert served == {(path, method) for path, methods in SPEC["paths"].items() for method in methods}
    shape = SPEC["components"]["responses"]["Error"]["content"]["application/json"]["schema"]
    codes = {code for _, code in errors.CODES.values()} | {*errors.HTTP_CODES.values(), "internal"}
    assert codes == set(shape["properties"]["error"]["properties"]["code"]["enum"])


@pytest.mark.parametrize("document_id", ["plain", "/abs//path/x.txt", "a b?c#d%e/é"])
def test_a_document_is_added_found_read_and_removed(call, document_id):
    body, url = (
        {"id": document_id, "title": "Title", "text": "some otters", "topic": "nature"},
        f"/documents/{quote(document_id, safe='')}",
    )
    assert [call("POST", "/documents", json=body).status_code for _ in range(2)] == [201, 200]
    results = call("GET", "/search?q=otter&filter=topic=nature&explain=true&facets=true", "reader").json
    assert (results["total"], results["hits"][0]["id"], results["hits"][0]["highlights"]) == (
        1,
        document_id,
        [[5, 11]],
    )
    assert call("GET", url, "reader").json["metadata"] == {"topic": "nature"}
    assert call("GET", "/status").json["documents"] == 1
    assert [call("DELETE", url, role).status_code for role in ("reader", "admin", "admin")] == [403, 200, 404]
    assert call("GET", "/search?q=otter").json["total"] == 0


def test_readers_named_in_the_url_are_honoured(call):
    call("POST", "/documents?allow=hr", json={"id": "a", "text": "x"})
    call("POST", "/documents?allow=hr", data={"file": (io.BytesIO(b"x"), "b.txt")})
    assert [call("GET", "/status", role).json["documents"] for role in ("admin", "reader")] == [2, 0]


def test_an_uploaded_file_comes_back_as_an_attachment(call):
    original = "<script>café</script>".encode("utf-16")
    form = {"file": (io.BytesIO(original), "naïve notes.txt"), "collection": "files"}
    assert call("POST", "/documents", data=form).json == {"id": "naïve notes.txt", "outcome": "indexed"}
    response = call("GET", "/documents/naïve notes.txt?collection=files&original=true")
    assert response.data == original
    assert response.headers["Content-Disposition"].startswith("attachment")


def test_a_json_lines_upload_succeeds_only_if_every_line_does(call):
    lines = b'{"id": "a", "text": "x"}\n'
    assert call("POST", "/documents", data={"file": (io.BytesIO(lines), "d.jsonl")}).json["indexed"] == 1
    response = call("POST", "/documents", data={"file": (io.BytesIO(lines + b"{"), "d.jsonl")})
    assert response.status_code == 400
    assert "line 2" in response.json["error"]["message"]


def test_feedback_shows_in_the_history_until_it_is_erased(call):
    call("POST", "/documents", json={"id": "a", "text": "otters"})
    search_id = call("GET", "/search?q=otters", "reader").json["search_id"]
    body = {"search_id": search_id, "id": "a", "dwell_seconds": 12}
    assert call("POST", "/feedback", "admin", json=body).status_code == 404
    assert call("POST", "/feedback", "reader", json=body | {"dwell_seconds": -1}).status_code == 400
    assert call("POST", "/feedback", "reader", json=body).json == {"recorded": True}
    assert call("GET", "/interests", "reader").json["history"][0]["opened"] == [
        {"id": "a", "title": "otters", "dwell_seconds": 12}
    ]
    assert call("PUT", "/interests", "reader", json={"enabled": False}).json == {"enabled": False}
    assert call("POST", "/feedback", "reader", json=body).json == {"recorded": False}
    call("DELETE", "/interests", "reader")
    assert call("GET", "/interests", "reader").json["history"] == []


def test_exports_and_saved_searches_follow_the_description(call):
    call("POST", "/documents", json={"id": "a", "text": "walrus"})
    call("PUT", "/saved/mine?q=walrus")
    assert call("GET", "/saved").json["saved"][0]["new"] == 0
    assert call("POST", "/saved/mine").json["total"] == 1
    assert call("DELETE", "/saved/mine").json["outcome"] == "removed"
    assert call("GET", "/search?format=csv").mimetype == "text/csv"
    assert call("POST", "/originals", json={"ids": ["a"]}).data.startswith(b"PK")


@pytest.mark.parametrize(
    ("method", "path", "settings", "status", "message"),
    [
        ("GET", "/search?q=x", {"role": "wrong-token"}, 401, "token"),
        ("GET", "/search?sort=sideways", {}, 400, "sort"),
        ("GET", "/search?from=yesterday", {}, 400, "yesterday"),
        ("GET", "/search?format=xml", {}, 400, "format"),
        ("POST", "/saved/none", {}, 404, "saved"),
        ("GET", "/search?q=x&limit=ten", {}, 400, "limit"),
        ("GET", "/search?q=x&mode=clever", {}, 400, "mode"),
        ("GET", "/search?q=x&collection=other", {}, 404, "collection"),
        ("GET", "/search?search_id=stale", {}, 404, "expired"),
        ("GET", "/nowhere", {}, 404, "not found"),
        ("PATCH", "/search", {}, 405, "not allowed"),
        ("POST", "/documents", {"data": b"{"}, 400, "JSON"),
        ("POST", "/documents", {"json": {"text": "x"}}, 400, '"id"'),
        ("POST", "/documents", {"json": {"id": "a", "text": ["x"]}}, 400, '"text"'),
        ("POST", "/documents", {"json": {"id": "a", "text": "x", "allow": "staff"}}, 400, "allow"),
        (
            "POST",
            "/documents",
            {"data": {"file": (io.BytesIO(b"%PDF-"), "a.pdf")}},
            400,
            "a.pdf: It is damaged",
        ),
        (
            "POST",
            "/documents",
            {"environ_overrides": {"CONTENT_LENGTH": str(MAX_BODY_BYTES + 1)}},
            413,
            "limit",
        ),
    ],
)
def test_every_refusal_has_one_shape_and_names_its_cause(call, method, path, settings, status, message):
    call("POST", "/documents", json={"id": "a", "text": "x"})
    response = call(method, path, **settings)
    assert response.status_code == status
    assert message in response.json["error"]["message"]


def test_an_altered_record_is_an_error_and_not_an_empty_result(call, home):
    call("POST", "/documents", json={"id": "a", "text": "otters"})
    Host(home).flip("c")
    response = call("GET", "/search?q=otters")
    assert (response.status_code, response.json["error"]["code"]) == (502, "integrity")


def test_a_bug_is_logged_without_its_message(call, monkeypatch, caplog):
    monkeypatch.setattr(SearchService, "run", lambda self, request, *_: int(request.text))
    with caplog.at_level(logging.INFO):
        response = call("GET", "/search?q=" + "confi" + "dential")
    assert response.status_code == 500
    assert "ValueError" in caplog.text
    assert "confidential" not in caplog.text + response.text


def test_tokens_are_stored_hashed_and_revoked_one_by_one(call, accounts, home):
    old, new = (accounts.tokens.issue("reader", "api") for _ in range(2))
    accounts.tokens.revoke(accounts.tokens.find(old, "api").id)
    assert [call("GET", "/openapi.json", token).status_code for token in (old, new)] == [401, 200]
    assert not any(new.encode() in path.read_bytes() for path in home.glob("accounts.*"))
    accounts.remove("reader")
    assert call("GET", "/openapi.json", new).status_code == 401


def test_readers_are_changed_without_the_document(call):
    call("POST", "/documents", data={"file": (io.BytesIO(b"otters"), "a.txt")})
    call("POST", "/documents", json={"id": "b", "text": "otters"})
    assert len(call("GET", "/search?q=otters&fold_copies=true", "reader").json["hits"]) == 1
    for allow, status in ((["hr"], 404), (["hr", "user:reader"], 200)):
        assert call("PATCH", "/documents/a.txt", json={"allow": allow}).status_code == 200
        assert call("GET", "/documents/a.txt", "reader").status_code == status
    assert call("GET", "/suggest?q=ott").json == {"suggestions": ["otters"]}
    assert call("GET", "/collections").json == {"collections": ["default"]}


def test_an_application_acts_for_a_user_with_no_more_than_its_own_role(call, accounts):
    accounts.add("Zoë", "writer", ["hr"])
    app = accounts.tokens.issue("reader", "api", acts_for_others=True)
    for name in ("hr", "board"):
        call("POST", "/documents", json={"id": name, "text": "otters", "allow": [name]})

    def acting(name, method, path, token=app, **settings):
        return call(
            method, path, token, headers={"X-Edge-Gateway-User": name.encode().decode("latin-1")}, **settings
        )

    results = acting("Zoë", "GET", "/search?q=otters").json
    assert [hit["id"] for hit in results["hits"]] == ["hr"]
    acting("Zoë", "POST", "/feedback", json={"search_id": results["search_id"], "id": "hr"})
    assert [len(acting(name, "GET", "/interests").json["history"]) for name in ("Zoë", "reader")] == [1, 0]
    assert acting("admin", "GET", "/search?q=otters").json["total"] == 0
    assert acting("Zoë", "DELETE", "/documents/hr").status_code == 403
    assert [acting(name, "GET", "/status").status_code for name in ("nobody", "owner", "")] == [403] * 3
    assert acting("Zoë", "GET", "/status", "admin").status_code == 403


def test_a_reader_that_matches_nobody_is_stored_with_a_warning(call):
    allow = ["lawyerz", "user:reader"]
    lines = json.dumps({"id": "c", "text": "x", "allow": allow}).encode()
    replies = [
        call("POST", "/documents", json={"id": "a", "text": "x", "allow": allow}).json["warnings"],
        call("POST", "/documents", data={"file": (io.BytesIO(b"x"), "b.txt"), "allow": allow}).json[
            "warnings"
        ],
        call("PATCH", "/documents/a", json={"allow": allow}).json["warnings"],
        call("POST", "/documents", data={"file": (io.BytesIO(lines), "d.jsonl")}).json["problems"],
    ]
    assert [(len(warnings), "'lawyerz'" in str(warnings)) for warnings in replies] == [(1, True)] * 4
    assert call("GET", "/status", "reader").json["documents"] == 3
    assert "warnings" not in call("PATCH", "/documents/a", json={"allow": ["user:reader"]}).json
