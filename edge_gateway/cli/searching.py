"""`search`, and `interests`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edge_gateway.cli.options import Command, cli, collection_option, json_option, open_services, user_option

if TYPE_CHECKING:
    from edge_gateway.accounts.access import User
    from edge_gateway.search.request import SearchRequest
    from edge_gateway.search.results import Hit, SearchResults
    from edge_gateway.services.container import Services


def selecting_options(command: Command) -> Command:
    """Those that `search` and `list` share."""
    options = (
        click.option(
            "-n", "--limit", type=click.IntRange(0), help="How many. Default: 10 hits, or all of a list."
        ),
        click.option("--offset", default=0, type=click.IntRange(0), help="How many to skip."),
        click.option("--sort", type=click.Choice(["relevance", "newest", "oldest"]), help="The order."),
        click.option(
            "--filter",
            "filters",
            metavar="NAME=VALUE",
            multiple=True,
            help="Require this metadata. Repeat for more.",
        ),
        click.option(
            "--any",
            "any_of",
            metavar="NAME=VALUE",
            multiple=True,
            help="As --filter, but one value of a name will do.",
        ),
        click.option("--from", "first_day", metavar="DATE", help="From this day, month or year on."),
        click.option("--to", "last_day", metavar="DATE", help="Up to this one, and with it."),
        click.option("--folder", metavar="PATH", help="Only within this folder."),
        click.option(
            "--format",
            "as_csv",
            type=click.Choice(["text", "csv"]),
            callback=lambda *given: given[-1] == "csv",
            help="csv is for a spreadsheet.",
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


def request_of(
    text: str,
    *,
    offset: int,
    sort: str | None,
    filters: tuple[str, ...],
    any_of: tuple[str, ...],
    first_day: str | None,
    last_day: str | None,
    folder: str | None,
) -> "SearchRequest":
    from edge_gateway.base.documents import parse_filters
    from edge_gateway.search.request import Narrowing, SearchRequest, parse_day

    if folder and Path(folder).is_dir():
        from edge_gateway.ingest.folders.walk import root_name

        folder = root_name(Path(folder))
    narrowing = Narrowing(
        parse_filters(any_of), parse_day(first_day), parse_day(last_day, is_last=True), folder or ""
    )
    return SearchRequest(
        text=text,
        limit=0,
        offset=offset,
        sort=sort or "",
        filters=parse_filters(filters),
        narrowing=narrowing,
    )


@cli.command()
@click.argument("query", metavar="QUERY", nargs=-1, required=True)
@collection_option
@click.option(
    "--mode",
    default="smart",
    show_default=True,
    type=click.Choice(["smart", "keyword"]),
    help="keyword is plain BM25.",
)
@selecting_options
@click.option("--sense", "senses", metavar="WORD=SYNSET", multiple=True, help="Take a word in this sense.")
@click.option("--save", metavar="NAME", help="Also keep this search. See `saved`.")
@user_option
@click.option(
    "--explain", is_flag=True, help="Show senses, terms, weights, times and what the backend was sent."
)
@json_option
def search(
    query: tuple[str, ...],
    collection: str,
    mode: str,
    limit: int | None,
    as_csv: bool,
    senses: tuple[str, ...],
    save: str | None,
    user: str | None,
    explain: bool,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Search a collection.

    \b
    QUERY may hold "a phrase", +must, -not, AND, OR, prefix*, and filters such as
    type:pdf, author:smith, folder:cases or after:2024-01-01. Put it in single
    quotes, and put -- before one that starts with a minus.
    """
    from edge_gateway.cli.output import print_json
    from edge_gateway.search.profile import profile_for
    from edge_gateway.search.request import parse_senses

    request = replace(
        request_of(" ".join(query), **chosen), profile=profile_for(mode), senses=parse_senses(senses)
    )
    page = request if as_csv else replace(request, limit=10 if limit is None else limit, explain=explain)
    services = open_services(with_models=mode == "smart")
    reader = services.accounts.acting(user)
    if save:
        services.saved_searches.save(save, request, collection, reader)
    if as_csv:
        return print_csv(services, request, collection, reader, limit)
    results = services.search.run(page, collection, reader)
    return print_json(results) if as_json else print_results(results, request.offset)


def print_csv(
    services: "Services", request: "SearchRequest", collection: str, user: "User", most: int | None
) -> None:
    from edge_gateway.cli.output import tell

    pieces, warnings = services.exports.results(request, collection, user, most)
    for piece in pieces:
        click.echo(piece, nl=False)
    for warning in warnings:
        tell(f"Warning: {warning}")


def print_results(results: "SearchResults", offset: int) -> None:
    from edge_gateway.cli.explanation import print_explanation
    from edge_gateway.cli.output import plural, printable, tell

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
    from edge_gateway.cli.output import as_path, printable

    facts = [
        as_path(hit.id),
        f"{hit.score:.3f}",
        *(str(hit.metadata.get(name, ""))[:10] for name in ("type", "date")),
    ]
    facts += [f"page {hit.page}" * bool(hit.page), "found by meaning" * (hit.match == "meaning")]
    note = printable("  ".join(filter(None, facts)))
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
