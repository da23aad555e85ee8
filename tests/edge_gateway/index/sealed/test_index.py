import io
import random
import time
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_gateway import Document, Gateway, IntegrityError
from edge_gateway.backends.index_server.blobs import SqliteBlobs
from edge_gateway.index.protocol import Layer
from edge_gateway.index.sealed.evaluation import best
from edge_gateway.index.sealed.matches import Listed
from edge_gateway.index.sealed.segment import lists, merging, tables
from edge_gateway.vault.cache import Cache
from edge_gateway.vault.manifest import ABANDONED_SECONDS
from tests.support import SAMPLE, Host, collection_of, docs, found, open_gateway


@pytest.fixture
def gateway(home):
    with open_gateway(home, "search.cache_megabytes = 0") as gateway:
        yield gateway


def index_of(gateway):
    return collection_of(gateway).index


def segments(gateway):
    return index_of(gateway)._store.manifests.read().layers[Layer.WORDS]


def maintain(gateway, monkeypatch, seconds_later=0):
    with monkeypatch.context() as patch:
        later = time.time() + seconds_later
        patch.setattr(time, "time", lambda: later)
        index_of(gateway).maintain()


def random_texts(count, vocabulary, length):
    rng = random.Random(0)
    return [
        Document(id=f"d{n:04}", text=" ".join(f"w{rng.randrange(vocabulary)}" for _ in range(length)))
        for n in range(count)
    ]


def test_it_is_the_default_and_needs_only_a_blob_store(gateway, home):
    gateway.add(docs(a="alpha"))
    gateway.work()
    assert gateway.status().scheme == "sealed"
    assert not (home / "backend" / "tokens").exists()


@given(
    st.dictionaries(
        st.tuples(st.sampled_from(["", "a", "a\0", "ab", "é"]), st.integers(0, 2**32 - 2)),
        st.integers(1, 2**26),
        min_size=1,
    )
)
def test_blocks_give_back_their_lists(rows):
    terms = sorted({term for term, _ in rows})
    ids = np.array([terms.index(term) for term, _ in rows])
    original = lists.invert(
        terms, ids, np.array([n for _, n in rows]), np.array(list(rows.values()), np.uint32)
    )
    file = io.BytesIO()
    directory = tables.write_table(lambda data: (file.write(data), file.tell())[1], [original], 2**32)
    blocks = [file.getvalue()[start:end] for start, end in pairwise(directory.offsets)]
    decoded = lists.concatenate([tables.decode_block(block, 2**32) for block in blocks])
    assert (decoded.terms, *map(list, decoded[1:])) == (original.terms, *map(list, original[1:]))
    for term in terms:
        (number,) = directory.blocks(term, term + "\0")
        assert dict(zip(*tables.decode_list(blocks[number], term, 2**32), strict=True)) == {
            doc: count for (its_term, doc), count in rows.items() if its_term == term
        }


class TestAtRest:
    def stored_form(self, home, documents):
        with open_gateway(home) as gateway:
            gateway.add(documents)
        return Host(home).blobs()

    def test_very_different_vocabularies_leave_the_same_stored_form(self, tmp_path):
        shapes = {
            "one word everywhere": lambda n: "same " * 8,
            "no word twice": lambda n: " ".join(f"u{n}x{k}" for k in range(3)),
            "two camps": lambda n: f"camp{n % 2} " * (1 + n % 5),
            "one long tail": lambda n: f"head tail{n.bit_length()} own{n}",
        }
        forms = []
        for number, text in enumerate(shapes.values()):
            blobs = self.stored_form(
                tmp_path / str(number), [Document(id=f"{n:03}", title="t", text=text(n)) for n in range(300)]
            )
            forms.append(Counter((label[17:18], len(label), len(value)) for label, value in blobs.items()))
        # Only the padded number of pages, and how well the packs compress, tell them apart.
        assert {form.pop(("p", 51, 16_417)) for form in forms} <= {2, 4}
        packs = [[size for kind, _, size in form.elements() if kind == "c"] for form in forms]
        assert {len(sizes) for sizes in packs} == {2}
        assert len({frozenset(item for item in form.items() if item[0][0] != "c") for form in forms}) == 1

    def test_pages_look_random_and_are_written_in_the_order_of_their_labels(self, home):
        self.stored_form(home, random_texts(500, 50, 30))
        pages = Host(home)._run("SELECT label, value FROM blobs WHERE label LIKE '%/p/%' ORDER BY rowid")
        assert pages == sorted(pages)
        counts = np.bincount(np.frombuffer(b"".join(value[5:] for _, value in pages), np.uint8))
        assert (
            (counts - counts.mean()) ** 2 / counts.mean()
        ).sum() < 420  # Chi-squared, with 255 degrees of freedom.

    def test_the_same_word_is_never_stored_under_a_label_that_was_read_before(
        self, gateway, home, monkeypatch
    ):
        gateway.add(docs(a="alpha"))
        seen = set(Host(home).blobs("p"))
        gateway.add(docs(b="alpha"))
        maintain(gateway, monkeypatch)
        maintain(gateway, monkeypatch, 60)
        assert seen.isdisjoint(Host(home).blobs("p"))
        assert sorted(found(gateway, "alpha")) == ["a", "b"]


class TestTampering:
    @pytest.fixture
    def host(self, gateway, home):
        gateway.add(random_texts(300, 20, 10))
        assert found(gateway, "w1")
        return Host(home)

    def test_an_altered_page(self, host, gateway):
        host.flip("p")
        with pytest.raises(IntegrityError, match=r"index page .* was altered"):
            found(gateway, "w1")

    def test_swapped_pages(self, host, gateway):
        labels, values = zip(*host.blobs("p").items(), strict=True)
        for label, value in zip(labels, values[1:] + values[:1], strict=True):
            host.put(label, value)
        with pytest.raises(IntegrityError, match=r"index page .* was swapped"):
            found(gateway, "w1")

    def test_a_missing_page(self, host, gateway):
        for label in host.blobs("p"):
            host.delete(label)
        with pytest.raises(IntegrityError, match=r"index page .* is missing"):
            found(gateway, "w1")

    def test_a_manifest_rolled_back_by_one_write_of_another_worker(self, host, gateway, home):
        ((label, older),) = host.blobs("i").items()
        with Gateway(home) as other:
            other.add(docs(new="w1"))
        host.put(label, older)
        with pytest.raises(IntegrityError, match=r"manifest .* rolled back"):
            found(gateway, "w1")
        host.delete(label)
        with pytest.raises(IntegrityError, match=r"manifest .* is missing"):
            found(gateway, "w1")


class TestMerging:
    def test_a_reader_whose_pages_were_purged_reads_the_manifest_again(self, gateway, home, monkeypatch):
        gateway.add(docs(a="alpha"))
        gateway.add(docs(b="alpha"))
        view = index_of(gateway).view()
        view.locate([], Layer.WORDS)
        maintain(gateway, monkeypatch)
        assert len(Host(home).blobs("p")) == 3
        maintain(gateway, monkeypatch, 60)
        assert len(Host(home).blobs("p")) == 1
        assert view.locate([collection_of(gateway).key_of("a")], Layer.WORDS)[0]

    def test_pages_of_a_writer_that_has_not_committed_are_kept_until_it_cannot(
        self, gateway, home, monkeypatch
    ):
        gateway.add([])
        with monkeypatch.context() as patch:
            patch.setattr(SqliteBlobs, "swap", lambda *arguments: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                gateway.add(docs(a="alpha"))
        maintain(gateway, monkeypatch, ABANDONED_SECONDS / 2)
        assert len(Host(home).blobs("p")) == 1
        maintain(gateway, monkeypatch, ABANDONED_SECONDS + 1)
        assert Host(home).blobs("p") == Host(home).blobs("n") == {}

    def test_a_merge_in_many_parts_purges_the_deleted_and_keeps_every_score(self, gateway, monkeypatch):
        monkeypatch.setattr(merging, "_BYTES_AT_ONCE", 12_000)
        documents = random_texts(1200, 3000, 40)
        for start in range(0, 1200, 400):
            gateway.add(documents[start : start + 400])
        gateway.remove(document.id for document in documents[:600:2])
        assert segments(gateway)[0].deleted_file

        def scores():
            return {
                hit.id: hit.score
                for hit in gateway.search(
                    " ".join(f"w{n}" for n in range(0, 3000, 30)), mode="keyword", limit=1000
                ).hits
            }

        before = scores()
        maintain(gateway, monkeypatch)
        assert [(info.documents, info.live_documents) for info in segments(gateway)] == [(900, 900)]
        assert scores() == before

    def test_single_writes_leave_few_segments_even_with_no_job_runner(self, gateway, monkeypatch):
        most = 0
        for document in random_texts(150, 50, 5):
            gateway.put(document)
            most = max(most, len(segments(gateway)))
        maintain(gateway, monkeypatch)
        assert most <= 17
        assert len(segments(gateway)) <= 3


class TestTraffic:
    def trips(self, gateway, mode):
        return gateway.search("river bank doctor", mode=mode, explain=True).explain.sent

    @pytest.mark.parametrize(("mode", "most"), [("keyword", 3), ("smart", 6)])
    def test_round_trips_with_nothing_cached(self, gateway, mode, most):
        gateway.add([*random_texts(400, 500, 5)])
        gateway.add_files([SAMPLE])
        gateway.work()
        self.trips(gateway, mode)  # Opens the segments.
        sent = self.trips(gateway, mode)
        assert 2 <= len(sent) <= most
        assert {call.call for call in sent} == {"blobs/get"}

    def test_a_repeated_search_shows_the_host_no_page(self, home):
        with open_gateway(home) as gateway:
            gateway.add_files([SAMPLE])
            gateway.work()
            self.trips(gateway, "smart")
            assert {label[17] for call in self.trips(gateway, "smart") for label in call.arguments[0]} == {
                "i",
                "c",
            }

    def test_the_cache_is_bounded_and_drops_the_least_recently_used(self):
        cache = Cache(25_000)
        for key in "abac":
            cache.put((key, 0), key, 10_000)
        assert [cache.get((key, 0)) for key in "abc"] == ["a", None, "c"]


@pytest.mark.parametrize("limit", [0, 1, 10, 200, 5000, 6000])
@pytest.mark.parametrize("distinct", [1, 7, 100_000])
def test_the_best_of_a_long_list_are_those_of_a_full_stable_sort(limit, distinct):
    scores = np.random.default_rng(0).integers(distinct, size=5000).astype(np.float32)
    expected = np.argsort(-scores, kind="stable")[:limit]
    assert best(Listed(np.arange(5000), scores), limit).docs.tolist() == expected.tolist()
