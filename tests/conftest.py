import os

import pytest
from hypothesis import HealthCheck, settings

from edge_gateway.home import Home
from edge_gateway.model_cache import ModelCache
from edge_gateway.schemes.registry import SCHEMES
from tests.support import SAMPLE, TOKEN, open_gateway, running

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def models(tmp_path_factory):
    """The real models, from the cache that `make setup` fills. No test reaches the user's own home."""
    os.environ["EDGE_GATEWAY_HOME"] = str(tmp_path_factory.mktemp("unused-home"))
    os.environ["EDGE_GATEWAY_BACKEND_TOKEN"] = TOKEN
    os.environ.pop("EDGE_GATEWAY_PASSPHRASE", None)
    cache = ModelCache(Home())
    cache.prepare()
    return cache


@pytest.fixture
def home(tmp_path):
    return tmp_path / "home"


@pytest.fixture(params=SCHEMES)
def scheme(request):
    return request.param


@pytest.fixture
def gateway(home, scheme):
    with open_gateway(home, f'scheme = "{scheme}"') as gateway:
        yield gateway


@pytest.fixture(scope="session", params=SCHEMES)
def sample(request, tmp_path_factory):
    """The sample collection, fully indexed. Tests only read it."""
    with open_gateway(tmp_path_factory.mktemp("sample"), f'scheme = "{request.param}"') as gateway:
        gateway.add_files([SAMPLE])
        gateway.work()
        yield gateway


@pytest.fixture
def index_server(tmp_path):
    with running(tmp_path / "index-server.log", "index-server", "--data", tmp_path / "hosted") as server:
        server.data = tmp_path / "hosted"
        yield server
