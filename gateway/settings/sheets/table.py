"""A table of text cells that knows where each came from, so that mistakes can name their place."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from msgspec import Struct

from gateway.errors import InputError
from gateway.settings.sheets.words import plain, quoted

T = TypeVar("T")

MOST_MISTAKES = 10


class Limits(Struct, frozen=True):
    megabytes: int
    rows: int
    cells: int


class TypedNumber(str):
    """A workbook's numeric cell: its point is certainly a decimal point."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(Struct, frozen=True, kw_only=True):
    source: str
    """The file and, of a workbook, the sheet."""
    header: Row
    rows: list[Row]
    """Each as wide as the header."""
    separator: str | None
    """None in a workbook."""
    unfinished_width: int | None = None
    """How many cells the last row has, if the file stops with no line end after it."""

    @property
    def headings(self) -> list[str]:
        return self.header.cells

    def place(self, row: Row, column: int | None = None) -> str:
        place = f"{self.source}, {'line' if self.separator else 'row'} {row.line}"
        return place if column is None else f"{place}, column {quoted(self.headings[column])}"

    def header_error(self, message: str) -> InputError:
        return InputError(f"{self.place(self.header)}: {message}")

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def listed(self, columns: Iterable[int]) -> str:
        return ", ".join(quoted(self.headings[column]) for column in columns)

    def column_named(self, name: str) -> int:
        """The column with this heading, or with this number, counted from 1."""
        if name in self.headings:
            return self.headings.index(name)
        alike = [n for n, heading in enumerate(self.headings) if plain(heading) == plain(name)]
        if len(alike) == 1:
            return alike[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.headings):
            return int(name) - 1
        everything = self.listed(range(len(self.headings)))
        raise self.header_error(f"no column {quoted(name)}. The columns are {everything}.")

    def read(self, column: int, parse: Callable[[str], T]) -> list[T]:
        """The column's values. `parse` raises ValueError with what follows the cell's text."""
        values: list[T] = []
        mistakes: list[str] = []
        for row in self.rows:
            cell = row.cells[column]
            try:
                values.append(parse(cell))
            except ValueError as error:
                if len(mistakes) == MOST_MISTAKES:
                    mistakes.append(f"{self.source}: more mistakes follow. Mend these first.")
                    break
                shown = quoted(cell) if cell else "an empty cell"
                mistakes.append(f"{self.place(row, column)}: {shown} {error}")
        if mistakes:
            raise InputError(*mistakes)
        return values
