"""The official Python client, or opensearch-py: python official.py PACKAGE"""

import importlib
import os
import sys

package = importlib.import_module(sys.argv[1])
helpers = importlib.import_module(f"{sys.argv[1]}.helpers")
if sys.argv[1] == "elasticsearch":
    client = package.Elasticsearch(os.environ["URL"], api_key=os.environ["TOKEN"], http_compress=True)
else:
    client = package.OpenSearch(os.environ["URL"], http_auth=("app", os.environ["TOKEN"]))

assert client.ping()
assert client.cluster.health()["status"] == "green"
client.indices.create(index="notes", body={"mappings": {"properties": {"tag": {"type": "keyword"}}}})
sources = {str(n): {"text": f"note {n}", "tag": "ab"[n % 2], "about": {"n": n}} for n in range(1200)}
actions = ({"_index": "notes", "_id": name, "_source": source} for name, source in sources.items())
assert helpers.bulk(client, actions, refresh=True) == (1200, [])
assert {hit["_id"]: hit["_source"] for hit in helpers.scan(client, index="notes", size=500)} == sources

made = client.index(index="notes", id="a/b", body={"text": "A walrus swam.", "tag": "c"})
condition = {"if_seq_no": made["_seq_no"], "if_primary_term": made["_primary_term"]}
client.update(index="notes", id="a/b", body={"doc": {"tag": "d"}}, **condition)
try:
    client.delete(index="notes", id="a/b", **condition)
except package.ConflictError:
    assert client.get(index="notes", id="a/b")["_source"] == {"text": "A walrus swam.", "tag": "d"}
else:
    raise AssertionError("A stale condition held.")

body = {"query": {"match": {"text": "walrus"}}, "highlight": {"fields": {"text": {}}}}
(hit,) = client.search(index="notes", body=body)["hits"]["hits"]
assert hit["highlight"] == {"text": ["A <em>walrus</em> swam."]}
assert client.msearch(body=[{"index": "notes"}, body])["responses"][0]["hits"]["total"]["value"] == 1
assert helpers.reindex(client, "notes", "copy") == (1201, 0)
assert client.indices.delete(index="copy")["acknowledged"]
assert client.delete_by_query(index="notes", body={"query": {"term": {"tag": "a"}}})["deleted"] == 600
assert client.count(index="notes")["count"] == 601
client.indices.delete(index="notes")
assert not client.indices.exists(index="notes")
print(sys.argv[1], package.__versionstr__, "works")
