"""Read one file, of whichever supported type it is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

from edge_gateway.documents import MAX_TEXT_BYTES, Document, Problem, check_groups, check_size
from edge_gateway.errors import InputError
from edge_gateway.readers.decoding import NotTextError, check_encoding, decode, detect, doubts
from edge_gateway.readers.records import read_lines

_TEXT_TYPES = {
    "": "txt",
    ".txt": "txt",
    ".text": "txt",
    ".log": "txt",
    ".rst": "txt",
    ".md": "md",
    ".markdown": "md",
}
_LINE_SUFFIXES = (".jsonl", ".ndjson")
_OTHER_SIGNATURES = (b"%PDF-", b"{\\rtf")


@dataclass(frozen=True)
class ReadOptions:
    allow: frozenset[str] | None = None
    encoding: str | None = None
    """For files that are not Unicode. Without it, theirs is guessed."""

    @classmethod
    def checked(cls, allow: Iterable[str] | None, encoding: str | None) -> "ReadOptions":
        """Refuse bad options once, and not for each file."""
        groups = allow if allow is None or isinstance(allow, str) else frozenset(allow)
        check_groups(groups or ())
        return cls(None if groups is None else frozenset(groups), encoding and check_encoding(encoding))


def is_json_lines(filename: str) -> bool:
    return filename.lower().endswith(_LINE_SUFFIXES)


def read_file(stream: IO[bytes], name: str, options: ReadOptions) -> Iterator[Document | Problem]:
    """At least one item for any file. `name` is its path, and the id of a file that is one document."""
    try:
        if is_json_lines(name):
            yield from read_lines(stream, name, options.allow, options.encoding)
        else:
            document = read_document(stream, name, options)
            yield from doubts(name, detect(document.original or b"", options.encoding), options.encoding)
            yield document
    except InputError as error:
        yield Problem(name, "skipped" if isinstance(error, NotTextError) else "failed", str(error))
    except UnicodeError as error:
        yield Problem(name, "failed", f"The file's text cannot be decoded: {error}.")


def read_document(stream: IO[bytes], name: str, options: ReadOptions) -> Document:
    path = PurePosixPath(name)
    kind = _TEXT_TYPES.get("" if path.suffix[1:].isdigit() else path.suffix.lower())  # As in "notes v1.2".
    if kind is None or stream.read(8).startswith(_OTHER_SIGNATURES):
        what = "Unsupported type" if kind else f"Unsupported type {path.suffix}"
        raise NotTextError(f"{what}: this version reads text, Markdown and JSON Lines.")
    check_size(stream.seek(0, 2), "The file", MAX_TEXT_BYTES)
    stream.seek(0)
    original = stream.read(MAX_TEXT_BYTES + 1)
    return Document(
        id=name,
        text=decode(original, options.encoding),
        metadata={"type": kind} | ({"folder": path.parent.name} if path.parent.name else {}),
        allow=options.allow,
        filename=path.name,
        original=original,
    )
