"""The public models: fetched and prepared once, then loaded on first use."""

import copy
import hashlib
import os
import shutil
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from edge_gateway.base.config import OFF, CollectionConfig
from edge_gateway.base.home import Home
from edge_gateway.base.progress import Progress, silent
from edge_gateway.learned.encoders import ENGLISH, MULTILINGUAL, PUBLISHED, EncoderFiles
from edge_gateway.models import encoder, lexicon_compiler, word2vec
from edge_gateway.models.encoder import Encoder
from edge_gateway.models.errors import ModelError
from edge_gateway.models.keywords import rank_keywords
from edge_gateway.models.lexicon import Lexicon
from edge_gateway.models.word_vectors import WordVectors

_RECIPE = 1
"""Raise this when the way of building a cached model changes, to have it rebuilt."""
_RETRY_SECONDS = 600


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
        self._home = home
        self._encoders: dict[str, EncoderFiles] = {}
        self.chosen = self._default = self._files(config.encoder or ENGLISH)
        if self.chosen and self.chosen.published:
            self._builders[self.chosen.folder] = self.chosen.published.fetch
        self._builders[self._lexicon_folder] = self._compile_lexicon
        self._builders[self._vectors_folder] = self._make_word_vectors
        self._lock = threading.Lock()
        self._loaded: dict[type, Any] = {}
        self._is_awaited = False

    @property
    def missing(self) -> int:
        """How many of the models have yet to be built."""
        return sum(not folder.is_dir() for folder in self._builders)

    def expect(self) -> None:
        """Another process is building what is missing."""
        self._is_awaited = True

    @property
    def are_coming(self) -> bool:
        self._is_awaited = self._is_awaited and self.missing > 0
        return self._is_awaited

    def suited(self, collection: str, *, is_foreign: bool) -> "ModelCache":
        """The same models, with the encoder that the settings name, or else the one for its language."""
        config = self._home.config
        own = config.collections.get(collection, CollectionConfig()).encoder
        suited = copy.copy(self)
        suited.chosen = self._files(own or config.models.encoder or (MULTILINGUAL if is_foreign else ENGLISH))
        return suited

    def fetch_encoder(self, progress: Progress = silent, *, insists: bool = False) -> None:
        """If it is missing. A failure is noted for `encoder_fault`, and is not tried again for a while."""
        if not (self.chosen and self.chosen.published and self._lacks_encoder):
            return
        note = self.chosen.folder.with_suffix(".failed")
        if insists or not note.exists() or time.time() - note.stat().st_mtime > _RETRY_SECONDS:
            try:
                _build_once(self.chosen.folder, self.chosen.published.fetch, progress)
            except (ModelError, OSError) as error:
                with suppress(OSError):
                    note.write_text(str(error))
                if insists:
                    raise ModelError(str(error)) from error

    @property
    def encoder_fault(self) -> str:
        """Why there is no search by meaning, though it is not switched off."""
        if not (self.chosen and self._lacks_encoder):
            return ""
        with suppress(OSError):
            return self.chosen.folder.with_suffix(".failed").read_text()
        return "Its encoder has yet to be fetched, which the job runner does."

    def prepare(self, progress: Progress = silent) -> None:
        """Build what is missing. This is the only code that contacts anything but a backend."""
        for folder, build in self._builders.items():
            if not folder.is_dir():
                try:
                    _build_once(folder, build, progress)
                except OSError as error:
                    raise ModelError(f"A model cannot be prepared in {self._cache}: {error}.") from error
        if self._default:
            encoder.model_file(self._default.folder)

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
            if Lexicon not in self._loaded:
                self._loaded[Lexicon] = Lexicon(self._ready(self._lexicon_folder) / "lexicon.sqlite")
            return cast(Lexicon, self._loaded[Lexicon])

    @property
    def word_vectors(self) -> WordVectors:
        with self._lock:
            if WordVectors not in self._loaded:
                self._loaded[WordVectors] = WordVectors.load(self._ready(self._vectors_folder))
            return cast(WordVectors, self._loaded[WordVectors])

    def adapt_word_vectors(self, sentences: Sequence[Sequence[str]]) -> WordVectors | None:
        return word2vec.adapt(self._ready(self._vectors_folder), sentences)

    @property
    def encoder(self) -> Encoder | None:
        """`None` if it is switched off, or is one that is fetched when it is needed and is not there."""
        if self.chosen is None or self._lacks_encoder:
            return None
        if self.chosen.is_missing:
            self._ready(self.chosen.folder)
        return self.chosen.load()

    @property
    def encoder_fingerprint(self) -> bytes:
        """Empty if there is no encoder."""
        return b"" if self._lacks_encoder else self.wanted_fingerprint

    @property
    def wanted_fingerprint(self) -> bytes:
        return self.chosen.fingerprint if self.chosen else b""

    @property
    def knows_only_english(self) -> bool:
        return self.chosen is None or self.chosen.published not in (None, PUBLISHED[MULTILINGUAL])

    @property
    def _lacks_encoder(self) -> bool:
        return self.chosen is not None and self.chosen is not self._default and self.chosen.is_missing

    def _files(self, setting: str) -> EncoderFiles | None:
        if setting != OFF and setting not in self._encoders:
            folder = self._home.resolve(setting)
            published = None if folder.is_dir() else PUBLISHED.get(setting)
            files = EncoderFiles(self._cache / published.folder_name if published else folder, published)
            self._encoders.setdefault(setting, files)
        return self._encoders.get(setting)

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
    lock = FileLock(folder.with_name(f"{folder.name}.lock"))
    try:
        held = lock.acquire(timeout=0)
    except TimeoutError:
        with progress("Waiting for another set-up", "models") as report:
            report(0, 1)
            held = lock.acquire()
            report(1, 1)
    with held:
        if not folder.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            build(draft, progress)
            draft.rename(folder)
