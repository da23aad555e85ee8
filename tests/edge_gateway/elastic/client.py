"""One way to talk to the proxy and to a real cluster."""

import json
from typing import NamedTuple

from tests.support import app_of, services_of


class Reply(NamedTuple):
    status: int
    body: dict

    @property
    def ids(self):
        assert self.status == 200, self.body
        return [hit["_id"] for hit in self.body["hits"]["hits"]]

    @property
    def reason(self):
        return self.body["error"]["reason"]


class Door:
    def __call__(self, method, path, body=None, **headers):
        kind = "application/x-ndjson" if isinstance(body, list) else "application/json"
        if isinstance(body, list | dict):
            body = "".join(json.dumps(line) + "\n" for line in (body if isinstance(body, list) else [body]))
        status, answer = self.send(method, path, body, {"Content-Type": kind} | headers)
        return Reply(status, json.loads(answer) if answer else {})

    def fill(self, index, documents):
        lines = [line for name, source in documents.items() for line in ({"index": {"_id": name}}, source)]
        reply = self("POST", f"/{index}/_bulk?refresh=true", lines)
        assert reply.body.get("errors") is False, reply.body

    def find(self, index, query, **headers):
        return self("POST", f"/{index}/_search", {"query": query, "size": 1000}, **headers).ids


class Proxy(Door):
    def __init__(self, gateway, name="app", role="writer", groups=(), meaning="off", **rights):
        self.gateway, self.client = gateway, app_of(gateway).test_client()
        accounts = services_of(gateway).accounts
        accounts.add(name, role, groups, **rights)
        self.token = accounts.tokens.issue(name, "api")
        self.headers = {"Authorization": f"Bearer {self.token}"}
        self.headers |= {"X-Edge-Gateway-Meaning": meaning} if meaning else {}

    def send(self, method, path, data, headers):
        self.last = self.client.open(f"/es{path}", method=method, data=data, headers=self.headers | headers)
        return self.last.status_code, self.last.data


class Real(Door):
    def __init__(self, cluster):
        self.cluster = cluster

    def send(self, method, path, data, headers):
        response = self.cluster.call(method, path, data=data, headers=headers)
        return response.status_code, response.content
