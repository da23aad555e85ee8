"""Make, define, describe, close and delete indexes."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import msgspec

from edge_gateway.admin.collections import drop_unchecked
from edge_gateway.base.errors import ForbiddenError, InputError
from edge_gateway.collection.layout import Layout
from edge_gateway.elastic import dates
from edge_gateway.elastic.errors import EsError, Json, expect, illegal, only_entry, options, whole
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.operations import aliases
from edge_gateway.elastic.operations.caller import Caller, Naming, usable
from edge_gateway.elastic.operations.templates import templates_for
from edge_gateway.elastic.schema.mapping import Mapping
from edge_gateway.elastic.schema.settings import flat_as_given, flat_settings, with_settings

DIALECT = "8190099"
_NEW_NAME = re.compile(r"[^\W_A-Z][^\sA-Z]*")


def create(caller: Caller, name: str, body: Json) -> None:
    caller.user.require_writer()
    if caller.find(name):
        raise EsError("resource_already_exists_exception", f"index [{name}] already exists", index=name)
    if name in caller.aliases():
        raise _invalid_name(name, "It already exists as an alias.")
    _make(caller, name, options(body, "create index", ("mappings", "settings", "aliases")), is_asked_for=True)


def for_writing(caller: Caller, name: str) -> Index:
    """An index that is not there is made, by its templates."""
    try:
        index = caller.one(name, "write")
    except EsError as error:
        if error.status != 404:
            raise
    else:
        if index.declared.layout.created or index.collection.count():
            return index
        name = index.name  # Another request may have made it, and not yet have defined it.
    _make(caller, name, {}, is_asked_for=False)
    return caller.one(name, "write")


def _make(caller: Caller, name: str, body: Json, *, is_asked_for: bool) -> None:
    """All is checked first, so that a refusal leaves no index behind."""
    parts = [*templates_for(caller, name), body]
    layout = defined_by(parts)
    members = {
        alias.replace("{index}", name): own
        for part in parts
        for alias, own in expect(part.get("aliases") or {}, dict, "aliases").items()
    }
    for alias, own in members.items():
        aliases.check(caller, alias, own, other_index=name)
    try:
        if not (_NEW_NAME.fullmatch(name) or caller.find(name)):
            raise InputError("It must be lowercase, without spaces, and start with a letter or digit.")
        caller.services.collections.writer(name, caller.user, create=True)
    except InputError as error:
        raise _invalid_name(name, str(error)) from None
    _change(
        caller,
        name,
        lambda old: (
            old if old.created and not is_asked_for else defined_by(parts, old) if old.created else layout
        ),
    )
    if members:
        aliases.update(
            caller, [{"add": {"index": name, "alias": alias, **own}} for alias, own in members.items()]
        )


def defined_by(parts: Sequence[Json], layout: Layout | None = None) -> Layout:
    """Each has `settings` and `mappings`, and a later one wins."""
    layout = with_settings(
        layout or Layout(),
        _merged([flat_as_given(part.get("settings") or {}) for part in parts]),
        is_static=True,
    )
    return (
        Mapping(layout)
        .merged(_merged([expect(part.get("mappings") or {}, dict, "mappings") for part in parts]))
        .layout
    )


def _merged(parts: Sequence[Json]) -> Json:
    """Objects are merged, but a field that is declared again with a type is replaced."""
    merged: Json = {}
    for key, value in (pair for part in parts for pair in part.items()):
        old = merged.get(key)
        is_merged = (
            isinstance(old, dict)
            and isinstance(value, dict)
            and not (isinstance(value.get("type"), str) and "properties" not in value)
        )
        if key == "dynamic_templates" and isinstance(old, list) and isinstance(value, list):
            value = [*value, *old]
        merged[key] = _merged([old, value]) if is_merged and old else value
    return merged


def put_mapping(caller: Caller, expression: str, naming: Naming, given: Json) -> None:
    _change_each(caller, expression, naming, lambda layout: Mapping(layout).merged(given).layout, "define")


def put_settings(caller: Caller, expression: str | None, naming: Naming, given: Json) -> list[str]:
    def change(old: Layout) -> Layout:
        new = with_settings(old, given, is_static=old.is_closed)
        Mapping(old).with_layout(new)  # It raises if a field has lost its analyzer.
        return new

    only_blocks = all(name.startswith("blocks.") for name in flat_as_given(given))
    return _change_each(caller, expression, naming, change, "" if only_blocks else "define")


def set_closed(caller: Caller, expression: str, naming: Naming, *, is_closed: bool) -> list[str]:
    return _change_each(caller, expression, naming, partial(msgspec.structs.replace, is_closed=is_closed), "")


def _change_each(
    caller: Caller, expression: str | None, naming: Naming, change: Callable[[Layout], Layout], purpose: str
) -> list[str]:
    caller.user.require_writer()
    indexes = [usable(index, purpose) for index in caller.resolve(expression, naming)]
    for index in indexes:  # So that a refusal for one leaves all as they are.
        change(index.declared.layout)
    for index in indexes:
        _change(caller, index.name, change)
    return [index.name for index in indexes]


def _change(caller: Caller, name: str, change: Callable[[Layout], Layout]) -> None:
    def edit(encoded: bytes | None) -> bytes:
        new = change(Layout.decode(encoded))
        return msgspec.structs.replace(new, created=new.created or Layout().created).encode()

    caller.services.collections.writer(name, caller.user).in_current_generation(
        lambda one: one.layout.change(edit)
    )
    caller.services.audit_log.record(caller.user, "define index", name)


def describe(caller: Caller, index: Index) -> Json:
    """Its settings are flat, and without `index.` before them."""
    caller.services.audit_log.record(caller.user, "read mapping", index.name)
    layout = index.declared.layout
    own = {
        "uuid": index.collection.spec.id,
        "provided_name": index.name,
        "creation_date": layout.created,
        "version.created": DIALECT,
    }
    settings = {"number_of_shards": 1, "number_of_replicas": 0} | flat_settings(layout) | own
    return {"mappings": index.mapping.root if index.collection.index.is_exact else {}, "settings": settings}


def drop(caller: Caller, expression: str, naming: Naming) -> None:
    caller.user.require_writer()
    if "*" in expression or expression == "_all":
        raise illegal("Wildcard expressions or all indices are not allowed")
    found = {name: caller.find(name) for name in expression.split(",")}
    for name in (name for name, index in found.items() if index is None):
        if caller.resolve(name, naming):
            raise illegal(
                f"The provided expression [{name}] matches an alias, specify the corresponding"
                " concrete indices instead."
            )
    for index in [droppable(index) for index in found.values() if index]:
        drop_index(caller, index.name)


def droppable(index: Index) -> Index:
    """A writer may delete an index, if no document in it is closed to them."""
    if usable(index, "").count() < index.collection.count():
        raise ForbiddenError("Only an administrator may delete this index.")
    return index if index.setting("blocks.read_only") != "true" else usable(index, "define")


def drop_index(caller: Caller, name: str) -> None:
    drop_unchecked(caller.services, name, caller.user)
    caller.contexts.points.forget(name)


def change_aliases(caller: Caller, actions: Sequence[Any]) -> None:
    """An index that is to go keeps its name until the aliases have changed, so no request finds neither."""
    caller.user.require_writer()
    going = [
        droppable(index).name
        for action in actions
        if "remove_index" in expect(action, dict, "actions")
        for index in aliases.indexes_of(
            caller, options(only_entry(action, "actions")[1], "remove_index", ("index", "indices"))
        )
    ]
    aliases.update(caller, [action for action in actions if "remove_index" not in action], going)
    for name in dict.fromkeys(going):
        drop_index(caller, name)


def roll_over(caller: Caller, alias: str, new_name: str | None, body: Json, *, is_dry: bool) -> Json:
    caller.user.require_writer()
    own = options(body, "_rollover", ("conditions", "mappings", "settings", "aliases"))
    if not (members := caller.aliases().get(alias)):
        raise illegal(f"rollover target [{alias[:300]}] does not exist, or is no alias")
    old = caller.one(alias, "write")
    if new_name is None:
        if not (counted := re.fullmatch(r"(.*)-(\d{1,9})", old.name)):
            raise illegal(f"index name [{old.name}] does not end in a hyphen and a number")
        new_name = f"{counted[1]}-{int(counted[2]) + 1:06}"
    met = {}
    for name, limit in options(own.pop("conditions", {}), "conditions", ("max_docs", "max_age")).items():
        try:
            age = Layout().created - old.declared.layout.created
            met[f"[{name}: {limit}]"] = (
                old.count() >= whole(limit, name) if name == "max_docs" else age >= dates.duration(str(limit))
            )
        except ValueError as error:
            raise illegal(str(error)) from None
    if rolls := not is_dry and (not met or any(met.values())):
        create(caller, new_name, own)
        kept = members[old.name].options
        leaving = (
            {"add": {"index": old.name, "alias": alias, **kept, "is_write_index": False}}
            if kept.get("is_write_index")
            else {"remove": {"index": old.name, "alias": alias}}
        )
        aliases.update(caller, [leaving, {"add": {"index": new_name, "alias": alias, **kept}}])
    outcome = dict.fromkeys(("acknowledged", "shards_acknowledged", "rolled_over"), rolls)
    return outcome | {"old_index": old.name, "new_index": new_name, "dry_run": is_dry, "conditions": met}


def _invalid_name(name: str, why: str) -> EsError:
    return EsError(
        "invalid_index_name_exception", f"Invalid index name [{name[:140]}]. {why}", index=name[:140]
    )
