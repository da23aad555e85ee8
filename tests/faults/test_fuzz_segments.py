"""A segment is authenticated, so only a bug could spoil one. Its readers must then refuse it by name."""

from contextlib import suppress

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_gateway import Gateway, IntegrityError
from edge_gateway.base.compression import decompress
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.content import Content, Text
from edge_gateway.index.protocol import Entry
from edge_gateway.index.sealed import positions
from edge_gateway.index.sealed.reading import Extent, fulfil
from edge_gateway.index.sealed.segment import coding, tables
from edge_gateway.index.sealed.segment.building import from_contents, from_entries
from edge_gateway.index.sealed.segment.layout import Table, term_key
from edge_gateway.index.sealed.snapshot import open_segment
from edge_gateway.text.analyzer import analyzer_for
from edge_gateway.text.phrases import Phrase
from edge_gateway.vault.cache import Cache
from edge_gateway.vault.manifest import File
from tests.faults.fuzzing import EDGES, examples, spoilt_bytes, spoilt_tree
from tests.stored.homes import unpack
from tests.support import collection_of

VALUES = st.sampled_from([*EDGES, None, "", b"", b"\xff" * 9, [], [b""], 0.0, float("nan")])


def sound_segment(kind, folder, monkeypatch):
    if kind == "format 1":
        with Gateway(unpack("7e9cfed", folder)) as gateway:
            index = collection_of(gateway, "sealed").index
            info = index._store.manifests.read().layers["words"][0]

            def whole():
                return (yield [Extent(info.file, 0, info.header[1])])[0]

            return info, index._store.pager.run(whole(), [info.file])
    monkeypatch.setattr(tables, "_LONG", 20)
    refs = [Ref(f"{n * 7919:032x}"[::-1], n) for n in range(30)]
    if kind == "notes":
        built = from_entries(
            refs, [Entry({"w": 1}, [], b"n" * n, bytes(48 * (n % 3))) for n in range(30)], term_key
        )
    else:
        texts = [[Text(f"the walrus w{n} swam", "text", True), Text("A-1", "code", False)] for n in range(30)]
        contents = [Content(own, [("f", "v")], [("c", str(n % 4))]) for n, own in enumerate(texts)]
        built = from_contents(refs, [1] * 30, contents, analyzer_for())
    return built.outline.info(File("id", 4, 4096)), built.data


def read_all_of(info, data):
    padded = data.ljust(info.file.size, b"\0")

    def read(reading):
        return fulfil(reading, lambda pages: {page: padded[page[1] * 4096 :][:4096] for page in pages})

    segment = open_segment(info, data[slice(*info.header)])
    docs = np.arange(info.documents)
    rows = read(segment.rows(docs))
    found = [read(segment.candidates(np.sort(rows["high"].astype(np.uint64))))]
    for table in Table:
        for term in read(segment.between(table, "", None)).terms if table is Table.POSTINGS else ():
            read(segment.postings(term))
        read(segment.between(table, "", None))
    for phrase in (Phrase("the walrus"), Phrase("swam the", slop=5), Phrase("*a*", has_wildcards=True)):
        found.append(read(positions.holders(segment, tree.Words(phrase), Cache(0))))
    found.append(read(segment.codes()).docs)
    read(segment.notes(docs))
    assert all(0 <= doc < info.documents for some in found for doc in some)
    return len(found[0])


@pytest.mark.parametrize("kind", ["words", "notes", "format 1"])
def test_spoilt_bytes_are_read_within_bounds_or_refused(kind, tmp_path, monkeypatch):
    info, sound = sound_segment(kind, tmp_path, monkeypatch)
    assert read_all_of(info, sound) == info.documents
    refused = []

    def attempt(data):
        try:
            read_all_of(info, data)
        except IntegrityError:
            refused.append(data)

    @given(st.lists(st.tuples(st.integers(0, len(sound) - 1), st.integers(1, 255)), min_size=1, max_size=3))
    @examples(200)
    def flipped(changes):
        data = bytearray(sound)
        for place, bits in changes:
            data[-place] ^= bits
        attempt(bytes(data))

    @given(st.integers(0, 12), st.data())
    @examples(200)
    def spoilt_beneath_the_compression(skipped, data):
        """Most flips end at zstd, so the structures within are spoilt too."""
        calls = iter(range(10**6))

        def spoiling(compressed):
            plain = decompress(compressed)
            if next(calls) != skipped:
                return plain
            with suppress(ValueError, TypeError):
                if isinstance(record := msgspec.msgpack.decode(plain), dict | list):
                    return msgspec.msgpack.encode(data.draw(spoilt_tree(record, VALUES)))
            return data.draw(spoilt_bytes(plain))

        with monkeypatch.context() as patch:
            patch.setattr(coding, "decompress", spoiling)
            attempt(sound)

    flipped()
    spoilt_beneath_the_compression()
    assert len(refused) > 40
