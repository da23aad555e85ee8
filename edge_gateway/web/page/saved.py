"""Saved searches on the page."""

from flask import redirect, render_template, request
from werkzeug import Response

from edge_gateway.web.asking import asked_search
from edge_gateway.web.current import services, user
from edge_gateway.web.page.address import Address
from edge_gateway.web.page.frame import blueprint, chosen_collection, collections, go


@blueprint.get("/saved")
def saved() -> str:
    collection = chosen_collection()
    found = services().saved_searches.summaries(collection, user()) if collections() else []
    return render_template("saved.html", collection=collection, saved=found)


@blueprint.post("/saved")
def save() -> Response:
    """The search is in the address, as it is for the results."""
    services().saved_searches.save(request.form["name"], asked_search(), chosen_collection(), user())
    return go(".saved", collection=chosen_collection(), done="search")


@blueprint.post("/saved/look")
def look() -> Response:
    found = services().saved_searches.look(request.form["name"], chosen_collection(), user())
    asked = found.request(only_new="new" in request.form)
    return redirect(Address.of(asked, chosen_collection(), found.mode).url(), 303)


@blueprint.post("/saved/delete")
def delete_saved() -> Response:
    services().saved_searches.delete(request.form["name"], chosen_collection(), user())
    return go(".saved", collection=chosen_collection())
