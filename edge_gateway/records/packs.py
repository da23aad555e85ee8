"""Records in packs: the cards of one batch, with their short texts, compressed and sealed together.

The index says which pack a version is in. A pack is only ever rewritten to leave versions out, so any copy of
it that has a version gives the right one.
"""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import msgspec
from more_itertools import chunked

from edge_gateway.base.compression import compress, decompress
from edge_gateway.base.errors import FormatError, IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.records.cards import Card, Version
from edge_gateway.records.store import RecordStore
from edge_gateway.vault.commit_point import attempts
from edge_gateway.vault.replica.session import direct
from edge_gateway.vault.vault import Vault, swap

LONGEST_ON_CARD = 8 << 10
"""A text or `_source` of up to so many bytes is part of its packed card."""

_FORMAT = 1
_PACK_BYTES = 32 << 10
_PACKS_AT_ONCE = 200


class _Pack(msgspec.Struct, array_like=True):
    format: int
    cards: dict[int, msgspec.Raw]
    """By revision. Only those that are asked for are decoded."""


_encode = msgspec.msgpack.Encoder().encode
_decode_pack = msgspec.msgpack.Decoder(_Pack).decode
_decode_card = msgspec.msgpack.Decoder(Card).decode


class Placement:
    """Chooses the pack of each new version.

    A pack's size shows how well its texts compress together. So documents share one only if they have the
    same readers, and nobody's text is weighed against one that its readers may not see.
    """

    def __init__(self) -> None:
        self._open: dict[tuple[str, ...], tuple[int, int]] = {}

    def place(self, readers: tuple[str, ...], size: int) -> int:
        pack, filled = self._open.get(readers, (0, _PACK_BYTES))
        if filled >= _PACK_BYTES:
            pack, filled = secrets.randbits(63) | 1, 0
        self._open[readers] = pack, filled + size
        return pack


def pack_cards(cards: Iterable[Card]) -> dict[int, bytes]:
    """Each pack, compressed but not sealed."""
    packs: dict[int, dict[int, Card]] = defaultdict(dict)
    for card in cards:
        packs[card.version.pack][card.version.revision] = card
    return {pack: compress(_encode((_FORMAT, own))) for pack, own in packs.items()}


class PackedRecords(RecordStore):
    def __init__(
        self,
        vault: Vault,
        locate: Callable[[Sequence[Ref]], Mapping[Ref, int]],
        is_in_use: Callable[[int], bool],
    ) -> None:
        super().__init__(vault)
        self.locate = locate
        self._is_in_use = is_in_use

    def seal_pack(self, pack: int, compressed: bytes) -> tuple[str, bytes]:
        label = self._label(pack)
        return label, self._cards.seal(label.encode(), compressed, fine=True)

    def cards(self, refs: Sequence[Ref]) -> dict[Ref, Card]:
        return self.in_packs(self.locate(refs)) if refs else {}

    def stored(self, versions: Sequence[tuple[str, Version]]) -> list[Ref]:
        return list(self.in_packs({Ref(key, version.revision): version.pack for key, version in versions}))

    def fetch_openings(self, refs: Sequence[Ref]) -> tuple[dict[Ref, Card], dict[Ref, bytes]]:
        """A text that is not on its card is left to a later call."""
        return self.cards(refs), {}

    def delete(self, versions: Iterable[tuple[str, Version]]) -> None:
        """Each pack is written anew without them. The card goes last, as it says what else there is."""
        versions = list(versions)
        self._delete_labels(label for key, one in versions for label in self._labels_beside_card(key, one))
        erased: dict[int, set[int]] = defaultdict(set)
        for _, version in versions:
            erased[version.pack].add(version.revision)
        for some in chunked(erased, _PACKS_AT_ONCE):
            self._erase({pack: erased[pack] for pack in some})

    def keep_only(self, packs: Mapping[Ref, int]) -> None:
        """Write these packs anew without any other version."""
        kept = {ref.revision for ref in packs}
        numbers = list(set(packs.values()))
        labels = list(map(self._label, numbers))
        found = zip(numbers, labels, self._blobs.get(labels), strict=True)
        others = {pack: self._open(label, sealed).keys() - kept for pack, label, sealed in found if sealed}
        if erased := {pack: revisions for pack, revisions in others.items() if revisions}:
            self._erase(erased)

    def in_packs(self, packs: Mapping[Ref, int]) -> dict[Ref, Card]:
        """Those that are in the packs given for them."""
        wanted: dict[str, list[Ref]] = defaultdict(list)
        labels = {pack: self._label(pack) for pack in set(packs.values())}
        for ref, pack in packs.items():
            wanted[labels[pack]].append(ref)
        cards: dict[Ref, Card] = {}
        for some in chunked(sorted(wanted), _PACKS_AT_ONCE):
            for label, sealed in zip(some, self._blobs.get(some), strict=True):
                held = {} if sealed is None else self._open(label, sealed)
                cards |= {
                    ref: _decode_card(held[ref.revision]) for ref in wanted[label] if ref.revision in held
                }
        return cards

    def _erase(self, erased: dict[int, set[int]]) -> None:
        for _ in attempts("a pack of records"):
            labels = list(map(self._label, erased))
            emptied = []
            swaps = {}
            with direct():  # The swap is against the backend's own bytes.
                stored = self._blobs.get(labels)
            for pack, label, sealed in zip(erased, labels, stored, strict=True):
                if sealed is None:
                    continue
                try:
                    held = self._open(label, sealed)
                except IntegrityError:  # A damaged one goes with the last of its documents.
                    emptied += [] if self._is_in_use(pack) else [label]
                    continue
                kept = {revision: card for revision, card in held.items() if revision not in erased[pack]}
                if not kept:
                    emptied.append(label)
                elif len(kept) < len(held):
                    _, new = self.seal_pack(pack, compress(_encode(_Pack(_FORMAT, kept))))
                    swaps[pack] = swap(label, sealed, new)
            self._delete_labels(emptied)
            outcomes = self._blobs.swap(list(swaps.values())) if swaps else []
            erased = {pack: erased[pack] for pack, won in zip(swaps, outcomes, strict=True) if not won}
            if not erased:
                return

    def _cards_at(self, label: str, sealed: bytes) -> list[Card]:
        return list(map(_decode_card, self._open(label, sealed).values()))

    def _open(self, label: str, sealed: bytes) -> dict[int, msgspec.Raw]:
        pack = _decode_pack(decompress(self._cards.unseal(label.encode(), sealed)))
        if pack.format != _FORMAT:
            raise FormatError(f"{self._cards.what} has format {pack.format}. Upgrade Edge Gateway.")
        return pack.cards

    def _label(self, pack: int) -> str:
        return self._cards.label(pack.to_bytes(8))
