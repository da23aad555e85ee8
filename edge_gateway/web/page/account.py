"""A user's own views: their interests, password and API tokens."""

from flask import render_template, request
from werkzeug import Response

from edge_gateway.accounts.passwords import SHORTEST
from edge_gateway.base.errors import InputError, ThrottledError
from edge_gateway.web.current import client_address, services, user
from edge_gateway.web.page.frame import blueprint, chosen_collection, collections, go
from edge_gateway.web.page.sessions import start_session


@blueprint.get("/interests")
def interests() -> str:
    collection = chosen_collection()
    found = services().interests.summary(collection, user()) if collections() else None
    return render_template("interests.html", collection=collection, found=found)


@blueprint.post("/interests/switch")
def switch_interests() -> Response:
    services().interests.switch(user(), enabled=request.form.get("enabled") == "true")
    return go(".interests", collection=request.form.get("collection"))


@blueprint.post("/interests/erase")
def erase_interests() -> Response:
    services().interests.erase(user())
    return go(".interests", collection=request.form.get("collection"), done="erased")


@blueprint.get("/account")
def account(**shown: str) -> str:
    accounts = services().accounts
    name = user().name
    return render_template(
        "account.html",
        tokens=accounts.tokens.of(name),
        has_password=accounts.passwords.has(name),
        shortest=SHORTEST,
        **shown,
    )


@blueprint.post("/account/password")
def change_password() -> Response | tuple[str, int]:
    passwords = services().accounts.passwords
    name = user().name
    try:
        if passwords.has(name) and not passwords.verify(
            name, request.form.get("current", ""), client_address()
        ):
            raise InputError("The current password is wrong.")
        services().account_manager(user()).set_password(name, request.form.get("password", ""))
    except (InputError, ThrottledError) as error:
        return account(problem=str(error)), 400
    start_session(user(), "changing the password")
    return go(".account", done="password")


@blueprint.post("/account/tokens")
def issue_token() -> str | tuple[str, int]:
    try:
        return account(
            secret=services()
            .account_manager(user())
            .issue_token(user().name, request.form.get("label", "").strip())
        )
    except InputError as error:
        return account(problem=str(error)), 400


@blueprint.post("/account/revoke")
def revoke_token() -> Response:
    services().account_manager(user()).revoke_token(request.form.get("id", ""))
    holder = request.form.get("name")
    return go(".edit_user", name=holder, done="revoked") if holder else go(".account", done="revoked")
