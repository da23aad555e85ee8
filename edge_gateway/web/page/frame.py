"""What every view of the page shares."""

import re
from typing import Any

from flask import Blueprint, g, redirect, request, url_for
from werkzeug import Response

from edge_gateway.backends.errors import BackendError
from edge_gateway.base.documents import DEFAULT_COLLECTION
from edge_gateway.text.dates import parse_date
from edge_gateway.web.current import services, user

blueprint = Blueprint(
    "page", __name__, static_folder="static", static_url_path="/static", template_folder="templates"
)

# An address can only choose among these, so a link cannot put words of its own on the page.
_NOTICES = {
    "deleted": "The document was deleted.",
    "readers": "Its readers were changed.",
    "erased": "Your history was erased, with all that was learnt from it.",
    "password": "Your password was changed, and your other sessions were ended.",
    "link": "You are signed in. The link works only once, so set a password for the next time.",
    "revoked": "The token was revoked.",
    "search": "The search was saved.",
    "saved": "The user was saved.",
    "removed": "The user was removed.",
}


def collections() -> list[str]:
    """While the default backend is away, those that are known to lie on others."""
    if "collections" not in g:
        try:
            g.collections = services().collections.names(user())
        except BackendError:
            if not (elsewhere := placed_collections()):
                raise
            g.collections, g.has_unlisted = elsewhere, True
    return list(g.collections)


def placed_collections() -> list[str]:
    """Those whose backend the configuration names. Listing them needs none."""
    return sorted(filter(user().may_use, services().home.config.collections))


def chosen_collection() -> str:
    """The one that the request names, or else the likeliest."""
    if named := request.values.get("collection"):
        return named
    names = collections() or sorted(user().collections or ())
    return DEFAULT_COLLECTION if DEFAULT_COLLECTION in names or not names else names[0]


def names_in(field: str) -> list[str]:
    return [name.strip() for name in re.split(r"[,;\n]", request.form.get(field, "")) if name.strip()]


def go(endpoint: str, **values: Any) -> Response:
    return redirect(url_for(endpoint, **values), 303)


@blueprint.app_context_processor
def _shared() -> dict[str, Any]:
    return {"notice": _NOTICES.get(request.args.get("done", "")), "collections": collections}


@blueprint.app_template_filter("counted")
def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


@blueprint.app_template_filter("day")
def day(value: object) -> str:
    parsed = parse_date(value) if isinstance(value, str) and len(value) >= 10 else None
    return f"{parsed.day} {parsed:%b} {parsed.year}" if parsed else str(value)[:40]
