"""The index server itself. The gateway embeds this class, and `app` serves it over HTTP."""

from pathlib import Path

from ..errors import BackendError
from .blobs import SqliteBlobs
from .tokens import TantivyTokens
from .vectors import SqliteVectors


class IndexServer:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise BackendError(f"The data folder {folder} cannot be made: {error.strerror}.") from error
        self.blobs = SqliteBlobs(folder / "blobs.sqlite")
        self.tokens = self.shards = TantivyTokens(folder / "tokens")
        self.vectors = SqliteVectors(folder / "vectors")

    def close(self) -> None:
        self.blobs.close()
        self.tokens.close()
        self.vectors.close()
