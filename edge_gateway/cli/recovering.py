"""`keys`, `verify`, `export`, `backup` and `restore`."""

from pathlib import Path

import click

from edge_gateway.cli.options import (
    chosen_collections,
    cli,
    json_option,
    only_option,
    open_registry,
    open_services,
)


@cli.group()
def keys() -> None:
    """Replace the root key, or a collection's key."""


@keys.command()
@click.option("--passphrase", "wrap", is_flag=True, help="Ask for a new passphrase to wrap it with.")
@click.option("--force", is_flag=True, help="Go on in spite of a refusal that names this option.")
def rotate(wrap: bool, force: bool) -> None:
    """Replace the root key. If this was cut off, run it again."""
    from edge_gateway.admin.rotating import rotate_root_key
    from edge_gateway.cli.output import plural, tell

    new = (
        click.prompt("New passphrase", hide_input=True, confirmation_prompt=True, err=True) if wrap else None
    )
    services = open_services()
    backends = rotate_root_key(services, new, force=force)
    click.echo(f"The root key is replaced, on {plural(len(backends), 'backend')}.")
    if not backends:
        tell("No backend holds a collection. In case one turns up, the new key opens it too.")
    tell(
        f"Back up the new root key {services.keys.where} now: the old one does not open what this one seals."
    )
    restart = " Restart servers with the new passphrase." if wrap else ""
    tell(f"Give it to any other gateway that shares them.{restart}")


@keys.command()
@only_option
def rekey(collection: str | None) -> None:
    """Encrypt collections anew under new keys, while they are in use. If this was cut off, run it again."""
    from edge_gateway.admin.migration import commands
    from edge_gateway.admin.migration.generations import Generations
    from edge_gateway.cli.output import plural, printable, progress_bar
    from edge_gateway.index.schemes import PLAIN

    services = open_services()
    for name in chosen_collections(services, collection):
        if collection or services.collections.get(name).collection.scheme != PLAIN:
            result = commands.migrate(services, name, progress=progress_bar)
            Generations(services.registry, name).delete_old()
            click.echo(
                printable(f"{name}: {plural(result.documents, 'document')} re-keyed. The old key is gone.")
            )


@cli.command()
@only_option
@click.option("--rebuild", is_flag=True, help="First make a new index from the records. Needs -c.")
@json_option
def verify(collection: str | None, rebuild: bool, as_json: bool) -> None:
    """Check every record, and the index against them."""
    from edge_gateway.admin import verifying
    from edge_gateway.admin.migration import commands
    from edge_gateway.cli.output import plural, print_json, printable, progress_bar, tell

    services = open_services()
    names = chosen_collections(services, collection)
    if rebuild:
        if len(names) != 1:
            raise click.UsageError("Name the collection to rebuild, with -c.")
        lost = commands.rebuild(services, names[0], progress_bar)
        tell(f"The index is rebuilt. Damaged records cost {plural(lost, 'document')}.")
        tell("The old copy stays until `edge-gateway migrate --delete-old`.")
    results = [verifying.verify(services, name, progress_bar) for name in names]
    if as_json:
        print_json({"collections": results})
    for one in () if as_json else results:
        counts = plural(one.documents, "sound document"), plural(len(one.faults), "fault")
        click.echo(printable(f"{one.collection}: {', '.join(counts)}"))
        for fault in one.faults:
            click.echo(printable(f"  {fault}"))
    if not results:
        tell("There are no collections yet.")
    if any(one.faults for one in results):
        raise SystemExit(1)


@cli.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@only_option
def export(folder: Path, collection: str | None) -> None:
    """Write all originals and metadata, unencrypted, into a new folder."""
    from edge_gateway.admin import exporting
    from edge_gateway.cli.output import plural, printable, progress_bar, tell
    from edge_gateway.index.schemes import PLAIN

    services = open_services()
    has_failed = False
    names = [
        name
        for name in chosen_collections(services, collection)
        if services.collections.get(name).collection.scheme != PLAIN
    ]
    if not names:
        raise click.ClickException("There is no encrypted collection to export.")
    if folder.exists() and any(folder.iterdir()):
        raise click.ClickException(printable(f"{folder} is not empty. Name a new folder."))
    folder.mkdir(0o700, parents=True, exist_ok=True)
    for name in names:
        done, problems = exporting.export(services, name, folder / name, progress_bar)
        click.echo(printable(f"{name}: {plural(done, 'document')} written to {folder / name}"))
        for problem in problems:
            tell(f"failed: {name}: {problem}")
        has_failed |= bool(problems)
    if has_failed:
        raise SystemExit(1)


@cli.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def backup(file: Path) -> None:
    """Save the users, their histories, the audit log and the settings, sealed by the root key."""
    from edge_gateway.admin.backing_up import back_up
    from edge_gateway.cli.output import printable, tell

    registry = open_registry()
    home = registry.home
    registry.require_root_key()
    back_up(home, registry.keys, file)
    click.echo(printable(f"Wrote {file}. It holds neither the root key nor any document."))
    if home.embedded_backend.exists():
        tell(f"The embedded backend's documents are in {home.embedded_backend}. Back that up too.")


@cli.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--replace", is_flag=True, help="Even if this home has users or histories, which are then lost."
)
def restore(file: Path, replace: bool) -> None:
    """Bring back what `backup` saved. The root key must be in place."""
    from edge_gateway.admin import backing_up
    from edge_gateway.cli.output import printable, tell

    services = open_services()
    if not replace and (len(services.accounts.all()) > 1 or services.histories.has_visits()):
        raise click.ClickException("This home has users or histories. Give --replace to lose them.")
    for path in backing_up.restore(services.home, services.keys, file):
        tell(f"The home's own {path.stem} was kept. The backup's is {path}.")
    click.echo(printable(f"Restored {file}. Restart any running gateway."))
