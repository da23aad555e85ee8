"""`add`, `get` and `remove`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge_gateway.cli.options import cli, collection_option, json_option, open_gateway, open_home, user_option

if TYPE_CHECKING:
    from edge_gateway.documents import AddReport


@cli.command()
@click.argument(
    "paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False)
)
@collection_option
@click.option(
    "--allow", metavar="GROUP", multiple=True, help="Let only this group read them. Repeat for more."
)
@click.option(
    "--everyone", is_flag=True, help="Lift an earlier --allow. Otherwise a document keeps its readers."
)
@click.option(
    "--encoding", metavar="NAME", help="The encoding of files that are not Unicode. Default: a guess."
)
@click.option("--no-wait", is_flag=True, help="Return once they are found by keyword, not by meaning.")
@json_option
def add(
    paths: tuple[Path, ...],
    collection: str,
    allow: tuple[str, ...],
    everyone: bool,
    encoding: str | None,
    no_wait: bool,
    as_json: bool,
) -> None:
    """Add files and folders: text, Markdown and JSON Lines."""
    from edge_gateway.cli import output

    if allow and everyone:
        raise click.UsageError("--allow and --everyone exclude each other.")
    home, gateway = open_home(), open_gateway(with_models=not no_wait)
    had_key = home.root_key.exists()
    try:
        groups = allow if allow or everyone else None
        report = gateway.add_files(
            paths, collection, allow=groups, encoding=encoding, progress=output.progress_bar
        )
    finally:
        if not had_key and home.root_key.exists():
            output.tell_of_new_key(home.root_key)
    if as_json:
        output.print_json(report)
    else:
        _print_report(report)
    if not no_wait:
        gateway.work(collection, progress=output.progress_bar)
    elif report.indexed and not as_json:
        output.tell("Search by meaning follows once `edge-gateway serve` or `edge-gateway work` has run.")
    if report.failed:
        raise SystemExit(1)


def _print_report(report: "AddReport") -> None:
    from edge_gateway.cli.output import printable

    for problem in report.problems:
        click.echo(printable(f"{problem.outcome}: {problem.name}: {problem.reason}"))
    counts = (f"{getattr(report, name):,} {name}" for name in ("indexed", "unchanged", "skipped", "failed"))
    click.echo(", ".join(counts))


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
