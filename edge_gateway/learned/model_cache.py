"""The public models: fetched and prepared once, then loaded on first use."""

import hashlib
import os
import shutil
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from edge_gateway.base.config import OFF
from edge_gateway.base.home import Home
from edge_gateway.base.progress import Progress, Report, silent
from edge_gateway.models import encoder, lexicon_compiler, word2vec
from edge_gateway.models.encoder import Encoder
from edge_gateway.models.errors import ModelError
from edge_gateway.models.keywords import rank_keywords
from edge_gateway.models.lexicon import Lexicon
from edge_gateway.models.word_vectors import WordVectors

_ENCODER = "Xenova/all-MiniLM-L6-v2"
_ENCODER_REVISION = "751bff37182d3f1213fa05d7196b954e230abad9"
_ENCODER_SHA256 = {
    "onnx/model_quantized.onnx": "afdb6f1a0e45b715d0bb9b11772f032c399babd23bfc31fed1c170afc848bdb1",
    "tokenizer.json": "da0e79933b9ed51798a3ae27893d3c5fa4a201126cef75586296df9b4d2c62a0",
}
_RECIPE = 1
"""Raise this when the way of building a cached model changes, to have it rebuilt."""


class ModelCache:
    def __init__(self, home: Home) -> None:
        config = home.config.models
        self._cache = home.cache
        self._wordnet = home.resolve(config.wordnet) if config.wordnet else None
        self._word2vec = home.resolve(config.word2vec) if config.word2vec else None
        self.articles = home.resolve(config.concepts) if config.concepts else None
        self._lexicon_folder = self._cache / f"lexicon-{_RECIPE}-{_identity(self._wordnet)}"
        self._vectors_folder = (
            self._cache / f"word2vec-{_RECIPE}-{_identity(self._word2vec or self._wordnet)}"
        )
        self._builders: dict[Path, Callable[[Path, Progress], None]] = {}
        self.has_own_encoder = config.encoder not in ("", OFF)
        self._encoder_folder = None
        if not config.encoder:
            self._encoder_folder = self._cache / f"encoder-{_ENCODER_REVISION[:12]}"
            self._builders[self._encoder_folder] = _fetch_encoder
        elif config.encoder != OFF:
            self._encoder_folder = home.resolve(config.encoder)
        self._builders[self._lexicon_folder] = self._compile_lexicon
        self._builders[self._vectors_folder] = self._make_word_vectors
        self._lock = threading.Lock()
        self._lexicon: Lexicon | None = None
        self._word_vectors: WordVectors | None = None
        self._encoder: Encoder | None = None
        self._fingerprint = b""

    def prepare(self, progress: Progress = silent) -> None:
        """Build what is missing. This is the only code that contacts anything but a backend."""
        for folder, build in self._builders.items():
            if not folder.is_dir():
                try:
                    _build_once(folder, build, progress)
                except OSError as error:
                    raise ModelError(f"A model cannot be prepared in {self._cache}: {error}.") from error
        if self._encoder_folder:
            encoder.model_file(self._encoder_folder)

    def concept_base(self, stemmer: str, build: Callable[[Path], None]) -> Path:
        """The folder that `build` fills, on first use, from the articles or else from WordNet."""
        folder = self._cache / f"concepts-{_RECIPE}-{stemmer}-{_identity(self.articles or self._wordnet)}"
        if not folder.is_dir():
            try:
                _build_once(folder, lambda draft, _: build(draft), silent)
            except OSError as error:
                raise ModelError(f"The concept base cannot be made in {self._cache}: {error}.") from error
        return folder

    def load(self) -> None:
        _ = self.lexicon, self.word_vectors, self.encoder, self.encoder_fingerprint, rank_keywords(["load"])

    @property
    def lexicon(self) -> Lexicon:
        with self._lock:
            self._lexicon = self._lexicon or Lexicon(self._ready(self._lexicon_folder) / "lexicon.sqlite")
            return self._lexicon

    @property
    def word_vectors(self) -> WordVectors:
        with self._lock:
            self._word_vectors = self._word_vectors or WordVectors.load(self._ready(self._vectors_folder))
            return self._word_vectors

    def adapt_word_vectors(self, sentences: Sequence[Sequence[str]]) -> WordVectors | None:
        return word2vec.adapt(self._ready(self._vectors_folder), sentences)

    @property
    def encoder(self) -> Encoder | None:
        """`None` if it is switched off."""
        with self._lock:
            if self._encoder is None and self._encoder_folder:
                self._encoder = Encoder(self._ready(self._encoder_folder))
            return self._encoder

    @property
    def encoder_fingerprint(self) -> bytes:
        """Empty if the encoder is switched off."""
        if not self._fingerprint and self._encoder_folder:
            self._fingerprint = encoder.fingerprint(self._ready(self._encoder_folder))
        return self._fingerprint

    def _ready(self, folder: Path) -> Path:
        if folder in self._builders and not folder.is_dir():
            raise ModelError(f"The models in {self._cache} are not prepared. Run `edge-gateway setup`.")
        return folder

    def _compile_lexicon(self, folder: Path, progress: Progress) -> None:
        source = self._wordnet or lexicon_compiler.bundled_wordnet()
        with progress("Compiling WordNet", "senses") as report:
            lexicon_compiler.compile_lexicon(source, folder / "lexicon.sqlite", report)

    def _make_word_vectors(self, folder: Path, progress: Progress) -> None:
        if self._word2vec:
            with progress("Importing word vectors", "files") as report:
                report(0, 1)
                word2vec.import_file(self._word2vec).save(folder)
                report(1, 1)
        else:
            with progress("Training Word2Vec", "epochs") as report:
                word2vec.train_on_glosses(self.lexicon, folder, report)


def _identity(source: Path | None) -> str:
    """Changes when the user names another source, or changes the file."""
    if source is None:
        return "default"
    changed = source.stat().st_mtime_ns if source.exists() else 0
    return hashlib.sha256(os.fsencode(f"{source}:{changed}")).hexdigest()[:12]


def _build_once(folder: Path, build: Callable[[Path, Progress], None], progress: Progress) -> None:
    """Build aside and rename, so that a folder which exists is complete."""
    from filelock import FileLock

    draft = folder.with_name(f"{folder.name}.draft")
    with FileLock(folder.with_name(f"{folder.name}.lock")):
        if not folder.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            build(draft, progress)
            draft.rename(folder)


def _fetch_encoder(folder: Path, progress: Progress) -> None:
    with progress("Fetching the encoder", "files") as report:
        _fetch_encoder_files(folder, report)


def _fetch_encoder_files(folder: Path, report: Report) -> None:
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
    from huggingface_hub import hf_hub_download

    report(0, len(_ENCODER_SHA256))
    for done, (name, expected) in enumerate(_ENCODER_SHA256.items(), 1):
        try:
            data = Path(hf_hub_download(_ENCODER, name, revision=_ENCODER_REVISION)).read_bytes()
        except Exception as error:  # The hub's errors and its HTTP client's share no base.
            raise ModelError(
                f"The encoder {_ENCODER} cannot be fetched: {error} With no network, set models.encoder"
                f' to a folder that holds it, or to "{OFF}".'
            ) from error
        if hashlib.sha256(data).hexdigest() != expected:
            raise ModelError(f"The download of {name} from {_ENCODER} does not have the expected SHA-256.")
        (folder / Path(name).name).write_bytes(data)
        report(done, len(_ENCODER_SHA256))
