"""A message or file that S/MIME has wrapped in its signature, by asn1crypto. The signature is not checked."""

import re

from asn1crypto import cms

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.attachments import read_inner
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.text.decoding import UnsupportedError

ENCRYPTED = "It is encrypted by S/MIME or PGP. Save a decrypted copy, and add that."
_MIME_ENTITY = re.compile(rb"(?:[!-9;-~]+:.*\n(?:[ \t].*\n)*)*?content-type:", re.IGNORECASE)


def extract(data: bytes, job: Job) -> Extracted:
    content = signed_content(data)
    name = "message.eml" if _MIME_ENTITY.match(content) else job.name.rpartition(".")[0]
    return read_inner(name, content, job.inner(name))


def signed_content(data: bytes) -> bytes:
    wrapper = cms.ContentInfo.load(data)
    if wrapper["content_type"].native != "signed_data":
        raise InputError(ENCRYPTED)
    content = wrapper["content"]["encap_content_info"]["content"].native
    if not isinstance(content, bytes):
        raise UnsupportedError("It is a signature or a certificate, with no text.")
    return content
