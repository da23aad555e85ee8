"""Small files of each type, written by libraries other than the ones that read them wherever there is one."""

import io
import zipfile
from datetime import datetime
from email.message import EmailMessage

WHEN = datetime(2021, 3, 4, 12)


def saved(document):
    document.save(buffer := io.BytesIO())
    return buffer.getvalue()


def pdf(*pages, note="", encrypt=None):
    from reportlab.pdfgen.canvas import Canvas

    canvas = Canvas(buffer := io.BytesIO(), encrypt=encrypt)
    canvas.setTitle("The Title")
    canvas.setAuthor("Ada Writer")
    canvas.setDateFormatter(lambda *_: "D:20210304120000Z")
    for page in pages:
        if isinstance(page, str):
            text = canvas.beginText(50, 750)
            text.textLines(page)
            canvas.drawText(text)
        else:
            canvas.drawInlineImage(page, 0, 0, 595, 842)
        if note:
            canvas.textAnnotation(note)
            canvas.acroForm.textfield(value="formword")
        canvas.showPage()
    canvas.save()
    return buffer.getvalue()


def picture_of(text):
    import pypdfium2

    return pypdfium2.PdfDocument(pdf(text))[0].render(2.5).to_pil()


def docx():
    from docx import Document

    document = Document()
    labels = document.core_properties
    labels.title, labels.author, labels.created = "The Title", "Ada Writer", WHEN
    paragraph = document.add_paragraph("The body")
    document.add_comment(paragraph.add_run("word runs on."), "noteword")
    document.add_table(1, 2).cell(0, 1).text = "cellword"
    document.sections[0].header.paragraphs[0].text = "headword"
    document.sections[0].footer.paragraphs[0].text = "footword"
    return saved(document)


def xlsx(far_cell="ZZ5000"):
    from openpyxl import Workbook
    from openpyxl.comments import Comment

    book = Workbook()
    book.properties.title, book.properties.creator, book.properties.created = "The Title", "Ada Writer", WHEN
    book.active.append(["The bodyword runs on.", 417, WHEN.date()])
    book.active["B1"].number_format = "000000"
    book.active["A1"].comment = Comment("noteword", "Ada")
    book.active.oddHeader.center.text, book.active.oddFooter.left.text = "headword", "footword"
    book.create_sheet()[far_cell] = "cellword"
    return saved(book)


def pptx():
    from pptx import Presentation

    deck = Presentation()
    labels = deck.core_properties
    labels.title, labels.author, labels.created = "The Title", "Ada Writer", WHEN
    slide = deck.slides.add_slide(deck.slide_layouts[1])
    slide.shapes.title.text = "headword"
    slide.placeholders[1].text = "The bodyword runs on."
    slide.shapes.add_group_shape().shapes.add_textbox(0, 0, 9, 9).text = "footword"
    slide.shapes.add_table(1, 1, 0, 0, 9, 9).table.cell(0, 0).text = "cellword"
    slide.notes_slide.notes_text_frame.text = "noteword"
    return saved(deck)


def odt():
    from odf import dc, meta, office, opendocument, style, table, text

    def holding(element, *children):
        for child in children:
            element.addElement(child)
        return element

    document = opendocument.OpenDocumentText()
    holding(
        document.meta,
        dc.Title(text="The Title"),
        meta.InitialCreator(text="Ada Writer"),
        meta.CreationDate(text=WHEN.isoformat()),
    )
    paragraph = holding(
        text.P(text="The body"), text.Span(text="word"), holding(office.Annotation(), text.P(text="noteword"))
    )
    paragraph.addText(" runs on.")
    cell = holding(table.TableCell(), text.P(text="cellword"))
    holding(document.text, paragraph, holding(table.Table(), holding(table.TableRow(), cell)))
    margins = (
        holding(style.Header(), text.P(text="headword")),
        holding(style.Footer(), text.P(text="footword")),
    )
    holding(document.masterstyles, holding(style.MasterPage(name="Standard", pagelayoutname="p"), *margins))
    return saved(document)


def rtf():
    return (
        rb"{\rtf1\ansi\ansicpg1252{\info{\title The Title}{\author Ada Writer}{\creatim\yr2021\mo3\dy4}}"
        rb"{\header headword}{\footer footword} The body{\b word} runs on.\par cellword\cell caf\'e9"
        rb"{\*\annotation noteword}}"
    )


def html():
    return (
        '<!DOCTYPE html><meta charset="windows-1251"><title>The Title</title>'
        '<meta name=author content="Ada Writer">'
        "<meta name=date content=2021-03-04><script>hiddenword</script><header>headword</header>"
        "<p>The body<b>word</b> runs\non.<table><td>cellword<td>Суд</table><img alt=noteword></html>footword"
    ).encode("cp1251")


def mail(body="The bodyword runs on.", attachments=()):
    message = EmailMessage()
    message["Subject"], message["From"], message["To"] = (
        "The Title",
        "Ada Writer <ada@example.org>",
        "bo@example.org",
    )
    message["Date"] = WHEN
    message.set_content("Open this in a browser.")
    message.add_alternative(f"<p>{body}</p>", subtype="html")
    for name, content in attachments:
        if isinstance(content, bytes):
            message.add_attachment(content, "application", "octet-stream", filename=name)
        else:
            message.add_attachment(content)
    return message


def eml():
    inner = mail("noteword", [("", pdf("headword"))])
    return mail(attachments=[("Übersicht.DAT", docx()), ("", inner)]).as_bytes()


def with_part(package, name, content):
    with (
        zipfile.ZipFile(io.BytesIO(package)) as old,
        zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for part, data in ({part: old.read(part) for part in old.namelist()} | {name: content}).items():
            new.writestr(part, data)
    return buffer.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
