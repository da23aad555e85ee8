"""PDFs are read in the order in which a person reads them."""

import io
import textwrap

import pytest
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from edge_gateway.ingest.extraction import Job, extract
from tests.edge_gateway.ingest.formats import made

PROSE = (
    "The tenant shall keep the premises in good repair and shall allow the landlord to inspect them each"
    " spring, after giving notice in writing of at least ten working days. Rent falls due on the first day"
    " of every quarter and is paid by standing order without any deduction, and interest runs on whatever"
    " is late from that day until it has been paid in full to the landlord or to the agent who is named."
)


def drawn(*pages):
    canvas = Canvas(buffer := io.BytesIO())
    for draw in pages:
        canvas.setFont("Helvetica", 10)
        draw(canvas)
        canvas.showPage()
    canvas.save()
    return extract(buffer.getvalue(), Job("a.pdf", "pdf"))


def flat(found):
    return " ".join(found.text.split())


def lines(canvas, texts, x=60, y=720, step=14):
    for row, text in enumerate(texts):
        canvas.drawString(x, y - step * row, text)


@pytest.mark.parametrize(("count", "width"), [(2, 42), (3, 30)])
@pytest.mark.parametrize("stagger", [0, 5])
@pytest.mark.parametrize("turn", [0, 90])
def test_columns_that_are_drawn_row_by_row_are_read_downwards(count, width, stagger, turn):
    rows = textwrap.wrap(PROSE, width)
    depth = -(-len(rows) // count)

    def draw(canvas):
        canvas.translate(*((595, 0) if turn else (0, 0)))
        canvas.rotate(turn)
        canvas.drawString(150, 540, "A heading that runs across all of the columns on this page of the lease")
        for number in sorted(range(len(rows)), key=lambda number: number % depth):
            column, row = divmod(number, depth)
            canvas.drawString(40 + column * 520 / count, 500 - 14 * row - stagger * column, rows[number])

    assert flat(drawn(draw)).endswith(f"of the lease {PROSE}")


def test_justified_columns_and_wrapped_cells_that_are_in_order_stay_so():
    rows = textwrap.wrap(PROSE, 26)

    def justified(canvas):
        canvas.drawString(40, 780, "Lease"), canvas.drawString(400, 780, "Confidential")
        for number, row in enumerate(rows):
            spacing = (150 - canvas.stringWidth(row)) / max(row.count(" "), 1)
            canvas.drawString(40 + 180 * (number // 6), 700 - 14 * (number % 6), row, wordSpace=spacing)

    def cells(canvas):
        for cell in range(0, len(rows), 2):
            lines(canvas, rows[cell : cell + 2], 40 + 100 * (cell % 4), 700 - 32 * (cell // 4))

    assert (flat(drawn(justified)), flat(drawn(cells))) == (f"Lease Confidential {PROSE}", PROSE)


def test_a_table_stays_in_rows():
    rows = [
        ("Okafor and Daughters", "Paid in full", "1,200"),
        ("Bright Holdings plc", "Still owing", "300"),
    ] * 3

    def draw(canvas):
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                canvas.drawString(60 + 180 * column, 700 - 14 * row, cell)

    assert flat(drawn(draw)) == " ".join(cell for cells in rows for cell in cells)


@pytest.mark.parametrize("turn", [0, 90, 180, 270])
@pytest.mark.parametrize("shown", [0, 90, 180, 270])
def test_text_is_read_whichever_way_it_or_its_page_is_turned(turn, shown):
    def draw(canvas):
        canvas.setPageRotation(shown)
        canvas.translate(300, 300)
        canvas.rotate(turn)
        lines(canvas, textwrap.wrap(PROSE, 50), -120, 60)

    assert flat(drawn(draw)) == PROSE


@pytest.mark.parametrize("spacing", [2, 4, 7])
def test_spaced_letters_make_words(spacing):
    def draw(canvas):
        x = 60
        for letter in "LAST WILL OF A SAILOR":
            if letter != " ":
                canvas.drawString(x, 700, letter)
            x += canvas.stringWidth(letter) + spacing
        lines(canvas, ["Tick one of A B C D below."], y=650)

    assert flat(drawn(draw)) == "LAST WILL OF A SAILOR Tick one of A B C D below."


def test_heads_feet_and_footnotes_break_no_sentence_and_are_kept():
    rows = textwrap.wrap(PROSE, 45)

    def page(number):
        def draw(canvas):
            canvas.drawString(280, 30, f"- {number + 1} -")
            canvas.drawString(450, 30, f"ABC-00{number}")
            canvas.drawString(60, 800, "Lease of Unit 4")
            lines(canvas, rows[3 * number : 3 * number + 3])
            if number == 1:
                canvas.setFont("Helvetica", 7)
                canvas.drawString(60, 90, "See the schedule.")

        return draw

    text = flat(drawn(*map(page, range(-(-len(rows) // 3)))))
    assert PROSE in text
    assert all(kept in text for kept in ("Lease of Unit 4", "ABC-002", "See the schedule."))


@pytest.mark.parametrize(("x", "every"), [(30, 1), (500, 1), (30, 5)])
def test_line_numbers_break_no_sentence(x, every):
    def draw(canvas):
        for number, row in enumerate(textwrap.wrap(PROSE, 24), 1):
            canvas.drawString(60, 720 - 20 * number, row)
            if not number % every:
                canvas.drawString(x, 720 - 20 * number, str(number))

    assert flat(drawn(draw)) == PROSE


def test_line_numbers_may_be_drawn_after_the_text():
    def draw(canvas):
        lines(canvas, textwrap.wrap(PROSE, 24))
        lines(canvas, ["5", "10", "15"], 30, 720 - 4 * 14, 5 * 14)

    assert flat(drawn(draw)) == PROSE


def test_a_numbered_list_keeps_its_numbers():
    items = ["1 Two boxes of papers", "2 One locked safe", "3 The keys to it"]
    assert flat(drawn(lambda canvas: lines(canvas, items))) == " ".join(items)
    assert extract("\n".join(items).encode(), Job("a", "txt")).text == "\n".join(items)


def test_a_transcript_in_plain_text_is_read_the_same_way():
    rows = textwrap.wrap(PROSE, 30)
    pages = [rows[:7], rows[7:]]
    text = "\f".join(
        f"{'Page ' + str(number):>40}\r\n\r\n"
        + "".join(f"{n:2}   {row}\r\n" for n, row in enumerate(page, 1))
        for number, page in enumerate(pages, 1)
    )
    assert PROSE in flat(extract(text.encode(), Job("a", "txt")))


def test_a_stamp_does_not_hide_a_scan_nor_gibberish_pass_for_text():
    def stamped(canvas):
        canvas.drawImage(ImageReader(made.picture_of("scanned")), 0, 0, 595, 842)
        lines(
            canvas, ["Case 1:24-cv-00001 Document 7 Filed 01/02/24 Page 1 of 9 PageID 40"] * 3, y=830, step=9
        )
        lines(canvas, ["RECEIVED at the registry of the county court"], y=400)

    shifted = "".join(chr(ord(letter) - 29) if letter.isalpha() else letter for letter in PROSE)
    found = drawn(
        lambda canvas: lines(canvas, textwrap.wrap(PROSE, 80)),
        stamped,
        lambda canvas: lines(canvas, textwrap.wrap(shifted, 60)),
    )
    assert [warning.partition(",")[0] for warning in found.warnings] == [
        "There is no text layer on page 2",
        "The text layer is garbled on page 3",
    ]
    assert "RECEIVED" in found.text


def test_a_links_address_is_read():
    def draw(canvas):
        lines(canvas, ["Pay here."])
        canvas.linkURL("https://pay.example/now", (60, 700, 100, 730))

    assert flat(drawn(draw)) == "Pay here. Links: https://pay.example/now"
