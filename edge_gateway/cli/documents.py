"""`add`, `get` and `remove`."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edge_gateway.cli.options import (
    cli,
    collection_option,
    json_option,
    open_gateway,
    open_home,
    user_option,
    work_in_background,
)

if TYPE_CHECKING:
    from edge_gateway.documents import AddReport


@cli.command()
@click.argument(
    "paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False)
)
@collection_option
@click.option(
    "--allow",
    metavar="GROUP",
    multiple=True,
    help="Let only this group, or user:NAME, read them and the files to come. Repeat for more.",
)
@click.option(
    "--everyone", is_flag=True, help="Lift an earlier --allow. Otherwise a folder keeps its readers."
)
@click.option(
    "--encoding", metavar="NAME", help="The encoding of files that are not Unicode. Default: a guess."
)
@click.option(
    "--ocr/--no-ocr", default=None, help="Read scans with Tesseract. Default: the setting files.ocr."
)
@click.option("--scheme", metavar="NAME", help="How a new collection is indexed. Default: the setting.")
@click.option("--stemmer", metavar="NAME", help="The language of a new collection, such as german, or none.")
@click.option("--sync", is_flag=True, help="Also remove the documents of files that have left these folders.")
@click.option("--watch", is_flag=True, help="As --sync, and again after each change, until stopped.")
@click.option("--allow-empty", is_flag=True, help="Let --sync empty a folder's documents, as if unmounted.")
@click.option("--no-wait", is_flag=True, help="Return once they are found by keyword, not by meaning.")
@json_option
def add(
    paths: tuple[Path, ...],
    collection: str,
    allow: tuple[str, ...],
    everyone: bool,
    encoding: str | None,
    ocr: bool | None,
    scheme: str | None,
    stemmer: str | None,
    sync: bool,
    watch: bool,
    allow_empty: bool,
    no_wait: bool,
    as_json: bool,
) -> None:
    """Add files and folders: PDF, Office, e-mail, HTML, text, JSON Lines and more."""
    from edge_gateway.cli import output

    if allow and everyone:
        raise click.UsageError("--allow and --everyone exclude each other.")
    if allow_empty and not (sync or watch):
        raise click.UsageError("--allow-empty goes with --sync or --watch.")
    gc.set_threshold(50_000)  # Indexing makes millions of small objects, and no cycles.
    home, gateway = open_home(), open_gateway(with_models=not no_wait)
    groups = allow if allow or everyone else None
    settings: dict[str, Any] = {"allow": groups, "encoding": encoding, "ocr": ocr, "allow_empty": allow_empty}
    with _telling_of_a_new_key(home.root_key):
        if scheme or collection not in gateway.collections():
            output.warn_of_scheme(scheme or home.config.scheme_of(collection) or "sealed")
        if scheme or stemmer:
            gateway.create_collection(collection, scheme=scheme, stemmer=stemmer)
        if watch:
            reports = gateway.watch_files(paths, collection, **settings)
        else:
            report = gateway.add_files(paths, collection, sync=sync, progress=output.progress_bar, **settings)
    if watch:
        with suppress(KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # A service manager's Ctrl-C.
            if not no_wait:
                work_in_background(home)
            output.tell("Watching for changes. Stop with Ctrl-C.")
            for report in reports:
                _print_report(report, as_json, synced=True)
        return
    _print_report(report, as_json, synced=sync)
    if not no_wait:
        gateway.work(collection, progress=output.progress_bar)
        status = gateway.status(collection)
        for problem in status.failures:
            output.tell(f"failed: {problem.name}: {problem.reason}")
        if status.awaiting_backend:
            output.tell(
                "The backend indexes in its own time. `edge-gateway work` follows that up, as `serve` does."
            )
    elif report.indexed and not as_json:
        output.tell("Search by meaning follows once `edge-gateway serve` or `edge-gateway work` has run.")
    if report.failed:
        raise SystemExit(1)


@contextmanager
def _telling_of_a_new_key(root_key: Path) -> Iterator[None]:
    from edge_gateway.cli.output import tell_of_new_key

    had_key = root_key.exists()
    try:
        yield
    finally:
        if not had_key and root_key.exists():
            tell_of_new_key(root_key)


def _print_report(report: "AddReport", as_json: bool, *, synced: bool) -> None:
    from edge_gateway.cli.output import print_json, print_problems

    if as_json:
        print_json(report)
        return
    print_problems(report.problems)
    names = ("indexed", "unchanged", "skipped", "failed", *(["removed"] if synced else []))
    click.echo(", ".join(f"{getattr(report, name):,} {name}" for name in names))


def _spellings(given: str) -> list[str]:
    """An id as given and, in case it is a path, that file's id."""
    from edge_gateway.readers.folders import file_id

    return list(
        dict.fromkeys([given, file_id(Path(given))] if given.isprintable() else [file_id(Path(given))])
    )


@cli.command()
@click.argument("document_id", metavar="ID")
@collection_option
@user_option
@json_option
def get(document_id: str, collection: str, user: str | None, as_json: bool) -> None:
    """Print a document's original bytes. ID may be a file's path."""
    from edge_gateway.cli.output import print_json
    from edge_gateway.documents import describe_document
    from edge_gateway.errors import NotFoundError

    gateway, errors = open_gateway(), []
    for spelling in _spellings(document_id):
        try:
            document = gateway.get(spelling, collection, user=user)
        except NotFoundError as error:
            errors.append(error)
        else:
            return (
                print_json(describe_document(document))
                if as_json
                else click.echo(document.original, nl=False)
            )
    raise errors[0]


@cli.command()
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@collection_option
def remove(ids: tuple[str, ...], collection: str) -> None:
    """Delete documents and their index entries. An ID may be a file's path."""
    from edge_gateway.cli.output import plural, tell
    from edge_gateway.storage.reader import no_such_document

    gateway, removed = open_gateway(), 0
    missing = {given: _spellings(given) for given in ids}
    for choice in (0, -1):
        found = set(gateway.remove([spellings[choice] for spellings in missing.values()], collection))
        missing = {given: spellings for given, spellings in missing.items() if spellings[choice] not in found}
        removed += len(found)
    click.echo(f"{plural(removed, 'document')} removed")
    for given in missing:
        tell(f"Error: {no_such_document(collection, given)}")
    if missing:
        raise SystemExit(1)
