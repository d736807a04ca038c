"""An xlsx workbook's cells as text. Imported only when a file turns out to be one."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.styles.numbers import is_datetime

from gateway.errors import InputError
from gateway.settings.sheets.table import Limits, Row, TypedNumber

_MOST_UNPACKED_PER_BYTE = 4
_LAST_EXCEL_ROW = 1_048_576
_HALF_SECOND = timedelta(milliseconds=500)
_format_shows = lru_cache(maxsize=64)(is_datetime)


def read_sheets(
    content: bytes, path: Path, limits: Limits, most_columns: int
) -> dict[str, Callable[[], Iterator[Row]]]:
    """For each visible sheet, a function that reads its rows from the top."""
    with _refusing_damage(path), warnings.catch_warnings(action="ignore"):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        most_mb = limits.megabytes * _MOST_UNPACKED_PER_BYTE
        if unpacked > most_mb * 1024 * 1024:
            raise InputError(f"{path}: unpacks to over the limit of {most_mb} MB. Save it as CSV.")
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
    return {
        sheet.title: partial(_rows, sheet, path, most_columns)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path}: not an xlsx workbook, or a damaged one. Save it again as .xlsx or CSV."
        ) from None


def _rows(sheet: Any, path: Path, most_columns: int) -> Iterator[Row]:
    # Many programs state a sheet's size wrongly, and openpyxl would stop where they say.
    sheet.reset_dimensions()
    with _refusing_damage(path):
        for line, cells in enumerate(islice(sheet.iter_rows(), _LAST_EXCEL_ROW), 1):
            yield Row(line, [_text(cell) for cell in cells[: most_columns + 1]])


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        # Excel keeps 15 digits. Any further one is the noise of binary arithmetic.
        return TypedNumber(f"{value:.15g}")
    if isinstance(value, datetime):
        moment = (value + _HALF_SECOND).replace(microsecond=0)
        bare = moment.time() == time() and _format_shows(cell.number_format.lower()) == "date"
        return str(moment.date() if bare else moment)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min  # noqa: DTZ901
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
