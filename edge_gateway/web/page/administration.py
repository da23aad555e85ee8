"""The administrators' views: collections, backends, users and the audit log."""

import time
from dataclasses import dataclass
from itertools import islice
from typing import cast

from flask import render_template, request, url_for
from werkzeug import Response

from edge_gateway.accounts.access import ROLES, Role
from edge_gateway.admin.status import CollectionStatus, Indexing, collection_status, indexing_progress
from edge_gateway.backends.errors import BackendError
from edge_gateway.base.errors import InputError
from edge_gateway.base.failures import EXPECTED
from edge_gateway.index.schemes import Scheme, scheme_named
from edge_gateway.services.unsearchable import Unsearchable
from edge_gateway.web.current import number, services, user
from edge_gateway.web.page.frame import blueprint, go, names_in, placed_collections

_EVENTS = 50


@dataclass(frozen=True)
class _Health:
    name: str
    status: CollectionStatus | None = None
    scheme: Scheme | None = None
    milliseconds: int = 0
    progress: Indexing | None = None
    problem: str = ""


@blueprint.get("/admin")
def administer() -> str:
    user().require_admin()
    try:
        health = [_health(name) for name in services().collections.names(user())]
    except BackendError as error:
        health = [_Health("The default backend", problem=str(error)), *map(_health, placed_collections())]
    return render_template("admin.html", health=health)


@blueprint.post("/admin/unsearchable")
def clear_unsearchable() -> Response:
    user().require_admin()
    collection = services().collections.open(request.form["collection"], user()).collection
    Unsearchable(services().notes, collection).clear()
    services().audit_log.record(user(), "clear unsearchable", collection.name)
    return go(".administer")


@blueprint.get("/admin/users")
def list_users(problem: str = "") -> str:
    user().require_admin(of_gateway=True)
    users = services().accounts.all()
    groups = {
        group: [member.name for member in users if group in member.groups]
        for group in sorted({group for member in users for group in member.groups})
    }
    return render_template("users.html", users=users, groups=groups, roles=ROLES, problem=problem)


@blueprint.post("/admin/users")
def add_user() -> Response | tuple[str, int]:
    name = request.form.get("name", "").strip()
    try:
        services().account_manager(user()).add(name, *_rights(), request.form.get("password", ""))
    except InputError as error:
        return list_users(str(error)), 400
    return go(".edit_user", name=name, done="saved")


@blueprint.get("/admin/user")
def edit_user(**shown: str) -> str:
    user().require_admin(of_gateway=True)
    accounts = services().accounts
    subject = accounts.get(request.values.get("name", ""))
    return render_template(
        "user.html", subject=subject, tokens=accounts.tokens.of(subject.name), roles=ROLES, **shown
    )


@blueprint.post("/admin/user")
def change_user() -> Response | str | tuple[str, int]:
    user().require_admin(of_gateway=True)
    manager = services().account_manager(user())
    name = request.form.get("name", "")
    form = request.form
    try:
        match form.get("action"):
            case "link":
                return edit_user(link=url_for(".sign_in_form", code=manager.issue_link(name), _external=True))
            case "token":
                return edit_user(
                    secret=manager.issue_token(
                        name, form.get("label", "").strip(), acts_for_others="acts" in form
                    )
                )
            case "remove":
                manager.remove(name)
                return go(".list_users", done="removed")
            case "password":
                manager.set_password(name, form.get("password", ""))
            case _:
                manager.update(name, *_rights())
    except InputError as error:
        return edit_user(problem=str(error)), 400
    return go(".edit_user", name=name, done="saved")


@blueprint.get("/admin/log")
def audit_log() -> str:
    user().require_admin(of_gateway=True)
    name, document = (request.args.get(key, "").strip() for key in ("name", "document"))
    found = services().audit_log.events(name or None, number("before", 0) or 1 << 62, document)
    events = list(islice(found, _EVENTS + 1))
    return render_template(
        "log.html", events=events[:_EVENTS], has_more=len(events) > _EVENTS, name=name, document=document
    )


def _rights() -> tuple[Role, list[str], list[str] | None]:
    return cast(Role, request.form.get("role", "")), names_in("groups"), names_in("collections") or None


def _health(name: str) -> _Health:
    started = time.perf_counter()
    try:
        status = collection_status(services(), name, user())
        elapsed = round(1000 * (time.perf_counter() - started))
        return _Health(
            name, status, scheme_named(status.scheme), elapsed, indexing_progress(services(), name, user())
        )
    except EXPECTED as error:
        return _Health(name, problem=str(error))
