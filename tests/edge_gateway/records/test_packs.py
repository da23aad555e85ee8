import pytest

from edge_gateway import Document, IntegrityError
from tests.support import Host, collection_of, docs, open_gateway, stored_ids
from tests.two_gateways import second_home, stalling


@pytest.fixture
def gateway(home):
    with open_gateway(home, 'models.encoder = "off"') as gateway:
        yield gateway


def test_only_documents_with_the_same_readers_share_a_pack(gateway, home):
    gateway.add(Document(id=str(n), text="walrus", allow=frozenset([f"team{n % 3}"])) for n in range(60))
    cards = [card for some in collection_of(gateway).records.all_cards() for card in some]
    assert len(Host(home).blobs("c")) == len({(card.readers, card.version.pack) for card in cards}) == 3
    assert Host(home).blobs("t") == {}


def test_a_removed_or_replaced_document_leaves_its_pack_at_once(gateway, home):
    gateway.add(docs(a="alpha", b="beta", c="gamma"))
    gateway.remove(["a"])
    gateway.add(docs(b="delta"))
    assert stored_ids(gateway) == ["b", "c"]
    gateway.remove(["b", "c"])
    assert Host(home).blobs("c") == {}


def test_two_gateways_that_erase_from_one_pack_undo_neither_erasure(gateway, home, tmp_path):
    gateway.add(docs(a="alpha", b="beta", c="gamma"))
    with second_home(home, tmp_path / "other") as other:
        is_pack = lambda swaps: "/c/" in swaps[0].label  # noqa: E731
        with stalling(gateway, "swap", is_pack, lambda: other.remove(["b"])) as stalls:
            gateway.remove(["a"])
    assert (len(stalls), stored_ids(gateway)) == (1, ["c"])


def test_an_older_copy_of_a_pack_brings_no_document_back(gateway, home):
    gateway.add(docs(a="walrus", b="walrus"))
    ((label, older),) = Host(home).blobs("c").items()
    gateway.remove(["a"])
    Host(home).put(label, older)
    assert [hit.id for hit in gateway.search("walrus", mode="keyword").hits] == ["b"]


def test_a_damaged_pack_goes_with_the_last_of_its_documents(gateway, home):
    gateway.add(docs(a="alpha", b="beta"))
    Host(home).flip("c")
    gateway.remove(["a"])
    with pytest.raises(IntegrityError, match="altered"):
        gateway.get("b")
    gateway.remove(["b"])
    assert Host(home).blobs("c") == {}
