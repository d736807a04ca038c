"""Rows written for other programs: CSV, CSV as Polish Excel opens it, and xlsx.

A user's text stays text: no spreadsheet may take it for a formula.
"""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import IO, Any

from tariffs.calendar import local

Cell = str | bool | int | Decimal | date | datetime | None
Rows = Iterable[Sequence[Cell]]

_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@＝＋－＠]")
# Excel would make a number or a date of 0012, 1-2 or 3e5, and lose the text.
_FIGURE = re.compile(r"\s*\d[-\d\s.,:/%eE+]*$")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_COLUMN_WIDTH = 18


def write_csv(file: IO[bytes], rows: Rows) -> None:
    """RFC 4180 in UTF-8, with decimal points, and local times with their offset."""
    _write(file, rows, ",", _plain)


def write_excel_csv(file: IO[bytes], rows: Rows) -> None:
    """Semicolons, decimal commas, wall-clock times, and the mark that tells Excel it is UTF-8."""
    file.write(codecs.BOM_UTF8)
    _write(file, rows, ";", _polish)


def write_xlsx(file: IO[bytes], rows: Rows) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("gasgate")
    sheet.freeze_panes = "A2"
    sheet.sheet_format.defaultColWidth = _COLUMN_WIDTH
    for row in rows:
        sheet.append([_typed(cell, partial(WriteOnlyCell, sheet)) for cell in row])
    book.save(file)


def _write(file: IO[bytes], rows: Rows, separator: str, text: Callable[[Cell], str]) -> None:
    writer = csv.writer(codecs.getwriter("utf-8")(file), delimiter=separator)
    writer.writerows(map(text, row) for row in rows)


def _plain(cell: Cell) -> str:
    match cell:
        case None:
            return ""
        case str():
            return f"'{cell}" if _FORMULA.match(cell) else cell
        case bool():
            return str(cell).lower()
        case Decimal():
            return f"{cell:f}"
        case datetime():
            return local(cell).isoformat(timespec="seconds")
    return str(cell)


def _polish(cell: Cell) -> str:
    match cell:
        case str() if _FIGURE.match(cell):
            return f"'{cell}"
        case Decimal():
            return _plain(cell).replace(".", ",")
        case datetime():
            return f"{local(cell):%Y-%m-%d %H:%M:%S}"
    return _plain(cell)


def _typed(cell: Cell, new_cell: Callable[[str], Any]) -> object:
    if isinstance(cell, datetime):
        return local(cell).replace(tzinfo=None)
    if not isinstance(cell, str):
        return cell
    text = new_cell(_NOT_IN_XML.sub(" ", cell))
    text.data_type, text.quotePrefix = "s", True
    return text
