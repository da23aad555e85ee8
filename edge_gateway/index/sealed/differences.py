"""Which versions one state of a layer has and another lacks. Only the segments that differ are read."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.base.refs import Ref
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.sealed.leaves import read_rows, refs_of
from edge_gateway.index.sealed.pages import Pager
from edge_gateway.index.sealed.reading import together
from edge_gateway.index.sealed.segment.reader import Rows
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.vault.manifest import SegmentInfo

_BATCH = 5000


class Versions(NamedTuple):
    pager: Pager
    snapshot: Snapshot
    docs: Indices
    rows: Rows

    def where(self, mask: Mask) -> "Versions":
        return self._replace(docs=self.docs[mask], rows=self.rows[mask])

    def among(self, others: "Versions") -> Mask:
        """A revision is random, and so tells a version from all others."""
        return np.isin(self.rows["revision"], others.rows["revision"])

    def packs(self) -> Iterator[dict[Ref, int]]:
        """In batches of whole packs, in the order of their numbers, which are random."""
        rows = self.rows[self.rows["pack"].argsort()]
        starts = np.unique(rows["pack"].searchsorted(rows["pack"][::_BATCH]))
        for some in np.split(rows, starts)[1:]:
            yield dict(zip(refs_of(some), some["pack"].tolist(), strict=True))

    def notes(self) -> Iterator[dict[Ref, bytes]]:
        """In batches."""
        for start in range(0, len(self.docs), _BATCH):
            parts = self.snapshot.by_segment(self.docs[start : start + _BATCH])
            found = self.pager.run(together(segment.notes(docs) for segment, docs in parts), ())
            yield dict(zip(refs_of(self.rows[start : start + _BATCH]), chain(*found), strict=True))


def differences(
    pager: Pager, old: Sequence[SegmentInfo], new: Sequence[SegmentInfo]
) -> tuple[Versions, Versions]:
    """The live versions in places that only `old` has, and that only `new` has. A merged one is in both."""
    before = Snapshot([info for info in old if info not in new], pager, None)
    after = Snapshot([info for info in new if info not in old], pager, before)
    return _only_in(before, after, pager), _only_in(after, before, pager)


def _only_in(own: Snapshot, other: Snapshot, pager: Pager) -> Versions:
    live = own.live.copy()
    places = {info.file: number for number, info in enumerate(other.infos)}
    for info, base in zip(own.infos, own.bases, strict=True):
        if info.file in places:
            live[base : base + info.documents] &= ~other.live_in(places[info.file])
    docs = live.nonzero()[0]
    return Versions(pager, own, docs, pager.run(read_rows(own, docs), ()))
