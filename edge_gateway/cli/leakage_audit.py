"""`audit`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge_gateway.cli.options import cli, collection_option, json_option, open_services

if TYPE_CHECKING:
    from edge_gateway.evaluation.leakage.report import Audit

_EXAMPLES = 15


@cli.command()
@collection_option
@click.option(
    "--reference",
    "references",
    metavar="PATH",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="Text of the same kind that a host might have: a file or folder. Repeat for more.",
)
@json_option
def audit(collection: str, references: tuple[Path, ...], as_json: bool) -> None:
    """Show what a collection's host holds, and how many words and queries it could guess."""
    from edge_gateway.accounts.access import OWNER
    from edge_gateway.cli.output import print_json, progress_bar, tell
    from edge_gateway.evaluation.leakage import report
    from edge_gateway.ingest.files import ReadOptions, parse_all
    from edge_gateway.ingest.folders.walk import FileWalk

    services = open_services()
    with progress_bar("Reading the reference", "bytes") as progress:
        files = FileWalk(references, [services.home.path]).read(ReadOptions(), progress)
        reference = parse_all(files, ReadOptions()) if references else None
        found = report.audit(services.collections.open(collection, OWNER), reference, progress_bar)
    if as_json:
        print_json(found)
        return
    for problem in found.problems:
        tell(f"{problem.outcome}: {problem.name}: {problem.reason}")
    _print_audit(found)
    _print_recovery(found)


def _print_audit(found: "Audit") -> None:
    from edge_gateway.cli.output import plural, print_table
    from edge_gateway.index.schemes import scheme_named

    click.echo(f"The collection {found.collection!r} uses the scheme {found.scheme}.")
    click.echo(f"Its host learns {found.host_learns}.\n\nIt holds these sealed blobs:")
    rows = [
        (
            item.kind,
            f"{item.count:,}",
            f"{item.bytes:,}",
            len(item.sizes),
            f"{min(item.sizes):,}",
            f"{max(item.sizes):,}",
        )
        for item in found.holdings
    ]
    print_table([("kind", "count", "bytes", "different sizes", "smallest", "largest"), *rows], "  ")
    if scheme_named(found.scheme).host_index == "vectors":
        click.echo("\nIt also holds each document's vector under secure kNN. This audit does not test those.")
    elif not found.keyed_tokens:
        click.echo("\nThat is all: it holds no tokens, so there is nothing to match words to.")
    elif found.guessing is None:
        click.echo("\nIt also holds each document's tokens. Give --reference to see how many it could name.")
    else:
        guessing = found.guessing
        click.echo(
            f"\nWith {plural(guessing.reference_documents, 'reference document')} and no key,"
            f" it could name {guessing.named:,} of the {guessing.tokens:,} commonest tokens"
            f" ({guessing.share:.0%}). For example:"
        )
        examples = guessing.guesses[:: max(guessing.tokens // _EXAMPLES, 1)][:_EXAMPLES]
        print_table([(item.token, item.guess, "right" if item.right else "wrong") for item in examples], "  ")


def _print_recovery(found: "Audit") -> None:
    from edge_gateway.cli.output import print_table

    click.echo(f"\n{found.replica.description}")
    if not found.query_recovery:
        if found.scheme in ("sealed", "s3bd"):
            click.echo("Give --reference to see how many queries a host that watches could name.")
        return
    click.echo(f"Of {found.query_recovery[0].queries} simulated searches, a host that watches could name:")
    rows = [
        (one.traffic, one.different, one.named, f"{one.share:.1%}", f"{one.chance:.1%}")
        for one in found.query_recovery
    ]
    print_table([("traffic", "different result sets", "named", "share", "by chance"), *rows], "  ")
