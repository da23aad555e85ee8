"""`add`, `get` and `remove`."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge_gateway.cli.options import (
    cli,
    collection_option,
    json_option,
    open_services,
    user_option,
    work_in_background,
)

if TYPE_CHECKING:
    from edge_gateway.base.documents import AddReport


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
@click.option(
    "--stemmer", metavar="NAME", help="The one language of a new collection, or none. Default: auto."
)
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
    from edge_gateway.accounts.access import OWNER
    from edge_gateway.admin.collections import create_collection
    from edge_gateway.admin.status import collection_status
    from edge_gateway.cli import output
    from edge_gateway.services.files import FolderOptions

    if allow and everyone:
        raise click.UsageError("--allow and --everyone exclude each other.")
    if allow_empty and not (sync or watch):
        raise click.UsageError("--allow-empty goes with --sync or --watch.")
    gc.set_threshold(50_000)  # Indexing makes millions of small objects, and no cycles.
    services = open_services(with_models=not no_wait)
    home = services.home
    groups = allow if allow or everyone else None
    options = FolderOptions(allow=groups, encoding=encoding, ocr=ocr, allow_empty=allow_empty)
    with _telling_of_a_new_key(home.root_key):
        if scheme or collection not in services.collections.names():
            output.warn_of_scheme(scheme or home.config.scheme_of(collection) or "sealed")
        if scheme or stemmer:
            create_collection(services, collection, scheme=scheme, stemmer=stemmer)
        if watch:
            reports = services.files.watch(paths, collection, options)
        else:
            report = services.files.add(paths, collection, options, sync=sync, progress=output.progress_bar)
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
        services.jobs.work(collection, progress=output.progress_bar)
        status = collection_status(services, collection, OWNER)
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


def id_spellings(given: str) -> list[str]:
    """An id as given and, in case it is a path, that file's id."""
    from edge_gateway.ingest.folders.walk import file_id

    return list(
        dict.fromkeys([given, file_id(Path(given))] if given.isprintable() else [file_id(Path(given))])
    )


@cli.command()
@click.argument("document_id", metavar="ID")
@collection_option
@user_option
@click.option("--page", type=click.IntRange(1), help="Print this page of a PDF instead, as PNG.")
@json_option
def get(document_id: str, collection: str, user: str | None, page: int | None, as_json: bool) -> None:
    """Print a document's original bytes. ID may be a file's path."""
    from edge_gateway.base.documents import describe_document
    from edge_gateway.base.errors import NotFoundError
    from edge_gateway.cli.output import print_json

    services = open_services()
    reader = services.accounts.acting(user)
    errors = []
    for spelling in id_spellings(document_id):
        try:
            document = services.documents.read(
                spelling, collection, reader, with_original=not as_json or bool(page)
            )
        except NotFoundError as error:
            errors.append(error)
        else:
            if page:
                return click.echo(services.files.picture(document, page), nl=False)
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
    """Delete documents and their index entries. An ID may be a file's or a folder's path."""
    from edge_gateway.accounts.access import OWNER
    from edge_gateway.cli.output import plural, tell
    from edge_gateway.collection.reading import no_such_document

    services = open_services()
    removed = 0
    missing = {given: id_spellings(given) for given in ids}
    for choice in (0, -1):
        tried = [spellings[choice] for spellings in missing.values()]
        found = set(services.documents.remove(tried, collection, OWNER))
        missing = {given: spellings for given, spellings in missing.items() if spellings[choice] not in found}
        removed += len(found)
    for given in [given for given in missing if Path(given).is_dir()]:
        if within := services.documents.remove(
            services.files.stored_within(given, collection), collection, OWNER
        ):
            removed += len(within)
            del missing[given]
    click.echo(f"{plural(removed, 'document')} removed")
    for given in missing:
        tell(f"Error: {no_such_document(collection, given)}")
    if missing:
        raise SystemExit(1)
