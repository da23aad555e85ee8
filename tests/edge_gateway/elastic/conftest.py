import pytest

from tests.edge_gateway.elastic.client import Proxy


@pytest.fixture
def es(gateway):
    return Proxy(gateway)
