"""Immutable files of fixed-size sealed pages. Each file has a random id, and keys of its own."""

import os
import tempfile
from collections.abc import Sequence
from functools import lru_cache
from types import TracebackType

from more_itertools import chunked

from edge_gateway.base.errors import IntegrityError
from edge_gateway.index.sealed.reading import Page, Reading, Result, fulfil
from edge_gateway.vault.crypto.keys import Prf
from edge_gateway.vault.crypto.sealing import OVERHEAD, Sealer
from edge_gateway.vault.manifest import File
from edge_gateway.vault.vault import Vault

PAGE_BYTES = 16 << 10
FOLDER = "p"
_PAGES_PER_CALL = 512
_SIZES_PER_DOUBLING = 8
_DOUBLING_UP_TO = 32


class MissingPageError(Exception):
    """A merge may have purged it. Only the manifest can tell."""


class _FileKeys:
    def __init__(self, vault: Vault, file_id: str) -> None:
        key = vault.derive("pages", file_id)
        self._prefix = f"{vault.prefix}/{FOLDER}/"
        self._label = Prf(key.derive("labels"), 16)
        self.sealer = Sealer(key)

    def label(self, number: int) -> str:
        return self._prefix + self._label(number.to_bytes(4))


class Pager:
    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._what = f"An index page of the collection {vault.name!r}"
        self.keys = lru_cache(maxsize=512)(lambda file_id: _FileKeys(vault, file_id))

    def read(
        self, wanted: set[Page], known: Sequence[File], rider: str | None = None, *, keep: bool = True
    ) -> tuple[dict[Page, bytes], bytes | None]:
        """The pages that the backend has, and the blob at `rider`, in one call. `keep` caches the pages."""
        cache, pages, labels = self._vault.cache, {}, {}
        for page in wanted:
            if (cached := cache.get(page)) is None:
                labels[self.keys(page[0].id).label(page[1])] = page
            else:
                pages[page] = cached
        # Sorted, so that the order of asking tells nothing of the order in a file.
        asked = [*([rider] if rider else []), *sorted(labels)]
        blobs: dict[str, bytes | None] = {}
        for part in chunked(asked, _PAGES_PER_CALL):
            blobs.update(zip(part, self._vault.blobs.get(part), strict=True))
        for label, page in labels.items():
            if (sealed := blobs[label]) is not None:
                pages[page] = self._unseal(page, sealed, known)
                if keep:
                    cache.put(page, pages[page], page[0].page_bytes)
        return pages, blobs[rider] if rider else None

    def run(self, reading: Reading[Result], known: Sequence[File]) -> Result:
        """For what is read only once, and so is not cached."""

        def fetch(wanted: set[Page]) -> dict[Page, bytes]:
            pages, _ = self.read(wanted, known, keep=False)
            if len(pages) < len(wanted):
                raise MissingPageError
            return pages

        return fulfil(reading, fetch)

    def fetch(self, pages: Sequence[Page], known: Sequence[File] = ()) -> dict[Page, bytes]:
        """Those that the backend has, in one call, and not from the cache."""
        labels = dict(sorted((self.keys(file.id).label(number), (file, number)) for file, number in pages))
        found = zip(labels.values(), self._vault.blobs.get(list(labels)), strict=True)
        return {page: self._unseal(page, sealed, known) for page, sealed in found if sealed is not None}

    def check(self, files: Sequence[File]) -> None:
        for some in chunked(((file, n) for file in files for n in range(file.pages)), _PAGES_PER_CALL):
            if len(self.fetch(some, files)) < len(some):
                raise MissingPageError

    def delete(self, file: File) -> None:
        labels = sorted(map(self.keys(file.id).label, range(file.pages)))
        for part in chunked(labels, _PAGES_PER_CALL):
            self._vault.blobs.delete(part)

    def upload(self, draft: "Draft", file: File) -> None:
        """In the order of their labels, so that the order of writing tells nothing either."""
        numbers = {self.keys(file.id).label(number): number for number in range(file.pages)}
        for part in chunked(sorted(numbers), _PAGES_PER_CALL):
            self._vault.blobs.put({label: draft.sealed_page(numbers[label]) for label in part})

    def missing(self) -> IntegrityError:
        return IntegrityError(f"{self._what} is missing from the backend.")

    def _unseal(self, page: Page, sealed: bytes, known: Sequence[File]) -> bytes:
        try:
            return self.keys(page[0].id).sealer.unseal(sealed, page[1].to_bytes(4), self._what)
        except IntegrityError:
            fault = "swapped with another" if self._opens_elsewhere(sealed, known) else "altered"
            raise IntegrityError(f"{self._what} was {fault}: it fails its integrity check.") from None

    def _opens_elsewhere(self, sealed: bytes, known: Sequence[File]) -> bool:
        for file in known:
            sealer = self.keys(file.id).sealer
            for number in () if sealer.names_other_key(sealed) else range(file.pages):
                try:
                    sealer.unseal(sealed, number.to_bytes(4), self._what)
                except IntegrityError:
                    continue
                return True
        return False


class Draft:
    """A file being written. Its pages wait, sealed, in a temporary file, so that it may be of any size."""

    def __init__(self, pager: Pager) -> None:
        self._id = os.urandom(16).hex()
        self._sealer = pager.keys(self._id).sealer
        self._spool = tempfile.SpooledTemporaryFile(4 << 20)  # noqa: SIM115
        self._tail = b""
        self._pages = 0

    @property
    def size(self) -> int:
        return self._pages * PAGE_BYTES + len(self._tail)

    def write(self, data: bytes) -> int:
        """Append, and return the size so far."""
        data = self._tail + data
        whole = len(data) - len(data) % PAGE_BYTES
        for start in range(0, whole, PAGE_BYTES):
            self._spool.write(self._sealer.seal(data[start : start + PAGE_BYTES], self._pages.to_bytes(4)))
            self._pages += 1
        self._tail = data[whole:]
        return self.size

    def finish(self) -> File:
        """Fill up with blank pages to a power of two, or in a large file to an eighth of the way to one."""
        needed = max(-(-self.size // PAGE_BYTES), 1)
        power = 1 << (needed - 1).bit_length()
        step = power if power <= _DOUBLING_UP_TO else power // (2 * _SIZES_PER_DOUBLING)
        pages = -(-needed // step) * step
        while self._pages < pages:
            self.write(bytes(PAGE_BYTES - len(self._tail)))
        return File(self._id, pages, PAGE_BYTES)

    def sealed_page(self, number: int) -> bytes:
        self._spool.seek(number * (PAGE_BYTES + OVERHEAD))
        return self._spool.read(PAGE_BYTES + OVERHEAD)

    def __enter__(self) -> "Draft":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._spool.close()
