"""The blobs of one collection, as its host can count and weigh them."""

from collections import Counter, defaultdict

from msgspec import Struct

from edge_gateway.vault.vault import Vault, list_all

_KINDS = {
    "c": "cards, or packs of them",
    "t": "text chunks",
    "o": "original chunks",
    "v": "passage vectors",
    "p": "index pages",
    "i": "index manifests",
    "n": "notes on index files",
    "m": "learnt models",
    "w": "word lists",
    "d": "term counts",
    "u": "follow-ups of writes",
    "s": "shard abstracts",
    "k": "vector spaces",
    "e": "mappings",
    "r": "readers of folders",
    "x": "lists of documents to erase",
    "f": "fences",
    "j": "journal entries",
    "l": "heartbeats of leases",
}


class Holding(Struct, frozen=True):
    kind: str
    count: int
    bytes: int
    sizes: dict[int, int]
    """How many there are of each size."""


def take_inventory(vault: Vault) -> list[Holding]:
    sizes: dict[str, Counter[int]] = defaultdict(Counter)
    for listed in list_all(vault.blobs, f"{vault.prefix}/"):
        sizes[_KINDS.get(listed.label.split("/")[1], "unknown")][listed.size] += 1
    return [
        Holding(kind, found.total(), sum(size * n for size, n in found.items()), dict(sorted(found.items())))
        for kind in (*_KINDS.values(), "unknown")
        if (found := sizes[kind])
    ]
