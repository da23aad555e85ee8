"""`search`, and `interests`."""

from typing import TYPE_CHECKING

import click

from edge_gateway.cli.options import cli, collection_option, json_option, open_services, user_option

if TYPE_CHECKING:
    from edge_gateway.search.results import Hit


@cli.command()
@click.argument("query", metavar="QUERY", nargs=-1, required=True)
@collection_option
@click.option("-n", "--limit", default=10, show_default=True, type=click.IntRange(0), help="How many hits.")
@click.option("--offset", default=0, type=click.IntRange(0), help="How many hits to skip.")
@click.option(
    "--mode",
    default="smart",
    show_default=True,
    type=click.Choice(["smart", "keyword"]),
    help="keyword is plain BM25.",
)
@click.option(
    "--filter", "filters", metavar="NAME=VALUE", multiple=True, help="Require this metadata. Repeat for more."
)
@user_option
@click.option(
    "--explain", is_flag=True, help="Show senses, terms, weights, times and what the backend was sent."
)
@json_option
def search(
    query: tuple[str, ...],
    collection: str,
    limit: int,
    offset: int,
    mode: str,
    filters: tuple[str, ...],
    user: str | None,
    explain: bool,
    as_json: bool,
) -> None:
    """Search a collection.

    \b
    QUERY may hold "a phrase", +must, -not, AND, OR, prefix*, and filters such as
    type:pdf, author:smith, folder:cases or after:2024-01-01. Put it in single
    quotes, and put -- before one that starts with a minus.
    """
    from edge_gateway.base.documents import parse_filters
    from edge_gateway.cli.explanation import print_explanation
    from edge_gateway.cli.output import plural, print_json, printable, tell
    from edge_gateway.search.profile import profile_for
    from edge_gateway.search.request import SearchRequest

    request = SearchRequest(
        text=" ".join(query),
        profile=profile_for(mode),
        limit=limit,
        offset=offset,
        filters=parse_filters(filters),
        explain=explain,
    )
    services = open_services(with_models=mode == "smart")
    results = services.search.run(request, collection, services.accounts.acting(user))
    if as_json:
        print_json(results)
        return
    if results.corrected:
        click.echo(printable(f"Nothing matches as typed. Showing results for: {results.did_you_mean}") + "\n")
    for rank, hit in enumerate(results.hits, offset + 1):
        _print_hit(rank, hit)
    click.echo(
        f"{len(results.hits):,} of {plural(results.total, 'result')}"
        if results.total
        else "No results: nothing matches."
    )
    if results.did_you_mean and not results.corrected:
        click.echo(printable(f"Did you mean: {results.did_you_mean}"))
    if results.reading:
        tell(results.reading)
    for warning in results.warnings:
        tell(f"Warning: {warning}")
    if results.explain:
        print_explanation(results.explain)


def _print_hit(rank: int, hit: "Hit") -> None:
    from edge_gateway.cli.output import printable

    note = f"{printable(hit.id)}  {hit.score:.3f}{'  found by meaning' if hit.match == 'meaning' else ''}"
    snippet = "".join(
        click.style(printable(text), fg="yellow", bold=True) if marked else printable(text)
        for text, marked in hit.pieces()
    )
    click.echo(f"{rank:>2}. {click.style(printable(hit.title or hit.id), bold=True)}")
    click.echo(f"    {click.style(note, dim=True)}\n    {snippet}\n")


@cli.command()
@click.argument("action", default="show", type=click.Choice(["show", "off", "on", "erase"]))
@collection_option
@user_option
@json_option
def interests(action: str, collection: str, user: str | None, as_json: bool) -> None:
    """Show, switch off or erase a user's history and interests."""
    from edge_gateway.cli.output import print_json, print_table, tell

    services = open_services()
    subject = services.accounts.acting(user)
    if action == "erase":
        services.interests.erase(subject)
        tell("Erased the history, and all that was learnt from it.")
    elif action != "show":
        services.interests.switch(subject, enabled=action == "on")
        tell(f"Personalisation is {action}.")
    elif as_json:
        print_json(services.interests.summary(collection, subject))
    else:
        found = services.interests.summary(collection, subject)
        basis = {
            "none": "nothing is predicted",
            "vote": "predicted by recency vote",
            "rnn": "predicted by the RNN",
        }
        click.echo(f"Personalisation is {'on' if found.enabled else 'off'}; {basis[found.method]}.")
        print_table([(f"{item.share:.0%}", item.topic) for item in found.interests], "  ")
        click.echo("History:" if found.history else "There is no history.")
        print_table(
            [
                (
                    f"{past.time:%Y-%m-%d %H:%M} UTC",
                    past.query,
                    past.topic or "",
                    f"{len(past.opened)} opened",
                )
                for past in found.history
            ],
            "  ",
        )
