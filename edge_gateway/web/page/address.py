"""All of the search view's state. It is in the view's address, so that the address can be shared."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from flask import url_for
from werkzeug.datastructures import MultiDict

from edge_gateway.search.request import SearchRequest

OF_THE_QUERY = ("q", "like", "without", "sense")
NARROWING = ("filter", "any", "from", "to", "folder", "since")
_NAMES = (*OF_THE_QUERY, "collection", "mode", "sort", *NARROWING, "offset", "search_id")
_DEFAULTS = {("mode", "smart"), ("offset", "0")}


@dataclass(frozen=True)
class Address:
    values: "MultiDict[str, str]"

    @classmethod
    def parse(cls, query_string: str) -> "Address":
        return cls(MultiDict(parse_qsl(query_string, keep_blank_values=True)))

    @classmethod
    def of(cls, asked: SearchRequest, collection: str, mode: str) -> "Address":
        narrowing = asked.narrowing
        pairs = {
            name: [f"{key}={value}" for key, values in given.items() for value in values]
            for name, given in (("filter", asked.filters), ("any", narrowing.any_of))
        }
        return cls(MultiDict()).changed(
            q=asked.text,
            collection=collection,
            mode=mode,
            sort=asked.sort,
            without=sorted(asked.without),
            sense=list(map("=".join, asked.senses.items())),
            folder=narrowing.folder,
            since=narrowing.since,
            **pairs,
            **{"from": narrowing.first_day, "to": narrowing.last_day},
        )

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "").strip()

    def all(self, name: str) -> list[str]:
        return self.values.getlist(name)

    def pairs(self, *names: str) -> list[tuple[str, str]]:
        found = ((name, value) for name in names or _NAMES for value in self.all(name))
        return [pair for pair in found if pair[1] and pair not in _DEFAULTS]

    @property
    def is_narrowed(self) -> bool:
        return bool(self.pairs(*NARROWING))

    @property
    def query_string(self) -> str:
        """It always has a `q`, for without one the view is the start page."""
        return urlencode([("q", self["q"]), *(pair for pair in self.pairs() if pair[0] != "q")])

    def changed(self, **changes: Any) -> "Address":
        """Any change starts again from the first page."""
        values = self.values.copy()
        for name, value in ({"offset": "", "search_id": ""} | changes).items():
            values.setlist(name, value if isinstance(value, list) else [str(value)] if value else [])
        return Address(values)

    def url(self, endpoint: str = "page.search", /, **changes: Any) -> str:
        return f"{url_for(endpoint)}?{self.changed(**changes).query_string}"

    def toggled(self, name: str, value: str) -> str:
        """With a filter or a removed word switched."""
        old = self.all(name)
        return self.url(**{name: [one for one in old if one != value] if value in old else [*old, value]})

    def without(self, *names: str) -> str:
        return self.url(**dict.fromkeys(names or NARROWING, ""))

    def meaning(self, word: str, sense: str) -> str:
        return self.url(
            sense=[*(one for one in self.all("sense") if not one.startswith(f"{word}=")), f"{word}={sense}"]
        )
