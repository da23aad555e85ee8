"""WordNet, read from the SQLite file that `lexicon_compiler` writes. Opens in a millisecond."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from .errors import ModelError


@dataclass(frozen=True)
class Synset:
    """One meaning, and the words that have it."""

    name: str
    lemmas: tuple[str, ...]
    definition: str
    examples: str
    related: str
    """Lemmas and definitions of the neighbouring synsets: the extended gloss of Banerjee and Pedersen."""
    proper: bool
    """Whether this is one particular person, place or thing."""


@dataclass(frozen=True)
class Sense:
    """A lemma in one of its meanings."""

    lemma: str
    synset: Synset
    pos: str
    rank: int
    """Position among the lemma's senses in this part of speech, commonest first."""
    count: int
    """Occurrences in WordNet's sense-tagged corpus."""


_SYNSET = "name, lemmas, definition, examples, related, proper"


def _synset(row: tuple[Any, ...]) -> Synset:
    name, lemmas, definition, examples, related, proper = row
    return Synset(name, tuple(lemmas.split("|")), definition, examples, related, bool(proper))


class Lexicon:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        try:
            uri = f"{path.resolve().as_uri()}?immutable=1"
            self._db = sqlite3.connect(uri, uri=True, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._damaged(error) from error
        self._suffixes: dict[str, list[list[str]]] = json.loads(
            self._rows("SELECT rules FROM suffixes")[0][0]
        )
        self.senses = lru_cache(maxsize=4096)(self._senses)

    def synsets(self) -> Iterator[Synset]:
        return map(_synset, self._rows(f"SELECT {_SYNSET} FROM synsets ORDER BY id"))

    def _senses(self, word: str) -> tuple[Sense, ...]:
        """All senses of a word or a space-separated compound, in any inflection."""
        forms = self._base_forms(word.lower())
        lemmas = sorted({lemma for lemma, _ in forms})
        rows = self._rows(
            f"SELECT lemma, pos, rank, count, {_SYNSET} FROM senses JOIN synsets ON id = synset"
            f" WHERE lemma IN ({','.join('?' * len(lemmas))}) ORDER BY length(lemma) DESC, pos, rank",
            *lemmas,
        )
        senses: dict[str, Sense] = {}
        for lemma, pos, rank, count, *synset in rows:
            if (lemma, pos) in forms:
                senses.setdefault(synset[0], Sense(lemma, _synset(tuple(synset)), pos, rank, count))
        return tuple(senses.values())

    def _base_forms(self, word: str) -> set[tuple[str, str]]:
        """WordNet's morphy: listed exceptions, or else each suffix rule that fits."""
        irregular = set(self._rows("SELECT lemma, pos FROM exceptions WHERE form = ?", word))
        forms = irregular | {(word, pos) for pos in self._suffixes}
        for pos in self._suffixes.keys() - {pos for _, pos in irregular}:
            for old, new in self._suffixes[pos]:
                if word.endswith(old) and len(word) > len(old) + 1 and not word.endswith("ss"):
                    forms.add((word.removesuffix(old) + new, pos))
        return forms

    def _rows(self, sql: str, *parameters: str) -> list[Any]:
        try:
            with self._lock:
                return self._db.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> ModelError:
        return ModelError(f"The lexicon {self._path} does not load ({error}). Delete it to have it rebuilt.")
