import errno
import json
import re
import shutil
import time
from contextlib import nullcontext

import msgspec
import pytest

from edge_gateway import BackendError, Document
from edge_gateway.admin.verifying import verify
from edge_gateway.collection.replica import filling, keeping
from edge_gateway.records.packs import PackedRecords
from edge_gateway.vault.replica import polling
from edge_gateway.vault.replica.files import BlobFiles
from tests.edge_gateway.elastic.client import Proxy
from tests.support import LONG, app_of, collection_of, docs, eventually, found, run, services_of
from tests.two_gateways import migrate

OFF = 'models.encoder = "off"\n'


def state(gateway):
    return gateway.status().replica.state


def answers(gateway):
    queries = ("river", '"broken leg"', "oper*", "budget OR walrus")
    return [[(hit.id, hit.snippet) for hit in gateway.search(text, mode="keyword").hits] for text in queries]


def asks_only_for_changes(site, gateway):
    requests = site.traffic(lambda: answers(gateway))
    return len(requests) == 4 and len(set(requests)) == 1


def kept_ids(gateway):
    collection = collection_of(gateway)
    records = PackedRecords(collection.vault.over(services_of(gateway).registry.copies.files), None, None)
    files = records._blobs
    labels = [label for label, _ in files.walk(f"{collection.vault.prefix}/c")]
    return sorted(card.id for label in labels for card in records._cards_at(label, files.read(label)))


def signed_in(gateway):
    client = app_of(gateway).test_client()
    token = services_of(gateway).accounts.tokens.issue("owner", "session")
    client.set_cookie("edge_gateway_session", token)
    return client


def test_two_series_of_searches_and_their_background_work_send_the_same_requests(site):
    filler = site.filled("")
    Proxy(filler, "filler").fill("default", {"source": {"text": f"A quiet harbour.{LONG}", "n": 4}})
    filler.work()

    def series(name, word, phrase, opened, clicks):
        gateway = site.gateway()
        door, page = Proxy(gateway, name, "admin", meaning="on"), signed_in(gateway)

        def get(path, **query):
            reply = (page if path[:4] != "/api" else door.client).get(
                path, query_string=query, headers=door.headers
            )
            assert reply.status_code == 200, reply.text
            return reply

        def act():
            first = get("/api/v1/search", q=word, limit=1, facets="true").json
            get("/api/v1/search", search_id=first["search_id"], offset=1)
            get("/api/v1/search", q=phrase, mode="keyword", explain="true")
            get("/api/v1/search", like=opened)
            get("/api/v1/suggest", q=word[:3])
            get(f"/api/v1/documents/{opened}")
            search_id = re.search(r"search_id=(\w+)", get("/", q=word).text)[1]
            get("/suggest", q=word[:3])
            get("/document", id=opened, search_id=search_id if clicks else "")
            assert door.find("default", {"match": {"text": word}})
            body = {"query": {"match_phrase": {"text": phrase}}, "sort": "n" if clicks else "year", "size": 1}
            scroll = door("POST", "/default/_search?scroll=1m", body).body["_scroll_id"]
            door("POST", "/_search/scroll", {"scroll_id": scroll})
            assert door("GET", f"/default/_doc/{opened}").status == 200

        requests = site.traffic(act)
        assert len(requests) == 13
        assert len(set(requests)) == 1
        return requests + site.traffic(lambda: services_of(gateway).jobs.work("default"))

    assert series("ann", "harbour", '"broken leg" oper*', "long", True) == series(
        "bob", "rivver river", "x", "file", False
    )


def test_without_it_the_requests_differ(site):
    gateway = site.filled(OFF + 'search.replica = "off"')
    assert state(gateway) == "off"
    assert not asks_only_for_changes(site, gateway)
    assert not site.files()


def test_it_holds_the_backends_own_bytes_and_no_original(site):
    gateway = site.filled()
    blobs = services_of(gateway).registry.backend(site.relay.url).blobs
    labels = ["/".join(file.parts[-3:]) for file in site.files()]
    assert {label.split("/")[1] for label in labels} == set("cmpt")
    assert [file.read_bytes()[:-4] for file in site.files()] == blobs.get(labels)
    assert gateway.get("file").original == b"%PDF budget"
    assert state(gateway) == "whole"


def test_its_own_writes_need_no_fetching(site):
    gateway = site.filled()
    gateway.add(docs(new=f"A new river.{LONG}"))
    gateway.remove(["short"])
    assert asks_only_for_changes(site, gateway)
    assert sorted(found(gateway, "river")) == ["closed", "new"]
    assert kept_ids(gateway) == ["closed", "file", "long", "new"]


def test_another_gateways_changes_show_at_the_next_search_and_are_erased_here(site):
    gateway, other = site.filled(), site.other()
    services_of(gateway).accounts.add("ann", "reader", ())
    assert found(gateway, "walrus", user="ann") == ["short"]
    other.set_readers("short", ["ward"])
    other.remove(["long"])
    other.add(docs(new=f"Another walrus.{LONG}"))
    assert found(gateway, "walrus", user="ann") == ["new"]
    assert kept_ids(gateway) == ["closed", "file", "new", "short"]
    assert len(site.files("t")) == 1
    assert asks_only_for_changes(site, gateway)


def test_catching_up_fetches_what_changed_whatever_is_searched_for(site):
    gateway, twin, other = site.filled(), site.gateway("twin", OFF), site.other()
    other.add(docs(**{f"d{n}": f"word{n} " * 20 + LONG for n in range(50)}))
    gateway.work()
    twin.work()
    other.add(docs(new="Another walrus."))
    received = site.relay.received
    requests = site.traffic(lambda: found(gateway, "walrus"))
    assert site.relay.received - received < 20_000
    assert len(requests) == 3
    assert site.traffic(lambda: found(twin, "word7")) == requests


def test_a_change_that_is_too_large_to_wait_for_is_left_to_the_job_runner(site, monkeypatch):
    gateway = site.filled()
    site.other().add(docs(new="Another walrus."))
    monkeypatch.setattr(keeping, "PATIENCE_SECONDS", 0)
    assert sorted(found(gateway, "walrus")) == ["new", "short"]
    assert state(gateway) == "filling"
    gateway.work()
    assert asks_only_for_changes(site, gateway)


def test_merges_elsewhere_are_followed_and_their_old_pages_go(site):
    gateway, other = site.filled(), site.other()
    other.add(docs(new="Another walrus."))
    other.remove(["short"])
    other.work(purge=True)
    assert found(gateway, "walrus") == ["new"]
    gateway.work(purge=True)
    assert len(site.files("p")) == sum(file.pages for file in collection_of(gateway).manifests.read().files)
    assert kept_ids(gateway) == ["closed", "file", "long", "new"]


def _flip(site, everything=False):
    root = site.folder / "home" / "replica"
    for file in filter(lambda path: path.is_file(), root.rglob("*")) if everything else site.files():
        file.write_bytes(bytes([file.read_bytes()[0] ^ 1]) + file.read_bytes()[1:])


def _swap(site):
    first, second = site.files("c")[:2]
    data = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(data)


DAMAGE = {
    "altered": _flip,
    "all altered": lambda site: _flip(site, everything=True),
    "swapped": _swap,
    "emptied": lambda site: [file.write_bytes(b"") for file in site.files()],
    "partly deleted": lambda site: site.files("t")[0].unlink(),
    "deleted": lambda site: shutil.rmtree(site.folder / "home" / "replica"),
}


def test_damage_changes_no_answer_and_the_job_runner_mends_it(site):
    expected = answers(site.filled())
    for name, damage in DAMAGE.items():
        damage(site)
        gateway = site.gateway(settings=OFF)
        assert answers(gateway) == expected, name
        assert state(gateway) == "filling", name
        services_of(gateway).jobs.work("default")
        assert asks_only_for_changes(site, site.gateway(settings=OFF)), name


def test_an_old_copy_of_it_catches_up(site):
    gateway, folder = site.filled(), site.folder / "home" / "replica"
    shutil.copytree(folder, site.folder / "old")
    gateway.remove(["short"])
    gateway.add(docs(long="A new walrus."))
    gateway.work(purge=True)
    shutil.rmtree(folder)
    shutil.copytree(site.folder / "old", folder)
    assert found(gateway, "walrus") == ["long"]
    assert kept_ids(gateway) == ["closed", "file", "long"]
    assert asks_only_for_changes(site, gateway)


def test_filling_goes_on_from_where_it_was_cut_off(site, monkeypatch):
    gateway = site.filled()
    shutil.rmtree(site.folder / "home" / "replica")
    with monkeypatch.context() as patch:
        patch.setattr(filling.Filler, "_bring_records", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            gateway.work()
    assert state(gateway) == "filling"
    requests = site.traffic(
        lambda: collection_of(gateway).replica.tend(lambda *_: nullcontext(max), checks=False)
    )
    asked = {label for path, body in requests if "get" in path for label in msgspec.msgpack.decode(body)[0]}
    assert {label.split("/")[1] for label in asked} == set("cti")
    assert state(gateway) == "whole"


def test_what_the_host_has_altered_is_not_kept_and_verify_still_sees_the_host(site):
    gateway = site.filled()
    blobs = services_of(gateway).registry.backend(site.relay.url).blobs
    label = "/".join(site.files("t")[0].parts[-3:])
    (sound,) = blobs.get([label])
    blobs.put({label: sound[:-1] + bytes([sound[-1] ^ 1])})
    assert found(gateway, "surgeon") == ["long"]
    assert "integrity" in verify(services_of(gateway), "default").faults[0]

    shutil.rmtree(site.folder / "home" / "replica")
    gateway.work()
    assert (state(gateway), site.files("t")) == ("filling", [])
    assert "integrity" in gateway.status().replica.reason
    blobs.put({label: sound})
    gateway.work()
    assert state(gateway) == "whole"


def test_a_full_disk_turns_it_off_and_searches_go_on(site, monkeypatch):
    gateway = site.filled()
    put = BlobFiles.put

    def put_little(files, blobs):
        if any(len(blob) > 1000 for blob in blobs.values()):
            raise OSError(errno.ENOSPC, "No space left on device")
        put(files, blobs)

    with monkeypatch.context() as patch:
        patch.setattr(BlobFiles, "put", put_little)
        gateway.add(docs(new="Another walrus."))
        gateway.work()
        assert sorted(found(gateway, "walrus")) == ["new", "short"]
    assert not site.files()
    assert "replica is off. The gateway's disk is full" in run(site.folder / "home", "status").stderr
    gateway.work()
    assert state(gateway) == "whole"


def test_it_is_kept_only_while_it_fits_unless_it_is_on(site):
    small = OFF + "search.replica_gigabytes = 0.0005\n"
    gateway = site.filled(small)
    assert state(gateway) == "whole"
    gateway.add(docs(**{f"d{n}": " ".join(str(hash((n, m))) for m in range(400)) for n in range(60)}))
    gateway.work()
    assert "does not fit" in gateway.status().replica.reason
    assert (state(gateway), site.files(), found(gateway, "walrus")) == ("off", [], ["short"])
    assert state(site.filled(small + 'search.replica = "on"')) == "whole"


def test_a_migration_has_a_whole_replica_at_once_and_a_drop_leaves_none(site):
    gateway = site.filled()
    migrate(gateway)
    assert asks_only_for_changes(site, gateway)
    gateway.work()
    assert {file.parts[-3] for file in site.files()} == {collection_of(gateway).vault.prefix}
    assert Proxy(gateway, role="admin")("DELETE", "/default").status == 200
    assert not site.files()


def test_with_polling_a_search_asks_nothing(site):
    gateway = site.filled(OFF + "search.poll_seconds = 600")
    assert not site.traffic(lambda: answers(gateway))
    gateway.remove(["short"])
    assert not site.traffic(lambda: answers(gateway))
    assert found(gateway, "walrus") == []


def test_with_polling_another_gateways_removal_shows_within_the_period(site):
    gateway = site.filled(OFF + "search.poll_seconds = 0.3")
    assert found(gateway, "walrus") == ["short"]
    site.other().remove(["short"])
    time.sleep(0.3)
    assert found(gateway, "walrus") == []


@pytest.mark.parametrize("fault", ["down", "slow"])
def test_with_polling_searches_outlast_an_outage_and_say_so(site, fault, monkeypatch):
    gateway = site.filled(OFF + "search.poll_seconds = 0.2")
    expected, page, door = answers(gateway), signed_in(gateway), Proxy(gateway)
    monkeypatch.setattr(polling, "_PATIENCE_SECONDS", 0.2)
    with site.relay.failing(fault):
        eventually(lambda: gateway.search("river").warnings)
        assert answers(gateway) == expected
        assert state(gateway) == "behind"
        for path in ("/?q=river", "/", "/document?id=long"):
            assert page.get(path).text.count('class="banner">Results may be behind') == 1
        assert "backend fails" in page.get("/admin").text
        assert door.find("default", {"match": {"text": "walrus"}}) == ["short"]
        assert "may be behind" in door.last.headers["Warning"]
        if fault == "down":
            with pytest.raises(BackendError, match="unreachable"):
                gateway.add([Document(id="new", text="Lost?")])
    eventually(lambda: state(gateway) == "whole")


def test_an_outage_may_last_only_so_long(site):
    gateway = site.filled(OFF + "search.poll_seconds = 0.1\nsearch.outage_seconds = 0.1")
    with site.relay.failing("down"):
        time.sleep(0.3)
        with pytest.raises(BackendError, match="outage_seconds"):
            gateway.search("river")


def test_status_the_admin_page_and_a_search_name_its_state(site):
    gateway = site.filled()
    page = signed_in(gateway)
    status = json.loads(run(site.folder / "home", "status", "--json").stdout)["collections"][0]["replica"]
    assert (status["state"], status["bytes"]) == ("whole", sum(file.stat().st_size for file in site.files()))
    assert "The replica is whole" in page.get("/admin").text
    assert "The replica is whole" in page.get("/?q=river").text
    explained = gateway.search("river", explain=True).explain
    assert (explained.replica, [call.call for call in explained.sent]) == ("whole", ["blobs/get"])
