"""`serve` and `index-server`."""

import signal
from collections.abc import Callable
from pathlib import Path

import click

from edge_gateway.cli.options import Command, cli, known_passphrase, open_services
from edge_gateway.cli.users import sign_in_link

_INDEX_SERVER_THREADS = 16


def _listening_options(port: int) -> Callable[[Command], Command]:
    file = click.Path(exists=True, dir_okay=False, path_type=Path)
    options = (
        click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on."),
        click.option(
            "--port",
            default=port,
            show_default=True,
            type=click.IntRange(0, 65535),
            help="0 picks a free one.",
        ),
        click.option("--tls-cert", type=file, help="Serve HTTPS with this PEM certificate chain."),
        click.option("--tls-key", type=file, help="The certificate's private key."),
    )

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _heed_interrupts() -> None:
    """A shell starts a background job with SIGINT ignored, and gunicorn sets its own handler only later."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@cli.command()
@_listening_options(8400)
@click.option(
    "--proxy-port",
    type=click.IntRange(0, 65535),
    help="Also serve the Elasticsearch API at the root of this port.",
)
@click.option("--no-link", is_flag=True, help="Print no sign-in link, as when the output goes to a log.")
def serve(
    host: str, port: int, proxy_port: int | None, tls_cert: Path | None, tls_key: Path | None, no_link: bool
) -> None:
    """Serve the REST API and the search page, and do background work."""
    from edge_gateway.backends.errors import BackendError
    from edge_gateway.cli.output import progress_bar, tell, tell_of_new_key
    from edge_gateway.web import serving
    from edge_gateway.web.worker import start_worker, worker_settings

    _heed_interrupts()
    services = open_services()
    home = services.home
    listener = serving.listen(host, port, tls_cert, tls_key)
    listeners = [listener]
    proxy_port = home.config.proxy.port if proxy_port is None else proxy_port
    if proxy_port is not None:
        listeners.append(serving.listen(host, proxy_port, tls_cert, tls_key))
        proxy_port = listeners[1].socket.getsockname()[1]
    if not (is_early := services.models.missing > 0):
        services.models.prepare(progress_bar)  # It checks an encoder of the user's own.
    try:
        if services.registry.ensure_root_key(home.config.backend.url):
            tell_of_new_key(home.root_key)
        services.registry.catalogue(home.config.backend.url).read()
    except BackendError as error:
        tell(f"Warning: {error}")
    code = None if no_link else services.accounts.tokens.issue("owner", "link")
    services.close()  # No connection may cross the fork.
    passphrase = known_passphrase()
    home.last_address.write_text(listener.url)
    click.echo(f"Serving on {listener.url}")
    if code:
        click.echo(f"Sign in, once, within the hour: {sign_in_link(listener.url, code)}")
    if is_early:
        tell("Search by keyword works now. Search by meaning follows in a few minutes.")
    for proxy in listeners[1:]:
        click.echo(f"The Elasticsearch API is also at {proxy.url}")
    serving.serve(lambda: start_worker(home, passphrase, proxy_port), listeners, worker_settings(home))


@cli.command("index-server")
@click.option(
    "--data", required=True, type=click.Path(file_okay=False, path_type=Path), help="The folder for its data."
)
@_listening_options(8401)
@click.option(
    "--workers", default=2, show_default=True, type=click.IntRange(1, 256), help="How many processes."
)
def index_server(
    data: Path, host: str, port: int, tls_cert: Path | None, tls_key: Path | None, workers: int
) -> None:
    """Serve the encrypted index, on the rented machine. It needs no key."""
    from edge_gateway.backends.index_server.app import create_app
    from edge_gateway.backends.index_server.server import IndexServer
    from edge_gateway.base.config import backend_token
    from edge_gateway.web import serving

    _heed_interrupts()
    token = backend_token()
    IndexServer(data).close()
    listener = serving.listen(host, port, tls_cert, tls_key)
    click.echo(f"Serving on {listener.url}")
    settings = serving.shared_settings(workers, _INDEX_SERVER_THREADS)
    serving.serve(lambda: create_app(IndexServer(data), token), [listener], settings)
