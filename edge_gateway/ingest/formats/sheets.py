"""A workbook's cells as they are shown, by openpyxl for `.xlsx` and by xlrd for `.xls`."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from typing import Any

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.containers import PASSWORD
from edge_gateway.ingest.extraction import Extracted, Job, check_text_size
from edge_gateway.ingest.formats.numbers import spelt, spelt_date

_ESCAPED_CONTROL = re.compile(r"_x00[01][0-9A-F]_")
_WIDEST_GAP = 64
_GAP, _BREAK = re.compile(f"\t{{{_WIDEST_GAP},}}"), re.compile("[\t\r\n]+")
_LOCAL_DATES = (14, 22)
"""The formats that follow the computer's settings."""


def from_xlsx(data: bytes) -> Iterator[str]:
    from openpyxl.reader.excel import ExcelReader

    warnings.simplefilter("ignore")  # About features that it cannot write back.
    reader: Any = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read_properties = reader.read_custom = lambda: None  # It gives up on damaged ones.
    reader.read()
    size = 0
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly, and rows would be lost.
        rows = (
            ["" if cell.value is None else _shown(cell.value, cell.number_format) for cell in row]
            for row in sheet.iter_rows()
        )
        yield (text := _table(sheet.title, rows, size))
        size += len(text)


def from_xls(stream: bytes, job: Job) -> Extracted:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=stream, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise InputError(PASSWORD) from None
        raise

    def shown(cell: Any) -> str:
        key = book.xf_list[cell.xf_index].format_key
        number_format = (
            "" if key in _LOCAL_DATES else getattr(book.format_map.get(key), "format_str", "") or ""
        )
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_900_000:
            if "[h" in number_format.lower():
                return _shown(timedelta(cell.value), number_format)
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _shown(moment.time() if cell.value < 1 else moment, number_format)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, ""))
        return _shown(
            bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value, number_format or ""
        )

    found = Extracted("", type="xls")
    for sheet in book.sheets():
        rows = (["" if cell.value == "" else shown(cell) for cell in row] for row in sheet.get_rows())
        notes = (note.text for note in sheet.cell_note_map.values())
        found.text += "\n".join([_table(sheet.name, rows, len(found.text)), *notes]) + "\n\n"
        found.links += (link.url_or_path for link in sheet.hyperlink_list if link.type == "url")
    return found


def _table(title: str, rows: Iterable[list[str]], size: int) -> str:
    lines = [title]
    for cells in filter(any, rows):
        lines.append(
            _GAP.sub("\t" * _WIDEST_GAP, "\t".join(_BREAK.sub(" ", cell) for cell in cells).rstrip("\t"))
        )
        size += len(lines[-1])
        check_text_size(size)
    return "\n".join(lines)


def _shown(value: object, number_format: str) -> str:
    if isinstance(value, date | time | timedelta):
        return spelt_date(value, number_format)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return spelt(value, number_format)
    return _ESCAPED_CONTROL.sub(" ", str(value))
