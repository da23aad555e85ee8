"""Bring one generation of a collection into step with another, and check that it is."""

from collections.abc import Callable, Iterator, Sequence

from more_itertools import chunked

from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.collection.batches import new_batch
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import Write, commit
from edge_gateway.collection.journal import Step
from edge_gateway.collection.preparing import check, digest_of
from edge_gateway.collection.reading import in_groups, read_whole
from edge_gateway.index import tree
from edge_gateway.records.cards import Card
from edge_gateway.records.passages import vectors_fit_card
from edge_gateway.records.store import Part

_DOCUMENTS = 2000


class Copier:
    """A copy keeps its revision. So what is left to do shows in the two indexes, and needs no notes."""

    def __init__(self, source: Collection, target: Collection) -> None:
        self.source = source
        self.target = target
        self._verified: set[int] = set()
        self._listed: list[Ref] = []

    def catch_up(self, report: Callable[[int], None]) -> int:
        """Return how many documents differed."""
        wanted = {ref.revision: ref for ref in self.source.index.scan(tree.EVERYTHING)}
        self._listed = list(wanted.values())
        present = {ref.revision: ref for ref in self.target.index.scan(tree.EVERYTHING)}
        lacking = [ref for revision, ref in wanted.items() if revision not in present]
        stale = [ref for revision, ref in present.items() if revision not in wanted]
        for cards in _groups(self.target, stale):
            commit(self.target, [Write(Step(key, card.version, None)) for key, card in cards.items()])
            report(0)
        done = len(wanted) - len(lacking)
        report(done)
        for cards in _groups(self.source, lacking):
            self._copy(cards)
            done += len(cards)
            report(done)
        # Last, so that the layout covers every copy.
        for original, copy in zip(self.source.values, self.target.values, strict=True):
            value = original.read()
            if value is not None and value != copy.read():
                copy.overwrite(value, None)
        return len(lacking) + len(stale)

    def verify(self, report: Callable[[int], None]) -> int:
        """Read back each new copy, and compare it with its source. Return how many are known to be sound."""
        refs = list(self.target.index.scan(tree.EVERYTHING))
        done = 0
        for cards in _groups(self.target, [ref for ref in refs if ref.revision not in self._verified]):
            keys = {key: self.source.key_of(card.id) for key, card in cards.items()}
            originals = self.source.cards(self.source.current(list(keys.values())))
            copies = read_whole(self.target, cards)
            for key, card in cards.items():
                original = originals.get(keys[key])
                # If it is another version, the next catching up replaces the copy.
                if original and original.version.revision == card.version.revision:
                    if key not in copies or (digest_of(copies[key]), card.readers) != (
                        original.digest,
                        original.readers,
                    ):
                        raise IntegrityError(
                            f"The copy of {card.id!r} differs from its source. Nothing was switched."
                        )
                    self._verified.add(card.version.revision)
            done += len(cards)
            report(done)
        return sum(ref.revision in self._verified for ref in refs)

    def has_all_restricted(self) -> bool:
        """Whether the host hid no restricted document from the last pass. It would lose its readers."""
        if (register := self.source.index.restricted) is None:
            return True
        unsettled = (entry for entry in self.source.journal.entries() if not entry.settled)
        return register.are_all_among(self._listed, {step.key for entry in unsettled for step in entry.steps})

    def _copy(self, cards: dict[str, Card]) -> None:
        """Vectors come along, as they are slow to make. Concept entries are made again from them."""
        source = self.source
        target = self.target
        batch = new_batch(target, source)
        cards = source.with_meanings(cards)
        documents = read_whole(source, cards)
        long = [
            key
            for key in documents
            if cards[key].vectors and not vectors_fit_card(cards[key].version.text_bytes)
        ]
        beside = dict(
            zip(long, source.chunks(Part.VECTORS, [(cards[key].ref(key), 0) for key in long]), strict=True)
        )
        checked = {key: check(target, document) for key, document in documents.items()}
        earlier = target.cards(target.current([one.key for one in checked.values()]))
        writes = [
            batch.copy(
                one, earlier[one.key].version if one.key in earlier else None, cards[key], beside.get(key)
            )
            for key, one in checked.items()
            if one.key not in earlier or earlier[one.key].version.revision != cards[key].version.revision
        ]
        batch.commit(writes)


def _groups(collection: Collection, refs: Sequence[Ref]) -> Iterator[dict[str, Card]]:
    for some in chunked(refs, _DOCUMENTS):
        yield from in_groups(collection.cards(some))
