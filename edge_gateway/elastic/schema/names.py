"""Aliases and templates. They lie in the default backend's catalogue, so several change in one commit."""

from collections.abc import Callable
from typing import Any

import msgspec

from edge_gateway.base.versioned import decode_versioned
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.elastic.errors import illegal
from edge_gateway.vault.catalogue import Contents

MAX_BYTES = 256 << 10
"""Every write reads the catalogue, and with the replica so does every search."""
_FORMAT = 1


class Member(msgspec.Struct, frozen=True):
    """An index under an alias."""

    collection_id: str
    """So that a later index of the same name is no member."""
    options: dict[str, Any]


class Names(msgspec.Struct):
    format: int = _FORMAT
    aliases: dict[str, dict[str, Member]] = {}
    """By alias, and by index."""
    templates: dict[str, dict[str, dict[str, Any]]] = {}
    """By kind, and by name."""


def read_names(registry: CollectionRegistry) -> Names:
    if not registry.keys.exists():
        return Names()
    return _decode(registry.catalogue(registry.home.reload().backend.url).read())


def change_names(registry: CollectionRegistry, edit: Callable[[Names], object]) -> None:
    """`edit` is called again if another writer comes first."""

    def change(contents: Contents) -> None:
        edit(names := _decode(contents))
        names.aliases = {alias: members for alias, members in names.aliases.items() if members}
        try:
            contents.names = msgspec.msgpack.encode(names)
        except OverflowError:
            raise illegal("A number has more than 64 bits.") from None
        if len(contents.names) > MAX_BYTES:
            raise illegal(f"All aliases and templates together may take [{MAX_BYTES}] bytes.")

    backend = registry.home.reload().backend.url
    registry.ensure_root_key(backend)
    catalogue = registry.catalogue(backend)
    catalogue.create()
    catalogue.change(change)


def _decode(contents: Contents) -> Names:
    if not contents.names:
        return Names()
    names = decode_versioned(contents.names, Names, _FORMAT, "The list of aliases and templates")
    for members in names.aliases.values():
        for index in [index for index, one in members.items() if one.collection_id in contents.dropped]:
            del members[index]
    return names
