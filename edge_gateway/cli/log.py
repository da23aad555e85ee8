"""`log`."""

from datetime import UTC, datetime
from itertools import islice

import click

from edge_gateway.cli.options import cli, json_option, open_services

_SHOWN_IDS = 3


@cli.command()
@click.option("--user", metavar="NAME", help="Only what this user did.")
@click.option("--document", metavar="ID", help="Only what touched this document.")
@click.option(
    "-n", "--limit", default=50, show_default=True, type=click.IntRange(0), help="How many. 0 is all."
)
@click.option(
    "--forget-before", type=click.DateTime(["%Y-%m-%d"]), help="Delete the events before this day, in UTC."
)
@json_option
def log(
    user: str | None, document: str | None, limit: int, forget_before: datetime | None, as_json: bool
) -> None:
    """Show the audit log, latest first: who signed in, read, changed and deleted what."""
    from edge_gateway.accounts.access import OWNER
    from edge_gateway.cli.output import plural, print_json, print_table

    services = open_services()
    audit = services.audit_log
    if forget_before:
        services.accounts.vouching.recover(audit)  # While the log still has what that needs.
        count = audit.forget_before(forget_before.replace(tzinfo=UTC))
        audit.record(OWNER, "forget log", detail=f"before {forget_before:%Y-%m-%d}")
        click.echo(f"{plural(count, 'event')} deleted")
        return
    events = list(islice(audit.events(user, document=document), limit or None))
    if as_json:
        print_json(events)
        return
    rows = [
        (
            f"{event.time:%Y-%m-%d %H:%M:%S}",
            event.user + (f" via {event.via}" if event.via else ""),
            event.action,
            event.collection,
            event.detail
            or document
            or (
                ", ".join(event.documents)
                if len(event.documents) <= _SHOWN_IDS
                else plural(len(event.documents), "document")
            ),
        )
        for event in events
    ]
    print_table([("time (UTC)", "user", "action", "collection", "what"), *rows])
