"""Two optional methods of a blob store, which help to find out what is wrong with it."""

from contextlib import AbstractContextManager, nullcontext

from .protocols import BlobStore


def trial(blobs: BlobStore) -> AbstractContextManager[BlobStore]:
    """Where a check may write. A store's own `trial` also tries what the usual calls cannot show."""
    own = getattr(blobs, "trial", None)
    return own() if own else nullcontext(blobs)


def absence(blobs: BlobStore) -> str:
    """A sentence that names the store's index or the like, if that is not there. Otherwise it is empty."""
    own = getattr(blobs, "absence", None)
    return own() if own else ""
