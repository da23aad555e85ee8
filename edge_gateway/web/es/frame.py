"""What all routes of the Elasticsearch API share: credentials, bodies, parameters and the shape of errors."""

import base64
import binascii
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import msgspec
from flask import Blueprint, Response, abort, current_app, g, request

from edge_gateway.accounts.access import User
from edge_gateway.base.errors import ForbiddenError, ThrottledError, TooLargeError
from edge_gateway.elastic.contexts.store import Contexts
from edge_gateway.elastic.errors import EsError, Json, choice, illegal, parse_json, unsupported
from edge_gateway.elastic.filter_path import trimmed
from edge_gateway.elastic.operations.caller import Caller, Naming
from edge_gateway.vault.replica.session import read_session
from edge_gateway.web.bodies import read_body
from edge_gateway.web.credentials import user_of_password, user_of_token
from edge_gateway.web.current import services, user
from edge_gateway.web.errors import describe
from edge_gateway.web.throttle import throttle

PREFIX = "/es"
MEANING_HEADER = "X-Edge-Gateway-Meaning"
MAX_BODY_BYTES = 100 << 20
MAX_LINES = 200_000
ACKNOWLEDGED = {"acknowledged": True}
OF_QUERY = {"q": "query", "df": "default_field"} | {
    name: name for name in ("default_operator", "analyzer", "analyze_wildcard", "lenient")
}
"""Parameters that make up a `query_string`."""
_MOST_WARNINGS = 10

blueprint = Blueprint("es", __name__, url_prefix=PREFIX)

# A write is durable and searchable when acknowledged, and there is one shard, so these change nothing.
_IDLE_PARAMETERS = frozenset(
    "pretty human error_trace refresh timeout master_timeout wait_for_active_shards preference realtime"
    " request_cache search_type allow_partial_search_results expand_wildcards".split()
)
_TYPES = {
    401: "security_exception",
    403: "security_exception",
    404: "resource_not_found_exception",
    409: "version_conflict_engine_exception",
    429: "es_rejected_execution_exception",
}


@blueprint.before_request
def authenticate() -> None:
    g.user = _user(*request.headers.get("Authorization", "").strip().partition(" ")[::2])
    throttle(g.user)
    # A browser remembers Basic credentials, and would send them for any site.
    if request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
        raise ForbiddenError("A request that another site makes a browser send is refused.")


@blueprint.after_request
def sign(response: Response) -> Response:
    response.headers["X-Elastic-Product"] = "Elasticsearch"  # The official clients refuse to talk without it.
    for warning in list(dict.fromkeys(g.get("warnings", [])))[:_MOST_WARNINGS]:
        response.headers.add("Warning", f"299 Edge-Gateway {json.dumps(warning)}")  # Quoted, and in ASCII.
    return response


@blueprint.route("/<path:rest>", methods=["GET", "POST", "PUT", "DELETE", "PATCH"])
def unknown(rest: str) -> Response:
    named = "/".join(part for part in rest.split("/") if part.startswith("_")) or "this path"
    raise unsupported(f"[{request.method}] on [{named}]")


@blueprint.errorhandler(Exception)
def fail(error: Exception) -> Response:
    body = error_body(error)
    response = reply(body | {"error": {"root_cause": [body["error"]], **body["error"]}}, body["status"])
    g.failure = body["error"]["type"]
    if body["status"] == 401:
        response.headers["WWW-Authenticate"] = 'Basic realm="Edge Gateway", charset="UTF-8"'
    if isinstance(error, ThrottledError):
        response.headers["Retry-After"] = str(error.seconds)
    return response


def error_body(error: Exception) -> Json:
    if isinstance(error, EsError):
        return {"error": {"type": error.kind, "reason": str(error), **error.details}, "status": error.status}
    status, code, message = describe(error)
    kind = _TYPES.get(status, "illegal_argument_exception" if status < 500 else f"{code}_exception")
    return {"error": {"type": kind, "reason": message}, "status": status}


def service() -> Caller:
    default = "on" if services().home.config.proxy.meaning else "off"
    asked = choice(request.headers.get(MEANING_HEADER, default), MEANING_HEADER, "on", "off", "true", "false")
    contexts = cast(Contexts, current_app.extensions["contexts"])
    by_meaning = asked in ("on", "true") and not services().models.are_coming
    return Caller(services(), contexts, user(), by_meaning, g.setdefault("warnings", []))


@contextmanager
def only_reading() -> Iterator[None]:
    """For a route that changes nothing, whatever its method."""
    with read_session() as session:
        yield
    if session.warning:
        g.setdefault("warnings", []).append(session.warning)


def reply(body: object, status: int = 200) -> Response:
    encoded = msgspec.json.encode(body)
    if status < 400 and (paths := request.args.get("filter_path")):
        encoded = msgspec.json.encode(trimmed(msgspec.json.decode(encoded), paths))
    is_pretty = request.args.get("pretty", "false") != "false"
    return Response(
        msgspec.json.format(encoded) + b"\n" if is_pretty else encoded, status, mimetype="application/json"
    )


def parameters(*known: str) -> dict[str, str]:
    if strange := sorted(request.args.keys() - _IDLE_PARAMETERS - {"filter_path", *known}):
        raise unsupported(f"the parameter [{strange[0]}] here")
    return {name: request.args[name] for name in known if name in request.args}


def naming(states: str = "open") -> Naming:
    return Naming.of(request.args, states)


def with_query(asked: Json, given: dict[str, str]) -> Json:
    if "q" not in given:
        return asked
    if asked.get("query") is not None:
        raise illegal("Give a query in the parameter [q] or in the body, not in both.")
    return asked | {
        "query": {"query_string": {key: given[name] for name, key in OF_QUERY.items() if name in given}}
    }


def raw_body() -> bytes:
    data = read_body(MAX_BODY_BYTES)
    coding = request.headers.get("Content-Encoding", "identity").lower()
    if data and not request.mimetype.endswith("json"):
        raise EsError(
            "media_type_header_exception", f"Content-Type header [{request.mimetype}] is not supported", 406
        )
    if not data or choice(coding, "Content-Encoding", "identity", "gzip", "deflate") == "identity":
        return data
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        data = stream.decompress(data, MAX_BODY_BYTES + 1)
    except zlib.error:
        raise EsError("parse_exception", f"The body is not valid {coding}.") from None
    if len(data) > MAX_BODY_BYTES:
        raise TooLargeError(f"The body unpacks to more than the limit of {MAX_BODY_BYTES:,} bytes.")
    if not stream.eof or stream.unused_data:
        raise EsError("parse_exception", f"The body's {coding} is cut short, or is in several parts.")
    return data


def body() -> Json:
    data = raw_body()
    return parse_json(data) if data.strip() else {}


def lines() -> Iterator[bytes]:
    data = raw_body()
    if not data.strip():
        raise EsError("parse_exception", "request body is required")
    if not data.endswith(b"\n"):
        raise EsError("illegal_argument_exception", "The request must be terminated by a newline [\\n]")
    if data.count(b"\n") > MAX_LINES:
        raise TooLargeError(f"The body has more than the limit of {MAX_LINES:,} lines.")
    return iter(data[:-1].split(b"\n"))


SOURCE_PARAMETERS = ("_source", "_source_includes", "_source_excludes")


def source_option(given: dict[str, str], otherwise: Any = True) -> Any:
    """What the parameters say of `_source`, as a body would say it."""
    if not given.keys() & set(SOURCE_PARAMETERS):
        return otherwise
    if (source := given.get("_source", "true")) == "false":
        return False
    includes = given.get("_source_includes", "" if source == "true" else source)
    excludes = given.get("_source_excludes", "")
    return {
        "includes": list(filter(None, includes.split(","))),
        "excludes": list(filter(None, excludes.split(","))),
    }


def _user(scheme: str, credentials: str) -> User:
    """The secret of a pair is an API token, or else for Basic the user's password."""
    scheme = scheme.lower()
    credentials = credentials.strip()
    if scheme not in ("basic", "apikey", "bearer"):
        abort(401, "missing authentication credentials. Send an API token as Basic, ApiKey or Bearer.")
    if credentials.startswith("eg_") or scheme == "bearer":
        return user_of_token(credentials)
    try:
        name, colon, secret = base64.b64decode(credentials + "==").decode().partition(":")
    except (binascii.Error, ValueError):
        abort(401, "The credentials are not Base64 of UTF-8.")
    if scheme == "apikey" or secret.startswith("eg_") or not colon:
        return user_of_token(secret or name)
    return user_of_password(name, secret)
