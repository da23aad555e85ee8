"""Turn a batch of documents into a segment and packs. It takes no key, so helper processes can do it."""

import gc
import sys
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import NamedTuple

import msgspec

from edge_gateway.base.children import Child
from edge_gateway.collection.contents import content_of, source_of
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.sealed.segment.building import Built, from_contents
from edge_gateway.records.cards import Card
from edge_gateway.records.packs import pack_cards
from edge_gateway.text.analyzer import analyzer_for
from edge_gateway.text.headline import headline

COMMAND = [sys.executable, "-P", "-m", __name__]
_IDLE_SECONDS = 30


class Unpacked(msgspec.Struct, frozen=True, array_like=True):
    key: str
    card: Card
    text: bytes | None
    """Unless it is on the card, as with `source`."""
    source: bytes | None


class Packed(NamedTuple):
    segment: Built
    packs: dict[int, bytes]


def pack(documents: Sequence[Unpacked], stemmer: str, plan: Sequence[Indexed]) -> Packed:
    cards, contents = [], []
    for one in documents:
        card = one.card
        text = (one.text or card.text or b"").decode()
        if not (card.title or card.headline):
            card = msgspec.structs.replace(card, headline=headline(text, card.filename))
        cards.append(card)
        contents.append(content_of(card, text, source_of(card, text, one.source)))
    refs = [one.card.ref(one.key) for one in documents]
    segment = from_contents(
        refs, [card.version.pack for card in cards], contents, analyzer_for(stemmer), plan
    )
    return Packed(segment, pack_cards(cards))


def pack_in(child: Child, documents: Sequence[Unpacked], stemmer: str, plan: Sequence[Indexed]) -> Packed:
    return msgspec.msgpack.decode(child.ask(msgspec.msgpack.encode((documents, stemmer, plan))), type=Packed)


def main() -> None:
    gc.disable()  # Indexing makes millions of small objects, and no cycles.
    pipe = Connection(int(sys.argv[-1]))
    while pipe.poll(_IDLE_SECONDS):  # Or until the pipe closes.
        task = msgspec.msgpack.decode(pipe.recv_bytes(), type=tuple[list[Unpacked], str, list[Indexed]])
        pipe.send_bytes(msgspec.msgpack.encode(pack(*task)))


if __name__ == "__main__":
    main()
