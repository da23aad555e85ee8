"""A search, from the parameters that the page and the REST API share. And how its exports are sent."""

import json
from collections.abc import Iterator, Sequence

from flask import Response, request

from edge_gateway.base.documents import parse_filters
from edge_gateway.base.errors import InputError
from edge_gateway.search.profile import profile_for
from edge_gateway.search.request import Narrowing, SearchRequest, parse_day, parse_senses
from edge_gateway.web.current import number, services, user


def asked_search() -> SearchRequest:
    args = request.args
    since = args.get("since") or "0"
    if not (since.isascii() and since.isdigit() and len(since) <= 16):
        raise InputError("since must be a time in microseconds since 1970.")
    return SearchRequest(
        text=args.get("q", ""),
        like=args.get("like") or None,
        profile=profile_for(args.get("mode") or "smart"),
        offset=number("offset", 0),
        limit=0,
        filters=parse_filters(args.getlist("filter")),
        narrowing=Narrowing(
            any_of=parse_filters(args.getlist("any")),
            first_day=parse_day(args.get("from")),
            last_day=parse_day(args.get("to"), is_last=True),
            folder=args.get("folder", ""),
            since=int(since),
        ),
        sort=args.get("sort", ""),
        without=frozenset(args.getlist("without")),
        senses=parse_senses(args.getlist("sense")),
    )


def results_file(asked: SearchRequest, collection: str, most: int | None = None) -> Response:
    pieces, warnings = services().exports.results(asked, collection, user(), most)
    response = _attachment(pieces, "text/csv", "results.csv")
    for warning in warnings:
        response.headers.add("Warning", f"299 Edge-Gateway {json.dumps(warning)}")
    return response


def originals_file(ids: Sequence[str], collection: str) -> Response:
    return _attachment(
        services().exports.originals(ids, collection, user()), "application/zip", "originals.zip"
    )


def _attachment(pieces: Iterator[bytes], kind: str, name: str) -> Response:
    return Response(pieces, mimetype=kind, headers={"Content-Disposition": f"attachment; filename={name}"})
