"""The gateway's Flask app."""

import base64
import hashlib
import logging
import time
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from importlib.resources import files
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, current_app, g, make_response, render_template, request
from markupsafe import Markup
from werkzeug.exceptions import MethodNotAllowed, RequestEntityTooLarge
from werkzeug.routing import BaseConverter, PathConverter

from edge_gateway.admin.health import check_ready
from edge_gateway.base.documents import MAX_ORIGINAL_BYTES
from edge_gateway.base.errors import ThrottledError
from edge_gateway.elastic.contexts.store import Contexts
from edge_gateway.services.container import Services
from edge_gateway.vault.replica.session import read_session
from edge_gateway.web import api, es, health, page
from edge_gateway.web.errors import Failure, describe
from edge_gateway.web.metrics import Metrics
from edge_gateway.web.readiness import Readiness
from edge_gateway.web.throttle import Throttle

MAX_BODY_BYTES = MAX_ORIGINAL_BYTES + (1 << 20)

_METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))
_log = logging.getLogger("edge_gateway.access")
# Not even a style sheet is open to a visitor, so the sign-in view carries its own.
_OPEN_STYLE = files(page).joinpath("static", "base.css").read_text("utf-8")
_STYLE_HASH = base64.b64encode(hashlib.sha256(_OPEN_STYLE.encode()).digest()).decode()
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{_STYLE_HASH}'; connect-src 'self';"
        " img-src 'self' data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none';"
        " require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _AnyId(PathConverter):
    """Unlike a path, an id may start with a slash."""

    regex = ".+"
    part_isolating = False


class _IndexName(BaseConverter):
    regex = "_all|[^_/][^/]*"
    part_isolating = True


def create_app(services: Services, proxy_port: int | None = None) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    app.url_map.converters["id"] = _AnyId
    app.url_map.converters["index"] = _IndexName
    if proxy_port is not None:
        app.wsgi_app = partial(_proxy_at_root, app.wsgi_app, str(proxy_port))  # type: ignore[method-assign]
    app.url_map.merge_slashes = False
    app.extensions["services"] = services
    app.extensions["contexts"] = Contexts(services.home.scrolls)
    app.extensions["metrics"] = Metrics()
    app.extensions["readiness"] = Readiness(partial(check_ready, services))
    app.extensions["throttle"] = Throttle(services.home.config.server.requests_per_second)
    app.jinja_env.globals["open_style"] = Markup(_OPEN_STYLE)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.register_blueprint(api.blueprint)
    app.register_blueprint(page.blueprint)
    app.register_blueprint(es.blueprint)
    app.register_blueprint(health.blueprint)
    app.before_request(_start_clock)
    app.before_request(_begin_reading)
    app.teardown_request(_end_reading)
    app.after_request(_finish)
    app.register_error_handler(Exception, _fail)
    return app


def _proxy_at_root(
    app: WSGIApplication, port: str, environ: WSGIEnvironment, start: StartResponse
) -> Iterable[bytes]:
    """On its own port, every path belongs to the Elasticsearch API."""
    if environ["SERVER_PORT"] == port:
        environ["PATH_INFO"] = f"{es.blueprint.url_prefix}{environ['PATH_INFO']}"
    return app(environ, start)


def _start_clock() -> None:
    g.started = time.perf_counter()


def _begin_reading() -> None:
    """All that one request reads shares a session. A route that reads by POST begins its own."""
    if request.method in ("GET", "HEAD"):
        g.reading = ExitStack()
        g.read_session = g.reading.enter_context(read_session())


def _end_reading(error: BaseException | None) -> None:
    if reading := g.pop("reading", None):
        reading.close()


def _finish(response: Response) -> Response:
    """Queries and ids travel in URLs, so the log and the metrics get the route and never the URL."""
    response.headers.update(_HEADERS)
    response.headers["Cache-Control"] = (
        "private, no-cache" if request.endpoint == "page.static" else "no-store"
    )
    method = request.method if request.method in _METHODS else "(other)"
    route = request.url_rule.rule if request.url_rule else "(no route)"
    status = response.status_code
    failure = g.get("failure", "")
    seconds = time.perf_counter() - g.started
    current_app.extensions["metrics"].record(method, route, status, seconds, failure)
    ms = round(1000 * seconds, 1)
    fields = {"method": method, "route": route, "status": status, "ms": ms, "failure": failure}
    _log.info("%s %s %d %.1f ms %s", method, route, status, ms, failure, extra={"fields": fields})
    return response


def _fail(error: Exception) -> Response:
    if isinstance(error, RequestEntityTooLarge):
        error.description = (
            f"The limit is {request.max_content_length:,} bytes, and 500,000 for a form field."
        )
    failure = describe(error)
    g.failure = failure.code
    wanted = request.accept_mimetypes
    is_page = wanted.best != "application/json" if request.blueprint else "text/html" in wanted.values()
    if is_page and request.blueprint in ("page", None):
        response = make_response(_as_page(failure), failure.status)
    else:
        response = api.reply({"error": {"code": failure.code, "message": failure.message}}, failure.status)
        if failure.status == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, ThrottledError):
        response.headers["Retry-After"] = str(error.seconds)
    if isinstance(error, MethodNotAllowed):
        response.headers["Allow"] = ", ".join(error.valid_methods or ())
    return response


def _as_page(failure: Failure) -> str:
    if failure.status != 401:
        return render_template("failure.html", failure=failure)
    if request.endpoint in ("page.sign_in_form", "page.sign_in"):
        return render_template("signin.html", problem=failure.message, next="/")
    return render_template("signin.html", next=request.full_path if request.method == "GET" else "/")
