"""What the host can see: all traffic to a real index server, and all of its files."""

import base64
import hashlib
import os
import random
import re
import socket
import socketserver
import threading
import zlib
from contextlib import contextmanager, suppress
from itertools import compress

import numpy as np
import pytest
import zstandard

from edge_gateway import Document
from edge_gateway.backends.index_server.tokens import TantivyTokens
from edge_gateway.text.analyzer import analyzer_for
from edge_gateway.vault.crypto.keys import Key
from tests.edge_gateway.elastic.client import Proxy
from tests.support import SAMPLE, docs, open_gateway, run, running


@contextmanager
def wiretap(url):
    """A TCP relay that keeps every byte, in both directions."""
    streams = []

    def copy(source, target):
        streams.append(kept := bytearray())
        with suppress(OSError):
            while data := source.recv(1 << 16):
                kept += data
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", int(url.rsplit(":", 1)[1]))) as upstream:
                threading.Thread(target=copy, args=(upstream, self.request), daemon=True).start()
                copy(self.request, upstream)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{relay.server_address[1]}", streams
        finally:
            relay.shutdown()


def disguises(secret):
    """The secret as it is, in other encodings, and under hashes that need no key."""
    yield from (secret, secret.hex().encode(), b"\0".join(bytes([byte]) for byte in secret))
    yield from (secret.upper(), secret.title(), secret.hex().upper().encode())
    for shift in range(3):
        for encode in (base64.b64encode, base64.urlsafe_b64encode):
            whole = len(secret) + shift - (len(secret) + shift) % 3
            yield encode((bytes(shift) + secret)[:whole])[(0, 2, 3)[shift] :]
    for name in ("md5", "sha1", "sha256", "blake2b"):
        digest = hashlib.new(name, secret).digest()[:8]
        yield from (digest, digest.hex().encode())


def exposed(secrets, seen):
    for match in re.finditer(rb"\x28\xb5\x2f\xfd|\x78[\x01\x9c\xda]|\x1f\x8b\x08", seen):
        stream = (
            zstandard.ZstdDecompressor().decompressobj() if match[0][0] == 0x28 else zlib.decompressobj(47)
        )
        with suppress(zlib.error, zstandard.ZstdError):
            seen += stream.decompress(seen[match.start() : match.start() + (1 << 18)])
    # Shorter strings turn up in megabytes of random bytes by chance.
    forms = [(form, secret) for secret in secrets for form in disguises(secret) if len(form) >= 6]
    # Most do not even start anywhere, which a sorted list of every six bytes tells at once.
    starts = np.sort(np.ndarray(len(seen), "<u8", seen + bytes(8), strides=1) & np.uint64((1 << 48) - 1))
    wanted = np.array([int.from_bytes(form[:6], "little") for form, _ in forms], np.uint64)
    is_likely = starts.searchsorted(wanted) < starts.searchsorted(wanted, "right")
    return {secret for form, secret in compress(forms, is_likely) if form in seen}


@pytest.mark.parametrize(
    "hide", [bytes, base64.b64encode, zlib.compress, zstandard.compress, lambda data: data.hex().encode()]
)
def test_the_detector_finds_what_is_merely_encoded(hide):
    seen = os.urandom(99) + hide(b"a kingfisher " * 9) + os.urandom(99)
    assert exposed({b"kingfisher", b"galleons"}, seen) == {b"kingfisher"}


def hosts_view(tmp_path, scheme, use):
    """Everything that the host sent, received, logged or stored while `use` ran."""
    tmp_path.mkdir()
    with (
        running(tmp_path / "log", "index-server", "--data", tmp_path / "hosted") as server,
        wiretap(server.url) as (url, streams),
        open_gateway(tmp_path / "home", f'scheme = "{scheme}"\nbackend.url = "{url}"') as gateway,
    ):
        use(gateway, tmp_path / "home")
        files = [path for path in [tmp_path / "log", *(tmp_path / "hosted").rglob("*")] if path.is_file()]
        stored = [os.fsencode(path.relative_to(tmp_path)) + path.read_bytes() for path in files]
    return b"".join([*streams, *stored])


def test_no_word_title_name_id_or_key_reaches_the_host(tmp_path, scheme, monkeypatch):
    keys, real = set(), Key.__init__
    monkeypatch.setattr(Key, "__init__", lambda self, secret: (keys.add(secret), real(self, secret))[1])
    names = [
        "oncology-ward",
        "consultants",
        "alice-example",
        "case-file-0042",
        "Quarterly Minutes",
        "northumbria",
    ]
    collection, group, user, document_id, title, region = names

    def use(gateway, home):
        run(home, "users", "add", user, "--group", group)
        gateway.add_files([SAMPLE], collection, allow=[group])
        gateway.put(
            Document(id=document_id, title=title, text="xylophone " * 900, metadata={"jurisdiction": region}),
            collection,
        )
        gateway.work(collection)
        for query in ("physician burglary", "xylophone", "unindexedword"):
            results = gateway.search(query, collection, user=user, explain=True)
            for hit in results.hits[:1]:
                gateway.feedback(results.search_id, hit.id, 30, user=user)
        assert gateway.search("xylophone", collection, filters={"jurisdiction": region}).total == 1
        assert gateway.get(document_id, collection).title == title
        gateway.remove([document_id], collection)
        es, field = Proxy(gateway, meaning="on"), "jurisdiction"
        es.fill(collection, {document_id: {field: region, "xylophone": {group: [title]}}})
        query = {"bool": {"must": {"match": {field: region}}, "filter": {"prefix": {field: region[:8]}}}}
        assert es.find(collection, query) == [document_id]
        assert es("POST", f"/{collection}/_search?scroll=1m", {"sort": f"{field}.keyword"}).ids

    def use_with_other_words(gateway, home):
        gateway.add(docs(q="qq"))
        gateway.work()
        gateway.search("qq")

    seen = hosts_view(tmp_path / "real", scheme, use)
    text = " ".join(f"{path.name} {path.read_text()}" for path in SAMPLE.rglob("*.*"))
    words = {
        *re.findall(r"[a-z]{6,}", text.lower()),
        *analyzer_for().content_terms(text),
        *(p.name for p in SAMPLE.rglob("*.*")),
    }
    secrets = {
        word.encode()
        for word in (*words, *names, "xylophone", "unindexedword", "jurisdiction")
        if len(word) >= 6
    }
    assert len(seen) > 500_000
    assert len(secrets) > 400
    assert len(keys) > 10
    # Words of the protocol and the file formats, such as "server", are there whatever the documents say.
    present = exposed(secrets | keys, seen)
    always = exposed(present, hosts_view(tmp_path / "control", scheme, use_with_other_words))
    assert len(always) < 12
    assert present == always


@pytest.fixture
def sent(home, monkeypatch):
    """An `s3bd` gateway, and the index entries that it sends."""
    changes, real = [], TantivyTokens.apply
    monkeypatch.setattr(
        TantivyTokens, "apply", lambda self, index, new: (changes.extend(new), real(self, index, new))[1]
    )
    with open_gateway(home, 'scheme = "s3bd"') as gateway:
        yield gateway, changes


def test_shuffling_a_documents_words_leaves_its_tokens_the_same(sent):
    gateway, changes = sent
    words = (SAMPLE / "nature" / "otters.txt").read_text().split() * 3  # A short text is a value too.
    gateway.add(docs(a=" ".join(words), b=" ".join(random.Random(0).sample(words, len(words)))))
    first, second = changes
    assert len(first.scored) > 20
    assert list(first.scored.items()) == list(second.scored.items())
    assert len(set(first.filters) - set(second.filters)) == 1  # That of the whole text, for folding copies.


def test_two_collections_share_no_token_or_id(sent):
    gateway, changes = sent
    for collection in ("one", "two"):
        gateway.add_files([SAMPLE], collection)
    one, two = (
        {token for change in half for token in (change.id, *change.scored, *change.filters)}
        for half in (changes[:24], changes[24:])
    )
    assert len(one) == len(two) > 400
    assert one.isdisjoint(two)


def test_a_query_leaves_in_the_same_order_however_it_was_typed(sent):
    gateway, _ = sent
    gateway.add(docs(a="green", b="blue"))
    gateway.search("green", mode="keyword")  # The first fetches the list of words.
    one, other = (
        gateway.search(query, mode="keyword", explain=True).explain.sent
        for query in ("red green blue", "blue red green")
    )
    assert one == other != []


def test_adding_and_searching_open_no_connection(gateway, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *arguments: pytest.fail("A connection was opened."))
    gateway.prepare_models()
    gateway.add(docs(a="The doctor is in."))
    gateway.work()
    assert gateway.search("physician").total == 1
    assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
