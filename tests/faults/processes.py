"""A real gateway and index server that can be killed, capped and started again. It needs Linux."""

import os
import resource
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import requests

from edge_gateway import Gateway
from tests.support import COMMAND, eventually, open_gateway, services_of


def _status(pid):
    """A live process's fields after its name. A zombie has none."""
    with suppress(OSError):
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return fields if fields[0] != "Z" else None
    return None


def children(pid):
    others = [int(name) for name in os.listdir("/proc") if name.isdigit()]  # noqa: PTH208
    return [other for other in others if (fields := _status(other)) and int(fields[1]) == pid]


def kill(pids):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def wait_for_end(pids):
    eventually(lambda: not any(map(_status, pids)))


def megabytes(pid, field="VmRSS"):
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


@contextmanager
def capped(pids, limit, most):
    before = {pid: resource.prlimit(pid, limit) for pid in pids}
    try:
        for pid, (_, hard) in before.items():
            resource.prlimit(pid, limit, (most, hard))
        yield
    finally:
        for pid, limits in before.items():
            with suppress(ProcessLookupError):
                resource.prlimit(pid, limit, limits)


def full_disk(pids):
    """The kernel refuses these processes every write to a file."""
    return capped(pids, resource.RLIMIT_FSIZE, 0)


class Service:
    """It keeps its port while it is down. Its log comes through a pipe, which no full disk can stop."""

    def __init__(self, arguments, environment):
        self._arguments, self._environment = arguments, environment
        self._reserved = socket.socket()
        self._reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reserved.bind(("127.0.0.1", 0))
        self.port = self._reserved.getsockname()[1]
        self.url, self.log, self.process = f"http://127.0.0.1:{self.port}", [], None

    def start(self):
        if self.process:
            self.process.wait()
        self.process = subprocess.Popen(
            [COMMAND, *map(str, self._arguments), "--port", str(self.port)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | self._environment,
        )
        threading.Thread(target=self._listen, args=(self.process.stdout,), daemon=True).start()
        eventually(self._answers)

    def workers(self):
        return children(self.process.pid)

    def family(self):
        workers = self.workers()
        return [self.process.pid, *workers, *(pid for worker in workers for pid in children(worker))]

    def close(self):
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGSTOP)  # So that it starts no worker meanwhile.
            kill(family := self.family())
            wait_for_end(family)
            self.process.wait()
        self._reserved.close()

    def faults(self):
        return [line for line in self.log if "Traceback" in line or "Unexpected" in line]

    def _listen(self, stream):
        with stream:
            for line in stream:
                self.log.append(line)

    def _answers(self):
        assert self.process.poll() is None, self.log[-20:]
        with suppress(requests.ConnectionError):
            return requests.get(f"{self.url}/healthz", timeout=90).ok
        return False


class Site:
    def __init__(self, home, environment):
        self.home, self.environment = home, environment
        self.gateway = self.index_server = self.headers = None

    def call(self, method, path, session=requests, **settings):
        url = f"{self.gateway.url}/api/v1{path}"
        return session.request(method, url, headers=self.headers, timeout=300, **settings)

    def command(self, *arguments):
        return subprocess.Popen(
            [COMMAND, "--home", self.home, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | self.environment,
        )

    def open(self):
        return Gateway(self.home)


@contextmanager
def site(folder, scheme, *, remote=False, encoder=False, workers=2, environment=None, via=None):
    """`via` turns the index server into the settings by which the gateway reaches it."""
    made = Site(folder / "home", environment or {})
    config = f'scheme = "{scheme}"\nserver.workers = {workers}\n' + 'models.encoder = "off"\n' * (not encoder)
    with ExitStack() as stack:
        if remote:
            arguments = ("index-server", "--data", folder / "hosted", "--workers", workers)
            made.index_server = Service(arguments, made.environment)
            stack.callback(made.index_server.close)
            made.index_server.start()
            config += via(made.index_server) if via else f'backend.url = "{made.index_server.url}"\n'
        with open_gateway(made.home, config) as gateway:
            gateway.create_collection("default")
            accounts = services_of(gateway).accounts
            accounts.add("ann", "admin", [])
            made.headers = {"Authorization": f"Bearer {accounts.tokens.issue('ann', 'api')}"}
        made.gateway = Service(("--home", made.home, "serve", "--no-link"), made.environment)
        stack.callback(made.gateway.close)
        made.gateway.start()
        yield made
