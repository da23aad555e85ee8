"""The HTTP protocol: `POST /v1/<part>/<method>`, with arguments and result in MessagePack."""

from typing import Any, NamedTuple

from ..protocols import Change, Clustering, Listed, Match, Matches, Nearest, Probe, Search, Swap, Vector
from ..query import Query

PREFIX = "/v1/"
MEDIA_TYPE = "application/vnd.msgpack"
TOKEN_VARIABLE = "EDGE_GATEWAY_BACKEND_TOKEN"


class Signature(NamedTuple):
    arguments: Any
    result: Any


CALLS = {
    "blobs/put": Signature(tuple[dict[str, bytes]], None),
    "blobs/get": Signature(tuple[list[str]], list[bytes | None]),
    "blobs/delete": Signature(tuple[list[str]], None),
    "blobs/swap": Signature(tuple[list[Swap]], list[bool]),
    "blobs/list": Signature(tuple[str, str, int], list[Listed]),
    "tokens/create": Signature(tuple[str], None),
    "tokens/drop": Signature(tuple[str], None),
    "tokens/apply": Signature(tuple[str, list[Change]], list[bool]),
    "tokens/lookup": Signature(tuple[str, list[str]], list[int | None]),
    "tokens/search": Signature(tuple[list[Search]], list[Matches]),
    "tokens/scan": Signature(tuple[str, Query, str, int], list[Match]),
    "tokens/commonest": Signature(tuple[str, int], list[str]),
    "shards/cluster": Signature(tuple[str, int], Clustering),
    "vectors/create": Signature(tuple[str], None),
    "vectors/drop": Signature(tuple[str], None),
    "vectors/names": Signature(tuple[str], list[str]),
    "vectors/put": Signature(tuple[str, list[Vector]], None),
    "vectors/delete": Signature(tuple[str, list[str]], None),
    "vectors/revisions": Signature(tuple[str], dict[str, int]),
    "vectors/search": Signature(tuple[str, list[Probe], int], Nearest),
}
