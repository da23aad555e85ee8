"""The search view, with its exports."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
from flask import Response, jsonify, render_template, request
from more_itertools import chunked

from edge_gateway.admin.status import Indexing, indexing_progress
from edge_gateway.base.errors import NotFoundError
from edge_gateway.base.failures import EXPECTED
from edge_gateway.index.schemes import scheme_named
from edge_gateway.search.request import SearchRequest
from edge_gateway.search.results import BackendCall, FacetValue, SearchResults
from edge_gateway.web.asking import asked_search, originals_file, results_file
from edge_gateway.web.current import services, user
from edge_gateway.web.errors import describe
from edge_gateway.web.page.address import Address
from edge_gateway.web.page.frame import blueprint, chosen_collection, collections

PAGE = 10
_SHOWN_CHARACTERS = 6000
_MOST_BARS = 24


class _Bar(NamedTuple):
    place: int
    first: str
    last: str
    count: int  # type: ignore[assignment]
    height: float

    @property
    def label(self) -> str:
        return self.first if self.first == self.last else f"{self.first} to {self.last}"


@blueprint.get("/")
def search() -> tuple[str, int]:
    address = Address(request.args)
    try:
        address = address.changed(collection=chosen_collection())
        if not request.args.keys() & {"q", "like"} or not collections():
            progress = indexing_progress(services(), address["collection"], user()) if collections() else None
            return render_template("start.html", address=address, progress=progress), 200
        asked = replace(_asked(), limit=PAGE, explain=True, facets=True)
        results = _results(asked, address["collection"])
    except EXPECTED as error:
        failure = describe(error)
        return render_template("search_failure.html", address=address, failure=failure), failure.status
    collection = services().collections.get(address["collection"]).collection
    scheme = collection.scheme
    page = render_template(
        "results.html",
        address=address,
        results=results,
        offset=asked.offset,
        narrowing=asked.narrowing,
        order=asked.order,
        lists_all=asked.lists_all,
        page=PAGE,
        scheme=scheme,
        replica=collection.replica.status(),
        host_learns=scheme_named(scheme).host_learns,
    )
    return page, 200


@blueprint.get("/results.csv")
def export_results() -> Response:
    """With every copy of a document, as each is a file of its own."""
    return results_file(replace(_asked(), offset=0, fold_copies=False), chosen_collection())


@blueprint.post("/originals.zip")
def export_originals() -> Response:
    return originals_file(request.form.getlist("id"), chosen_collection())


@blueprint.get("/progress")
def progress() -> Response:
    found = indexing_progress(services(), chosen_collection(), user())
    return jsonify(msgspec.structs.asdict(found) | {"text": in_words(found)})


@blueprint.app_template_filter("in_words")
def in_words(found: Indexing) -> str:
    if found.is_preparing:
        return "Search by keyword works. Search by meaning is being set up, which takes a few minutes."
    if found.is_done and found.with_vectors < found.documents:
        return "All can be found by their words. Search by meaning is off."
    return f"{found.with_vectors:,} of {found.documents:,} can be found by meaning, and all by their words."


@blueprint.app_template_filter("as_bars")
def as_bars(periods: Sequence[FacetValue]) -> list[_Bar]:
    """With the empty periods too. If there are many, several share a bar."""
    if not periods:
        return []
    counts = {period.value: period.count for period in periods}
    every = list(map(str, np.arange(np.datetime64(periods[0].value), np.datetime64(periods[-1].value) + 1)))
    groups = list(chunked(every, -(-len(every) // _MOST_BARS)))
    sums = [sum(counts.get(period, 0) for period in group) for group in groups]
    return [
        _Bar(place, group[0], group[-1], count, round(max(count / max(sums), 0.05), 3))
        for place, (group, count) in enumerate(zip(groups, sums, strict=True))
    ]


@blueprint.get("/suggest")
def suggest() -> Response:
    return jsonify(services().search.suggest(request.args.get("q", ""), chosen_collection(), user()))


@blueprint.app_template_filter("as_sent")
def as_sent(call: BackendCall) -> str:
    text = msgspec.json.format(msgspec.json.encode(call.arguments), indent=0).decode()
    rest = len(text) - _SHOWN_CHARACTERS
    return text if rest <= 0 else f"{text[:_SHOWN_CHARACTERS]} … and {rest:,} more characters"


def _asked() -> SearchRequest:
    """A list of all documents shows each copy, as a folder would."""
    asked = asked_search()
    return replace(asked, text=asked.text.strip(), fold_copies=not asked.lists_all)


def _results(asked: SearchRequest, collection: str) -> SearchResults:
    # A search_id brings its own collection, so the gateway would not check the one in the address.
    if (search_id := request.args.get("search_id")) and collection in collections():
        with suppress(NotFoundError):  # A bookmarked or shared search is simply run again.
            return services().search.run(replace(asked, search_id=search_id), collection, user())
    return services().search.run(asked, collection, user())
