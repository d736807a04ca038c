"""A readings file, as an office saved it, as each meter's indexes."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path

from msgspec import Struct

from gateway.settings.readings import columns
from gateway.settings.readings.options import ReadingsOptions, Values
from gateway.settings.readings.series import Figure, Series
from gateway.settings.readings.times import exclusive_ends, read_times
from gateway.settings.sheets.heat import read_heat
from gateway.settings.sheets.numbers import read_numbers
from gateway.settings.sheets.opening import Layout, open_table
from gateway.settings.sheets.table import Limits, Table
from gateway.settings.sheets.words import quoted, says
from tariffs.calendar import HOUR
from tariffs.usage import Index

__all__ = ["Column", "ReadingsOptions", "read_columns", "read_readings"]

_LAYOUT = Layout(
    is_header=columns.is_header,
    expected="headings like time and index_m3 (or Data and Stan licznika) above the readings",
    limits=Limits(megabytes=64, rows=1_000_000, cells=5_000_000),
    sheet_cure="Choose one with --sheet.",
)
_NO_OPTIONS = ReadingsOptions()


class Column(Struct, frozen=True):
    heading: str
    indexes: list[Index]
    counted_from_zero: bool
    """The file gave use, and nobody said what the meter showed at its start."""
    as_read: bool = False
    """The indexes are the file's own, and not added up from its use or energy."""


def read_readings(path: Path, options: ReadingsOptions = _NO_OPTIONS) -> dict[str, list[Index]]:
    """Each meter's indexes, oldest first, under its column's heading."""
    return {column.heading: column.indexes for column in read_columns(path, options)}


def read_columns(path: Path, options: ReadingsOptions) -> list[Column]:
    table = open_table(path, _LAYOUT, options.sheet)
    if not table.rows:
        raise table.header_error("no readings follow the header. Is it the right file?")
    time_columns = columns.time_columns(table, options)
    meters = columns.meter_columns(table, time_columns, options)
    if options.opening_indexes and len(options.opening_indexes) != len(meters):
        raise table.header_error(
            f"give --opening-index once for each of {table.listed(m.column for m in meters)}."
        )
    reader = _Reader(table, time_columns, options)
    openings = options.opening_indexes or [None] * len(meters)
    return [reader.column(*pair) for pair in zip(meters, openings, strict=True)]


class _Reader:
    """Holds what all of a table's meters share."""

    def __init__(self, table: Table, times: columns.TimeColumns, options: ReadingsOptions) -> None:
        self._table, self._options = table, options
        self._times = read_times(table, times, options)
        self._ends = self._times.instants
        self._has_ends = times.end is not None
        if times.end is not None:
            ends = read_times(table, columns.TimeColumns(times.end), options).instants
            self._ends = exclusive_ends(self._times.instants, ends)
        elif self._times.spans_hours:
            self._ends = [start + HOUR for start in self._times.instants]
        self._estimated = _estimated_rows(table)
        analyser = columns.analyser_column(table)
        self._heat = [None] * len(table.rows) if analyser is None else read_heat(table, analyser)

    def column(self, meter: columns.MeterColumn, opening_m3: Decimal | None) -> Column:
        heading = self._table.headings[meter.column]
        numbers = read_numbers(self._table, meter.column, self._options.decimal_mark)
        series = self._series(meter.column, numbers, self._times.instants)
        values = self._options.values or series.values(meter.values)
        unit = self._unit(meter, values)
        if values == "use":
            if self._has_ends:
                ends = dict(zip(self._times.instants, self._ends, strict=True))
                indexes = series.from_spans(unit, opening_m3, ends)
            else:
                indexes = series.from_use(unit, opening_m3, self._times.marks)
            return Column(heading, indexes, opening_m3 is None)
        if unit == "m3" and opening_m3 is not None:
            raise self._table.header_error(
                f"{quoted(heading)} holds indexes already. Leave out --opening-index."
            )
        if self._ends is not self._times.instants and self._options.time_marks != "start":
            series = self._series(meter.column, numbers, self._ends, meter.opening)
        indexes = series.from_indexes(unit, opening_m3)
        return Column(heading, indexes, unit != "m3" and opening_m3 is None, unit == "m3")

    def _series(
        self,
        column: int,
        numbers: list[Decimal | None],
        instants: list[datetime],
        opening_column: int | None = None,
    ) -> Series:
        rows = zip(instants, numbers, self._table.rows, self._estimated, self._heat, strict=True)
        figures = [
            Figure(at, n, row, guess, heat) for at, n, row, guess, heat in rows if n is not None
        ]
        if opening_column is not None:
            openings = read_numbers(self._table, opening_column, self._options.decimal_mark)
            starts = zip(self._times.instants, openings, self._table.rows, strict=True)
            figures += [Figure(at, n, row, False, None) for at, n, row in starts if n is not None]
        return Series(self._table, column, figures, self._options)

    def _unit(self, meter: columns.MeterColumn, values: Values) -> str:
        unit = self._options.unit or meter.unit or ("m3" if values == "index" else None)
        heading = quoted(self._table.headings[meter.column])
        if unit is None or unit == "flow":
            raise self._table.header_error(
                f"{heading} may be in m³ or kWh. Give --unit m3 or --unit kwh."
            )
        if unit not in columns.UNITS:
            raise self._table.header_error(
                f"{heading} is in a unit that is not read. Convert it to m³, kWh or MWh."
            )
        return unit


def _estimated_rows(table: Table) -> list[bool]:
    column = columns.quality_column(table)
    if column is None:
        return [False] * len(table.rows)
    cells = table.cells(column)
    estimates = {cell for cell in set(cells) if says(cell, r"estim\w*|o?szac\w*|prognoz\w*")}
    return [cell in estimates for cell in cells]
