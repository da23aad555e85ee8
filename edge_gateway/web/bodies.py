"""Read a request's body whole, or refuse it."""

from flask import request
from werkzeug.exceptions import LengthRequired

from edge_gateway.base.errors import TooLargeError

SMALL_BODY_BYTES = 1 << 20


def read_body(most: int) -> bytes:
    """Werkzeug cuts a chunked body off at its limit without a word, so it is allowed one byte more."""
    request.max_content_length = most + 1
    if (request.content_length or 0) <= most:
        data = request.get_data(cache=False)
        if len(data) <= most:
            return data
    raise TooLargeError(f"The body is longer than the limit of {most:,} bytes.")


def require_form_length() -> None:
    """It would cut a chunked form off likewise. Browsers always state the length."""
    if request.mimetype == "application/x-www-form-urlencoded" and "Transfer-Encoding" in request.headers:
        raise LengthRequired("A form must state its Content-Length.")
