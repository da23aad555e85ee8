import pytest

from edge_gateway import Document
from tests.faults.relay import Relay
from tests.support import LONG, open_gateway, running, services_of

DOCUMENTS = [
    Document(
        id="short", title="Walrus", text="The walrus sleeps by the river bank.", metadata={"year": 1990}
    ),
    Document(id="long", text=f"A surgeon mends a broken leg.{LONG} The end of the operation."),
    Document(id="file", text="Minutes of the budget meeting.", filename="m.pdf", original=b"%PDF budget"),
    Document(id="closed", text="A secret report on the river.", allow=frozenset({"ward"})),
]


class Site:
    """Gateways that share a real index server, behind a relay that notes their requests."""

    def __init__(self, folder, relay):
        self.folder, self.relay, self.opened = folder, relay, []

    def gateway(self, name="home", settings=""):
        home = self.folder / name
        home.mkdir(exist_ok=True)
        if name != "home":
            (home / "root.key").write_bytes((self.folder / "home" / "root.key").read_bytes())
            (home / "root.key").chmod(0o600)
        self.opened.append(open_gateway(home, f'backend.url = "{self.relay.url}"\n{settings}'))
        return self.opened[-1]

    def filled(self, settings='models.encoder = "off"'):
        gateway = self.gateway(settings=settings)
        gateway.add(DOCUMENTS)
        gateway.work()
        return gateway

    def other(self):
        return self.gateway("other", 'search.replica = "off"\nmodels.encoder = "off"')

    def traffic(self, act):
        start = len(self.relay.requests)
        act()
        return self.relay.requests[start:]

    def files(self, folder="?"):
        return sorted((self.folder / "home" / "replica").glob(f"*/{folder}/*"))


@pytest.fixture(scope="package")
def host(tmp_path_factory):
    folder = tmp_path_factory.mktemp("host")
    with running(folder / "log", "index-server", "--data", folder / "data") as server:
        yield server


@pytest.fixture
def site(tmp_path, host):
    with Relay() as relay:
        relay.target = host.url
        site = Site(tmp_path, relay)
        yield site
        blobs = services_of(site.gateway()).registry.backend(relay.url).blobs
        blobs.delete([listed.label for listed in blobs.list("", "", 5000)])
        for gateway in site.opened:
            gateway.close()
