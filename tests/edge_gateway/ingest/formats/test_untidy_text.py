"""Words stay whole and apart, whatever stands among them in the file."""

import base64
import io

import pytest
from reportlab.pdfgen.canvas import Canvas

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.detection import type_of
from edge_gateway.ingest.extraction import Job, extract
from edge_gateway.ingest.formats.numbers import spelt
from tests.edge_gateway.ingest.formats import made


def read(data, name="file"):
    return extract(data, Job(name, type_of(data, name)))


def docx(paragraph):
    return made.with_part(made.docx(), "word/document.xml", f"<d><p>{paragraph}</p></d>")


def odt(paragraph):
    spaces = (
        f'xmlns:{n[0]}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("drawing", "style", "text")
    )
    style = '<s:style s:name="up"><s:text-properties s:text-position="super 58%"/></s:style>'
    xml = f"<c {' '.join(spaces)}><automatic-styles>{style}</automatic-styles><t:p>{paragraph}</t:p></c>"
    return made.with_part(made.odt(), "content.xml", xml)


def pdf_with_superscript():
    canvas = Canvas(stream := io.BytesIO())
    text = canvas.beginText(50, 700)
    for words, size, rise in (("ISO900 tenant", 12, 0), ("12", 7, 4)):
        text.setFont("Helvetica", size)
        text.setRise(rise)
        text.textOut(words)
    canvas.drawText(text)
    canvas.save()
    return stream.getvalue()


def mail_of(subtype, *parts):
    head = f"From: a@b\nSubject: s\nContent-Type: multipart/{subtype}; boundary=B\n"
    return (head + "".join(f"\n--B\nContent-Type: {part}" for part in parts) + "\n--B--\n").encode()


ENCODED = base64.b64encode(b"Subject: inner\n\nthe words").decode()
CASES = {
    "pdf superscript": (pdf_with_superscript(), "ISO900 tenant 12"),
    "docx superscript": (
        docx('<t>tenant</t><r><rPr><vertAlign val="superscript"/></rPr><t>1</t></r>'),
        "tenant 1",
    ),
    "odt superscript": (odt('tenant<t:span t:style-name="up">1</t:span>'), "tenant 1"),
    "rtf superscript": (rb"{\rtf1 tenant{\super 1}}", "tenant 1"),
    "html superscript": (b"<html>tenant<sup>1</sup> 2<sup>nd</sup> cm<sup>2</sup>", "tenant 1 2nd cm2"),
    "docx box": (docx("<t>one</t><txbxContent><p><t>box</t></p></txbxContent><t> two</t>"), "one two box"),
    "odt shape": (odt("one<d:custom-shape><t:p>a</t:p><t:p>b</t:p></d:custom-shape> two"), "one two a b"),
    "rtf box": (rb"{\rtf1 one{\shp{\*\shpinst{\shptxt box}}} two}", "one two box"),
    "rtf note": (rb"{\rtf1 one{\footnote {\b no\}te}} two}", "one two no}te"),
    "rtf deletion": (rb"{\rtf1 one {\deleted\revauthdel1 old}new}", "one new"),
    "odt ruby": (
        odt("<t:ruby><t:ruby-base>漢</t:ruby-base><t:ruby-text>かん</t:ruby-text></t:ruby>字"),
        "漢字",
    ),
    "html ruby": ("<html><ruby>漢<rt>かん</rt></ruby>字".encode(), "漢字"),
    "html menu": (b"<html><a href=1>Home</a><a href=2>About</a>", "Home About"),
    "json colours": (rb'{"log": "\u001b[32mgreen\u001b[0m"}', "log: green"),
    "mail with a picture for html": (
        mail_of("alternative", "text/plain\n\nplain", "text/html\n\n<img>"),
        "plain",
    ),
    "flowed mail": (mail_of("mixed", "text/plain; format=flowed; delsp=yes\n\nhospi \ntal"), "hospital"),
    "encoded message": (
        mail_of("mixed", f"message/rfc822\nContent-Transfer-Encoding: base64\n\n{ENCODED}"),
        "inner the words",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_text(case):
    data, expected = CASES[case]
    assert expected in " ".join(read(data).text.split())


@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [
        (417, "00000", "00417"),
        (555, '"POL-2022-"000', "POL-2022-555"),
        (12345678, r"000\-00\-0000", "012-34-5678 (12345678)"),
        (5551234567, "(###) ###-####", "(555) 123-4567 (5551234567)"),
        (1234.5, '_("$"* #,##0.00_);[Red](#,##0.00)', "1,234.50 (1234.5)"),
        (0.125, "0%", "13% (0.125)"),
        (4006381333931.0, "0", "4006381333931"),
        (-7, "0", "-7"),
        (2.5, '0.0" mg"', "2.5 mg"),
        (1250000, '0.0,,"m"', "1.3m (1250000)"),
        (4155550132, "[<=9999999]###-####;(###) ###-####", "(415) 555-0132 (4155550132)"),
        (0.1 + 0.2, "General", "0.3"),
        (1500, "0.00E+00", "1500"),
        (float("inf"), "0.00", "inf"),
    ],
)
def test_a_number_is_read_as_its_cell_shows_it(value, number_format, expected):
    assert spelt(value, number_format) == expected


def test_rtf_that_is_cut_short_is_reported():
    found = read(rb"{\rtf1 one{\footnote note} {\b two")
    assert (found.text.split(), len(found.warnings)) == (["one", "two", "note"], 1)
    with pytest.raises(InputError, match="cut short"):
        read(rb"{\rtf1{\info{\title T}}{\fonttbl{\f0 Ari")


def test_labels():
    assert read(rb"{\rtf1{\info{\upr{\title ?}{\*\ud{\title \u321?}}}}x}").title == "Ł"
    found = read(b"---\r\nauthor: 'Jo Bloggs'\r\ndate: 2020-01-02\r\n---\r\nBody", "a.md")
    assert (found.author, str(found.date.date())) == ("Jo Bloggs", "2020-01-02")
