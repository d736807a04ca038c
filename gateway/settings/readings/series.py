"""One meter's column, in order of time, as indexes. A missing figure is never taken for zero."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime, time
from decimal import Decimal
from itertools import pairwise, zip_longest
from operator import attrgetter
from typing import NamedTuple

from gateway.errors import InputError
from gateway.settings.readings.options import ReadingsOptions, Values
from gateway.settings.readings.times import Marks, shown
from gateway.settings.sheets.table import Row, Table
from tariffs.calendar import DAY, HOUR, add_months, day_start, gas_day, gas_month, local
from tariffs.rounding import half_up
from tariffs.usage import Index

_LITRES = 3
_KWH_IN = {"kwh": 1, "mwh": 1000}
_RISES_THAT_LOOK_LIKE_AN_INDEX = 23

Step = Callable[[datetime, int], datetime]
"""Moves an instant by so many rows."""


class Figure(NamedTuple):
    at: datetime
    value: Decimal
    row: Row
    estimated: bool
    kwh_per_m3: Decimal | None


class Series:
    def __init__(
        self, table: Table, column: int, figures: list[Figure], options: ReadingsOptions
    ) -> None:
        self._table, self._column, self._options = table, column, options
        self._figures = self._each_time_once(sorted(figures, key=attrgetter("at")))
        if not figures:
            raise self._error(table.header, "holds no number. Choose the meters with --column.")
        if negative := next((figure for figure in figures if figure.value < 0), None):
            raise self._error(negative.row, f"{negative.value} is negative. Correct the cell.")

    def values(self, by_heading: Values | None) -> Values:
        """Indexes or use: what the heading says, unless the figures speak against it."""
        steps = [later.value - earlier.value for earlier, later in pairwise(self._figures)]
        falls = any(step < 0 for step in steps)
        rises = sum(step > 0 for step in steps)
        if by_heading == "use" and not falls and rises >= _RISES_THAT_LOOK_LIKE_AN_INDEX:
            doubt = "is headed as use, but only ever rises, as an index does"
        elif by_heading is None and (falls or not rises):
            doubt = "may hold indexes or use"
        else:
            return by_heading or "index"
        raise self._error(self._table.header, f"{doubt}. Give --values index or --values use.")

    def from_indexes(self, unit: str, opening_m3: Decimal | None) -> list[Index]:
        figures, wraps_at = self._figures, self._options.wraps_at
        carried = [Decimal(0)]
        for earlier, later in pairwise(figures):
            if later.value >= earlier.value or (self._options.may_fall and unit == "m3"):
                carried.append(carried[-1])
            elif wraps_at is not None and wraps_at / 2 < earlier.value - later.value < wraps_at:
                carried.append(carried[-1] + wraps_at)
            else:
                raise self._error(
                    later.row,
                    f"the index falls from {earlier.value} (line {earlier.row.line}) to "
                    f"{later.value}. Correct the cell, or enter the meter's exchange in the site "
                    "file; or give --wraps-at if the counter rolled over, or --values use if these "
                    "are not indexes.",
                )
        rows = zip(figures, carried, strict=True)
        if unit == "m3":
            return [Index(f.at, f.value, f.estimated, c, c, f.kwh_per_m3) for f, c in rows]
        uses = [b._replace(value=b.value + d - a.value - c) for (a, c), (b, d) in pairwise(rows)]
        return self._added_up(figures[0].at, uses, unit, opening_m3)

    def from_use(self, unit: str, opening_m3: Decimal | None, marks: Marks) -> list[Index]:
        figures = self._figures
        step = self._step()
        for earlier, later in pairwise(figures):
            if later.at != step(earlier.at, 1) and not self._is_autumn_row(earlier.at, later.at):
                raise self._error(
                    later.row,
                    f"no use is given between {shown(earlier.at)} and {shown(later.at)}, and "
                    "none is assumed. Add the missing rows, with 0 if no gas was taken; or give "
                    "--values index if these are indexes.",
                )
        marks = self._options.time_marks or marks
        if marks == "either":
            raise self._error(
                self._table.header,
                "makes whole days only if each time is the end of its hour. "
                "Give --time-marks end or --time-marks start.",
            )
        if marks == "end":
            return self._added_up(step(figures[0].at, -1), figures, unit, opening_m3)
        ends = [*(figure.at for figure in figures[1:]), step(figures[-1].at, 1)]
        uses = [figure._replace(at=end) for figure, end in zip(figures, ends, strict=True)]
        return self._added_up(figures[0].at, uses, unit, opening_m3)

    def from_spans(
        self, unit: str, opening_m3: Decimal | None, ends: Mapping[datetime, datetime]
    ) -> list[Index]:
        """Use in rows that each give their own end. `ends` is by start."""
        for figure, following in zip_longest(self._figures, self._figures[1:]):
            end = ends[figure.at]
            if end <= figure.at or (following and following.at != end):
                raise self._error(
                    figure.row,
                    f"its span ends at {shown(end)}. Expected an end after its start, where the "
                    "next row begins: no use is assumed in between.",
                )
        uses = [figure._replace(at=ends[figure.at]) for figure in self._figures]
        return self._added_up(self._figures[0].at, uses, unit, opening_m3)

    def _each_time_once(self, figures: list[Figure]) -> list[Figure]:
        kept = figures[:1]
        for earlier, later in pairwise(figures):
            if later.at != earlier.at:
                kept.append(later)
            elif later.value != earlier.value:
                raise self._error(
                    later.row,
                    f"{shown(later.at)} is also on line {earlier.row.line}, with {earlier.value} "
                    f"for {later.value}. Remove the wrong row, or give each meter its own column.",
                )
        return kept

    def _step(self) -> Step:
        """Rows of use are gas months, gas days, calendar days, or a fixed time of up to an hour."""
        instants = [figure.at for figure in self._figures]
        if len(instants) == 1 and instants[0] == day_start(gas_day(instants[0])):
            raise self._error(
                self._figures[0].row,
                "one row of use may be an hour, a day or a month. Give two indexes instead.",
            )
        if all(at == day_start(gas_month(at)) for at in instants):
            return lambda at, rows: day_start(add_months(gas_month(at), rows))
        if all(at == day_start(gas_day(at)) for at in instants):
            return lambda at, rows: day_start(gas_day(at) + rows * DAY)
        if instants[1:] and all(local(at).time() == time() for at in instants):
            return lambda at, rows: (local(at) + rows * DAY).astimezone(UTC)
        length = min([HOUR, *(later - earlier for earlier, later in pairwise(instants))])
        return lambda at, rows: at + rows * length

    def _is_autumn_row(self, earlier: datetime, later: datetime) -> bool:
        """One row for both halves of the doubled hour, which the user has vouched for."""
        went_back = local(earlier).utcoffset() != local(later).utcoffset()
        return bool(self._options.autumn_hour) and went_back and later - earlier == 2 * HOUR

    def _added_up(
        self, start: datetime, uses: list[Figure], unit: str, opening_m3: Decimal | None
    ) -> list[Index]:
        """Each figure is the use up to its time. Only running totals are rounded: none is lost."""
        opening = opening_m3 or Decimal(0)
        indexes = [Index(start, opening)]
        total = Decimal(0)
        for use in uses:
            if unit == "m3":
                total += use.value
                taken = total
            else:
                total += use.value * _KWH_IN[unit] / self._factor(indexes[-1].at, use)
                taken = half_up(total, _LITRES)
            indexes.append(Index(use.at, opening + taken, use.estimated, kwh_per_m3=use.kwh_per_m3))
        return indexes

    def _factor(self, start: datetime, use: Figure) -> Decimal:
        given = self._options.kwh_per_m3
        if isinstance(given, Decimal):
            return given
        if not isinstance(given, Mapping):
            raise self._error(
                self._table.header,
                "holds energy, and gas is billed from m³. Give the factor that made it, like "
                "--kwh-per-m3 11.2, or --kwh-per-m3 monthly for each month's own.",
            )
        month = gas_month(start)
        if month not in given:
            raise self._error(
                use.row,
                f"the monthly file has no factor for {month:%Y-%m}. Add it there, or give one "
                "factor for all, like --kwh-per-m3 11.2.",
            )
        return given[month]

    def _error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self._table.place(row, self._column)}: {message}")
