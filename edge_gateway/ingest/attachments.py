"""A file within a document is read as any other, and its text follows the document's own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.detection import type_of
from edge_gateway.ingest.extraction import Extracted, Job, check_text_size, extract, guarded
from edge_gateway.ingest.limits import ExhaustedError
from edge_gateway.text.decoding import UnsupportedError


def read_inner(name: str, data: bytes, job: Job) -> Extracted:
    return extract(data, replace(job, type=type_of(data, name) if data else "txt"))


def attach_file(found: Extracted, name: str, data: bytes, job: Job, encoding: str | None = None) -> None:
    attach(found, name, partial(read_inner, name, data), replace(job, encoding=encoding or job.encoding))


def attach(found: Extracted, name: str, read: Callable[[Job], Extracted], job: Job) -> None:
    inner = attempt(found, name, read, job)
    text, found.text = found.text, ""  # With one reference to it, Python extends a string in place.
    text += f"\n\nAttachment: {name}\n{inner.title}\n{inner.text}".rstrip()
    found.text = text
    check_text_size(len(text))


def attempt(found: Extracted, name: str, read: Callable[[Job], Extracted], job: Job) -> Extracted:
    """One that cannot be read costs only itself, and `found` gains a warning."""
    try:
        inner_job = job.inner(name)
        inner = guarded(partial(read, inner_job), inner_job)
    except InputError as error:
        if isinstance(error, ExhaustedError) and job.depth:
            raise
        is_logo = isinstance(error, UnsupportedError) and error.is_logo
        inner = Extracted("", warnings=[] if is_logo else [f"It was left out. {error}"])
    found.warnings += [f"Attachment {name[:200]}: {warning}" for warning in inner.warnings]
    return inner
