"""An S3 server behind a relay that makes it behave as some compatible stores do."""

import base64
import hashlib
import os

import pytest
import requests
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from werkzeug import Response

from edge_gateway.backends.aws.s3 import S3
from edge_gateway.backends.protocols import Swap
from edge_gateway.backends.settings import Settings
from tests.services import relaying
from tests.support import open_gateway, run


def store(endpoint):
    return S3(Settings(url=f"s3://bucket/{os.urandom(4).hex()}", endpoint_url=endpoint)).blobs


@pytest.mark.parametrize("ignored", ["If-Match", "If-None-Match"])
def test_a_check_fails_a_store_that_ignores_a_condition(home, s3, ignored):
    def drop(request, headers):
        if headers.pop(ignored, None):
            del headers["Authorization"]
            signed = AWSRequest(request.method, request.url, headers, request.data)
            S3SigV4Auth(Credentials("dummy", "dummy-secret"), "s3", "us-east-1").add_auth(signed)
            headers.update(signed.headers.items())

    bucket = f"s3://bucket/{os.urandom(4).hex()}"
    with relaying(s3, drop) as url:
        open_gateway(home, f'[backend]\nurl = "{bucket}"\nendpoint_url = "{url}"').close()
        result = run(home, "backends", "check", check=False)
    assert (result.returncode, f"ignores {ignored}," in result.stdout) == (1, True)
    assert S3(Settings(url=bucket, endpoint_url=s3)).blobs.list("") == []


def test_deleting_works_on_a_store_that_demands_an_md5(s3):
    def demand(request, headers):
        digest = base64.b64encode(hashlib.md5(request.data).digest()).decode()
        if "delete" in request.args and request.headers.get("Content-MD5") != digest:
            return Response("<Error><Code>MissingContentMD5</Code></Error>", 400)
        return None

    with relaying(s3, demand) as url:
        blobs = store(url)
        blobs.put({"a": b"1", "b": b"2"})
        blobs.delete(["a"])
        assert blobs.get(["a", "b"]) == [None, b"2"]


def test_a_swap_whose_reply_is_lost_counts_as_made(s3):
    lost = []

    def lose_first(request, headers):
        if request.method == "PUT" and not lost:
            lost.append(requests.put(s3 + request.path, request.data, headers=headers).status_code)
            return Response(status=502)
        return None

    with relaying(s3, lose_first) as url:
        assert (store(url).swap([Swap("a", None, b"1")]), lost) == ([True], [200])
