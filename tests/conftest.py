import os
from contextlib import nullcontext, suppress
from functools import lru_cache

import boto3
import huggingface_hub.constants
import pytest
from hypothesis import HealthCheck, settings

from edge_gateway.base.home import Home
from edge_gateway.learned import model_cache
from edge_gateway.learned.model_cache import ModelCache
from tests.services import Cluster, Kendra, named_server, serving, serving_s3
from tests.support import SAMPLE, SCHEMES, TOKEN, open_gateway, running

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest files start first, so that no core is left waiting for one at the end."""
    longest = ("test_relevance.py", "test_browser.py", "test_strict_cluster.py", "test_simulation.py")
    items.sort(key=lambda item: item.path.name not in longest)


@pytest.fixture(scope="session", autouse=True)
def models(tmp_path_factory):
    """The real models, from the cache that `make setup` fills. No test reaches the user's own home."""
    os.environ["EDGE_GATEWAY_HOME"] = str(tmp_path_factory.mktemp("unused-home"))
    os.environ["EDGE_GATEWAY_BACKEND_TOKEN"] = TOKEN
    os.environ.pop("EDGE_GATEWAY_PASSPHRASE", None)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ |= {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy-secret"}
    os.environ |= dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), os.devnull)
    os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"}
    # The gateways of one process share a loaded encoder, as loading it takes longer than most tests.
    model_cache.Encoder = lru_cache(4)(model_cache.Encoder)
    cache = ModelCache(Home())
    cache.prepare()
    if os.environ.get("CI"):
        cache.suited("", is_foreign=True).fetch_encoder(insists=True)
    # From here on nothing is fetched, whatever language a test's documents are in.
    os.environ["HF_HUB_OFFLINE"] = "1"
    huggingface_hub.constants.HF_HUB_OFFLINE = True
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
    """Elasticsearch itself, for where its own answers matter."""
    yield (cluster := Cluster(named_server("ELASTICSEARCH")))
    cluster.clear_up()


@pytest.fixture(scope="session")
def opensearch():
    yield (cluster := Cluster(named_server("OPENSEARCH")))
    cluster.clear_up()


@pytest.fixture(params=["elasticsearch", "opensearch"])
def engine(request):
    return request.getfixturevalue("cluster" if request.param == "elasticsearch" else "opensearch")


@pytest.fixture(scope="session")
def s3(models):
    """The URL of a store that has the bucket `bucket`: the real server if there is one, and else moto."""
    is_real = os.environ.get("EDGE_GATEWAY_TEST_S3") or os.environ.get("CI")
    with nullcontext(named_server("S3")) if is_real else serving_s3() as url:
        client = boto3.client("s3", endpoint_url=url)
        with suppress(client.exceptions.BucketAlreadyExists, client.exceptions.BucketAlreadyOwnedByYou):
            client.create_bucket(Bucket="bucket")
        yield url


@pytest.fixture
def kendra():
    with serving(double := Kendra()) as double.url:
        yield double
