"""The gateway for the `gunicorn` command. deploy/gunicorn.conf.py shows the use."""

from typing import Any

from flask import Flask

from edge_gateway.base.failures import EXPECTED
from edge_gateway.base.home import Home
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.vault.key_source import KeySource
from edge_gateway.web.worker import start_worker, worker_settings


def gunicorn_settings() -> dict[str, Any]:
    """Those of `edge-gateway serve`, for the home in `EDGE_GATEWAY_HOME`."""
    return worker_settings(Home()) | {"wsgi_app": f"{__name__}:create_app()", "on_starting": _check}


def create_app() -> Flask:
    """Call it in each worker, after the fork: it opens connections, and keeps the job runner going."""
    home = Home()
    return start_worker(home, None, home.config.proxy.port)


def _check(arbiter: Any) -> None:
    """Fail before any worker starts. gunicorn prints a RuntimeError as one line."""
    if arbiter.cfg.preload_app:
        raise RuntimeError("--preload is not supported: workers must share no connection.")
    home = Home()  # The master opens no database, for it may run as another user than the workers.
    try:
        keys = KeySource(home, None)
        if not keys.exists():
            raise RuntimeError(
                f"There is no root key at {keys.where}. Restore it, or run `edge-gateway init`."
            )
        keys.ring()
        ModelCache(home).prepare()
    except EXPECTED as error:
        raise RuntimeError(str(error)) from None
