"""An archive or a mailbox that is attached to another document, whose text it adds to."""

import io
from functools import partial

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.attachments import attach, attach_file
from edge_gateway.ingest.containers import members, messages
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.ingest.formats import mail


def extract(data: bytes, job: Job) -> Extracted:
    found = Extracted("")
    if job.type == "mbox":
        for number, message in enumerate(messages(io.BytesIO(data)), 1):
            job.allowance.spend(files=1)
            attach(found, f"message {number}", partial(mail.extract, message), job)
        return found
    for name, content, _ in members(io.BytesIO(data), job.type, job.name, job.allowance, job.encoding):
        if isinstance(content, InputError):
            found.warnings.append(f"{name[:200]} was left out. {content}")
        else:
            attach_file(found, name, content, job)
    return found
