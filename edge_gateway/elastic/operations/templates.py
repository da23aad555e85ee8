"""The three kinds of template, which define an index when it is made."""

from collections.abc import Callable, Sequence

from edge_gateway.base.documents import check_name
from edge_gateway.base.errors import ForbiddenError
from edge_gateway.elastic.errors import EsError, Json, expect, illegal, invalid, names, options, whole
from edge_gateway.elastic.fields import matches
from edge_gateway.elastic.operations.aliases import OF_ALIAS
from edge_gateway.elastic.operations.caller import Caller
from edge_gateway.elastic.schema.names import Names, change_names, read_names
from edge_gateway.elastic.schema.settings import as_shown, flat_as_given

LEGACY, COMPOSED, COMPONENT = KINDS = "_template", "_index_template", "_component_template"
_PARTS = ("settings", "mappings", "aliases")
_KEYS = {
    LEGACY: ("index_patterns", "order", "version", *_PARTS),
    COMPOSED: ("index_patterns", "priority", "version", "template", "composed_of", "_meta"),
    COMPONENT: ("template", "version", "_meta"),
}


def templates_for(caller: Caller, index: str) -> list[Json]:
    """The parts that apply, of which a later one wins. A composed template shuts out the legacy ones."""
    known = read_names(caller.services.registry)

    def matching(kind: str, rank: str) -> list[Json]:
        found = (
            one
            for one in known.templates.get(kind, {}).values()
            if any(matches(index, p) for p in one["index_patterns"])
        )
        return sorted(found, key=lambda one: one.get(rank, 0))

    composed = matching(COMPOSED, "priority")
    return _parts_of(composed[-1], known) if composed else matching(LEGACY, "order")


def _parts_of(template: Json, known: Names) -> list[Json]:
    components = known.templates.get(COMPONENT, {})
    if missing := [name for name in template["composed_of"] if name not in components]:
        raise EsError(
            "invalid_index_template_exception", f"The component template [{missing[0][:140]}] does not exist."
        )
    return [*(components[name]["template"] for name in template["composed_of"]), template.get("template", {})]


def put(
    caller: Caller,
    kind: str,
    name: str,
    body: Json,
    check: Callable[[Sequence[Json]], object],
    *,
    is_new: bool,
) -> None:
    """`check` raises unless an index could be made of some parts."""
    _require_right(caller)
    check_name(name, "template")
    own = options(body, kind, _KEYS[kind])
    own |= {key: whole(own[key], key, -(1 << 31)) for key in own.keys() & {"order", "priority", "version"}}
    if kind != COMPONENT:
        own["index_patterns"] = names(own.get("index_patterns"), "index_patterns")
        if not own["index_patterns"]:
            raise invalid("index patterns are missing")
    if kind == LEGACY:
        parts = own = {"order": 0, **{part: {} for part in _PARTS}} | own
    else:
        parts = options(own.get("template", {}), "template", _PARTS)
        own |= {"template": parts} if parts or kind == COMPONENT else {}
        own |= {"composed_of": names(own.get("composed_of"), "composed_of")} if kind == COMPOSED else {}
    if "settings" in parts:
        parts["settings"] = as_shown(flat_as_given(parts["settings"]))
    for alias in expect(parts.get("aliases", {}), dict, "aliases").values():
        options(alias, "alias", OF_ALIAS)

    def edit(known: Names) -> None:
        others = known.templates.setdefault(kind, {})
        if is_new and name in others:
            raise illegal(f"template [{name}] already exists")
        check(_parts_of(own, known) if kind == COMPOSED else [parts])
        for other, rival in others.items() if kind == COMPOSED else ():
            pairs = [(one, two) for one in own["index_patterns"] for two in rival["index_patterns"]]
            if (
                other != name
                and own.get("priority", 0) == rival.get("priority", 0)
                and any(matches(*pair) or matches(*pair[::-1]) for pair in pairs)
            ):
                raise illegal(
                    f"index template [{name}] has patterns that match those of [{other}], with the"
                    " same priority"
                )
        others[name] = own

    change_names(caller.services.registry, edit)
    caller.services.audit_log.record(caller.user, "put template", detail=name)


def get(caller: Caller, kind: str, patterns: str | None) -> dict[str, Json]:
    """A user who is kept to some collections sees none, for they tell of others."""
    known = (
        read_names(caller.services.registry).templates.get(kind, {})
        if caller.user.collections is None
        else {}
    )
    return {
        name: known[name]
        for name in sorted(known)
        if any(matches(name, one) for one in (patterns or "*").split(","))
    }


def delete(caller: Caller, kind: str, patterns: str) -> None:
    _require_right(caller)

    def edit(known: Names) -> None:
        own = known.templates.get(kind, {})
        if (
            not (going := [name for name in own if any(matches(name, one) for one in patterns.split(","))])
            and patterns != "*"
        ):
            raise EsError(
                "resource_not_found_exception" if kind == COMPONENT else "index_template_missing_exception",
                f"index_template [{patterns[:140]}] missing",
                404,
            )
        used = {name for one in known.templates.get(COMPOSED, {}).values() for name in one["composed_of"]}
        if kind == COMPONENT and used.intersection(going):
            raise illegal(
                f"component templates {sorted(used.intersection(going))} are still in use by index templates"
            )
        for name in going:
            del own[name]

    change_names(caller.services.registry, edit)
    caller.services.audit_log.record(caller.user, "delete template", detail=patterns[:140])


def _require_right(caller: Caller) -> None:
    caller.user.require_writer()
    if caller.user.collections is not None:
        raise ForbiddenError(
            "A template may shape any index, so only a writer of all collections may change one."
        )
