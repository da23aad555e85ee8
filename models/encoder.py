"""The sentence encoder: text in, a unit vector out."""

import hashlib
import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from more_itertools import chunked
from numpy.typing import NDArray

from .errors import ModelError

Vectors = NDArray[np.float32]

MAX_TOKENS = 256
_MAX_CHARACTERS = 16 * MAX_TOKENS
_WORD_BATCH = 64
_REMEMBERED = 8192
_MODEL_FILES = ("onnx/model_quantized.onnx", "model_quantized.onnx", "onnx/model.onnx", "model.onnx")


def unit(vectors: NDArray[np.generic]) -> Vectors:
    """Scale each vector to length 1. A zero vector stays zero."""
    floats = np.asarray(vectors, dtype=np.float32)
    scaled: Vectors = floats / np.maximum(np.sqrt(np.vecdot(floats, floats)), 1e-12)[..., None]
    return scaled


def quantize(vectors: Vectors) -> NDArray[np.int8]:
    """Keep each vector's direction in one byte a dimension. `unit` undoes it."""
    peaks = np.maximum(np.abs(vectors).max(axis=-1, keepdims=True), 1e-12)
    quantized: NDArray[np.int8] = np.rint(vectors * (127 / peaks)).astype(np.int8)
    return quantized


def model_file(folder: Path) -> Path:
    for name in _MODEL_FILES:
        if (folder / name).is_file() and (folder / "tokenizer.json").is_file():
            return folder / name
    raise ModelError(f"{folder} is no encoder: it needs tokenizer.json and one of {', '.join(_MODEL_FILES)}.")


def fingerprint(folder: Path) -> bytes:
    """Identify a model, so that vectors of different models are never compared."""
    with model_file(folder).open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()[:8]


class Encoder:
    """A mean-pooled transformer in ONNX form. Safe to share between threads."""

    def __init__(self, folder: Path) -> None:
        # Official builds report to Microsoft unless this is set before they load.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        import onnxruntime
        from tokenizers import Tokenizer, Truncation

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = 4
        path = model_file(folder)
        try:
            self._session = onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
            self._tokenizer = Tokenizer.from_file(folder / "tokenizer.json").compile()
        except Exception as error:  # Neither library has a base class for its errors.
            raise ModelError(f"The encoder in {folder} does not load: {error}") from error
        self._truncation = Truncation(MAX_TOKENS)
        self._inputs = [item.name for item in self._session.get_inputs()]
        self._threads = ThreadPoolExecutor(os.cpu_count())
        self.remembered = lru_cache(_REMEMBERED)(self.start)
        """As `start`, for texts that come again."""

    def encode(self, text: str) -> Vectors:
        """Embed the first `MAX_TOKENS` tokens of a text."""
        vector: Vectors = self._run([self._tokenize(text)])[0]
        return vector

    def start(self, text: str) -> Future[Vectors]:
        """As `encode`, on another core."""
        return self._threads.submit(self.encode, text)

    def encode_many(self, texts: Sequence[str]) -> Vectors:
        """Embed texts on all cores.

        Each runs alone: an int8 model picks its scales per batch, so batching would make a
        text's vector depend on its neighbours.
        """
        with ThreadPoolExecutor(os.cpu_count()) as pool:  # Its own, so that no query waits behind them.
            return np.stack(list(pool.map(self.encode, texts)))

    def encode_words(self, words: Sequence[str]) -> Vectors:
        """Embed very short texts, for which a run each would be mostly overhead, in batches of one length."""
        tokens = [self._tokenize(word) for word in words]
        order = sorted(range(len(words)), key=lambda row: len(tokens[row]))
        batches: list[list[Any]] = []
        for _, group in groupby((tokens[row] for row in order), key=len):
            batches += chunked(group, _WORD_BATCH)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return np.concatenate(list(pool.map(self._run, batches)))[np.argsort(order)]

    def _tokenize(self, text: str) -> list[int]:
        return self._tokenizer.encode(text[:_MAX_CHARACTERS], padding=None, truncation=self._truncation).ids

    def _run(self, tokens: list[list[int]]) -> Vectors:
        ids = np.array(tokens, dtype=np.int64)
        feed = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        return unit(self._session.run(None, {name: feed[name] for name in self._inputs})[0].mean(axis=1))
