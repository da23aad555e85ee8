"""Whether the gateway can serve."""

from edge_gateway.backends.errors import BackendError
from edge_gateway.services.container import Services
from edge_gateway.vault.catalogue import is_in_use
from edge_gateway.vault.replica.session import read_session


def backend_answers(services: Services) -> bool:
    try:
        is_in_use(services.registry.backend(services.home.config.backend.url).blobs)
    except BackendError:
        return False
    return True


def check_ready(services: Services) -> None:
    """Raise unless the default backend answers, the root key opens it, and the models load."""
    with read_session():  # Where searches go on through an outage, the gateway stays ready.
        services.registry.catalogue(services.home.reload().backend.url).read()
    services.models.load()
