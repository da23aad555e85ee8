"""`backends`, `attach`, `migrate` and `drop`."""

import click

from edge_gateway.cli.options import cli, collection_option, json_option, open_registry, open_services


@cli.group()
def backends() -> None:
    """Check the backends."""


@backends.command()
@click.argument("names", metavar="[BACKEND]...", nargs=-1)
@json_option
def check(names: tuple[str, ...], as_json: bool) -> None:
    """Test the connection, the rights and a round trip. Default: every backend in the configuration."""
    from edge_gateway.admin.backend_check import check_backend, check_existing
    from edge_gateway.cli.output import print_json, printable

    registry = open_registry()
    home = registry.home
    config = home.config
    existing = [one for name in config.collections if (one := config.existing_index(name))]
    written = [config.backend.url, *map(config.backend_of, config.collections)]
    read_only = {one.backend for one in existing}.difference(written)  # Not even a probe is written to those.
    findings = [
        finding
        for name in dict.fromkeys(names or (*written, *config.backends))
        if name not in read_only
        for finding in check_backend(registry, name)
    ]
    findings += [check_existing(home, one) for one in existing if not names or one.backend in names]
    if as_json:
        print_json(findings)
    for finding in () if as_json else findings:
        where = (
            config.backend_named(finding.backend).url
            if finding.problem is None
            else finding.backend.rpartition("@")[2]
        )
        click.echo(printable(f"{'FAILED' if finding.problem else 'ok':6}  {where}  {finding.check}"))
        if finding.problem:
            click.echo(printable(f"        {finding.problem}"))
    if any(finding.problem for finding in findings):
        raise SystemExit(1)


@cli.command()
@click.argument("collection")
@click.option("--backend", required=True, metavar="NAME|URL", help="The Elasticsearch, OpenSearch or Kendra.")
@click.option("--index", default="", help="The index or alias. Kendra's is in its URL.")
@click.option("--title-field", default="", metavar="FIELD", help="The field that holds a title.")
@click.option(
    "--text-field", "text", multiple=True, metavar="FIELD", help="A field to search. Repeat for more."
)
@click.option(
    "--metadata-field", "metadata", multiple=True, metavar="FIELD", help="A field to show and filter on."
)
def attach(
    collection: str,
    backend: str,
    index: str,
    title_field: str,
    text: tuple[str, ...],
    metadata: tuple[str, ...],
) -> None:
    """Search an existing, unencrypted index as a collection. Nothing is written to it."""
    import msgspec

    from edge_gateway.admin.backend_check import check_existing
    from edge_gateway.base.config import CollectionConfig, update_config
    from edge_gateway.base.documents import check_name
    from edge_gateway.index.schemes import PLAIN, scheme_named

    services = open_services()
    home = services.home
    if check_name(collection, "collection") in services.collections.names():
        raise click.ClickException(f"The collection {collection!r} exists.")
    config = CollectionConfig(backend, PLAIN, index, title_field, text, metadata)
    if problem := check_existing(home, config).problem:
        raise click.ClickException(problem)
    settings: dict[tuple[str, ...], object] = {
        ("collections", collection, key): value for key, value in msgspec.to_builtins(config).items() if value
    }
    update_config(home.config_file, settings)
    click.echo(f"Attached. Its host learns {scheme_named(PLAIN).host_learns}.")


@cli.command()
@collection_option
@click.option("--backend", metavar="NAME|URL", help="Where to. Default: where it is.")
@click.option("--scheme", metavar="NAME", help="Default: the one that it has, if the backend runs it.")
@click.option("--stemmer", metavar="NAME", help="Default: the one that it has.")
@click.option(
    "--delete-old", is_flag=True, help="Delete the old copy afterwards. Alone, delete those left earlier."
)
@click.option("--cancel", is_flag=True, help="Give up an unfinished migration, and delete what it copied.")
@json_option
def migrate(
    collection: str,
    backend: str | None,
    scheme: str | None,
    stemmer: str | None,
    delete_old: bool,
    cancel: bool,
    as_json: bool,
) -> None:
    """Copy a collection to another backend or scheme while it is in use, verify the copy, and switch."""
    from edge_gateway.admin.migration import commands
    from edge_gateway.admin.migration.generations import Generations
    from edge_gateway.cli.output import plural, print_json, printable, progress_bar, tell, warn_of_scheme
    from edge_gateway.index.schemes import scheme_named

    services = open_services()
    generations = Generations(services.registry, collection)
    if cancel:
        tell("The migration was given up." if generations.cancel() else "No migration was under way.")
        return
    if backend or scheme or stemmer or not delete_old:
        warn_of_scheme(scheme or "sealed")
        result = commands.migrate(
            services, collection, backend=backend, scheme=scheme, stemmer=stemmer, progress=progress_bar
        )
        verified = plural(result.documents, "document")
        if as_json:
            print_json(result)
        else:
            click.echo(printable(f"{verified} verified. Now in use: {result.scheme} on {result.backend}."))
            click.echo(f"The host learns {scheme_named(result.scheme).host_learns}.")
    if delete_old:
        tell(f"{plural(generations.delete_old(), 'old generation')} deleted.")
    else:
        tell("The old copy is still with its host. `edge-gateway migrate --delete-old` deletes it.")


@cli.command()
@click.argument("collection")
@click.confirmation_option(prompt="All of its documents will be lost. Go on?")
def drop(collection: str) -> None:
    """Delete a whole collection. An attached index is only detached."""
    from edge_gateway.accounts.access import OWNER
    from edge_gateway.admin.collections import drop_collection

    drop_collection(open_services(), collection, OWNER)
