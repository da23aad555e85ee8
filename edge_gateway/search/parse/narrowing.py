"""From the choices beside a query, such as a folder or a span of dates, to conditions on its hits."""

from datetime import timedelta

from edge_gateway.index import fields, tree
from edge_gateway.search import tables
from edge_gateway.search.request import Narrowing
from edge_gateway.search.scope import Scope, checked_filters

DATES, FOLDER, SINCE = "dates", "folder tree", "since"


def conditions_of(narrowing: Narrowing, scope: Scope, among: tree.Node) -> dict[str, tree.Node]:
    """Each is named, so that a filter can be counted without its own choice."""
    chosen: dict[str, list[tree.Node]] = {}
    for name, value in checked_filters(narrowing.any_of):
        chosen.setdefault(name, []).append(tree.Term(name, value))
    found: dict[str, tree.Node] = {name: tree.any_of(terms) for name, terms in chosen.items()}
    bounds = {
        "after": narrowing.first_day,
        "before": narrowing.last_day and narrowing.last_day + timedelta(1),
    }
    if days := [
        fields.typed_filter(side, day.isoformat()) or tree.NOTHING for side, day in bounds.items() if day
    ]:
        found[DATES] = tree.all_of(days)
    if folder := narrowing.folder.rstrip("/"):
        found[FOLDER] = tables.between(scope, tables.IDS, f"{folder}/", f"{folder}0", among)
    if narrowing.since:  # Every stamp has 16 digits.
        found[SINCE] = tables.between(scope, tables.STAMPS, f"{narrowing.since + 1:016}", ":", among)
    return found
