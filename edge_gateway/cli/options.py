"""The root command, and the options and set-up that commands share."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from edge_gateway.base.home import Home
    from edge_gateway.collection.registry import CollectionRegistry
    from edge_gateway.services.container import Services
    from edge_gateway.vault.crypto.root_key import Passphrase

Command = TypeVar("Command", bound=Callable[..., Any])

_HOME, _PASSPHRASE = "edge_gateway.home", "edge_gateway.passphrase"

_SECTIONS = {
    "First": ["add", "search", "serve", "status"],
    "Documents": ["list", "get", "originals", "remove", "saved", "interests"],
}


def _remember_home(context: click.Context, parameter: click.Parameter, value: Path | None) -> None:
    if value:
        context.meta[_HOME] = value


def _home_option() -> click.Option:
    return click.Option(
        ["--home"],
        type=click.Path(file_okay=False, path_type=Path),
        expose_value=False,
        callback=_remember_home,
        help="The gateway's folder. Default: EDGE_GATEWAY_HOME, else the user's data folder.",
    )


class _Command(click.Command):
    """Takes `--home`, and turns an expected failure into one line."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.params.append(_home_option())

    def invoke(self, context: click.Context) -> Any:
        from edge_gateway.base.failures import EXPECTED
        from edge_gateway.cli.output import printable

        try:
            return super().invoke(context)
        except BrokenPipeError:
            raise  # click ends quietly.
        except (*EXPECTED, OSError) as error:
            raise click.ClickException(printable(str(error))) from None


class _Group(click.Group):
    command_class = _Command
    group_class = type

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.params.append(_home_option())

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        if context.parent:
            return super().format_commands(context, formatter)
        named = {name for names in _SECTIONS.values() for name in names}
        for title, names in (_SECTIONS | {"Administration": sorted(self.commands.keys() - named)}).items():
            with formatter.section(title):
                formatter.write_dl([(name, self.commands[name].get_short_help_str(200)) for name in names])
        return None


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="edge-gateway")
def cli() -> None:
    """Search by meaning over documents that the backend cannot read."""


collection_option = click.option(
    "-c", "--collection", default="default", show_default=True, help="The collection."
)
only_option = click.option("-c", "--collection", help="Only this collection.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
user_option = click.option(
    "--user", metavar="NAME", help="Act as this user. Default: the owner, who reads everything."
)


def open_home() -> "Home":
    from edge_gateway.base.home import Home

    return Home(click.get_current_context().meta.get(_HOME))


def open_services(*, with_models: bool = False) -> "Services":
    """They are closed when the command ends. `with_models` sets the models up if this is their first use."""
    from edge_gateway.cli.output import progress_bar
    from edge_gateway.services.container import Services

    services = Services(open_home(), _passphrase())
    click.get_current_context().call_on_close(services.close)
    if with_models:
        services.models.prepare(progress_bar)
    return services


def open_registry(passphrase: str | None = None) -> "CollectionRegistry":
    """For a command that must leave the home's other databases as they are."""
    from edge_gateway.services.container import build_registry

    registry = build_registry(open_home(), passphrase or _passphrase())
    click.get_current_context().call_on_close(registry.close)
    return registry


def chosen_collections(services: "Services", only: str | None) -> list[str]:
    """The one that `only_option` names, or else all."""
    return [only] if only else services.collections.names()


def work_in_background(home: "Home") -> None:
    """Keep a job runner going for as long as this command runs, unless a server on this home has one."""
    import threading

    from edge_gateway.services.daemon import supervise

    threading.Thread(target=supervise, args=(home, known_passphrase()), daemon=True).start()


def _passphrase() -> "Passphrase":
    from edge_gateway.vault.crypto.root_key import PASSPHRASE_VARIABLE

    return os.environ.get(PASSPHRASE_VARIABLE) or ask_passphrase


def ask_passphrase() -> str | None:
    """The passphrase from the environment, or else asked for once, if there is a terminal."""
    from edge_gateway.vault.crypto.root_key import PASSPHRASE_VARIABLE

    meta = click.get_current_context().meta
    if _PASSPHRASE not in meta:
        meta[_PASSPHRASE] = os.environ.get(PASSPHRASE_VARIABLE)
        if not meta[_PASSPHRASE] and sys.stdin.isatty():
            meta[_PASSPHRASE] = click.prompt("Passphrase of the root key", hide_input=True, err=True)
    return known_passphrase()


def known_passphrase() -> str | None:
    passphrase: str | None = click.get_current_context().meta.get(_PASSPHRASE)
    return passphrase
