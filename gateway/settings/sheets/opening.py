"""Finds the table in a CSV file or a workbook: its separator or sheet, its header, its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from gateway.errors import InputError
from gateway.settings.sheets.table import Limits, Row, Table
from gateway.settings.sheets.words import is_unit, plain, quoted, says
from gateway.settings.text import decode, read_bytes

MOST_COLUMNS = 256
MOST_TITLE_ROWS = 50

_SEPARATORS = ";\t,|"
_HEAD_CHARACTERS = 100_000
_LONGEST_CELL = 2000
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SUMMARY = re.compile(r"(razem|suma|ogolem|lacznie|srednia|srednio|total|sum|average|mean)\b")
_FOOTNOTE = re.compile(r"\D*$|[^\d:]+:")


class Layout(Struct, frozen=True, kw_only=True):
    """What one kind of file looks like."""

    is_header: Callable[[list[str], list[str]], bool]
    """Judges a row by its cells and those of the row below, which may be none."""
    expected: str
    """The header in words, for a file that has none."""
    limits: Limits
    sheet_cure: str = "Keep the table on one sheet."
    totals: str | None = None
    """The words that head rows of totals, where those are wanted."""


def open_table(path: Path, layout: Layout, sheet: str | None = None) -> Table:
    content = read_bytes(path, layout.limits.megabytes)
    if content.startswith(_OLD_EXCEL):
        raise InputError(
            f"{path}: an old .xls workbook, or one with a password. "
            "Save it as .xlsx with no password, or as CSV."
        )
    if content.startswith(_ZIP):
        table = _from_workbook(content, path, layout, sheet)
    else:
        table = _from_text(decode(content, path), path, layout)
    if table is None:
        raise InputError(
            f"{path}: no header in the first {MOST_TITLE_ROWS} rows. Expected {layout.expected}."
        )
    return table


def _from_text(text: str, path: Path, layout: Layout) -> Table | None:
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Expected {layout.expected}.")
    if text.count("\n") > layout.limits.rows + MOST_TITLE_ROWS:
        raise _too_long(str(path), layout.limits)
    hint = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    for separator in hint[1] if hint else _SEPARATORS:
        head = _filled(_csv_rows(text[:_HEAD_CHARACTERS], separator, path, strict=False))
        if _split_header(head, layout) is None:
            continue
        rows = _filled(_csv_rows(text, separator, path, strict=True))
        table = _table(str(path), rows, separator, layout)
        last_line = text.rpartition("\n")[2]
        if table and (table.rows or [table.header])[-1].line == text.count("\n") + 1:
            width = len(next(csv.reader([last_line], delimiter=separator)))
            return replace(table, unfinished_width=width)
        return table
    return None


def _csv_rows(text: str, separator: str, path: Path, *, strict: bool) -> Iterator[Row]:
    """With `strict`, a quote that is never closed is refused: it would swallow later rows."""
    # The added line comes out as a row of its own unless a quote is still open.
    lines = chain(io.StringIO(text), ["\n"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    cells: list[str] = []
    try:
        for cells in reader:
            start, line = line + 1, reader.line_num
            if strict and line > start and sum(map(len, cells)) > _LONGEST_CELL:
                raise _open_quote(path, start)
            yield Row(start, [cell.strip() for cell in cells])
    except csv.Error:
        raise _open_quote(path, line + 1) from None
    if strict and cells:
        raise _open_quote(path, start)


def _open_quote(path: Path, line: int) -> InputError:
    return InputError(f'{path}, line {line}: a cell does not end. Close or remove its quote (").')


def _from_workbook(content: bytes, path: Path, layout: Layout, wanted: str | None) -> Table | None:
    from gateway.settings.sheets.workbook import read_sheets

    sheets = read_sheets(content, path, layout.limits, MOST_COLUMNS)
    names = [name for name in sheets if wanted is None or plain(name) == plain(wanted)]
    if wanted is not None and not names:
        known = ", ".join(map(quoted, sheets))
        raise InputError(f"{path}: no sheet {quoted(wanted)}. The sheets are {known}.")
    names = [name for name in names if _split_header(_filled(sheets[name]()), layout)]
    if len(names) > 1:
        found = ", ".join(map(quoted, names))
        raise InputError(f"{path}: the sheets {found} each hold a table. {layout.sheet_cure}")
    if not names:
        return None
    return _table(f"{path}, sheet {quoted(names[0])}", _filled(sheets[names[0]]()), None, layout)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Leaves out empty rows and comments, and the empty cells that end a row."""
    for row in rows:
        cells = row.cells
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (cells[0].startswith(("#", "```")) and _is_comment(cells[0])):
            yield row


def _is_comment(cell: str) -> bool:
    """Not a column headed "#", nor a spreadsheet's "#REF!" or "#####"."""
    return not re.fullmatch(r"#+|#[A-ZĄ-Ż/0]+[!?]|#N/[AD]", cell)


def _split_header(rows: Iterator[Row], layout: Layout) -> tuple[Row, Iterator[Row]] | None:
    head = list(islice(rows, MOST_TITLE_ROWS + 2))
    for n, row in enumerate(head[:MOST_TITLE_ROWS]):
        cells, below = row.cells, n + 1
        if below < len(head) and _continues_header(cells, head[below].cells):
            pairs = zip_longest(cells, head[below].cells, fillvalue="")
            cells = [f"{upper} {lower}".strip(" -") for upper, lower in pairs]
            below += 1
        if len(cells) > 1 and layout.is_header(cells, head[below].cells if head[below:] else []):
            return Row(row.line, cells), chain(head[below:], rows)
    return None


def _continues_header(upper: list[str], lower: list[str]) -> bool:
    """A row of units, or the lower half of a header whose first cell is merged over both rows."""
    if all(is_unit(cell) or not plain(cell) for cell in lower):
        return True
    return bool(upper[0] and upper[1:]) and not lower[0] and not any(map(_is_figure, lower))


def _is_figure(cell: str) -> bool:
    return cell[:1].isdigit()


def _table(source: str, rows: Iterator[Row], separator: str | None, layout: Layout) -> Table | None:
    found = _split_header(rows, layout)
    if found is None:
        return None
    header, body = found
    width = len(header.cells)
    table = Table(source=source, header=_named(header), rows=[], separator=separator)
    if width > MOST_COLUMNS:
        raise table.header_error(f"over the limit of {MOST_COLUMNS} columns. Remove some.")
    most_rows = min(layout.limits.rows, layout.limits.cells // width)
    for row in body:
        cells = row.cells
        if not _is_figure(cells[0]) and _is_decoration(cells, header, layout):
            continue
        if len(cells) > width:
            _refuse_stray_figure(table, row)
        cells[width:] = [""] * (width - len(cells))
        table.rows.append(row)
        if len(table.rows) > most_rows:
            raise _too_long(source, layout.limits)
    while table.rows and _is_footnote(table.rows[-1].cells, layout):
        table.rows.pop()
    return table


def _named(header: Row) -> Row:
    """Gives every column a heading of its own."""
    counts = Counter(header.cells)
    names = [
        " ".join(cell.split()) if cell and counts[cell] == 1 else f"{cell} (column {n})".strip()
        for n, cell in enumerate(header.cells, 1)
    ]
    return Row(header.line, names)


def _is_decoration(cells: list[str], header: Row, layout: Layout) -> bool:
    """A row of totals, or the header again after a page break."""
    first = next(cell for cell in cells if cell)
    if _is_figure(first):
        return False
    return cells == header.cells or (not layout.totals and bool(_SUMMARY.match(plain(first))))


def _is_footnote(cells: list[str], layout: Layout) -> bool:
    filled = [cell for cell in cells if cell]
    if layout.totals and filled[1:] and says(filled[0], layout.totals):
        return False
    return (len(filled) == 1 and bool(_FOOTNOTE.match(filled[0]))) or filled[0].endswith(":")


def _refuse_stray_figure(table: Table, row: Row) -> None:
    """A remark beside the table does no harm, but a figure may be the other half of a number."""
    width = len(table.headings)
    if _is_figure(row.cells[width]):
        cure = (
            "Between commas, write decimals with a point, or save the file with semicolons."
            if table.separator == ","
            else "Give that column a heading, or remove the cell."
        )
        raise InputError(
            f"{table.place(row)}: {len(row.cells)} cells under {width} headings. {cure}"
        )


def _too_long(source: str, limits: Limits) -> InputError:
    return InputError(
        f"{source}: over the limit of {limits.rows:,} rows or {limits.cells:,} cells. "
        "Split it into shorter files."
    )
