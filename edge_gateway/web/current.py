"""What both doors need of the current request."""

import io
from typing import cast

from flask import Response, current_app, request, send_file

from edge_gateway.accounts import Accounts
from edge_gateway.documents import Document
from edge_gateway.errors import InputError
from edge_gateway.gateway import Gateway


def gateway() -> Gateway:
    return cast(Gateway, current_app.extensions["gateway"])


def accounts() -> Accounts:
    return cast(Accounts, current_app.extensions["accounts"])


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
