"""The `winmail.dat` in which Outlook wraps a message's body and attachments, by tnefparse."""

import logging

from tnefparse import TNEF

from edge_gateway.ingest.attachments import attach_file
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.ingest.formats import html, rtf
from edge_gateway.text.decoding import decode, detect, known_encoding

logging.getLogger("tnefparse").disabled = True  # It quotes what it does not understand.


def extract(data: bytes, job: Job) -> Extracted:
    wrapper = TNEF(data, do_checksum=False)
    encoding = known_encoding(wrapper.codepage or "") or job.encoding

    def text_of(value: str | bytes) -> str:
        return (value if isinstance(value, str) else decode(value, detect(value, encoding))).strip("\0")

    if wrapper.htmlbody:
        found = html.from_markup(text_of(wrapper.htmlbody))
    elif formatted := wrapper.rtfbody:
        found = rtf.extract(formatted, job)
    else:
        found = Extracted(text_of(wrapper.body or ""))
    subjects = (item.data for item in wrapper.msgprops if item.name == TNEF.ATTSUBJECT)
    found.title = text_of(next(subjects, ""))
    for attachment in wrapper.attachments:
        try:
            name = attachment.long_filename()
        except UnicodeDecodeError as error:  # It takes a short name for UTF-8.
            name = error.object
        attach_file(found, text_of(name) or "attachment", attachment.data, job)
    return found
