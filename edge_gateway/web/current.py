"""What all routes need of the current request."""

import io
from typing import cast

from flask import Response, current_app, g, request, send_file

from edge_gateway.accounts.access import User
from edge_gateway.base.documents import Document
from edge_gateway.base.errors import InputError
from edge_gateway.services.container import Services


def services() -> Services:
    return cast(Services, current_app.extensions["services"])


def user() -> User:
    """Whom the credentials name. There is no default, for a missing user would be taken for the owner."""
    return cast(User, g.user)


def is_proxied() -> bool:
    return services().home.config.server.trusts(request.remote_addr or "")


def client_address() -> str:
    """The last in the chain that is no trusted proxy. Those before it are the client's own claims."""
    chain = [*request.headers.get("X-Forwarded-For", "").replace(",", " ").split(), request.remote_addr or ""]
    trusts = services().home.config.server.trusts
    return next((address for address in reversed(chain) if not trusts(address)), chain[0])[:64]


def header_text(name: str) -> str:
    """Headers arrive as Latin-1, and names are sent in UTF-8."""
    value = request.headers.get(name, "").strip()
    try:
        return value.encode("latin-1").decode()
    except UnicodeError:
        return value


def number(name: str, default: int) -> int:
    value = request.args.get(name) or str(default)
    if not (value.isascii() and value.isdigit() and len(value) < 10):
        raise InputError(f"{name} must be a whole number, 0 or more.")
    return int(value)


def flag(name: str) -> bool:
    value = (request.args.get(name) or "false").lower()
    if value not in ("true", "false", "1", "0"):
        raise InputError(f"{name} must be true or false.")
    return value in ("true", "1")


def download(document: Document) -> Response:
    """Always an attachment, so that a browser never runs what someone uploaded."""
    name = "".join(filter(str.isprintable, document.filename)) or "document.txt"
    content = io.BytesIO(document.original or b"")
    return send_file(content, "application/octet-stream", as_attachment=True, download_name=name)
