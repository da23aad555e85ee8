"""Older formats, files within files, and what programs show without storing it as text."""

import binascii
import gzip
import io
import struct
import zipfile
from datetime import datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, pkcs7

from edge_gateway import InputError
from edge_gateway.ingest.detection import type_of
from edge_gateway.ingest.extraction import Job, extract
from edge_gateway.ingest.formats.numbers import spelt_date
from tests.edge_gateway.ingest.formats import legacy, made

W = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" xmlns:r="r"'
HEAD = b"From: ada@example.org\nSubject: S\nMIME-Version: 1.0\n"


def read(data, name="file"):
    return extract(data, Job(name, type_of(data, name)))


def flat(data, name="file"):
    return " ".join(read(data, name).text.split())


def word(body, **parts):
    document = made.with_part(
        made.docx(), "word/document.xml", f"<w:document {W}><w:body>{body}</w:body></w:document>"
    )
    for name, content in parts.items():
        document = made.with_part(document, f"word/{name.replace('__', '/')}", content)
    return document


@pytest.mark.parametrize("kind", ["doc", "xls", "ppt", "fodt"])
def test_older_formats_give_their_text_and_labels(kind):
    found = read(legacy.file(f"a.{kind}"))
    assert (found.type, found.title, found.warnings) == (kind.replace("fodt", "xml"), "The Title", [])
    margins = () if kind == "xls" else ("headword", "footword")
    assert [
        one for one in ("bodyword runs on.", "cellword", "noteword", *margins) if one not in found.text
    ] == []
    assert "Click to" not in found.text


def test_a_doc_is_read_as_word_shows_it():
    text = flat(legacy.file("a.doc"))
    assert text.startswith("Суд owes damages 7 here")
    assert text.endswith("Links: https://court.example/x")
    assert "000417" in flat(legacy.file("a.xls"))


@pytest.mark.parametrize("kind", ["doc", "xls", "ppt"])
def test_an_older_file_that_is_cut_short_is_never_half_read_in_silence(kind):
    whole = legacy.file(f"a.{kind}")
    for size in range(600, len(whole), len(whole) // 23):
        try:
            found = read(whole[:size])
        except InputError:
            continue
        assert found.warnings or found.text == read(whole).text


def test_words_numbering_is_counted_out():
    def level(depth, kind, text, more=""):
        return (
            f'<w:lvl w:ilvl="{depth}"><w:start w:val="1"/><w:numFmt w:val="{kind}"/>{more}'
            f'<w:lvlText w:val="{text}"/></w:lvl>'
        )

    def item(depth, name=1):
        listed = f'<w:numPr><w:ilvl w:val="{depth}"/><w:numId w:val="{name}"/></w:numPr>'
        return f"<w:p><w:pPr>{listed}</w:pPr><w:r><w:t>x</w:t></w:r></w:p>"

    rules = (
        f'<w:numbering {W}><w:abstractNum w:abstractNumId="0">{level(0, "upperRoman", "Article %1")}'
        f"{level(1, 'decimal', '%1.%2', '<w:isLgl/>')}{level(2, 'lowerLetter', '(%3)')}</w:abstractNum>"
        '<w:num w:numId="1"><w:abstractNumId w:val="0"/></w:num>'
        '<w:num w:numId="2"><w:abstractNumId w:val="0"/>'
        '<w:lvlOverride w:ilvl="0"><w:startOverride w:val="9"/></w:lvlOverride></w:num></w:numbering>'
    )
    styles = (
        f'<w:styles {W}><w:style w:styleId="A"><w:pPr><w:numPr><w:numId w:val="1"/></w:numPr></w:pPr>'
        '</w:style><w:style w:styleId="B"><w:basedOn w:val="A"/></w:style></w:styles>'
    )
    styled = '<w:p><w:pPr><w:pStyle w:val="B"/></w:pPr><w:r><w:t>x</w:t></w:r></w:p>'
    body = "".join([item(0), item(1), item(2), item(2), styled, item(1), item(2), item(0, 2), item(0, 0)])
    assert flat(word(body, **{"numbering.xml": rules, "styles.xml": styles})).startswith(
        "Article I x 1.1 x (a) x (b) x Article II x 2.1 x (a) x Article IX x x"
    )


def test_a_form_gives_only_what_was_chosen_and_an_embedded_file_its_text():
    entries = '<w:listEntry w:val="Aspirin"/><w:listEntry w:val="Latex"/>'
    body = f"<w:p><w:ddList>{entries}</w:ddList></w:p><w:p><w:checkBox><w:checked/></w:checkBox></w:p>"
    found = read(
        word(body, **{"embeddings__a.bin": legacy.file("a.xls"), "embeddings__b.bin": b"\0\1\2" * 99})
    )
    assert found.text.split()[:2] == ["Aspirin", "☒"]
    assert ("Latex" in found.text, "000417" in found.text) == (False, True)
    assert [warning[:34] for warning in found.warnings] == ["Attachment b.bin: It was left out."]


def test_a_file_that_was_dropped_into_rtf_is_read():
    native = b"\x02\0n.txt\0n.txt\0\0\0\x03\0" + struct.pack("<I2sI", 2, b"t", 7) + b"dropped"
    embedded = struct.pack("<III8sIII", 0x501, 2, 8, b"Package", 0, 0, len(native)) + native
    assert flat(rb"{\rtf1 See{\object{\*\objdata " + embedded.hex().encode() + b"}}}").endswith("dropped")


@pytest.mark.parametrize(
    ("number_format", "expected"),
    [
        ("dd/mm/yyyy", "03/11/1958 (1958-11-03 14:05:00)"),
        (
            r'[$-809]dddd\ d\ mmmm\ yy" at "h:mm AM/PM;@',
            "Monday 3 November 58 at 2:05 PM (1958-11-03 14:05:00)",
        ),
        ("mmm-yy", "Nov-58 (1958-11-03 14:05:00)"),
        ("yyyy-mm-dd hh:mm", "1958-11-03 14:05:00"),
        ("mm-dd-yy", "1958-11-03 14:05:00"),
    ],
)
def test_a_date_is_read_as_its_cell_shows_it(number_format, expected):
    assert spelt_date(datetime(1958, 11, 3, 14, 5), number_format) == expected


def test_signed_mail_is_unwrapped_and_encrypted_mail_is_reported():
    key = rsa.generate_private_key(65537, 2048)
    name = x509.Name.from_rfc4514_string("CN=Ada")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, made.WHEN, made.WHEN)
    certificate = builder.sign(key, hashes.SHA256())
    inner = made.mail("signedword", [("a.pdf", made.pdf("attachedword"))]).as_bytes()
    signer = pkcs7.PKCS7SignatureBuilder(inner).add_signer(certificate, key, hashes.SHA256())
    signed = signer.sign(Encoding.DER, [])
    wrapper = HEAD + b"Content-Type: application/pkcs7-mime\nContent-Transfer-Encoding: base64\n\n"
    for data in (signed, wrapper + binascii.b2a_base64(signed)):
        assert {"signedword", "attachedword"} <= set(flat(data).split())
    envelope = (
        pkcs7.PKCS7EnvelopeBuilder().set_data(inner).add_recipient(certificate).encrypt(Encoding.DER, [])
    )
    assert "encrypted" in read(wrapper + binascii.b2a_base64(envelope)).warnings[0]


def winmail(name, content):
    def attribute(level, code, value):
        return struct.pack("<BII", level, code, len(value)) + value + struct.pack("<H", sum(value) & 0xFFFF)

    return b"\x78\x9f\x3e\x22\1\0" + b"".join(
        [
            attribute(1, 0x69007, struct.pack("<Q", 1252)),
            attribute(1, 0x2800C, b"caf\xe9 body\0"),
            attribute(2, 0x69002, bytes(14)),
            attribute(2, 0x18010, name),
            attribute(2, 0x6800F, content),
        ]
    )


def uuencoded(data):
    rows = (binascii.b2a_uu(data[start : start + 45]).rstrip() for start in range(0, len(data), 45))
    return b"begin 644 a.pdf\n" + b"\n".join(rows) + b"\n`\nend\n"


MBOX = b"".join(
    b"From a@b.example Mon Jan 1 00:00:00 2024\n" + HEAD + b"\n" + body for body in (b"one\n", b"two\n")
)
CALENDAR = (
    b"BEGIN:VCALENDAR\r\nBEGIN:VTIMEZONE\r\nDTSTART:16010101T000000\r\nEND:VTIMEZONE\r\nBEGIN:VEVENT\r\n"
    b"DTSTART;TZID=X:20240305T093000\r\nSUMMARY:Smith\\, caf\xc3\r\n \xa9\\; lunch\r\n"
    b'ATTENDEE;CN="Roe, Ben":mailto:ben@example.org\r\n'
    b"ATTACH;ENCODING=BASE64;X-FILENAME=a.txt:YWdlbmRh\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n"
)
CASES = {
    "winmail": (
        lambda: winmail(b"\xdcbel.doc\0", legacy.file("a.doc")),
        "café body Attachment: Übel.doc The Title Суд",
    ),
    "uuencoded": (lambda: HEAD + b"\nSee\n" + uuencoded(made.pdf("innerword")), "a.pdf The Title innerword"),
    "padded, with returns": (
        lambda: (HEAD + b"Content-Transfer-Encoding: quoted-printable \n\nca=\nf=C3=A9").replace(
            b"\n", b"\r"
        ),
        "café",
    ),
    "forwarded": (
        lambda: (
            HEAD
            + b"Content-Type: message/rfc822\nContent-Transfer-Encoding: quoted-printable\n\n"
            + HEAD
            + b"\nca=\nf=C3=A9"
        ),
        "S café",
    ),
    "a file in xml": (
        lambda: (
            b'<?xml version="1.0"?><a><data value="'
            + binascii.b2a_base64(made.pdf("innerword")).strip()
            + b'"/></a>'
        ),
        "Attachment: data The Title innerword",
    ),
    "a soft break before a space": (
        lambda: b"BEGIN:VCARD\nNOTE;ENCODING=QUOTED-PRINTABLE:in=\n cardiology\nEND:VCARD",
        "Note: in cardiology",
    ),
    "mailbox": (lambda: made.mail(attachments=[("old", MBOX)]).as_bytes(), "message 2 S two"),
    "archives": (
        lambda: made.mail(attachments=[("a", made.zipped({"b.txt.gz": gzip.compress(b"deep")}))]).as_bytes(),
        "Attachment: b.txt deep",
    ),
    "emlx": (
        lambda: b"60  \n" + HEAD + b"\nbody\n<?xml version='1.0'?>\n<plist>x</plist>",
        "body From: ada@example.org",
    ),
    "calendar": (
        lambda: CALENDAR,
        "Dtstart: 2024-03-05 09:30 Summary: Smith, café; lunch Attendee: Roe, Ben ben@example.org"
        " Attachment: a.txt agenda",
    ),
    "contact": (
        lambda: (
            b"BEGIN:VCARD\nN;CHARSET=windows-1251;QUOTED-PRINTABLE:=D1=F3=\n=E4;Jo\nTEL;CELL:123\nEND:VCARD"
        ),
        "N: Суд Jo Tel: 123",
    ),
    "xml": (
        lambda: (
            '<?xml version="1.0" encoding="koi8-r"?><!DOCTYPE a [<!ENTITY co "Finch">]><a><b id="C-7"/>'
            "<c>Суд for &co; gua<b>ran</b>tor<![CDATA[ <x> ]]></c><d>1</d><d>2</d></a>".encode("koi8-r")
        ),
        "C-7 Суд for Finch guarantor <x> 1 2",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_text(case):
    make, expected = CASES[case]
    found = read(make())
    assert expected in " ".join(found.text.split())
    assert found.warnings == []


def test_an_attached_bomb_is_left_out_and_named():
    bomb = bytearray(made.zipped({"a.txt": b"a"}, zipfile.ZIP_STORED))
    struct.pack_into("<I", bomb, bomb.index(b"PK\1\2") + 24, 3 << 30)
    found = read(made.mail(attachments=[("bomb.zip", bytes(bomb))]).as_bytes())
    assert "bodyword" in found.text
    assert "bomb.zip: It was left out. It unpacks to more than the limit" in found.warnings[0]
    assert zipfile.is_zipfile(io.BytesIO(bomb))
