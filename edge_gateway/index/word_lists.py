"""Every word of a collection as it was written, for `prefix*`, spelling and suggestions.

A full index has such a list in each segment. Any other holds only keyed hashes of stems, so the lists lie
beside it, sealed: each batch of writes stores one, and the job runner merges them. They may name words that
are no longer in any document, or in none that a user may read, so a word from them is never shown unchecked.
"""

import heapq
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import groupby

import msgspec
import regex

from edge_gateway.base.compression import compress, decompress
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.memo import Memo
from edge_gateway.base.versioned import decode_versioned
from edge_gateway.text.analyzer import NO_STEMMER, analyzer_for, plain_words
from edge_gateway.text.identifiers import whole_terms
from edge_gateway.text.phrases import wildcard_pattern
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Kind, Manifest, ManifestStore
from edge_gateway.vault.named_records import Draft, NamedRecords

_FORMAT = 1
LONGEST_WORD = 128
_TIER_RATIO = 4
_LARGEST_MERGED = 8 << 20
_BACKLOG = 16
_REMEMBERED = 50_000
_FENCE_BYTES = 1024


class WordList(msgspec.Struct, frozen=True, dict=True):
    format: int
    documents: int
    """How many versions of documents it was made from."""
    lines: bytes
    """`word count` on each, in order. One string takes a tenth of the memory that a list would."""

    @classmethod
    def of(cls, counts: Mapping[str, int], documents: int) -> "WordList":
        return cls(
            _FORMAT, documents, "".join([f"{word} {counts[word]}\n" for word in sorted(counts)]).encode()
        )

    @classmethod
    def of_lines(cls, lines: bytes, documents: int) -> "WordList":
        return cls(_FORMAT, documents, lines)

    def starting_with(self, prefix: bytes) -> bytes:
        return self.between(prefix, prefix + b"\xff")

    def between(self, first: bytes, end: bytes) -> bytes:
        start = self._first_from(first)
        return (
            self.lines[start : self._first_from(end)] if self.lines[start : start + len(end)] < end else b""
        )

    def count(self, word: bytes) -> int:
        low, high = self._stretch(word := word + b" ")
        start = (
            low
            if self.lines.startswith(word, low)
            else self.lines.find(b"\n" + word, low, high + len(word)) + 1
        )
        if not self.lines.startswith(word, start):
            return 0
        return int(self.lines[start + len(word) : self.lines.index(b"\n", start)])

    def ending_with(self, ending: bytes) -> Iterator[bytes]:
        for found in re.finditer(re.escape(ending) + b" ", self.lines):
            yield self.lines[self.lines.rfind(b"\n", 0, found.start()) + 1 : found.end() - 1]

    def containing(self, part: bytes) -> Iterator[bytes]:
        """`part` has only letters."""
        place = self.lines.find(part)
        while place >= 0:
            start, end = self.lines.rfind(b"\n", 0, place) + 1, self.lines.index(b"\n", place)
            yield self.lines[start:end].split()[0]
            place = self.lines.find(part, end)

    def fitting(self, word: str) -> dict[str, int]:
        """For one of `Phrase.words`. Each comes with its count."""
        lines = self.starting_with(word.replace("?", "*").partition("*")[0].encode())
        return {one: int(count) for one, count in _line_pattern(word).findall(lines.decode(errors="replace"))}

    def _first_from(self, word: bytes) -> int:
        low, high = self._stretch(word)
        while low < high:
            start = self.lines.rfind(b"\n", 0, (low + high) // 2) + 1
            end = self.lines.index(b"\n", start) + 1
            low, high = (end, high) if self.lines[start:end] < word else (low, start)
        return low

    def _stretch(self, word: bytes) -> tuple[int, int]:
        """The first line from the word on starts here, or at one of these ends."""
        fences, starts = self._fences
        number = bisect_left(fences, word)
        return starts[number], starts[number + 1]

    @cached_property
    def _fences(self) -> tuple[list[bytes], list[int]]:
        """One line in every so many bytes. And where each starts, between the start and the end of all."""
        lines = self.lines
        starts = [lines.rfind(b"\n", 0, place) + 1 for place in range(0, len(lines), _FENCE_BYTES)]
        return [lines[start : lines.index(b"\n", start) + 1] for start in starts], [0, *starts, len(lines)]


class Dictionary:
    """All the lists, as they were at one moment."""

    def __init__(self, lists: Iterable[WordList]) -> None:
        self._lists = lists = list(lists)
        self._counts = Memo(lambda word: sum([one.count(word.encode()) for one in lists]), _REMEMBERED)
        self._absent: set[object] = set()

    @property
    def absent(self) -> set[object]:
        """For its users to note what they have looked for in vain, in the index of the same moment."""
        if len(self._absent) > _REMEMBERED:
            self._absent = set()
        return self._absent

    def between(self, first: str, end: str) -> list[str]:
        lines = b"".join([found.between(first.encode(), end.encode()) for found in self._lists])
        return sorted(set(lines.decode().split()[::2]))

    def ending_with(self, ending: str) -> list[str]:
        return sorted({word.decode() for found in self._lists for word in found.ending_with(ending.encode())})

    def containing(self, part: str) -> list[str]:
        return sorted({word.decode() for found in self._lists for word in found.containing(part.encode())})

    def fitting(self, word: str) -> Counter[str]:
        return sum((Counter(found.fitting(word)) for found in self._lists), Counter())

    def starting_with(self, prefix: str) -> Counter[str]:
        """Each word, with about how often it occurs."""
        counts: Counter[str] = Counter()
        for found in self._lists:
            fields = found.starting_with(prefix.encode()).decode().split()
            for word, count in zip(fields[::2], map(int, fields[1::2]), strict=True):
                counts[word] = counts.get(word, 0) + count
        return counts

    @cached_property
    def words(self) -> list[str]:
        return sorted({word for found in self._lists for word in found.lines.decode().split()[::2]})

    def count(self, word: str) -> int:
        return self._counts[word]

    @property
    def documents(self) -> int:
        return sum(found.documents for found in self._lists)


class WordLists:
    def __init__(self, manifests: ManifestStore, kind: Kind = Kind.WORD_LIST) -> None:
        self._manifests = manifests
        self.records = NamedRecords(manifests, kind, self._decode)

    def seal(self, runs: Mapping[str, int], documents: int) -> Draft:
        """A list of the words in these runs, for a writer to store, and to name in its commit."""
        counts: dict[str, int] = {}
        for run, count in runs.items():
            for word in _words_of_run[run]:
                counts[word] = counts.get(word, 0) + count
        return self._seal(WordList.of(counts, documents))

    def store(self, counts: Mapping[str, int], documents: int) -> Draft:
        return self.records.store(self._seal(WordList.of(counts, documents)))

    def dictionary(self) -> Dictionary:
        try:
            return Dictionary(self.records.read().values())
        except IntegrityError as error:
            raise IntegrityError(f"{error} Run `edge-gateway work` to rebuild it.") from None

    def merge(self, lease: Lease[Manifest] | None) -> None:
        """Keep each list a few times as large as all smaller ones together."""
        by_size = sorted(self.records.names(), key=lambda name: name.size)
        count = smaller = 0
        for number, name in enumerate(by_size, 1):
            if name.size <= min(_TIER_RATIO * smaller, _LARGEST_MERGED):
                count = number
            smaller += name.size
        lists = self.records.fetch(by_size[:count]) if count > 1 else {}
        if len(lists) > 1:
            if lease:
                lease.keep()
            lines = b"".join(_summed([found.lines.splitlines() for found in lists.values()]))
            merged = self.records.store(
                self._seal(WordList(_FORMAT, Dictionary(lists.values()).documents, lines))
            )
            self.records.replace(list(lists), [merged], lease.check if lease else unchanged)

    def merge_backlog(self) -> None:
        """For a writer, if no job runner is keeping up: every search fetches the manifest that names them."""
        latest = self._manifests.latest
        if latest and latest.records and len(self.records.names(latest)) > _BACKLOG:
            with suppress(IntegrityError):  # The job runner replaces a damaged list.
                self.merge(None)

    def _seal(self, words: WordList) -> Draft:
        return self.records.seal(compress(msgspec.msgpack.encode(words)), coarse=True)

    def _decode(self, payload: bytes) -> WordList:
        return decode_versioned(decompress(payload), WordList, _FORMAT, self.records.what)


@lru_cache(64)
def _line_pattern(word: str) -> regex.Pattern[str]:
    return regex.compile(rf"^({wildcard_pattern(word)}) (\d+)", regex.V1 | regex.MULTILINE)


def _summed(lists: Sequence[list[bytes]]) -> Iterator[bytes]:
    for word, rows in groupby(map(bytes.split, heapq.merge(*lists)), lambda row: row[0]):
        yield b"%s %d\n" % (word, sum(int(count) for _, count in rows))


def _words(run: str) -> tuple[str, ...]:
    if run.isascii() and run.isalpha():
        return (run.lower(),) if len(run) <= LONGEST_WORD else ()
    if run.isascii() and run.isprintable() and "'" not in run:
        return tuple(word for word in {*plain_words(run), *whole_terms(run)} if len(word) <= LONGEST_WORD)
    spaced = (word.folded for word in analyzer_for(NO_STEMMER).query_words(run))
    found = {*spaced, *whole_terms(run)}
    return tuple(word for word in found if len(word) <= LONGEST_WORD and word.split() == [word])


_words_of_run = Memo(_words)
