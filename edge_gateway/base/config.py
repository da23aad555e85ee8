"""The configuration file, `config.toml` in the home folder. docs/configuration.md describes each key."""

import os
import tomllib
from collections.abc import Mapping
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta, Struct

from edge_gateway.backends.index_server.wire import TOKEN_VARIABLE
from edge_gateway.backends.limits import MAX_SHARDS
from edge_gateway.base.durable import replace_file
from edge_gateway.base.errors import ConfigError

EMBEDDED = "embedded"
OFF = "off"
_FORMAT = 1


class _Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Secret(_Section, frozen=True):
    """Where a secret is. The file itself never holds one."""

    env: str = ""
    file: str = ""

    def __post_init__(self) -> None:
        if bool(self.env) == bool(self.file):
            raise ValueError('A secret is either { env = "VARIABLE" } or { file = "PATH" }')


class BackendConfig(_Section, frozen=True):
    url: str = EMBEDDED
    timeout: Annotated[float, Meta(gt=0, le=3600)] = 20.0
    ca_file: str = ""
    username: str = ""
    password: Secret | None = None
    token: Secret | None = None
    nodes: tuple[str, ...] = ()
    index_prefix: Annotated[str, Meta(pattern=r"^[a-z0-9][a-z0-9_-]{0,60}$")] = "edge-gateway"
    shards: Annotated[int, Meta(ge=1, le=1024)] = 1
    replicas: Annotated[int, Meta(ge=0)] | None = None
    aws_region: str = ""
    aws_service: Literal["", "es"] = ""
    endpoint_url: str = ""
    records: str = EMBEDDED
    options: dict[str, Any] = {}

    def __post_init__(self) -> None:
        for key, addresses in (
            ("url", [self.url]),
            ("nodes", self.nodes),
            ("endpoint_url", [self.endpoint_url]),
        ):
            for address in addresses:
                if "://" in address or (address and key != "url"):
                    _check_address(address, key)
        if bool(self.username) != bool(self.password):
            raise ValueError("`username` and `password` go together")
        if sum(map(bool, (self.username, self.token, self.aws_service))) > 1:
            raise ValueError(
                "`username`, `token` and `aws_service` are three ways to sign in, so set only one"
            )


class CollectionConfig(_Section, frozen=True):
    backend: str = ""
    scheme: str = ""
    index: str = ""
    title_field: str = ""
    text_fields: tuple[str, ...] = ()
    metadata_fields: tuple[str, ...] = ()
    encoder: str = ""

    def __post_init__(self) -> None:
        if self.scheme != "plain" and (
            self.index or self.title_field or self.text_fields or self.metadata_fields
        ):
            raise ValueError('`index` and its fields go with `scheme = "plain"`')
        if self.scheme == "plain" and not self.backend:
            raise ValueError("A plain collection needs its `backend`")


class KeysConfig(_Section, frozen=True):
    file: str = "root.key"
    command: tuple[str, ...] = ()
    store_command: tuple[str, ...] = ()


class ModelsConfig(_Section, frozen=True):
    cache: str = ""
    wordnet: str = ""
    word2vec: str = ""
    encoder: str = ""
    concepts: str = ""


class SearchConfig(_Section, frozen=True):
    synonyms: str = "synonyms.txt"
    cache_megabytes: Annotated[int, Meta(ge=0)] = 64
    plain_budget_seconds: Annotated[float, Meta(ge=0)] = 1.0
    replica: Literal["auto", "on", "off"] = "auto"
    replica_gigabytes: Annotated[float, Meta(ge=0, le=1e6)] = 10.0
    poll_seconds: Annotated[float, Meta(ge=0, le=86_400)] = 0.0
    outage_seconds: Annotated[float, Meta(ge=0, le=30 * 86_400)] = 3600.0


class ShardsConfig(_Section, frozen=True):
    count: Annotated[int, Meta(ge=0, le=MAX_SHARDS)] = 0
    prune: bool = False


class FilesConfig(_Section, frozen=True):
    ocr: bool = False
    ocr_languages: Annotated[str, Meta(pattern=r"^\w[\w+/]*$")] = "eng"
    seconds: Annotated[int, Meta(ge=1, le=86_400)] = 300


class ServerConfig(_Section, frozen=True):
    workers: Annotated[int, Meta(ge=1, le=256)] = 2
    threads: Annotated[int, Meta(ge=1, le=256)] = 16
    requests_per_second: Annotated[int, Meta(ge=0, le=1_000_000)] = 1000
    trusted_proxies: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for network in self.trusted_proxies:
            ip_network(network, strict=False)

    def trusts(self, address: str) -> bool:
        try:
            peer = ip_address(address)
        except ValueError:
            return False
        peer = getattr(peer, "ipv4_mapped", None) or peer
        return any(peer in ip_network(network, strict=False) for network in self.trusted_proxies)


class ProxyConfig(_Section, frozen=True):
    meaning: bool = True
    port: Annotated[int, Meta(ge=0, le=65535)] | None = None


class SsoConfig(_Section, frozen=True):
    user_header: str = ""
    groups_header: str = ""
    lapse_days: Annotated[float, Meta(ge=0.01, le=365)] = 7.0


class Config(_Section, frozen=True):
    format: int = _FORMAT
    scheme: str = ""
    stemmer: str = "auto"
    backend: BackendConfig = BackendConfig()
    backends: dict[str, BackendConfig] = {}
    keys: KeysConfig = KeysConfig()
    models: ModelsConfig = ModelsConfig()
    search: SearchConfig = SearchConfig()
    shards: ShardsConfig = ShardsConfig()
    files: FilesConfig = FilesConfig()
    server: ServerConfig = ServerConfig()
    proxy: ProxyConfig = ProxyConfig()
    sso: SsoConfig = SsoConfig()
    collections: dict[str, CollectionConfig] = {}

    def __post_init__(self) -> None:
        if self.sso.user_header and not self.server.trusted_proxies:
            raise ValueError("sso.user_header needs server.trusted_proxies, the addresses to believe it from")
        if self.scheme == "plain":
            raise ValueError("`scheme` cannot be plain. `edge-gateway attach` makes such a collection")
        references = {"backend.url": self.backend.url, "backend.records": self.backend.records}
        references |= {f"backends.{name}.records": table.records for name, table in self.backends.items()}
        references |= {
            f"collections.{name}.backend": one.backend
            for name, one in self.collections.items()
            if one.backend
        }
        for key, reference in references.items():
            if reference != EMBEDDED and "://" not in reference and reference not in self.backends:
                raise ValueError(f"`{key}` is neither a URL nor the name of a table under [backends]")
        for name, table in self.backends.items():
            if "://" in name or name == EMBEDDED or not ("://" in table.url or table.url == EMBEDDED):
                raise ValueError(f"`backends.{name}` needs a name of its own, and a `url`")

    def backend_of(self, collection: str) -> str:
        """Where its records are. Those of a plain collection are only a cache, and stay on the premises."""
        own = self.collections.get(collection, CollectionConfig())
        return EMBEDDED if own.scheme == "plain" else own.backend or self.backend.url

    def scheme_of(self, collection: str) -> str:
        """For a new collection. Empty leaves it to the backend."""
        return self.collections.get(collection, CollectionConfig()).scheme or self.scheme

    def existing_index(self, collection: str) -> CollectionConfig | None:
        own = self.collections.get(collection)
        return own if own and own.scheme == "plain" else None

    def backend_named(self, reference: str) -> BackendConfig:
        """A name or a URL. The default's credentials go to no other URL."""
        if reference in self.backends:
            return self.backends[reference]
        if reference == self.backend.url:
            return self.backend
        if reference != EMBEDDED and "://" not in reference:
            raise ConfigError(
                f"There is no backend named {reference.rpartition('@')[2]!r}."
                f" Give a URL, a name from [backends], or {EMBEDDED}."
            )
        try:
            return BackendConfig(reference, self.backend.timeout, self.backend.ca_file)
        except ValueError as error:
            raise ConfigError(f"The backend's {error}.") from None


def load_config(path: Path) -> Config:
    try:
        table = tomllib.loads(_read(path))
        if table.get("format", _FORMAT) != _FORMAT:
            raise ConfigError(f"{path} has format {table['format']!r}, and this version reads {_FORMAT}.")
        return msgspec.convert(table, Config)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}.") from None
    except msgspec.ValidationError as error:
        raise ConfigError(f"{path}: {_named(error, table)}.") from None


def update_config(path: Path, values: Mapping[tuple[str, ...], object]) -> None:
    """Set keys, each given by its path of tables, and keep the rest with its comments. `None` removes."""
    import tomlkit

    document = tomlkit.parse(_read(path))
    document.setdefault("format", _FORMAT)
    for (*tables, key), value in values.items():
        table: Any = document
        for name in tables:
            table = table.setdefault(name, {})
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    replace_file(path, tomlkit.dumps(document).encode())


def _check_address(address: str, key: str) -> None:
    """It is never echoed: it may hold a password."""
    if "@" in address:
        raise ValueError(f"`{key}` takes no credentials. Set `username` and `password`, or `token`")
    try:
        parts = urlsplit(address)
        usable = parts.scheme and parts.hostname and parts.port != 0 and not (parts.query or parts.fragment)
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f"`{key}` is no usable URL")


def _named(error: msgspec.ValidationError, table: dict[str, Any]) -> str:
    """msgspec writes [...] for the name of a table, so find the one that is at fault."""
    message = str(error).replace("$.", "")
    for section, shape in (("backends", BackendConfig), ("collections", CollectionConfig)):
        for name, inner in table[section].items() if f"{section}[...]" in message else ():
            try:
                msgspec.convert(inner, shape)
            except msgspec.ValidationError:
                message = message.replace("[...]", f".{name}")
    if message.startswith("Expected `object | null`, got `str`"):
        message += '. Give a secret as { env = "VARIABLE" } or { file = "PATH" }'
    return message


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        return ""
    except UnicodeDecodeError:
        raise ConfigError(f"{path} is not UTF-8. Save it again in that encoding.") from None
    except OSError as error:
        raise ConfigError(f"{path} cannot be read: {error.strerror}.") from None


def backend_token() -> str:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise ConfigError(
            f"Set {TOKEN_VARIABLE} to the secret that the index server and its clients share, in ASCII."
        )
    return token
