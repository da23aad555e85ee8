"""Write to the terminal. Results go to standard output, and all else to standard error."""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from edge_gateway.base.progress import Report

if TYPE_CHECKING:
    from edge_gateway.base.documents import Problem

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_SECONDS_BETWEEN_LOGGED_UPDATES = 10
_BAR = "{desc:24}{percentage:3.0f}%|{bar:20}| {n_fmt}/{total_fmt} UNIT [{elapsed}<{remaining}]"


def printable(text: str) -> str:
    """Keep a document's text from acting on the terminal. The length stays the same."""
    return _UNPRINTABLE.sub(" ", text)


def print_json(value: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(value)))


def tell(message: str) -> None:
    click.echo(printable(message), err=True)


def tell_of_new_key(path: Path) -> None:
    tell(f"Made the root key {path}. Back it up now: without it, nothing that you add can be read.")


def print_table(rows: Sequence[Sequence[object]], indent: str = "") -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo(
            indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def print_problems(problems: Sequence["Problem"]) -> None:
    for problem in problems:
        click.echo(printable(f"{problem.outcome}: {problem.name}: {problem.reason}"))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress_bar(task: str, unit: str) -> Iterator[Report]:
    """A bar that appears with the first report. In a log, only a slow task shows, and seldom."""
    from tqdm import tqdm

    bars: list[Any] = []
    slow = _SECONDS_BETWEEN_LOGGED_UPDATES
    style: dict[str, Any] = (
        {} if sys.stderr.isatty() else {"mininterval": slow, "maxinterval": slow, "delay": 2}
    )

    # tqdm draws nothing on a terminal that reports no size.
    style["ncols"], style["nrows"] = shutil.get_terminal_size()

    def report(done: int, total: int) -> None:
        if not bars:
            is_bytes = unit == "bytes"
            shape = _BAR.replace("UNIT", unit)
            bars.append(
                tqdm(desc=task, total=total, unit_scale=is_bytes, bar_format=shape, miniters=0, **style)
            )
        bars[0].total = total
        bars[0].update(min(done, total) - bars[0].n)

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()


def warn_of_scheme(name: str) -> None:
    from edge_gateway.index.schemes import scheme_named

    if warning := scheme_named(name).warning:
        tell(f"Warning: {warning}")


def as_path(document_id: str) -> str:
    """A file's id lacks its leading slash. If the file is there, this can be pasted into a shell."""
    return f"/{document_id}" if os.path.isfile(f"/{document_id}") else document_id  # noqa: PTH113 It never raises.
