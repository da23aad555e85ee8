"""The sentence encoders that can be asked for by name, and one encoder's files."""

import hashlib
import os
import shutil
import threading
from pathlib import Path
from typing import NamedTuple

from edge_gateway.base.config import OFF
from edge_gateway.base.progress import Progress
from edge_gateway.models import bert, encoder
from edge_gateway.models.encoder import Encoder
from edge_gateway.models.errors import ModelError

ENGLISH, MULTILINGUAL = "english", "multilingual"
_WEIGHTS = "model.safetensors"


class Published(NamedTuple):
    repository: str
    revision: str
    sha256: dict[str, str]
    """For each file. The first has the weights."""

    @property
    def folder_name(self) -> str:
        return f"encoder-{self.revision[:12]}"

    @property
    def fingerprint(self) -> bytes:
        """Of what was published, as the file that is made of it may differ from machine to machine."""
        return bytes.fromhex(next(iter(self.sha256.values())))[:8]

    def fetch(self, folder: Path, progress: Progress) -> None:
        with progress("Fetching the encoder", "files") as report:
            paths: dict[str, Path] = {}
            for name in self.sha256:
                report(len(paths), len(self.sha256))
                paths[name] = self._checked(name)
            if _WEIGHTS in paths:
                bert.convert(paths.pop(_WEIGHTS), paths.pop("config.json"), folder / "model_quantized.onnx")
            for name, path in paths.items():
                shutil.copyfile(path, folder / Path(name).name)
            report(len(self.sha256), len(self.sha256))

    def _checked(self, name: str) -> Path:
        os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
        os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
        from huggingface_hub import hf_hub_download

        try:
            path = Path(hf_hub_download(self.repository, name, revision=self.revision))
        except Exception as error:  # The hub's errors and its HTTP client's share no base.
            raise ModelError(
                f"The encoder {self.repository} cannot be fetched: {error} With no network, set"
                f' models.encoder to a folder that holds it, or to "{OFF}".'
            ) from error
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != self.sha256[name]:
                raise ModelError(
                    f"The download of {name} from {self.repository} does not have the expected SHA-256."
                )
        return path


PUBLISHED = {
    ENGLISH: Published(
        "Xenova/all-MiniLM-L6-v2",
        "751bff37182d3f1213fa05d7196b954e230abad9",
        {
            "onnx/model_quantized.onnx": "afdb6f1a0e45b715d0bb9b11772f032c399babd23bfc31fed1c170afc848bdb1",
            "tokenizer.json": "da0e79933b9ed51798a3ae27893d3c5fa4a201126cef75586296df9b4d2c62a0",
        },
    ),
    MULTILINGUAL: Published(
        "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
        "e8f8c211226b894fcb81acc59f3b34ba3efd5f42",
        {
            _WEIGHTS: "eaa086f0ffee582aeb45b36e34cdd1fe2d6de2bef61f8a559a1bbc9bd955917b",
            "config.json": "6300193cb75e01cf80c96decef7187dfb33094d97cc1490b7ead6ff134476e4e",
            "tokenizer.json": "2c3387be76557bd40970cec13153b3bbf80407865484b209e655e5e4729076b8",
        },
    ),
}


class EncoderFiles:
    """It is loaded on first use."""

    def __init__(self, folder: Path, published: Published | None) -> None:
        self.folder = folder
        self.published = published
        self._lock = threading.Lock()
        self._loaded: Encoder | None = None
        self._fingerprint = published.fingerprint if published else b""

    @property
    def is_missing(self) -> bool:
        return self.published is not None and self._loaded is None and not self.folder.is_dir()

    def load(self) -> Encoder:
        with self._lock:
            self._loaded = self._loaded or Encoder(self.folder)
            return self._loaded

    @property
    def fingerprint(self) -> bytes:
        self._fingerprint = self._fingerprint or encoder.fingerprint(self.folder)
        return self._fingerprint
