"""What tests share: real servers on loopback, the command line, and the outside data."""

import datetime
import ipaddress
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import requests
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from edge_gateway import Document, Gateway
from edge_gateway.admin.migration.generations import Generations
from edge_gateway.web.app import create_app

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "sample"
COMMAND = str(Path(sys.executable).parent / "edge-gateway")
SCHEMES = ("sealed", "s3bd")
"""Those that rank by BM25 over every word. The others have tests of their own."""
TOKEN = "a-token-for-tests"


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"The outside data {name} is not in ../shared/data."
        )
    return path


def run(home, *arguments, check=True, **settings):
    result = subprocess.run(
        [COMMAND, "--home", home, *map(str, arguments)],
        capture_output=True,
        stdin=subprocess.DEVNULL,
        timeout=300,
        **{"text": True, **settings},
    )
    assert "Traceback" not in str(result.stderr)
    assert not check or result.returncode == 0, result.stderr
    return result


class Server:
    def __init__(self, process, log):
        self.process, self.log = process, log
        self.url = process.stdout.readline().split()[-1]


@contextmanager
def running(log, *arguments, verify=True):
    """Start `edge-gateway` with a server command, on a free port of the loopback address."""
    with (
        log.open("a") as errors,
        subprocess.Popen(
            [COMMAND, *map(str, arguments), "--port", "0"], stdout=subprocess.PIPE, stderr=errors, text=True
        ) as process,
    ):
        try:
            server = Server(process, log)
            assert requests.get(f"{server.url}/healthz", timeout=60, verify=verify).json() == {"status": "ok"}
            yield server
        finally:
            process.terminate()  # A background job ignores SIGINT, and so would its children.
            process.wait(60)


def certificate(folder):
    """Write a self-signed certificate for the loopback address, and its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(days=1)
    signed = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem, chain, secret = serialization.Encoding.PEM, folder / "chain.pem", folder / "key.pem"
    chain.write_bytes(signed.public_bytes(pem))
    secret.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return chain, secret


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.1)


def open_gateway(home, config=""):
    home.mkdir(exist_ok=True)
    if config:
        (home / "config.toml").write_text(config)
    return Gateway(home)


def services_of(gateway):
    return gateway._services


def collection_of(gateway, name="default"):
    return services_of(gateway).registry.open(name)


def generations_of(gateway, name="default"):
    return Generations(services_of(gateway).registry, name)


def app_of(gateway):
    return create_app(services_of(gateway))


def docs(**texts):
    return [Document(id=name, text=text) for name, text in texts.items()]


def ids(results):
    return [hit.id for hit in results.hits]


def found(gateway, query, **settings):
    return ids(gateway.search(query, **{"mode": "keyword", **settings}))


class Host:
    """The embedded backend's blobs, as a host that tampers with them would reach them."""

    def __init__(self, home):
        self._path = home / "backend" / "blobs.sqlite"

    def _run(self, sql, *parameters):
        with closing(sqlite3.connect(self._path)) as db, db:
            return db.execute(sql, parameters).fetchall()

    def blobs(self, folder=None):
        return dict(
            self._run("SELECT label, value FROM blobs WHERE label LIKE ?", f"%/{folder}/%" if folder else "%")
        )

    def put(self, label, value):
        self._run("INSERT OR REPLACE INTO blobs VALUES (?, ?)", label, value)

    def delete(self, label):
        self._run("DELETE FROM blobs WHERE label = ?", label)

    def flip(self, folder):
        for label, value in self.blobs(folder).items():
            self.put(label, value[:30] + bytes([value[30] ^ 1]) + value[31:])


def program(name):
    if path := shutil.which(name):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed.")


def stored_ids(gateway, name="default"):
    """One for each card that the backend holds, packed or not, whatever the index says."""
    return sorted(card.id for cards in collection_of(gateway, name).records.all_cards() for card in cards)


LONG = " ." * 5000
"""With this after it, a text has a record of its own under every scheme."""
