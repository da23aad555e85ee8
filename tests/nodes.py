"""A cluster of real OpenSearch nodes on loopback, for what a shared one must not be put through."""

import socket
import subprocess
from contextlib import ExitStack, contextmanager

from tests.services import Cluster
from tests.support import ROOT, eventually

START = ROOT.parent / "shared" / "opensearch" / "start"


class Node(Cluster):
    def __init__(self, folder, port, settings):
        super().__init__(f"http://127.0.0.1:{port}")
        self.name = f"node-{port}"
        self._command = [START, folder, str(port), *settings]
        self._log = folder / f"home-{port}" / "node.log"
        self._process = None

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.PIPE, text=True)

    def await_ready(self):
        assert self._process.stdout.readline() == "READY\n", self._log.read_text()[-3000:]

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process.stdout.close()

    def await_green(self, nodes):
        path = f"/_cluster/health?wait_for_status=green&wait_for_nodes={nodes}&timeout=2s"
        eventually(lambda: self.call("GET", f"{path}&wait_for_no_relocating_shards=true").ok, 180)


@contextmanager
def opensearch_nodes(folder, count, *settings):
    """OpenSearch is installed into `folder` unless it is there."""
    with ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2 * count)]
        ports = [one.getsockname()[1] for one in sockets]
    web, transport = ports[:count], ports[count:]
    shared = (
        "discovery.seed_hosts=" + ",".join(f"127.0.0.1:{port}" for port in transport),
        "cluster.initial_cluster_manager_nodes=" + ",".join(f"node-{port}" for port in web),
        *settings,
    )
    nodes = [Node(folder, web[n], [f"transport.port={transport[n]}", *shared]) for n in range(count)]
    try:
        for node in nodes:
            node.start()
        for node in nodes:
            node.await_ready()
        nodes[0].await_green(count)
        yield nodes
    finally:
        for node in nodes:
            node.kill()
