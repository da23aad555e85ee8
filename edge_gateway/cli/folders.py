"""`folders`."""

from pathlib import Path

import click

from edge_gateway.cli.options import cli, collection_option, json_option, open_services


@cli.group()
def folders() -> None:
    """See and change who may read the files of a folder."""


@folders.command("list")
@collection_option
@json_option
def list_folders(collection: str, as_json: bool) -> None:
    """List the folders that have readers of their own."""
    from edge_gateway.cli.output import print_json, print_table, tell

    found = open_services().files.folder_readers(collection)
    if as_json:
        print_json({"folders": found})
        return
    if not found:
        tell("No folder has readers of its own, so every user may read a new file.")
        return
    rows = [("folder", "readers", "")]
    for folder in found:
        readers = "not known: new files are held back" if folder.allow is None else ", ".join(folder.allow)
        rows.append((folder.path, readers or "everyone", "going by its documents" if folder.inferred else ""))
    print_table(rows)


@folders.command("set")
@click.argument("path", type=click.Path(path_type=Path, readable=False))
@collection_option
@click.option(
    "--allow",
    metavar="GROUP",
    multiple=True,
    help="Let only this group, or user:NAME, read. Repeat for more.",
)
@click.option("--everyone", is_flag=True, help="Let every user read.")
@click.option("--all", "replace_all", is_flag=True, help="Also where a subfolder or document has its own.")
@json_option
def set_folder(
    path: Path, collection: str, allow: tuple[str, ...], everyone: bool, replace_all: bool, as_json: bool
) -> None:
    """Change or lift a folder's readers, for its documents and the files to come."""
    from edge_gateway.cli.output import plural, print_json, print_problems

    if bool(allow) == everyone:
        raise click.UsageError("Give either --allow or --everyone.")
    report = open_services().files.set_folder_readers(path, allow, collection, replace_all=replace_all)
    if as_json:
        print_json(report)
    else:
        print_problems(report.problems)
        click.echo(f"{plural(report.indexed, 'document')} changed")
    if report.failed:
        raise SystemExit(1)
