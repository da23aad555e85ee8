"""S3 and compatible stores as a blob store: an object for each blob, and conditional writes for swaps."""

import base64
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from more_itertools import chunked

from ..errors import BackendError
from ..limits import LABEL, require_form, require_limit
from ..protocols import BlobStore, Listed, Swap
from ..settings import Settings
from ..transport import quoted
from .session import CONNECTIONS, client, error_code, failures

Item = TypeVar("Item")
Result = TypeVar("Result")

_PER_CALL = 1000
_LOST_RACE = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")
_SWAP_ATTEMPTS = 10


class S3:
    tokens = None

    def __init__(self, settings: Settings) -> None:
        self.blobs = _Objects(settings)

    def close(self) -> None:
        self.blobs.close()


class _Objects:
    def __init__(self, settings: Settings) -> None:
        self._url = settings.url
        self._bucket, _, folder = settings.url.removeprefix("s3://").partition("/")
        self._folder = f"{folder.strip('/')}/".lstrip("/")
        self._s3 = client("s3", settings)
        self._s3.meta.events.register("before-call.s3.DeleteObjects", _add_md5)
        self._threads = ThreadPoolExecutor(CONNECTIONS)

    def put(self, blobs: Mapping[str, bytes]) -> None:
        require_form(LABEL, blobs, "a label")
        self._each(lambda label: self._write(label, blobs[label]), blobs)

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        return [value for value, _ in self._each(self._read, labels)]

    def delete(self, labels: Sequence[str]) -> None:
        for some in chunked(labels, _PER_CALL):
            objects = [{"Key": self._folder + label} for label in some]
            with failures(self._url):
                answer = self._s3.delete_objects(
                    Bucket=self._bucket, Delete={"Objects": objects, "Quiet": True}
                )
            if errors := [error for error in answer.get("Errors", ()) if error.get("Code") != "NoSuchKey"]:
                raise BackendError(
                    f"The backend {self._url} refused to delete: {quoted(errors[0].get('Code'))}."
                )

    def swap(self, swaps: Sequence[Swap]) -> list[bool]:
        require_form(LABEL, (swap.label for swap in swaps), "a label")
        return [*self._each(self._swap, swaps)]

    def list(self, prefix: str, after: str = "", limit: int = 1000) -> list[Listed]:
        require_limit(limit)
        start = {"StartAfter": self._folder + after} if after else {}
        pages = self._s3.get_paginator("list_objects_v2").paginate(
            Bucket=self._bucket,
            Prefix=self._folder + prefix,
            **start,
            PaginationConfig={"MaxItems": limit, "PageSize": min(limit, _PER_CALL)},
        )
        with failures(self._url):
            found = [item for page in pages for item in page.get("Contents", ())] if limit else []
        return [Listed(item["Key"].removeprefix(self._folder), item["Size"]) for item in found]

    @contextmanager
    def trial(self) -> Iterator[BlobStore]:
        """A swap reads first, and so sends a false condition only in a race. Here both are sent."""
        label = f"x-check/{os.urandom(8).hex()}"
        self.put({label: b"first"})
        try:
            with failures(self._url):
                self._require_refusal(label, "If-None-Match", IfNoneMatch="*")
                self._require_refusal(label, "If-Match", IfMatch=f'"{os.urandom(16).hex()}"')
        finally:
            self.delete([label])
        yield self

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._s3.close()

    def _each(self, call: Callable[[Item], Result], items: Iterable[Item]) -> Sequence[Result]:
        with failures(self._url):
            return [*self._threads.map(call, items)]

    def _read(self, label: str) -> tuple[bytes | None, str]:
        try:
            found = self._s3.get_object(Bucket=self._bucket, Key=self._folder + label)
        except self._s3.exceptions.NoSuchKey:
            return None, ""
        return found["Body"].read(), found["ETag"]

    def _write(self, label: str, value: bytes, **condition: str) -> None:
        self._s3.put_object(Bucket=self._bucket, Key=self._folder + label, Body=value, **condition)

    def _require_refusal(self, label: str, header: str, **condition: str) -> None:
        try:
            self._write(label, b"second", **condition)
        except Exception as error:
            if error_code(error) != "PreconditionFailed":
                raise
        else:
            raise BackendError(
                f"The backend {self._url} ignores {header}, so writers could overwrite each other."
                " The store, and any proxy before it, must support conditional writes."
            )

    def _swap(self, swap: Swap) -> bool:
        """After a lost race it looks again, for a repeated request loses to its own first try."""
        for _ in range(_SWAP_ATTEMPTS):
            now, tag = self._read(swap.label)
            if swap.expected != (None if now is None else hashlib.sha256(now).digest()):
                return now == swap.value
            try:
                self._write(swap.label, swap.value, **({"IfMatch": tag} if tag else {"IfNoneMatch": "*"}))
            except Exception as error:
                if error_code(error) not in _LOST_RACE:
                    raise
            else:
                return True
        raise BackendError(f"The backend {self._url} keeps refusing a conditional write that should hold.")


def _add_md5(params: dict[str, Any], **_: object) -> None:
    """botocore sends only a CRC32, and some compatible stores refuse a batch of deletions without this."""
    digest = hashlib.md5(params["body"], usedforsecurity=False).digest()
    params["headers"]["Content-MD5"] = base64.b64encode(digest).decode()
