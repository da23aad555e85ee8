"""`setup`, `init`, `status`, `work` and `accept-rollback`."""

import os

import click

from edge_gateway.cli.options import (
    chosen_collections,
    cli,
    json_option,
    only_option,
    open_home,
    open_registry,
    open_services,
)

_PROBLEMS_SHOWN = 50


@cli.command()
@click.option("--multilingual", is_flag=True, help="Also the encoder for collections that are not English.")
def setup(multilingual: bool) -> None:
    """Fetch and prepare the models. Other commands do this on first use."""
    from edge_gateway.cli.output import progress_bar, tell
    from edge_gateway.learned.model_cache import ModelCache

    home = open_home()
    (models := ModelCache(home)).prepare(progress_bar)
    if multilingual:
        models.suited("", is_foreign=True).fetch_encoder(progress_bar, insists=True)
    tell(f"The models are ready in {home.cache}.")


@cli.command()
@click.option("--scheme", metavar="NAME", help="How new collections are indexed.")
@click.option(
    "--backend", metavar="NAME|URL", help="Where new collections are kept: a URL, a name, or embedded."
)
@click.option("--passphrase", "wrap", is_flag=True, help="Ask for a passphrase to wrap a new root key with.")
def init(scheme: str | None, backend: str | None, wrap: bool) -> None:
    """Make the root key, and set the defaults for new collections."""
    from edge_gateway.admin.initialising import initialise
    from edge_gateway.cli.output import printable, tell, tell_of_new_key, warn_of_scheme
    from edge_gateway.index.schemes import scheme_named
    from edge_gateway.vault.crypto.root_key import PASSPHRASE_VARIABLE

    home = open_home()
    passphrase = os.environ.get(PASSPHRASE_VARIABLE)
    if wrap and (home.root_key.exists() or home.config.keys.command):
        raise click.ClickException(
            "--passphrase is for a new root key, and there is one. Use `keys rotate --passphrase`."
        )
    if wrap and not passphrase:
        passphrase = click.prompt("Passphrase", hide_input=True, confirmation_prompt=True, err=True)
    result = initialise(open_registry(passphrase), scheme, backend)
    if result.made_key:
        tell_of_new_key(home.root_key)
    if result.unreachable:
        tell(f"Warning: the backend was not checked. {result.unreachable}")
        tell("If it holds collections already, they need the root key that they were made with.")
    if result.left_behind:
        tell(f"These collections stay on {home.config.backend.url}: {', '.join(result.left_behind)}.")
    config = open_home().config
    click.echo(
        printable(f"New collections use the scheme {result.scheme} and the backend {config.backend.url}.")
    )
    click.echo(f"The host learns {scheme_named(result.scheme).host_learns}.")
    warn_of_scheme(result.scheme)


@cli.command()
@only_option
@json_option
def status(collection: str | None, as_json: bool) -> None:
    """Show the collections, and how far indexing has come."""
    from edge_gateway.accounts.access import OWNER
    from edge_gateway.admin.status import collection_status
    from edge_gateway.base.config import EMBEDDED
    from edge_gateway.cli.output import print_json, print_table, printable, tell
    from edge_gateway.vault.replica.session import read_session

    services = open_services()
    home = services.home
    with read_session():
        found = [
            collection_status(services, name, OWNER) for name in chosen_collections(services, collection)
        ]
    if as_json:
        print_json({"home": printable(str(home.path)), "collections": found})
        return
    click.echo(printable(f"Home: {home.path}"))
    if not found:
        click.echo("There are no collections yet. `edge-gateway add` makes one.")
        return
    rows = [
        (
            item.name,
            item.scheme,
            item.backend,
            f"{item.documents:,}",
            f"{item.with_vectors:,}",
            "due" if item.pending_writes else "done",
            item.replica.state,
        )
        for item in found
    ]
    headings = "collection", "scheme", "backend", "documents", "with vectors", "background work", "replica"
    print_table([headings, *rows])
    for item in found:
        if item.backend != EMBEDDED and item.scheme == "sealed" and item.replica.state != "whole":
            tell(f"{item.name}: {item.replica.description}")
        if item.shards:
            click.echo(printable(f"\nTopic shards of {item.name}:"))
            for number, shard in enumerate(item.shards, 1):
                click.echo(printable(f"{number:4} {shard.terms:7,} terms  {', '.join(shard.abstract)}"))
        if item.meaning_fault:
            tell(f"{item.name}: it is searched only by keyword. {item.meaning_fault}")
        if item.has_older_index:
            tell(
                f"{item.name}: its index is of the first release, and slow for phrases, ranges and sorts."
                " `edge-gateway migrate` makes a full one while it stays in use."
            )
        if item.read_by_older_readers:
            tell(
                f"{item.name}: {item.read_by_older_readers:,} of its files were read by an earlier release,"
                " which missed some text and names. To have them read again, run `edge-gateway add` on their"
                " folders, or upload them again."
            )
        if item.awaiting_backend:
            tell(f"{item.name}: the backend has not been seen to index {item.awaiting_backend:,} yet.")
        if item.unsearchable:
            click.echo(printable(f"\nNot searchable in {item.name}:"))
            for problem in item.unsearchable[:_PROBLEMS_SHOWN]:
                click.echo(printable(f"  {problem.outcome}: {problem.name}: {problem.reason}"))
            if rest := item.unsearchable[_PROBLEMS_SHOWN:]:
                click.echo(f"  and {len(rest):,} more, which --json lists")
        for problem in item.failures:
            click.echo(printable(f"failed: {item.name}: {problem.name}: {problem.reason}"))
    if any(item.pending_writes for item in found):
        tell("A running `edge-gateway serve` does the work that is due, and so does `edge-gateway work`.")


@cli.command()
@only_option
@click.option("--refit", is_flag=True, help="Also make the topic shards or the vector space anew.")
@click.option("--purge", is_flag=True, help="Also erase removed documents from the index now, not in a day.")
def work(collection: str | None, refit: bool, purge: bool) -> None:
    """Finish background work now: the replica, vectors, training and clearing up."""
    from edge_gateway.cli.output import progress_bar

    services = open_services(with_models=True)
    for name in chosen_collections(services, collection):
        services.jobs.work(name, refit=refit, purge=purge, checks_replica=True, progress=progress_bar)


@cli.command("accept-rollback")
@click.confirmation_option(prompt="Replaced and removed documents can then come back unnoticed. Go on?")
def accept_rollback() -> None:
    """Trust the backend as it is now, after you restored or replaced it."""
    registry = open_registry()
    registry.copies.discard_all()
    registry.freshness.forget_everything()
    click.echo("The backend's present state is accepted. Restart any running gateway.")
