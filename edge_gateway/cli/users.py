"""`users`."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from edge_gateway.cli.options import Command, cli, json_option, open_home, open_services

if TYPE_CHECKING:
    from edge_gateway.accounts.access import Role


def sign_in_link(url: str, code: str) -> str:
    return f"{url.rstrip('/')}/signin?code={code}"


def _repeated(flag: str, name: str, about: str) -> Callable[[Command], Command]:
    return click.option(flag, name, metavar=flag[2:].upper(), multiple=True, help=f"{about} Repeat for more.")


_groups_option = _repeated("--group", "groups", "Put the user in this group.")
_collections_option = _repeated("--collection", "collections", "Limit the user to this collection.")
_acting_option = click.option(
    "--act-for-others", "acts", is_flag=True, help="Let the token name an end user, as an application does."
)


@cli.group()
def users() -> None:
    """Manage users, their passwords and their tokens."""


@users.command()
@click.argument("name")
@_groups_option
@_collections_option
@click.option("--writer", is_flag=True, help="May add and remove documents.")
@click.option("--admin", is_flag=True, help="May do so whatever their readers, and manage users.")
@_acting_option
def add(
    name: str, groups: tuple[str, ...], collections: tuple[str, ...], writer: bool, admin: bool, acts: bool
) -> None:
    """Add a user, and print their API token. It is shown only now."""
    from edge_gateway.accounts.access import OWNER

    manager = open_services().account_manager()
    if not (name == OWNER.name and admin and not manager.accounts.tokens.of(name)):  # The owner is built in.
        manager.add(name, "admin" if admin else "writer" if writer else "reader", groups, collections or None)
    click.echo(manager.issue_token(name, acts_for_others=acts))


@users.command("set")
@click.argument("name")
@click.option("--role", type=click.Choice(["reader", "writer", "admin"]), help="The new role.")
@_groups_option
@_repeated("--leave", "left", "Take the user out of this group.")
@_collections_option
@click.option("--all-collections", is_flag=True, help="Lift the limit to collections.")
@click.option(
    "--local", is_flag=True, help="Keep the user's access although single sign-on no longer names them."
)
def change(
    name: str,
    role: "Role | None",
    groups: tuple[str, ...],
    left: tuple[str, ...],
    collections: tuple[str, ...],
    all_collections: bool,
    local: bool,
) -> None:
    """Change a user's role, groups or collections, from their next request on."""
    if collections and all_collections:
        raise click.UsageError("--collection and --all-collections exclude each other.")
    manager = open_services().account_manager()
    user = manager.accounts.get(name)
    if strange := set(left) - user.groups:
        raise click.ClickException(f"The user {name!r} is not in the group {min(strange)!r}.")
    only = None if all_collections else collections or user.collections
    manager.update(name, role or user.role, user.groups.union(groups).difference(left), only)
    if local:
        manager.make_local(name)


@users.command("list")
@json_option
def list_users(as_json: bool) -> None:
    """List the users."""
    from edge_gateway.cli.output import print_json, print_table

    services = open_services()
    records, lines = [], [("name", "role", "groups", "collections", "last single sign-on")]
    for user in services.accounts.all():
        groups = sorted(user.groups)
        only = None if user.collections is None else sorted(user.collections)
        vouched = services.accounts.vouching.last(user.name, services.audit_log)
        record = {"name": user.name, "role": user.role, "groups": groups, "collections": only}
        records.append(record | ({"vouched": vouched} if vouched else {}))
        where = "all" if only is None else ", ".join(only)
        lines.append(
            (user.name, user.role, ", ".join(groups), where, f"{vouched:%Y-%m-%d}" if vouched else "")
        )
    if as_json:
        print_json(records)
    else:
        print_table(lines)


@users.command()
@click.argument("name")
def password(name: str) -> None:
    """Set a user's password for the page. It is asked for, or read from standard input."""
    manager = open_services().account_manager()
    manager.accounts.get(name)
    if sys.stdin.isatty():
        typed = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        typed = sys.stdin.readline().rstrip("\r\n")
    manager.set_password(name, typed)


@users.command()
@click.argument("name")
@click.option("--label", default="", help="What it is for.")
@_acting_option
def token(name: str, label: str, acts: bool) -> None:
    """Print a further API token for a user."""
    click.echo(open_services().account_manager().issue_token(name, label, acts_for_others=acts))


@users.command()
@click.argument("name", required=False)
@json_option
def tokens(name: str | None, as_json: bool) -> None:
    """List the API tokens of a user, or of all."""
    from edge_gateway.cli.output import print_json, print_table

    accounts = open_services().accounts
    found = accounts.tokens.of(name and accounts.get(name).name)
    if as_json:
        print_json(found)
    else:
        rows = [
            (t.id, t.user, f"{t.made:%Y-%m-%d}", "yes" if t.acts_for_others else "no", t.label) for t in found
        ]
        print_table([("id", "user", "made", "acts for others", "label"), *rows])


@users.command()
@click.argument("token_id", metavar="TOKEN_ID")
def revoke(token_id: str) -> None:
    """End an API token."""
    open_services().account_manager().revoke_token(token_id)


@users.command()
@click.argument("name", default="owner")
@click.option("--url", help="The gateway's address. Default: the one that `serve` last listened on.")
def link(name: str, url: str | None) -> None:
    """Print a link that signs a user in to the page, once."""
    address = open_home().last_address
    if not (url or address.exists()):
        raise click.ClickException("The gateway has not been served from this home yet. Give its --url.")
    click.echo(sign_in_link(url or address.read_text(), open_services().account_manager().issue_link(name)))


@users.command()
@click.argument("name")
def remove(name: str) -> None:
    """Remove a user, with their tokens and history."""
    open_services().account_manager().remove(name)
