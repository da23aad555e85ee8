"""The search page: plain HTML, rendered here, for whoever holds a session from a sign-in link."""

from contextlib import suppress
from functools import partial

from flask import Blueprint, Response, abort, g, make_response, redirect, render_template, request, url_for

from edge_gateway.accounts import LIFETIME_SECONDS
from edge_gateway.documents import DEFAULT_COLLECTION
from edge_gateway.errors import NotFoundError
from edge_gateway.search.paging import MAX_DEPTH
from edge_gateway.search.results import SearchResults
from edge_gateway.web.current import accounts, download, flag, gateway, number

blueprint = Blueprint("page", __name__)

_COOKIE = "edge_gateway_session"
_PAGE = 10
_SHOWN_CHARACTERS = 500_000
_NEW_LINK = "Run “edge-gateway users link” for a new sign-in link."


@blueprint.before_request
def authenticate() -> None:
    if request.endpoint != "page.sign_in":
        user = accounts().authenticate(request.cookies.get(_COOKIE, ""), "session")
        g.user = user.name if user else abort(401, f"You are not signed in. {_NEW_LINK}")


@blueprint.get("/signin")
def sign_in() -> Response:
    if request.method == "HEAD":  # A link checker must not use the link up.
        return Response()
    session = accounts().redeem_link(request.args.get("code", ""))
    if session is None:
        abort(401, f"This sign-in link has been used, or has expired. {_NEW_LINK}")
    response = make_response(redirect(url_for(".search"), 303))
    age = int(LIFETIME_SECONDS["session"])
    response.set_cookie(_COOKIE, session, age, secure=request.is_secure, httponly=True, samesite="Lax")
    return response


@blueprint.get("/")
def search() -> str:
    collections = gateway().collections()
    first = DEFAULT_COLLECTION if DEFAULT_COLLECTION in collections else next(iter(collections), "")
    form = {
        "q": request.args.get("q", "").strip(),
        "collection": request.args.get("collection") or first,
        "mode": request.args.get("mode") or "smart",
    }
    offset, results, status = number("offset", 0), None, None
    if form["q"] and collections:
        results = _results(form, offset)
    elif collections:
        status = gateway().status(form["collection"], user=g.user)
    return render_template(
        "search.html",
        form=form,
        collections=collections,
        results=results,
        status=status,
        offset=offset,
        page=_PAGE,
        depth=MAX_DEPTH,
    )


@blueprint.get("/document")
def document() -> Response | str:
    collection = request.args.get("collection") or DEFAULT_COLLECTION
    found = gateway().get(request.args.get("id", ""), collection, user=g.user)
    if flag("original"):
        return download(found)
    if search_id := request.args.get("search_id"):
        with suppress(NotFoundError):
            gateway().feedback(search_id, found.id, user=g.user)
    return render_template("document.html", document=found, collection=collection, shown=_SHOWN_CHARACTERS)


def _results(form: dict[str, str], offset: int) -> SearchResults:
    search = partial(
        gateway().search,
        form["q"],
        form["collection"],
        user=g.user,
        mode=form["mode"],
        limit=_PAGE,
        offset=offset,
    )
    if search_id := request.args.get("search_id"):
        with suppress(NotFoundError):  # A bookmarked or shared search is simply run again.
            return search(search_id=search_id)
    return search()
