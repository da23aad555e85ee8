"""Signing in to the page: by password, by a link that works once, or by a trusted proxy's word."""

import hashlib
import hmac
import re
import secrets
from contextlib import suppress

from flask import Response, abort, after_this_request, g, redirect, render_template, request
from werkzeug import Response as Redirect

from edge_gateway.accounts.access import OWNER, User
from edge_gateway.accounts.tokens import LIFETIME_SECONDS
from edge_gateway.accounts.vouching import SIGN_IN_METHOD
from edge_gateway.base.documents import check_name
from edge_gateway.base.errors import ForbiddenError, InputError, ThrottledError
from edge_gateway.web.bodies import SMALL_BODY_BYTES, require_form_length
from edge_gateway.web.credentials import has_lapsed, require_not_lapsed
from edge_gateway.web.current import client_address, header_text, is_proxied, services, user
from edge_gateway.web.page.frame import blueprint, go
from edge_gateway.web.throttle import throttle

_COOKIE = "edge_gateway_session"
_OPEN = ("page.sign_in_form", "page.sign_in")
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
_LOCAL_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")


@blueprint.before_request
def authenticate() -> None:
    if request.endpoint != "page.upload":
        request.max_content_length = SMALL_BODY_BYTES
    require_form_length()
    accounts, g.secret = services().accounts, request.cookies.get(_cookie_name(), "")
    session = accounts.tokens.find(g.secret, "session")
    known = session and accounts.find(session.user)
    if vouched := _vouched_for():
        if not known or known.name != vouched.name:
            start_session(vouched, SIGN_IN_METHOD)
        known = vouched
    elif known and has_lapsed(known):
        known = None
    if known:
        g.user = known
        if request.endpoint != "page.static":  # Or a refusal would lose its style sheets.
            throttle(known)
    elif request.endpoint not in _OPEN:
        abort(401, "Sign in to go on.")
    if request.method not in _SAFE_METHODS and not _is_signed_in_already():
        _check_not_forged()


@blueprint.app_template_global()
def csrf_token() -> str:
    """Derived from the cookie, which no other site can read. A visitor gets a cookie that opens nothing."""
    if not g.get("secret"):
        _set_cookie(secrets.token_urlsafe(32))
    return hashlib.sha256(f"csrf:{g.secret}".encode(errors="replace")).hexdigest()


@blueprint.get("/signin")
def sign_in_form() -> Redirect | str:
    code = request.args.get("code")
    if code and request.method == "GET":  # A link checker's HEAD must not use the link up.
        accounts = services().accounts
        if name := accounts.tokens.use_up(code, "link"):
            start_session(accounts.get(name), "link")
            if name != OWNER.name and not accounts.passwords.has(name):
                return go(".account", done="link")
        elif "user" not in g:
            abort(
                401,
                "This sign-in link has been used, or has expired. Ask for a new one, or use your password.",
            )
    return go(".search") if "user" in g else render_template("signin.html")


@blueprint.post("/signin")
def sign_in() -> Redirect | tuple[str, int, dict[str, str]]:
    if _is_signed_in_already():
        return _onward()
    name = request.form.get("name", "").strip()[:200]
    accounts = services().accounts
    try:
        is_right = accounts.passwords.verify(name, request.form.get("password", ""), client_address())
    except ThrottledError as error:
        return render_template("signin.html", problem=str(error)), 429, {"Retry-After": str(error.seconds)}
    if not is_right:  # An unknown name is not logged: it may be a password, typed in the wrong field.
        services().audit_log.record(
            accounts.find(name) or User("(unknown)"), "failed sign-in", detail=client_address()
        )
        return render_template("signin.html", problem="The name or the password is wrong."), 401, {}
    start_session(accounts.get(name), "password")
    return _onward()


@blueprint.post("/signout")
def sign_out() -> Redirect:
    services().accounts.tokens.use_up(g.secret, "session")
    services().audit_log.record(user(), "sign out")
    _set_cookie("")
    return go(".sign_in_form")


def start_session(who: User, how: str) -> None:
    require_not_lapsed(who)
    tokens = services().accounts.tokens
    tokens.use_up(g.secret, "session")
    _set_cookie(tokens.issue(who.name, "session"))
    services().audit_log.record(who, "sign in", detail=f"{client_address()}, by {how}")
    g.user = who


def _is_signed_in_already() -> bool:
    """Signing in in one tab outdates the form in the others. Sending it then changes nothing."""
    is_signing_in = request.endpoint == "page.sign_in" and "user" in g
    return is_signing_in and request.form.get("name", "").strip() == user().name


def _onward() -> Redirect:
    target = request.form.get("next", "")
    return redirect(target, 303) if _LOCAL_ADDRESS.fullmatch(target) else go(".search")


def _vouched_for() -> User | None:
    """The user whom a trusted proxy names. A new one starts as a reader, and groups follow the proxy's."""
    sso = services().home.config.sso
    accounts = services().accounts
    if not (sso.user_header and is_proxied() and (name := header_text(sso.user_header))):
        return None
    if check_name(name, "user") == OWNER.name:
        raise ForbiddenError("The name 'owner' is the gateway's own, and single sign-on cannot give it.")
    manager = services().account_manager(User("(single sign-on)", "admin"))
    if accounts.find(name) is None:
        with suppress(InputError):  # The page's other requests come at the same time.
            manager.add(name, "reader", (), None)
    known = accounts.get(name)
    if sso.groups_header:
        groups = set()
        for group in header_text(sso.groups_header).split(","):
            with suppress(InputError):  # No document can name such a group.
                groups.add(check_name(group.strip().lstrip("/"), "group"))
        if groups != known.groups:
            manager.update(name, known.role, groups, known.collections)
    accounts.vouching.renew(name)
    return accounts.get(name)


def _check_not_forged() -> None:
    is_foreign = request.headers.get("Sec-Fetch-Site", "same-origin") not in ("same-origin", "none")
    given = request.headers.get("X-CSRF-Token") or ("" if is_foreign else request.form.get("csrf", ""))
    if is_foreign or not hmac.compare_digest(given.encode(errors="replace"), csrf_token().encode()):
        g.is_stale_form = True
        raise ForbiddenError(
            "The form has expired, or came from another site. Load the page again, and retry."
        )


def _is_secure() -> bool:
    return request.is_secure or (is_proxied() and request.headers.get("X-Forwarded-Proto") == "https")


def _cookie_name() -> str:
    """With the prefix, a browser lets no neighbouring site set it."""
    return f"__Host-{_COOKIE}" if _is_secure() else _COOKIE


def _set_cookie(secret: str) -> None:
    g.secret = secret

    @after_this_request
    def send(response: Response) -> Response:
        age = int(LIFETIME_SECONDS["session"]) if secret else 0
        response.set_cookie(_cookie_name(), secret, age, secure=_is_secure(), httponly=True, samesite="Lax")
        return response
