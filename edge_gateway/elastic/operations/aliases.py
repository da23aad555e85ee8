"""Add, remove and list aliases."""

from collections.abc import Collection, Sequence
from typing import Any

from edge_gateway.base.documents import check_name
from edge_gateway.base.errors import ForbiddenError, InputError
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    choice,
    illegal,
    invalid,
    names,
    only_entry,
    options,
    truth,
)
from edge_gateway.elastic.fields import matches
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.operations.caller import Caller, not_found
from edge_gateway.elastic.query.compiler import compile_query
from edge_gateway.elastic.schema.names import Member, Names, change_names

OF_ALIAS = ("filter", "is_write_index")
_OF_ACTION = ("index", "indices", "alias", "aliases", "must_exist")


def check(
    caller: Caller, alias: str, given: Any, *, other_index: str = "", going: Collection[str] = ()
) -> Json:
    """Returns its options."""
    try:
        check_name(alias, "alias")
        if alias == other_index or (caller.find(alias) and alias not in going):
            raise InputError("An index has that name.")
    except InputError as error:
        raise EsError(
            "invalid_alias_name_exception", f"Invalid alias name [{alias[:140]}]. {error}"
        ) from None
    if not caller.user.may_use(alias):
        raise ForbiddenError(f"The user {caller.user.name!r} may not make an alias of that name.")
    own = {key: value for key, value in options(given, "alias", OF_ALIAS).items() if value not in (None, {})}
    return own | {key: truth(own[key], key) for key in own.keys() & {"is_write_index"}}


def indexes_of(caller: Caller, action: Json) -> list[Index]:
    if not (given := [*names(action.get("index"), "index"), *names(action.get("indices"), "indices")]):
        raise invalid("one of [index] or [indices] is required")
    for name in ",".join(given).split(","):
        if "*" not in name and name != "_all" and not caller.find(name) and caller.resolve(name):
            raise illegal(
                f"The provided expression [{name}] matches an alias, specify the corresponding"
                " concrete indices instead."
            )
    if not (found := caller.resolve(",".join(given))):
        raise not_found(",".join(given))
    return found


def update(caller: Caller, actions: Sequence[Any], going: Collection[str] = ()) -> None:
    """All of them, or none. `going` are indexes that are about to be deleted."""
    caller.user.require_writer()
    steps: list[tuple[Index, str, Member | None, bool]] = []
    for kind, spec in (only_entry(action, "actions") for action in actions):
        own = options(
            spec,
            choice(kind, "an action", "add", "remove"),
            (*_OF_ACTION, *(OF_ALIAS if kind == "add" else ())),
        )
        if not (named := [*names(own.get("alias"), "alias"), *names(own.get("aliases"), "aliases")]):
            raise invalid("one of [alias] or [aliases] is required")
        for index, alias in ((index, alias) for index in indexes_of(caller, own) for alias in named):
            member = None
            if kind == "add":
                checked = check(caller, alias, {key: own[key] for key in OF_ALIAS if key in own}, going=going)
                member = Member(index.collection.spec.id, checked)
                if "filter" in checked:
                    _check_filter(caller, index.name, checked["filter"])
            steps.append((index, alias, member, truth(own.get("must_exist", False), "must_exist")))

    def edit(known: Names) -> None:
        changes = len(going)
        for index, alias, member, must_exist in steps:
            if member:
                known.aliases.setdefault(alias, {})[index.name] = member
            pattern = "*" if alias == "_all" else alias
            gone = (
                []
                if member
                else [
                    own.pop(index.name)
                    for name, own in known.aliases.items()
                    if matches(name, pattern) and index.name in own
                ]
            )
            if must_exist and not (member or gone):
                raise _missing(alias)
            changes += bool(member or gone)
        if steps and not changes:
            raise _missing(steps[0][1])
        for alias, members in known.aliases.items():
            if (
                sum(
                    bool(one.options.get("is_write_index"))
                    for name, one in members.items()
                    if name not in going
                )
                > 1
            ):
                raise illegal(f"alias [{alias}] has more than one write index")

    if not (steps or going):
        raise invalid("Must specify at least one alias action")
    change_names(caller.services.registry, edit)
    for index, alias, member, _ in steps:
        caller.services.audit_log.record(
            caller.user, "add alias" if member else "remove alias", index.name, detail=alias[:140]
        )


def of_indexes(caller: Caller, indexes: Sequence[Index], patterns: Sequence[str] = ("*",)) -> dict[str, Json]:
    """Each index's aliases, with their options."""
    every = caller.aliases()
    wanted = [
        alias
        for alias in sorted(every)
        if any(matches(alias, "*" if one == "_all" else one) for one in patterns)
    ]
    return {
        index.name: {
            alias: every[alias][index.name].options for alias in wanted if index.name in every[alias]
        }
        for index in indexes
    }


def _check_filter(caller: Caller, name: str, query: Json) -> None:
    caller.retrying(lambda: [caller.one(name, "")], lambda own: compile_query(query, own[0]))


def _missing(alias: str) -> EsError:
    return EsError("aliases_not_found_exception", f"aliases [{alias[:140]}] missing", 404)
