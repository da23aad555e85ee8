"""Kill one of three OpenSearch nodes while adding, and one while searching: `python -m benchmarks.node_loss`.

It fails if an acknowledged document is lost, or if an add or a search fails or gives a wrong answer.
"""

import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from edge_gateway import Document, Gateway
from edge_gateway.base.failures import EXPECTED
from tests.nodes import opensearch_nodes
from tests.support import SCHEMES, eventually, found, run

_BATCH = 10
_CALLS = 20
"""Each client makes at least so many before the kill, and so many after it."""


class Site:
    """One scheme's gateway, and what it was promised."""

    def __init__(self, folder, scheme, nodes):
        self.scheme, self.home = scheme, folder / scheme
        self.acknowledged, self.faults = [], []
        self._numbers = count()
        self.home.mkdir()
        self.start_at(nodes)

    def start_at(self, nodes):
        """A gateway talks to the first of these for as long as it answers."""
        others = [node.url for node in nodes[1:]]
        table = f'url = "opensearch+{nodes[0].url}"\nnodes = {others}\nindex_prefix = "{self.scheme}"'
        (self.home / "config.toml").write_text(
            f'scheme = "{self.scheme}"\n[backend]\n{table}\nshards = 3\nreplicas = 1'
        )

    def add(self, gateway, turn):
        names = [f"d{next(self._numbers)}" for _ in range(_BATCH)]
        report = gateway.add(Document(id=name, text=_text(name)) for name in names)
        failed = {problem.name for problem in report.problems}
        self.faults += [f"{problem.name} was not added: {problem.reason}" for problem in report.problems]
        self.acknowledged += [name for name in names if name not in failed]

    def search(self, gateway, turn):
        name = self.acknowledged[turn * 7 % len(self.acknowledged)]
        total = gateway.search("walrus", mode="keyword").total
        if found(gateway, _word(name)) != [name] or total != len(self.acknowledged):
            self.faults.append(f"A search missed {name}, or counted {total} of {len(self.acknowledged)}.")

    def lost(self):
        """Asked of a new gateway, which has nothing cached."""
        with Gateway(self.home) as gateway:
            return [
                name
                for name in self.acknowledged
                if found(gateway, _word(name)) != [name] or gateway.get(name).text != _text(name)
            ]


def _word(name):
    return f"word{name}x"


def _text(name):
    return f"walrus {_word(name)}"


@contextmanager
def calling(sites, action):
    """Have each site make the call without pause. Gives the numbers of calls made so far."""
    made, stop = dict.fromkeys(sites, 0), threading.Event()

    def client(site):
        with Gateway(site.home) as gateway:
            while not stop.is_set():
                try:
                    action(site, gateway, made[site])
                except EXPECTED as error:
                    site.faults.append(f"{action.__name__} failed: {error}")
                made[site] += 1

    with ThreadPoolExecutor(len(sites)) as pool:
        clients = [pool.submit(client, site) for site in sites]
        try:
            yield made
        finally:
            stop.set()
            for one in clients:
                one.result()


def kill_during(action, sites, victim, survivor):
    shards = survivor.call("GET", "/_cat/shards?format=json").json
    with calling(sites, action) as made:
        eventually(lambda: min(made.values()) >= _CALLS, 300)
        primaries = sum(one["node"] == victim.name and one["prirep"] == "p" for one in shards())
        is_manager = victim.name in survivor.call("GET", "/_cat/cluster_manager").text
        victim.kill()
        before = dict(made)
        eventually(lambda: all(made[site] >= before[site] + _CALLS for site in sites), 300)
    role = "the cluster manager" if is_manager else "a node"
    print(f"Killed {role}, with {primaries} primary shards, during `{action.__name__}`.")
    for site in sites:
        lost = site.lost()
        site.faults += [f"{name} is lost." for name in lost]
        print(
            f"  {site.scheme}: {made[site] - before[site]} calls after the kill,"
            f" {len(site.acknowledged)} documents acknowledged, {len(lost)} lost, {len(site.faults)} faults",
            flush=True,
        )


def main():
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)  # As root, the nodes run as another user.
        with opensearch_nodes(folder, 3) as nodes:
            # The hardest loss: the cluster manager, which is also the node that the gateways talk to.
            manager = nodes[0].call("GET", "/_cat/cluster_manager").text
            first, second, third = nodes = sorted(nodes, key=lambda node: node.name not in manager)
            sites = [Site(folder, scheme, nodes) for scheme in SCHEMES]
            for site in sites:
                with Gateway(site.home) as gateway:
                    site.add(gateway, 0)
            first.await_green(3)
            kill_during(Site.add, sites, first, third)
            first.start()
            first.await_ready()
            first.await_green(3)
            for site in sites:
                site.start_at([second, first, third])
            kill_during(Site.search, sites, second, third)
            for site in sites:
                run(site.home, "verify")
    if faults := [f"{site.scheme}: {fault}" for site in sites for fault in site.faults]:
        raise SystemExit("\n".join(faults))
    print("Nothing was lost, and every add and search succeeded.")


if __name__ == "__main__":
    main()
