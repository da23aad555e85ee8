"""Two collections differ only in documents that a user may not read. That user cannot tell them apart.

What docs/security.md says does cross the line is taken out: scores and the order that they give, times, the
requests under "What the host saw", learnt models (none are made here), and the mapping (both have one).
"""

import io
import json
import os
import random
import re
import zipfile
from contextlib import ExitStack
from itertools import product
from string import ascii_lowercase
from urllib.parse import urlencode

import pytest

from edge_gateway import Document
from edge_gateway.elastic.aggregations import scope
from tests.edge_gateway.elastic.client import Proxy
from tests.support import SCHEMES, app_of, open_gateway, services_of

SEED = int(os.environ.get("EDGE_GATEWAY_TEST_SEED", "1"))
READABLE = (
    "running happy hoping universe report doctor doctors river bank carpet cartoon walrus theft annual"
    " hospital hospitals patient POL-2022-555 anti inflammatory cohort colour"
).split()
FORBIDDEN = (
    "run runs happiness hope university reported doctored rivers banking carpets cart walruses zebra robbery"
    " hospitalise patience POL-2022-777 anti-inflamed cohorts"
).split()
LONG_QUERY = ["".join(letters) + "qq" for letters in product("kmv", "aeiou", "bdfgp", "aeiou")][:110]
PROBES = "rux runz happi hope univers universi zeb zebrs doctorex carpetz co coh hospit POL-2022 ca".split()
MAPPING = {"text": {"type": "text"}, "tag": {"type": "keyword"}, "n": {"type": "long"}}
MAPPING |= {"start": {"type": "completion"}, "vector": {"type": "dense_vector", "dims": 2}}
MAPPING |= {"parts": {"type": "nested", "properties": {"tag": {"type": "keyword"}}}}
VARYING = {"score", "_score", "max_score", "took", "milliseconds", "sent", "search_id", "_scroll_id", "time"}
VARYING |= {"_seq_no", "uuid", "creation_date", "pit_id", "looked"}
NO_DOCUMENTS = re.compile(
    r"/(healthz|readyz|metrics|signin|signout|static|account|admin|interests/|api/v1/(openapi|collections))"
    r"|/es/?$|/es/(<path|_data_stream|_cluster/settings|_resolve|_tasks|<any\(_template)"
    r"|.*(/_settings$|_refresh|_cache|_close|_block|_analyze|_rethrottle|_alias)"
)
"""Routes that never open a document. Every other must be in the script."""
UNLOGGED = re.compile(
    r"_cluster/health|_rollover|feedback|dwell|/upload|/progress|^/\?$|saved(/look|/delete|/kept|\?q=\w+)?$"
)
"""Requests that show nothing of a document."""


def near(word):
    return [word[:place] + letter + word[place + 1 :] for place in (2, 3) for letter in ascii_lowercase]


def fill(gateway, door, has_secrets):
    chance = random.Random(SEED)

    def text(words):
        return " ".join(chance.choices(words, k=9))

    def labels(authors):
        return {"author": chance.sample(authors, 3), "type": chance.choice(authors[:3])}

    def source(words, tag, n):
        more = {"start": words[n % len(words)], "vector": [1, n], "parts": [{"tag": tag}]}
        return {"text": text(words), "tag": tag, "n": n, **more}

    door("PUT", "/default", {"mappings": {"properties": MAPPING}, "aliases": {"latest": {}}})
    authors = [f"author{n}" for n in range(20)]
    texts = [" ".join(READABLE), *(text(READABLE) for _ in range(4))]
    gateway.add(Document(id=f"d{n}", text=texts[n], metadata=labels(authors)) for n in range(5))
    door.fill(
        "default",
        {f"s{n}": source(READABLE, f"t{n}", n) | {"_allow": ["ward"]} for n in range(4)},
    )
    if not has_secrets:
        return
    crowd = ["co" + "".join(letters) for letters in product(ascii_lowercase[:17], repeat=3)]
    slips = [other for word in (*LONG_QUERY, "walrus", "walrux") for other in near(word) if other != "walrux"]
    secrets = [" ".join(FORBIDDEN * 40), " ".join(crowd * 8), " ".join(slips * 8), *texts]
    secrets += [text(READABLE + FORBIDDEN) for _ in range(120)]
    gateway.add(
        Document(
            id=f"x{n}",
            text=secret,
            metadata=labels([*authors[10:], "zebra"]) | {"secret": "zebra"},
            allow=frozenset({"board"}),
        )
        for n, secret in enumerate(secrets)
    )
    door.fill(
        "default",
        {f"y{n}": source(FORBIDDEN, f"z{n}", n) | {"_allow": "board"} for n in range(30)},
    )


def typed_queries(chance):
    def word():
        return chance.choice(READABLE + FORBIDDEN + PROBES)

    yield from (f"{probe}*" for probe in PROBES)
    yield from (*PROBES, "walrux", "secret:zebra", "author:zebra", "anti-inflam*", "-zebra", "report")
    yield "co* " + "*" * 600  # Each prefix then gets one word, and a warning if it has more.
    yield "univers* " + "*" * 600
    for _ in range(12):
        shape = chance.choice(["{} {}", '"{} {}"', "+{} -{}", "{} AND {}*", "{} -{}*", '"{} {}*"'])
        yield shape.format(word(), word())


def es_queries(chance):
    def fuzzy(text, **options):
        return {"match": {"text": {"query": text, "fuzziness": 1, **options}}}

    yield fuzzy(" ".join(LONG_QUERY))
    yield fuzzy("walrux", max_expansions=1)
    for probe in PROBES:
        yield from (fuzzy(probe), {"prefix": {"text": probe.lower()}})
    yield from ({"match_all": {}}, {"range": {"n": {"gte": 1}}}, {"prefix": {"tag": "z"}})
    yield from ({"exists": {"field": "secret"}}, {"term": {"_allow": "board"}}, {"ids": {"values": ["x1"]}})
    yield {"range": {"secret": {"gte": 1}}}
    yield {"knn": {"field": "vector", "query_vector": [1, 20], "k": 2}}
    yield {"fuzzy": {"tag": {"value": "z1", "fuzziness": 1, "max_expansions": 1}}}
    yield {"nested": {"path": "parts", "query": {"regexp": {"parts.tag": ".[12]"}}, "inner_hits": {}}}
    yield {"match_phrase_prefix": {"text": {"query": "co", "max_expansions": 1}}}
    yield {"function_score": {"query": {"term": {"_allow": "board"}}, "field_value_factor": {"field": "no"}}}
    for like in ("zebra robbery walrus theft", {"_id": "x3"}):
        yield {"more_like_this": {"like": like, "min_term_freq": 1, "min_doc_freq": 2, "max_query_terms": 1}}
    for _ in range(8):
        words = " ".join(chance.choices(READABLE + FORBIDDEN, k=2))
        yield {chance.choice(["match", "match_phrase", "match_phrase_prefix"]): {"text": words}}
        yield {"query_string": {"query": f"{words}~1"}}


def es_overviews():
    """Requests that look past a query's matches."""
    every = {"terms": {"field": "tag", "min_doc_count": 0}}
    parts = {
        "nested": {"path": "parts"},
        "aggs": {"a": {"terms": {"field": "parts.tag", "min_doc_count": 0}}},
    }
    for one in (
        every,
        parts,
        {"global": {}, "aggs": {"a": every}},
        {"histogram": {"field": "n", "interval": 1}},
    ):
        yield "POST", "/es/_search", {"query": {"term": {"n": 1}}, "aggs": {"by": one}}
    for probe in ("zebrs", "walrux", "hospitak", "ru"):
        kinds = {"term": "text", "phrase": "text", "completion": "start"}
        suggest = {kind: {"text": probe, kind: {"field": field}} for kind, field in kinds.items()}
        yield "POST", "/es/default/_search", {"suggest": suggest}
    yield "POST", "/es/default/_terms_enum", {"field": "tag"}
    for path in (
        "_field_caps?fields=*",
        "_mapping/field/*",
        "_stats",
        "_stats/docs",
        "_validate/query?q=secret:1",
    ):
        yield from (("GET", f"/es/{start}{path}", None) for start in ("", "default/"))
    for path in (
        "_count _mapping _cat/count _cat/count/default _cat/indices?h=docs.count _cluster/stats"
        " _cluster/state _cluster/state/metadata _cluster/state/metadata/default default/_settings/*shards"
        " default/_explain/x1?q=* default/_explain/s1?q=tag:t1"
    ).split():
        yield "GET", f"/es/{path}", None
    yield "POST", "/es/latest/_rollover/next?dry_run", {"conditions": {"max_docs": 20}}
    yield "POST", "/es/latest/_rollover", None
    for path in ("_pit", "_search/point_in_time"):
        yield "POST", f"/es/default/{path}?keep_alive=1m", None
        yield "POST", "/es/_search", {"pit": {"id": "{point}"}, "sort": "_shard_doc"}
        yield "DELETE", f"/es/{path}", {"id": "none"}
    yield "POST", "/es/_reindex", {"source": {"index": "default"}, "dest": {"index": "copy"}}
    yield "POST", "/es/default/_update_by_query", {"query": {"range": {"n": {"gt": 2}}}}


def office_work(rich):
    for asked in ("q=", "q=&sort=oldest", "q=zebra+report&sort=newest", "q=&folder=x", "q=&any=author=zebra"):
        yield from (("GET", path, None) for path in (f"/api/v1/search?{asked}&{rich}", f"/?{asked}"))
    yield from (("GET", path, None) for path in ("/results.csv?q=", "/api/v1/search?q=&format=csv"))
    yield "GET", "/hit?hit=9&search_id={search}", None
    for name in ("d0", "x1"):
        yield "POST", "/originals.zip", {"id": name}
        yield "POST", "/api/v1/originals", {"ids": [name]}
        yield "GET", f"/document/picture?id={name}", None
    yield "POST", "/saved?q=zebra", {"name": "mine"}
    yield from ((method, "/api/v1/saved/kept?q=zebra+report", None) for method in ("PUT", "POST"))
    yield from (("GET", path, None) for path in ("/saved", "/api/v1/saved", "/progress"))
    yield from (("POST", path, {"name": "mine"}) for path in ("/saved/look", "/saved/delete"))
    yield "DELETE", "/api/v1/saved/kept", None


def script():
    """Each request as a method, a path and a body. A name in braces stands for the latest such id."""
    chance, rich = random.Random(SEED), "explain=1&facets=1&fold_copies=1"
    for query in typed_queries(chance):
        asked = urlencode({"q": query, "mode": chance.choice(["smart", "keyword"])})
        yield from (("GET", path, None) for path in (f"/api/v1/search?{asked}&{rich}", f"/?{asked}"))
    yield from office_work(rich)
    for probe in PROBES:
        yield "GET", f"/api/v1/suggest?q={probe}", None
        yield "GET", f"/suggest?q=annual+{probe[:2]}", None
    buckets = {field: {"terms": {"field": field, "size": 100}} for field in ("tag", "_allow", "secret")}
    for query in es_queries(chance):
        yield "POST", "/es/default/_count", {"query": query}
        yield "POST", "/es/default/_search", {"query": query, "highlight": {"fields": {"text": {}}}}
        yield "POST", "/es/default/_search", {"query": query, "aggs": buckets, "size": 0}
    yield "POST", "/es/default/_search", {"aggs": dict.fromkeys("abcdefgh", buckets["tag"])}
    yield from es_overviews()
    yield "POST", "/es/default/_search", {"sort": ["n", "tag"] * 3}
    for path in ("/es/_msearch", "/es/default/_msearch"):
        yield "POST", path, [{"index": "default"}, {"query": {"match": {"text": "zebra walrus"}}}]
    for path in ("/es/_search/scroll?scroll_id={scroll}", "/es/_search/scroll/{scroll}"):
        yield (
            "POST",
            "/es/default/_search?scroll=1m",
            {"query": {"exists": {"field": "n"}}, "sort": "n", "size": 3},
        )
        yield "POST", path, None
    yield "GET", "/api/v1/search?q=report", None
    yield "GET", "/api/v1/search?search_id={search}&facets=1", None
    for name in ("d0", "s1", "x1", "y1"):
        for path in (
            "/api/v1/documents/{}",
            "/api/v1/documents/{}?original=1",
            "/document?id={}",
            "/es/default/_doc/{}",
            "/es/default/_source/{}",
            "/api/v1/search?like={}",
        ):
            yield "GET", path.format(name), None
        for path in ("/es/_mget", "/es/default/_mget"):
            yield "POST", path, {"docs": [{"_index": "default", "_id": name}]}
        yield "POST", "/api/v1/feedback", {"search_id": "{search}", "id": name}
        yield "POST", "/document/dwell", {"search_id": "{search}", "id": name}
    for path in ("/?", "/interests", "/upload", "/api/v1/interests", "/api/v1/status", "/es/default"):
        yield "GET", path, None
    for path in ("/es/default/_mapping", "/es/_cluster/health", "/es/_cluster/health/default"):
        yield "GET", path, None
    for name in ("x1", "y1"):
        yield "PATCH", f"/api/v1/documents/{name}", {"allow": []}
        yield "POST", "/document/readers", {"id": name}
        yield "POST", "/document/delete", {"id": name}
        yield "POST", f"/es/default/_update/{name}", {"doc": {"n": 1}}
        yield "DELETE", f"/api/v1/documents/{name}", None
        yield "DELETE", f"/es/default/_doc/{name}", None
    yield "POST", "/es/default/_update/s1", {"doc": {"n": 1}}
    yield "POST", "/es/default/_doc", {"n": "no number"}
    yield "PUT", "/es/default/_mapping", {"properties": {"secret": {"type": "long"}}}
    yield "POST", "/api/v1/documents", {"id": "new", "text": "zebra"}
    yield from (("PUT", f"/es/default/{verb}/new{verb}", {"n": 9}) for verb in ("_doc", "_create"))
    for path in ("/es/_bulk", "/es/default/_bulk"):
        yield "POST", path, [{"delete": {"_index": "default", "_id": name}} for name in ("x2", "new")]
    yield "POST", "/es/default/_delete_by_query", {"query": {"match": {"text": "zebra"}}}
    yield "POST", "/es/default/_delete_by_query", {"query": {"match_all": {}}}


def steady(value):
    if isinstance(value, list):
        return [steady(item) for item in value]
    if not isinstance(value, dict):
        return value
    varying = VARYING | ({"id"} if "pit_id" in value else set())
    kept = {key: steady(inner) for key, inner in value.items() if key not in varying}
    if isinstance(kept.get("hits"), list):
        kept["hits"].sort(key=lambda hit: hit.get("id") or hit["_id"])
    return kept


class Visitor:
    def __init__(self, gateway):
        self.services, self.app = services_of(gateway), app_of(gateway)
        self.services.accounts.add("ann", "writer", ["ward"])
        self.client, tokens = self.app.test_client(), self.services.accounts.tokens
        self.client.set_cookie("edge_gateway_session", tokens.issue("ann", "session"))
        csrf = re.search(r'name="csrf" value="(\w+)"', self.client.get("/account").text)[1]
        self.headers = {"Authorization": f"Bearer {tokens.issue('ann', 'api')}", "X-CSRF-Token": csrf}
        self.latest, self.routes = {"{search}": "", "{scroll}": "", "{point}": ""}, set()

    def ask(self, method, path, body):
        """The status, what is steady in the reply, and whether the audit log has gained an entry."""
        lines = [] if body is None else body if isinstance(body, list) else [body]
        data = "".join(json.dumps(line) + "\n" for line in lines)
        for blank, value in self.latest.items():
            path, data = path.replace(blank, value), data.replace(blank, value)
        is_form = method == "POST" and not path.startswith(("/api", "/es"))
        sent = {"data": json.loads(data)} if is_form else {"data": data, "content_type": "application/json"}
        before = self.last_event()
        reply = self.client.open(path, method=method, headers=self.headers, **sent)
        self.routes.add(self.app.url_map.bind("").match(path.partition("?")[0], method, True)[0].rule)
        return reply.status_code, self.content(reply), self.last_event() != before

    def last_event(self):
        return self.services.audit_log._db.rows("SELECT max(number) FROM events")

    def content(self, reply):
        if reply.mimetype == "application/zip":
            return zipfile.ZipFile(io.BytesIO(reply.data)).namelist()
        if not reply.is_json:
            text = re.sub(r'<details class="card host">.*?</details>', "", reply.text, flags=re.DOTALL)
            return sorted(
                re.sub(
                    r'search_id=[\w-]+|"\w{64}"|<time.*?</time>|(hit[=-]|Tick result )\d+', "", text
                ).splitlines()
            )
        if isinstance(reply.json, dict):
            for blank, key in (("{search}", "search_id"), ("{scroll}", "_scroll_id"), ("{point}", "pit_id")):
                self.latest[blank] = reply.json.get(key, self.latest[blank])
        return steady(reply.json)


@pytest.fixture(scope="module", params=SCHEMES)
def visits(request, tmp_path_factory):
    """The routes, those that were visited, and each request with its reply from both collections."""
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setattr(scope, "MAX_BUCKETS", 30)  # The forbidden documents alone would pass it.
        visitors = []
        for has_secrets in (False, True):
            config = f'scheme = "{request.param}"\nmodels.encoder = "off"'
            gateway = stack.enter_context(open_gateway(tmp_path_factory.mktemp("world"), config))
            fill(gateway, Proxy(gateway, role="admin"), has_secrets)
            visitors.append(Visitor(gateway))
        replies = [(asked, *(visitor.ask(*asked) for visitor in visitors)) for asked in script()]
        return {rule.rule for rule in visitors[0].app.url_map.iter_rules()}, visitors[0].routes, replies


def test_no_reply_depends_on_forbidden_documents(visits):
    *_, replies = visits
    assert [asked for asked, one, other in replies if one != other] == []


def test_the_script_reaches_every_route_and_limit(visits, request):
    routes, visited, replies = visits
    assert {route for route in routes - visited if not NO_DOCUMENTS.match(route)} == set()
    assert {status for _, (status, _, _), _ in replies} == {200, 201, 204, 303, 400, 404}
    # A full index does not need the last.
    limits = ("too_many_buckets", "did_you_mean", "commonest words")
    is_full = request.node.callspec.params["visits"] == "sealed"
    assert [limit in str(replies) for limit in limits] == [True, True, not is_full]


def test_every_read_is_in_the_audit_log(visits):
    *_, replies = visits
    unlogged = [
        path
        for (method, path, _), (status, content, is_logged), _ in replies
        if status < 400 and method != "PUT" and not (is_logged or UNLOGGED.search(path))
        if "not_found" not in str(content)
    ]
    assert unlogged == []
