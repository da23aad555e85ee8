import pytest

from edge_gateway import Document
from edge_gateway.records.cards import Card
from tests.support import collection_of


@pytest.mark.parametrize("scheme", ["s3bd"])  # A full index ranks without cards.
def test_a_replaced_card_leaves_the_cache(gateway):
    for title in ("first", "second", "third"):
        gateway.add([Document(id="a", title=title, text="river otter")])
        gateway.work()
        assert [hit.title for hit in gateway.search("otter").hits] == [title]
    entries = collection_of(gateway).vault.cache._entries
    assert [value.title for value, _ in entries.values() if isinstance(value, Card)] == ["third"]
