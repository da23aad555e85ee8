"""The gateway's gunicorn workers: their settings, and what each starts."""

import threading
import time
from contextlib import suppress
from typing import Any

from flask import Flask

from edge_gateway.base.failures import EXPECTED
from edge_gateway.base.home import Home
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.services.container import Services
from edge_gateway.services.daemon import supervise
from edge_gateway.web import metrics
from edge_gateway.web.app import create_app
from edge_gateway.web.serving import shared_settings


def worker_settings(home: Home) -> dict[str, Any]:
    return shared_settings(home.config.server.workers, home.config.server.threads) | {
        "when_ready": lambda arbiter: metrics.start_sharing(),
        "on_exit": lambda arbiter: metrics.stop_sharing(),
    }


def start_worker(home: Home, passphrase: str | None, proxy_port: int | None) -> Flask:
    services = Services(Home(home.path), passphrase)
    threading.Thread(target=supervise, args=(home, passphrase), daemon=True).start()
    services.models.expect()  # From the job runner.
    if services.models.are_coming:
        threading.Thread(target=_load, args=(services.models,), daemon=True).start()
    else:
        _load(services.models)
    return create_app(services, proxy_port)


def _load(models: ModelCache) -> None:
    while models.are_coming:
        time.sleep(1)
    with suppress(*EXPECTED):  # A search that needs a broken model will say so.
        models.load()
