"""`list`, `originals` and `saved`."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from edge_gateway.cli.documents import id_spellings
from edge_gateway.cli.options import cli, collection_option, json_option, open_services, user_option
from edge_gateway.cli.searching import print_csv, print_results, request_of, selecting_options


@cli.command("list")
@collection_option
@selecting_options
@user_option
@json_option
def list_documents(
    collection: str, limit: int | None, as_csv: bool, user: str | None, as_json: bool, **chosen: Any
) -> None:
    """List a collection's documents, newest first."""
    from edge_gateway.cli.output import as_path, plural, print_json, print_table, tell
    from edge_gateway.services.exports import pages_of

    services, request = open_services(), request_of("", **chosen)
    reader = services.accounts.acting(user)
    if as_csv:
        return print_csv(services, request, collection, reader, limit)
    first, pages = pages_of(
        services.search, request, collection, reader, limit, action="search", may_be_cut=True
    )
    hits = [hit for page in pages for hit in page]
    if as_json:
        return print_json({"total": first.total, "hits": hits})
    print_table(
        [
            (str(hit.metadata.get("date", ""))[:10], str(hit.metadata.get("type", "")), as_path(hit.id))
            for hit in hits
        ]
    )
    return tell(f"{len(hits):,} of {plural(first.total, 'document')}")


@cli.command()
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@click.option(
    "-o", "--output", required=True, type=click.Path(dir_okay=False, path_type=Path), help="The new ZIP file."
)
@collection_option
@user_option
def originals(ids: tuple[str, ...], output: Path, collection: str, user: str | None) -> None:
    """Put some documents' originals into a ZIP file. An ID may be a file's path."""
    from edge_gateway.base.errors import NotFoundError
    from edge_gateway.collection.reading import readable_card

    services = open_services()
    reader = services.accounts.acting(user)
    opened = services.collections.open(collection, reader).collection

    def stored(given: str) -> str:
        for spelling in (spellings := id_spellings(given)):
            with suppress(NotFoundError):
                readable_card(opened, reader, spelling)
                return spelling
        return spellings[0]

    pieces = services.exports.originals(list(map(stored, ids)), collection, reader)
    with output.open("xb") as file:
        try:
            output.chmod(0o600)
            file.writelines(pieces)
        except BaseException:
            output.unlink()
            raise


@cli.command()
@click.argument("name", required=False)
@click.option("--new", "only_new", is_flag=True, help="Show only what is new since the last look.")
@click.option("--delete", is_flag=True, help="Delete it.")
@collection_option
@user_option
@json_option
def saved(
    name: str | None, only_new: bool, delete: bool, collection: str, user: str | None, as_json: bool
) -> None:
    """List the searches that `search --save` has kept, or run one."""
    from edge_gateway.cli.output import print_json, print_table

    if name is None and (only_new or delete):
        raise click.UsageError("Name the saved search.")
    services = open_services(with_models=not delete)
    searches, owner = services.saved_searches, services.accounts.acting(user)
    if name is None:
        found = searches.summaries(collection, owner)
        rows = [(one.name, "fails" if one.new is None else f"{one.new:,} new", one.query) for one in found]
        return print_json(found) if as_json else print_table(rows or [("There are none.",)])
    if delete:
        return searches.delete(name, collection, owner)
    request = searches.look(name, collection, owner).request(only_new=only_new)
    results = services.search.run(request, collection, owner)
    return print_json(results) if as_json else print_results(results, 0)
