"""The index server's Flask app."""

import hmac

import msgspec
from flask import Flask, Response, abort, jsonify, request
from werkzeug.exceptions import HTTPException

from ..errors import BackendError, BadRequestError, MissingIndexError
from ..limits import MAX_REQUEST_BYTES
from ..protocols import Backend
from . import wire

_STATUSES = {BadRequestError: 400, MissingIndexError: 404}


def create_app(backend: Backend, token: str) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    credentials = f"Bearer {token}".encode()

    @app.get("/healthz")
    def health() -> Response:
        return jsonify(status="ok")

    @app.post(f"{wire.PREFIX}<part>/<method>")
    def call(part: str, method: str) -> Response:
        if not hmac.compare_digest(request.headers.get("Authorization", "").encode(), credentials):
            abort(401, "The bearer token is missing or wrong.")
        signature = wire.CALLS.get(f"{part}/{method}") or abort(404, "There is no such call.")
        try:
            arguments = msgspec.msgpack.decode(request.get_data(cache=False), type=signature.arguments)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            abort(400, f"The request is malformed: {error}.")
        result = getattr(getattr(backend, part), method)(*arguments)
        return Response(msgspec.msgpack.encode(result), mimetype=wire.MEDIA_TYPE)

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> tuple[Response, int]:
        return jsonify(error={"message": error.description}), error.code or 500

    @app.errorhandler(BackendError)
    def fail(error: BackendError) -> tuple[Response, int]:
        return jsonify(error={"message": str(error)}), _STATUSES.get(type(error), 500)

    return app
