"""A host that forks the history, or withholds a record, cannot pass that off as an answer."""

import shutil
import time

import pytest

from edge_gateway import Document, ForbiddenError, Gateway, IntegrityError
from edge_gateway.admin.migration.commands import rebuild
from edge_gateway.admin.verifying import verify
from edge_gateway.backends.protocols import Change
from edge_gateway.ingest.folders.walk import file_id
from edge_gateway.vault import commit_point
from tests.edge_gateway.elastic.client import Proxy
from tests.share import Share
from tests.stored.homes import unpack
from tests.support import Host, collection_of, docs, found, open_gateway, services_of
from tests.two_gateways import hurry, migrate, second_home, stalling

HR = frozenset({"hr"})


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    hurry(monkeypatch)


def withhold(home, folder):
    labels = Host(home).blobs(folder)
    assert labels
    for label in labels:
        Host(home).delete(label)


class TestForks:
    @pytest.mark.parametrize("writes", [1, 2, 40])
    def test_a_manifest_that_another_gateway_built_on_an_older_one(self, home, tmp_path, scheme, writes):
        with open_gateway(home, f'scheme = "{scheme}"') as gateway:
            gateway.add(docs(first="walrus"))
        shutil.copytree(home / "backend", tmp_path / "earlier")
        with Gateway(home) as gateway:
            gateway.add(docs(mine="walrus"))
        shutil.rmtree(home / "backend"), (tmp_path / "earlier").rename(home / "backend")
        with second_home(home, tmp_path / "other") as other:
            for number in range(writes):
                other.add(docs(**{f"theirs{number}": "walrus"}))
        with Gateway(home) as gateway:
            for use in (lambda: found(gateway, "walr*"), lambda: gateway.add(docs(more="walrus"))):
                with pytest.raises(IntegrityError, match="rolled back and then written to"):
                    use()

    @pytest.mark.parametrize("migrations", [1, 2])
    def test_one_that_another_gateway_has_migrated_since(self, home, tmp_path, scheme, migrations):
        with open_gateway(home, f'scheme = "{scheme}"') as gateway:
            gateway.add(docs(first="walrus"))
        shutil.copytree(home / "backend", tmp_path / "earlier")
        with Gateway(home) as gateway:
            gateway.add(docs(mine="walrus"))
        shutil.rmtree(home / "backend"), (tmp_path / "earlier").rename(home / "backend")
        with second_home(home, tmp_path / "other") as other:
            for _ in range(migrations):
                migrate(other, scheme="sealed")
        with Gateway(home) as gateway, pytest.raises(IntegrityError, match="rolled back and then written to"):
            found(gateway, "walrus")

    def test_a_catalogue(self, gateway, home, tmp_path):
        gateway.add(docs(a="walrus"))
        older = Host(home).blobs()["0"]
        migrate(gateway)
        Host(home).put("0", older)
        with second_home(home, tmp_path / "other") as other:
            for number in range(8):
                other.create_collection(f"c{number}")
        with Gateway(home) as again, pytest.raises(IntegrityError, match=r"catalogue .* then written to"):
            found(again, "walrus")

    def test_many_homes_in_turn_are_no_fork_and_keep_the_manifest_small(
        self, gateway, home, tmp_path, monkeypatch
    ):
        monkeypatch.setattr(commit_point, "_MOST_STAMPS", 3)
        gateway.add(docs(first="walrus"))
        for number in range(5):
            with second_home(home, tmp_path / str(number)) as other:
                other.add(docs(**{f"d{number}": "walrus"}))
        assert len(found(gateway, "walr*")) == 6
        assert len(collection_of(gateway).manifests.read().stamps) == 3


class TestAnHonestHost:
    def test_may_be_a_moment_behind(self, home, monkeypatch):
        monkeypatch.setattr(commit_point, "REREAD_PAUSES", (0, 1, 2))
        with Gateway(home) as gateway:
            gateway.add(docs(a="walrus"))
            ((label, older),) = Host(home).blobs("i").items()
            gateway.add(docs(b="walrus"))
            newer = Host(home).blobs("i")[label]
            Host(home).put(label, older)
            monkeypatch.setattr(time, "sleep", lambda seconds: seconds == 2 and Host(home).put(label, newer))
            assert sorted(found(gateway, "walrus")) == ["a", "b"]

    @pytest.mark.parametrize("stale_reads", [0, 1])
    def test_may_refuse_a_swap_that_it_has_made(self, gateway, home, tmp_path, monkeypatch, stale_reads):
        monkeypatch.setattr(commit_point, "REREAD_PAUSES", (0, 0))
        gateway.add(docs(a="walrus"))
        older = list(Host(home).blobs("i").values()) * stale_reads
        blobs, edits = services_of(gateway).registry.backend("embedded")._target.blobs, []

        def sent_twice(swaps):
            del blobs.swap
            blobs.swap(swaps)
            with second_home(home, tmp_path / "other") as other:
                other.add(docs(b="walrus"))
            get = blobs.get
            blobs.get = lambda labels: [older.pop()] if older else get(labels)
            return blobs.swap(swaps)

        blobs.swap = sent_twice
        collection_of(gateway).manifests.change(edits.append)
        assert len(edits) == 1


class TestWithheld:
    def test_a_layout_deletes_nothing(self, gateway, home):
        es = Proxy(gateway)
        es("PUT", "/cases", {"mappings": {"properties": {"state": {"type": "keyword"}}}})
        es.fill("cases", {"1": {"state": "In Court"}, "2": {"state": "closed"}})
        withhold(home, "e")
        with second_home(home, home.with_name("other")) as other:
            query = {"bool": {"must_not": {"term": {"state": "In Court"}}}}
            reply = Proxy(other)("POST", "/cases/_delete_by_query", {"query": query})
            assert (reply.status, other.status("cases").documents) == (502, 2)

    @pytest.mark.parametrize("scheme", ["s3bd"])
    def test_one_word_list_of_several_is_named_and_made_again(self, gateway, home):
        gateway.add(docs(a="zorblax"))
        (label,) = Host(home).blobs("w")
        gateway.add(docs(b="walrus"))
        Host(home).delete(label)
        with second_home(home, home.with_name("other"), 'models.encoder = "off"') as other:
            with pytest.raises(IntegrityError, match=r"word list .* is missing"):
                found(other, "zorbl*")
            other.work()
            assert found(other, "zorbl*") == ["a"]

    @pytest.mark.parametrize(
        ("name", "folder"), [("sealed", "m"), ("mts", "k"), ("s3bd", "w"), ("sources", "e")]
    )
    def test_a_record_of_the_first_release_once_it_has_been_written_to(self, tmp_path, name, folder):
        with Gateway(home := unpack("7e9cfed", tmp_path)) as gateway:
            gateway.add(docs(new="walrus"), name)
        withhold(home, folder)
        with second_home(home, tmp_path / "other") as other:
            assert "is missing" in " ".join(verify(services_of(other), name).faults)

    def test_the_journal_leaves_no_document_without_its_vectors(self, gateway, home):
        gateway.add(docs(**{f"d{number}": "A walrus." for number in range(12)}))
        gateway.work()
        gateway.add(docs(new="A doctor."))
        withhold(home, "j")
        with Gateway(home) as again:
            again.work()
            assert again.status().with_vectors == 13

    def test_the_manifest_of_a_collection_whose_index_is_the_hosts(self, home):
        with open_gateway(home, 'scheme = "s3bd"') as gateway:
            gateway.add(docs(a="walrus"))
        withhold(home, "i")
        with (
            second_home(home, home.with_name("other")) as other,
            pytest.raises(IntegrityError, match="manifest"),
        ):
            other.add(docs(b="walrus"))

    def test_a_rebuild_takes_no_older_record_in_place_of_one(self, gateway, home, caplog):
        gateway.add(docs(a="walrus"))
        value = collection_of(gateway).folder_readers
        value.change(lambda _: b"wide")
        ((label, older),) = Host(home).blobs("r").items()
        value.change(lambda _: b"narrow")
        withhold(home, "r"), Host(home).put(label, older)
        with Gateway(home) as again:
            rebuild(services_of(again), "default")
            assert collection_of(again).folder_readers.read() is None
        assert "is lost, and is left out" in caplog.text

    def test_a_lost_manifest_costs_a_rebuild_no_layout(self, gateway, home):
        es = Proxy(gateway)
        es("PUT", "/cases", {"mappings": {"properties": {"state": {"type": "keyword"}}}})
        es.fill("cases", {"1": {"state": "In Court"}})
        withhold(home, "i")
        assert rebuild(services_of(gateway), "cases") == 0
        assert es.find("cases", {"term": {"state": "In Court"}}) == ["1"]


class TestAHiddenIndexEntry:
    @pytest.fixture
    def gateway(self, home):
        with open_gateway(home, 'scheme = "s3bd"\nmodels.encoder = "off"') as gateway:
            services_of(gateway).accounts.add("bea", "reader", HR)
            gateway.put(Document(id="case", text="grievance", allow=HR))
            yield gateway

    def hide(self, gateway, document_id="case", name="default"):
        collection = services_of(gateway).registry.open(name)
        tokens, index = collection.index.hosts_view()
        (ref,) = collection.current([collection.key_of(document_id)])
        assert tokens.apply(index, [Change(ref.key, ref.revision, None)]) == [True]

    def test_costs_a_replaced_document_no_readers_on_any_gateway(self, gateway, home, tmp_path):
        self.hide(gateway)
        with second_home(home, tmp_path / "other") as other:
            other.put(Document(id="case", text="grievance upheld"))
            assert other.get("case").allow == HR
            self.hide(other)
            Proxy(other, groups=["hr"])("PUT", "/default/_doc/case", {"text": "appeal"})
            assert (other.get("case").text, other.get("case").allow) == ("appeal", HR)

    def test_does_not_give_a_file_the_wider_readers_of_its_folder(self, gateway, tmp_path):
        share = Share(gateway, tmp_path / "docs")
        share.write("note.txt", "A walrus.")
        share.add(allow=["hr", "staff"])
        share.set_readers("note.txt", HR)
        self.hide(gateway, file_id(share.root / "note.txt"))
        share.sync()
        assert share.readers()["note.txt"] == "hr"

    def test_lets_no_outsider_write_over_it(self, gateway):
        self.hide(gateway)
        services_of(gateway).accounts.add("eve", "writer", [])
        with pytest.raises(ForbiddenError):
            gateway.put(Document(id="case", text="mine"), user="eve")

    def test_with_its_card_gone_too_fails_a_write_that_names_no_readers(self, gateway):
        self.hide(gateway)
        gateway.work()  # It takes the document for removed, and deletes its records.
        with pytest.raises(IntegrityError, match="Name its readers"):
            gateway.put(Document(id="case", text="grievance upheld"))
        gateway.put(Document(id="case", text="grievance upheld", allow=HR))
        assert gateway.put(Document(id="case", text="appeal"))

    def test_is_not_suspected_after_a_removal_or_an_opening(self, gateway):
        gateway.set_readers("case", [])
        gateway.put(Document(id="case", text="published"))
        assert not gateway.get("case").allow
        gateway.set_readers("case", HR), gateway.remove(["case"])
        gateway.put(Document(id="case", text="another"))
        assert not gateway.get("case").allow

    def test_stops_a_migration_that_would_leave_the_document_behind(self, gateway):
        self.hide(gateway)
        with pytest.raises(IntegrityError, match="'case' is stored, but the index lacks it"):
            migrate(gateway, scheme="sealed")

    def test_stops_a_migration_that_it_is_hidden_from_halfway(self, gateway):
        with (
            stalling(
                gateway,
                "put",
                lambda blobs: any("/j/" in label for label in blobs),
                lambda: self.hide(gateway),
            ),
            pytest.raises(IntegrityError, match="Nothing was switched"),
        ):
            migrate(gateway, scheme="sealed")

    def test_is_brought_back_by_a_rebuild_and_erased_from_the_old_copy_too(self, gateway, home):
        self.hide(gateway)
        rebuild(services_of(gateway), "default")
        assert (gateway.get("case").allow, gateway.remove(["case"]), Host(home).blobs("c")) == (
            HR,
            ["case"],
            {},
        )

    def test_of_the_first_release_once_it_has_been_written_to(self, tmp_path):
        with Gateway(unpack("7e9cfed", tmp_path / "released")) as gateway:
            gateway.add(docs(new="walrus"), "s3bd")
            self.hide(gateway, "closed", "s3bd")
            gateway.add(docs(closed="A second walrus."), "s3bd")
            assert gateway.get("closed", "s3bd").allow == {"ward"}
