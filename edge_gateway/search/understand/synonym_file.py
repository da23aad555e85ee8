"""The administrator's own synonyms, in Solr's format. They apply to queries, so no re-indexing is needed.

heart attack, myocardial infarction, MI      each stands for all the others
hr => human resources, personnel             the left stands for the right, and not the reverse
"""

import logging
import re
from pathlib import Path

from edge_gateway.base.errors import ConfigError, InputError
from edge_gateway.search.query import Wording
from edge_gateway.search.understand.expansion import Related
from edge_gateway.text.analyzer import Analyzer
from edge_gateway.text.decoding import decode

_MAX_BYTES = 16 << 20
_PER_QUERY = 64
_TOKEN = re.compile(r"\\(?P<escaped>.)|(?P<mark>=>|,)|(?P<plain>.)")

_log = logging.getLogger(__name__)

_Rules = dict[tuple[str, ...], list[str]]


class SynonymFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._loaded: dict[Analyzer, tuple[object, _Rules, int]] = {}

    def related(self, query: Wording) -> list[Related]:
        """Reads the file again if it has changed."""
        _, rules, longest = self._current(query.analyzer)
        typed = {term.value for term in query.terms}
        found: dict[tuple[str, ...], Related] = {}
        for start in range(len(query.words)):
            for end in range(start + 1, min(start + longest, len(query.words)) + 1):
                run = query.words[start:end]
                source = query.text[run[0].start : run[-1].end]
                # The rule for "IT" is not for "is it raining".
                if all(word.is_stop for word in run) and len(run) < len(query.words) and not source.isupper():
                    continue
                for text in rules.get(tuple(word.term for word in run), ()):
                    terms = tuple(query.analyzer.content_terms(text))
                    if not typed.issuperset(terms):
                        found.setdefault(terms, Related(text, terms, "listed", source, 1.0))
        return list(found.values())[:_PER_QUERY]

    def _current(self, analyzer: Analyzer) -> tuple[object, _Rules, int]:
        try:
            status = self._path.stat()
            identity = (status.st_mtime_ns, status.st_size, status.st_ino)
            if analyzer not in self._loaded or identity != self._loaded[analyzer][0]:
                if status.st_size > _MAX_BYTES:
                    raise InputError(f"It is larger than the limit of {_MAX_BYTES:,} bytes.")
                rules = _parse(decode(self._path.read_bytes()), self._path, analyzer)
                self._loaded[analyzer] = (identity, rules, max(map(len, rules), default=0))
        except FileNotFoundError:
            return None, {}, 0
        except (OSError, InputError) as error:
            raise ConfigError(f"The synonym file {self._path} cannot be used. {error}") from None
        return self._loaded[analyzer]


def _parse(text: str, path: Path, analyzer: Analyzer) -> _Rules:
    rules: _Rules = {}
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            sides = _split(line)
            if len(sides) > 2 or (len(sides) == 2 and not all(sides)):
                # The file is edited while searches run, so one slip must not stop them all.
                _log.warning(
                    "%s, line %d, is ignored: it may have one =>, with words on both sides.", path, number
                )
                continue
            for phrase in sides[0]:
                rules.setdefault(tuple(word.term for word in analyzer.query_words(phrase)), []).extend(
                    sides[-1]
                )
    return rules


def _split(line: str) -> list[list[str]]:
    sides = [[""]]
    for token in _TOKEN.finditer(line):
        if token["mark"] == "=>":
            sides.append([""])
        elif token["mark"]:
            sides[-1].append("")
        else:
            sides[-1][-1] += token["escaped"] or token["plain"]
    return [[" ".join(phrase.split()) for phrase in side if phrase.strip()] for side in sides]
