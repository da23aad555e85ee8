"""boto3, with its usual chain of credentials, and its failures as ours."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import requests

from ..errors import BackendError
from ..settings import Settings
from ..transport import Signer, quoted

try:
    import boto3
    from botocore import exceptions
    from botocore.auth import SigV4Auth
    from botocore.awsrequest import AWSRequest
    from botocore.config import Config
except ImportError:
    raise BackendError(
        "S3, Kendra and AWS request signing need boto3. In the gateway's environment, run: pip install boto3"
    ) from None

CONNECTIONS = 32
_ADVICE = {
    "AccessDenied": "Grant the rights that docs/backends.md lists.",
    "AccessDeniedException": "Grant the rights that docs/backends.md lists.",
    "NoSuchBucket": "Make the bucket, or correct the backend's url.",
    "ResourceNotFoundException": "Check the index's id, and aws_region.",
    "ThrottlingException": "Try again later, or add query capacity to the index.",
    "NotImplemented": "The store must support conditional writes.",
}


def client(service: str, settings: Settings) -> Any:
    config = Config(
        connect_timeout=3,
        read_timeout=settings.timeout,
        retries={"mode": "standard", "total_max_attempts": 4},
        max_pool_connections=CONNECTIONS,
        # Not every compatible store knows the newer checksums, and what we store is authenticated anyway.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    with failures(settings.url):
        return boto3.Session(region_name=settings.aws_region or None).client(
            service,
            endpoint_url=settings.endpoint_url or None,
            verify=str(settings.ca_file) if settings.ca_file else None,
            config=config,
        )


def request_signer(settings: Settings) -> Signer:
    session = boto3.Session(region_name=settings.aws_region or None)

    def sign(request: requests.PreparedRequest) -> None:
        with failures(settings.url):
            if not session.region_name:
                raise exceptions.NoRegionError
            if (credentials := session.get_credentials()) is None:
                raise exceptions.NoCredentialsError
            request.url = _canonical(request.url or "")
            signed = AWSRequest(request.method, request.url, dict(request.headers), request.body)
            SigV4Auth(
                credentials.get_frozen_credentials(), settings.aws_service, session.region_name
            ).add_auth(signed)
            request.headers.update(signed.headers.items())

    return sign


def _canonical(url: str) -> str:
    """botocore signs a query as it stands, but Amazon checks it with `*`, `,` and the like encoded."""
    parts = urlsplit(url)
    query = urlencode(parse_qsl(parts.query, keep_blank_values=True), quote_via=quote)
    return parts._replace(query=query).geturl()


def error_code(error: Exception) -> str:
    return (
        str(error.response.get("Error", {}).get("Code", ""))
        if isinstance(error, exceptions.ClientError)
        else ""
    )


@contextmanager
def failures(url: str) -> Iterator[None]:
    try:
        yield
    except exceptions.ClientError as error:
        code = error_code(error)
        message = error.response.get("Error", {}).get("Message")
        refusal = f"refused {error.operation_name}: {quoted(f'{code}: {message}')}"
        raise BackendError(f"The backend {url} {refusal}. {_ADVICE.get(code, '')}".strip()) from error
    except exceptions.NoCredentialsError as error:
        raise BackendError(
            f"The backend {url} needs AWS credentials. Set AWS_PROFILE or AWS_ACCESS_KEY_ID."
        ) from error
    except exceptions.NoRegionError as error:
        raise BackendError(
            f"The backend {url} needs a region. Set its aws_region, or AWS_DEFAULT_REGION."
        ) from error
    except exceptions.BotoCoreError as error:
        raise BackendError(f"The backend {url} cannot be used: {quoted(error)}.") from error
