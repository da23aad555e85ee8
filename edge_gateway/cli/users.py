"""`users`."""

from contextlib import closing
from typing import TYPE_CHECKING

import click

from edge_gateway.cli.options import cli, json_option, open_gateway, open_home

if TYPE_CHECKING:
    from edge_gateway.accounts import Accounts


def open_accounts() -> "Accounts":
    from edge_gateway.accounts import Accounts

    return click.get_current_context().with_resource(closing(Accounts(open_home().accounts)))


def sign_in_link(accounts: "Accounts", url: str, name: str = "owner") -> str:
    return f"{url.rstrip('/')}/signin?code={accounts.issue(name, 'link')}"


@cli.group()
def users() -> None:
    """Manage users and their tokens."""


@users.command()
@click.argument("name")
@click.option(
    "--group", "groups", metavar="GROUP", multiple=True, help="Put the user in this group. Repeat for more."
)
@click.option("--writer", is_flag=True, help="May add and remove documents.")
@click.option("--admin", is_flag=True, help="May add, remove and read every document, whatever its groups.")
def add(name: str, groups: tuple[str, ...], writer: bool, admin: bool) -> None:
    """Add a user, and print their API token. It is shown only now."""
    click.echo(open_accounts().add(name, "admin" if admin else "writer" if writer else "reader", groups))


@users.command("list")
@json_option
def list_users(as_json: bool) -> None:
    """List the users."""
    from edge_gateway.cli.output import print_json, print_table

    found = open_accounts().all()
    if as_json:
        print_json([{"name": user.name, "role": user.role, "groups": sorted(user.groups)} for user in found])
    else:
        print_table(
            [
                ("name", "role", "groups"),
                *((user.name, user.role, ", ".join(sorted(user.groups))) for user in found),
            ]
        )


@users.command()
@click.argument("name")
def token(name: str) -> None:
    """Print a new API token for a user. Their old one stops working."""
    click.echo(open_accounts().issue(name, "api"))


@users.command()
@click.argument("name", default="owner")
@click.option("--url", help="The gateway's address. Default: the one that `serve` last listened on.")
def link(name: str, url: str | None) -> None:
    """Print a link that signs a user in to the page, once."""
    address = open_home().last_address
    if not (url or address.exists()):
        raise click.ClickException("The gateway has not been served from this home yet. Give its --url.")
    click.echo(sign_in_link(open_accounts(), url or address.read_text(), name))


@users.command()
@click.argument("name")
def remove(name: str) -> None:
    """Remove a user, with their tokens and history."""
    accounts = open_accounts()
    accounts.check_removable(name)
    gateway = open_gateway()
    gateway.erase_interests(user=name)
    gateway.enable_interests(True, user=name)
    accounts.remove(name)
