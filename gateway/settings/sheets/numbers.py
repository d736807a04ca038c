"""Numbers with a decimal point or comma, grouped thousands and perhaps a unit."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from gateway.settings.sheets.table import Table, TypedNumber
from gateway.settings.sheets.words import is_unit, plain

_LARGEST = Decimal(10) ** 12
_LONGEST = 60
_MISSING = {"", "brak", "brak danych", "b d", "bd", "n a", "n d", "null"}
_SIMPLE = re.compile(r"[0-9]{1,12}(?:([.,])[0-9]{1,20})?")
_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d(?:[eE][-+]?\d{1,2})?) ?(\D.*)?")
_ACCOUNTANTS_MINUS = re.compile(r"\((\d.*)\)|(\d[\d.,' ]*)-")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+)(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
# What a file's separator implies where no number settles it.
_USUAL_MARK = {",": ".", "\t": ".", "|": ".", ";": ","}


def is_missing(cell: str) -> bool:
    return not cell[:1].isdigit() and plain(cell) in _MISSING


def split_unit(cell: str) -> tuple[str, str] | None:
    """The figure and the unit after it, or None where the cell is no number."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    if len(text) >= _LONGEST:
        return None
    if negative := _ACCOUNTANTS_MINUS.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    match = _WITH_UNIT.fullmatch(text)
    if match is None or (match[2] and not is_unit(match[2])):
        return None
    return (match[1], match[2] or "") if _marks_that_fit(match[1]) else None


def parse_number(cell: str, mark: str | None = None) -> Decimal:
    """`mark` settles a figure like 1,234. With none, its one mark is the decimal one."""
    simple = _SIMPLE.fullmatch(cell)
    if simple and (mark is None or simple[1] in (None, mark)):
        return Decimal(cell.replace(",", "."))
    parts = split_unit(cell)
    if parts is None:
        raise ValueError("is not a number. Expected one like 1234.56 or 1 234,56.")
    figure = parts[0]
    fitting = _marks_that_fit(figure)
    if isinstance(cell, TypedNumber):
        mark = "."
    elif len(fitting) == 1:
        mark = fitting
    elif mark is None:
        mark = "," if "," in figure else "."
    number = Decimal(re.sub(rf"[^-+\deE{mark}]", "", figure).replace(",", "."))
    if abs(number) >= _LARGEST:
        raise ValueError("is too large. Expected at most 12 digits before the decimals.")
    return Decimal(f"{number:f}")


def read_numbers(table: Table, column: int, mark: str | None = None) -> list[Decimal | None]:
    """The column's numbers, with None for each empty cell. Nothing ambiguous is guessed."""
    settled = mark or mark_shown_by(table.cells(column))
    usual = _USUAL_MARK.get(table.separator or ";", ".")

    def parse(cell: str) -> Decimal | None:
        if is_missing(cell):
            return None
        if settled is None and usual not in cell and _reads_either_way(cell):
            raise ValueError(
                "may have decimals or thousands. Say which mark the decimals follow: "
                "--decimal-mark point or --decimal-mark comma."
            )
        return parse_number(cell, settled or usual)

    return table.read(column, parse)


def _marks_that_fit(figure: str) -> str:
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(figure))


def _reads_either_way(cell: str) -> bool:
    parts = None if isinstance(cell, TypedNumber) else split_unit(cell)
    return parts is not None and _EITHER_WAY.fullmatch(parts[0]) is not None


def mark_shown_by(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in one way only."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, TypedNumber):
            parts = split_unit(cell)
            if parts and len(fitting := _marks_that_fit(parts[0])) == 1:
                return fitting
    return None
