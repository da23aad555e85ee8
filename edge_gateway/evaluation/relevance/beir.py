"""Read a folder in the BEIR layout: corpus.jsonl, queries.jsonl and qrels/test.tsv."""

import re
from dataclasses import dataclass
from pathlib import Path

from edge_gateway.base.documents import Problem
from edge_gateway.base.errors import InputError
from edge_gateway.ingest.json_records import read_lines
from edge_gateway.text.decoding import decode

Judgments = dict[str, dict[str, int]]

_HEADER = re.compile(r"(q|topic).* (corpus|doc|pid).* (score|rel|grade|label).*", re.IGNORECASE)
_GRADE = re.compile(r"[+-]?\d{1,6}(\.0*)?")


@dataclass(frozen=True)
class JudgedSet:
    corpus: Path
    queries: dict[str, str]
    """Only those that have judgments."""
    judgments: Judgments


def read_judged_set(folder: Path) -> JudgedSet:
    corpus, queries, qrels = paths = [
        folder / name for name in ("corpus.jsonl", "queries.jsonl", "qrels/test.tsv")
    ]
    if missing := [str(path.relative_to(folder)) for path in paths if not path.is_file()]:
        raise InputError(f"{folder} is not in the BEIR layout: it lacks {', '.join(missing)}.")
    judgments = read_judgments(qrels)
    texts = {}
    with queries.open("rb") as stream:
        for item in read_lines(stream, str(queries), None, None):
            if isinstance(item, Problem):
                raise InputError(f"{item.name}: {item.reason}")
            texts[item.id] = item.text
    if unknown := sorted(judgments.keys() - texts.keys()):
        raise InputError(
            f"{qrels} judges {len(unknown)} queries that {queries.name} lacks, such as {unknown[0]!r}."
        )
    return JudgedSet(corpus, {query: texts[query] for query in judgments}, judgments)


def read_judgments(path: Path) -> Judgments:
    judgments: Judgments = {}
    rows = [
        (number, line)
        for number, line in enumerate(decode(path.read_bytes()).splitlines(), 1)
        if line.strip()
    ]
    for number, line in rows:
        cells = [cell.strip().strip('"') for cell in line.strip().split("\t")]
        if len(cells) == 3 and all(cells) and _GRADE.fullmatch(cells[2]):
            judgments.setdefault(cells[0], {})[cells[1]] = max(int(float(cells[2])), 0)
        elif (
            number != rows[0][0] or len(cells) != 3 or not _HEADER.fullmatch(" ".join(cells))
        ):  # The first line may be a header.
            raise InputError(
                f"{path}, line {number}: expected query id, document id and grade, with tabs between."
            )
    if not judgments:
        raise InputError(f"{path} holds no judgments.")
    return judgments
