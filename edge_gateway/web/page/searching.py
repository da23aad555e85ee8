"""The search view. All of its state is in its address, so that the address can be shared."""

import dataclasses
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import msgspec
from flask import Response, jsonify, render_template, request, url_for

from edge_gateway.admin.status import collection_status
from edge_gateway.base.documents import parse_filters
from edge_gateway.base.errors import NotFoundError
from edge_gateway.base.failures import EXPECTED
from edge_gateway.index.schemes import scheme_named
from edge_gateway.search.profile import profile_for
from edge_gateway.search.request import SearchRequest
from edge_gateway.search.results import BackendCall, SearchResults
from edge_gateway.web.current import number, services, user
from edge_gateway.web.errors import describe
from edge_gateway.web.page.frame import blueprint, chosen_collection, collections

PAGE = 10
_SHOWN_CHARACTERS = 6000


@dataclass(frozen=True)
class Address:
    q: str
    collection: str
    mode: str
    like: str
    filter: tuple[str, ...]
    without: tuple[str, ...]

    def url(self, offset: int = 0, search_id: str = "", **changes: Any) -> str:
        values: Any = asdict(replace(self, **changes)) | {"offset": offset, "search_id": search_id}
        return url_for(
            ".search",
            **{name: value for name, value in values.items() if value and (name, value) != ("mode", "smart")},
        )

    def toggled(self, name: str, value: str) -> str:
        """The address with a filter or a removed word switched."""
        old: tuple[str, ...] = getattr(self, name)
        changes: dict[str, Any] = {
            name: tuple(v for v in old if v != value) if value in old else (*old, value)
        }
        return self.url(**changes)


@blueprint.get("/")
def search() -> tuple[str, int]:
    args = request.args
    address = Address(
        args.get("q", "").strip(),
        args.get("collection", ""),
        args.get("mode") or "smart",
        args.get("like", ""),
        tuple(args.getlist("filter")),
        tuple(args.getlist("without")),
    )
    try:
        address = replace(address, collection=chosen_collection())
        if not (address.q or address.like) or not collections():
            status = collection_status(services(), address.collection, user()) if collections() else None
            return render_template("start.html", address=address, status=status), 200
        offset = number("offset", 0)
        results = _results(address, offset)
    except EXPECTED as error:
        failure = describe(error)
        return render_template("search_failure.html", address=address, failure=failure), failure.status
    collection = services().collections.get(address.collection).collection
    scheme = collection.scheme
    page = render_template(
        "results.html",
        address=address,
        results=results,
        offset=offset,
        page=PAGE,
        scheme=scheme,
        replica=collection.replica.status(),
        host_learns=scheme_named(scheme).host_learns,
    )
    return page, 200


@blueprint.get("/suggest")
def suggest() -> Response:
    return jsonify(services().search.suggest(request.args.get("q", ""), chosen_collection(), user()))


@blueprint.app_template_filter("as_sent")
def as_sent(call: BackendCall) -> str:
    text = msgspec.json.format(msgspec.json.encode(call.arguments), indent=0).decode()
    rest = len(text) - _SHOWN_CHARACTERS
    return text if rest <= 0 else f"{text[:_SHOWN_CHARACTERS]} … and {rest:,} more characters"


def _results(address: Address, offset: int) -> SearchResults:
    asked = SearchRequest(
        text=address.q,
        like=None if address.q else address.like,
        profile=profile_for(address.mode),
        limit=PAGE,
        offset=offset,
        filters=parse_filters(address.filter),
        without=frozenset(address.without),
        explain=True,
        facets=True,
        fold_copies=True,
    )
    # A search_id brings its own collection, so the gateway would not check the one in the address.
    if (search_id := request.args.get("search_id")) and address.collection in collections():
        with suppress(NotFoundError):  # A bookmarked or shared search is simply run again.
            return services().search.run(
                dataclasses.replace(asked, search_id=search_id), address.collection, user()
            )
    return services().search.run(asked, address.collection, user())
