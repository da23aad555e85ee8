import os
from functools import lru_cache

import pytest
from hypothesis import HealthCheck, settings

from edge_gateway import model_cache
from edge_gateway.home import Home
from edge_gateway.model_cache import ModelCache
from tests.services import Cluster, Kendra, serving, serving_s3
from tests.support import SAMPLE, SCHEMES, TOKEN, open_gateway, running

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
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ |= dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "dummy")
    os.environ |= dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), os.devnull)
    os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"}
    # The gateways of one process share a loaded encoder, as loading it takes longer than most tests.
    model_cache.Encoder = lru_cache(4)(model_cache.Encoder)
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


@pytest.fixture(scope="session")
def cluster():
    if not (url := os.environ.get("EDGE_GATEWAY_TEST_ELASTICSEARCH")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "EDGE_GATEWAY_TEST_ELASTICSEARCH names no cluster."
        )
    yield (cluster := Cluster(url))
    cluster.clear_up()


@pytest.fixture(scope="session")
def s3():
    with serving_s3() as url:
        yield url


@pytest.fixture
def kendra():
    with serving(double := Kendra()) as double.url:
        yield double
