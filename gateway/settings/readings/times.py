"""The instant of each row, from wall-clock times that may skip an hour or show one twice."""

import re
from collections import Counter
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import groupby
from typing import Literal

from msgspec import Struct

from gateway.errors import InputError
from gateway.settings.readings.columns import TimeColumns, marks_end, marks_start
from gateway.settings.readings.options import ReadingsOptions
from gateway.settings.sheets.dates import Stamp, UnsettledOrder, date_order, parse_stamp
from gateway.settings.sheets.table import Table
from gateway.settings.sheets.words import quoted, says
from tariffs.calendar import (
    DAY,
    HOUR,
    WARSAW,
    Period,
    day_period,
    day_start,
    gas_day,
    hour_start,
    local,
)

Marks = Literal["start", "end", "either"]

_DAY_BEGINS = 6 * HOUR
_HOUR_NUMBER = re.compile(r"[0-9]{1,2}|0?[23][aAbB*]")
_FIXED_ZONES = "--timezone UTC, or --timezone +01:00 for winter time all year"


class Times(Struct, frozen=True):
    instants: list[datetime]
    """In UTC, one for each row of the table."""
    marks: Marks
    """Which end of its row's hour each is, as far as the file shows."""
    spans_hours: bool = False
    """The cells read like 06:00-07:00."""


def read_times(table: Table, columns: TimeColumns, options: ReadingsOptions) -> Times:
    heading = " ".join(table.headings[n] for n in (columns.day, columns.hour) if n is not None)
    zone = options.timezone or (UTC if says(heading, "utc|gmt") else WARSAW)
    gas_days = says(table.headings[columns.day], r"doba|gazow\w+|gas")
    stamps = _stamps(table, columns.day, options)
    if columns.hour is None:
        if gas_days and all(s.form == "time" and s.moment.timetz() == time() for s in stamps):
            stamps = [Stamp(stamp.moment, "date") for stamp in stamps]
        stamps = _dates_as_times(stamps)
    elif _numbers_hours(table.cells(columns.hour)):
        return Times(_numbered_hours(table, columns.hour, stamps, zone, gas_days), "end")
    else:
        stamps = _with_hours(table, columns.hour, stamps, gas_days)
    forms = {stamp.form for stamp in stamps}
    instants = _instants(table, columns.day, stamps, zone, options)
    marks: Marks = "start"
    if "hour-start" in forms or marks_start(heading):
        marks = "start"
    elif "hour-end" in forms or marks_end(heading):
        marks = "end"
    elif _whole_days_as_ends(stamps, instants):
        marks = "either"
    return Times(instants, marks, "hour-start" in forms)


def exclusive_ends(starts: list[datetime], ends: list[datetime]) -> list[datetime]:
    """People end a span on its last day or minute, as in "to 31.01" or "to 06:59"."""
    if all(end.minute == 59 for end in ends):
        return [hour_start(end) + HOUR for end in ends]
    if any(end != day_start(gas_day(end)) for end in ends):
        return ends
    later = [day_start(gas_day(end) + DAY) for end in ends]
    if len(ends) == 1:
        return later if starts == ends or gas_day(later[0]).day == 1 else ends
    return later if sorted(later)[:-1] == sorted(starts)[1:] else ends


def _whole_days_as_ends(stamps: list[Stamp], instants: list[datetime]) -> bool:
    """From 01:00 to 00:00 as written, or from 07:00 to 06:00 in Poland."""
    ends = [pick(range(len(instants)), key=instants.__getitem__) for pick in (min, max)]
    written = [stamps[n].moment.hour for n in ends]
    in_poland = [local(instants[n]).hour for n in ends]
    is_long = instants[ends[1]] - instants[ends[0]] >= 22 * HOUR
    return is_long and (written in ([1, 0], [7, 6]) or in_poland == [7, 6])


def _stamps(table: Table, column: int, options: ReadingsOptions) -> list[Stamp]:
    order = options.date_order or date_order(table.cells(column))

    def parse(cell: str) -> Stamp:
        try:
            return parse_stamp(cell, order)
        except UnsettledOrder as error:
            raise ValueError(f"{error} Give --date-order dmy or --date-order mdy.") from None

    return table.read(column, parse)


def _dates_as_times(stamps: list[Stamp]) -> list[Stamp]:
    """A bare date means 06:00, but among hours it is a midnight that lost its 00:00."""
    timed = {s.moment for s in stamps if s.form == "time" and s.moment.tzinfo is None}

    def as_time(stamp: Stamp) -> Stamp:
        if stamp.moment - HOUR in timed or stamp.moment + HOUR in timed:
            return Stamp(stamp.moment)
        return Stamp(day_start(stamp.moment.date()), stamp.form)

    return [as_time(stamp) if stamp.form in ("date", "month") else stamp for stamp in stamps]


def _numbers_hours(cells: list[str]) -> bool:
    """Hours 1 to 24 are counted. Hours 0 to 23 are read off the clock."""
    if not all(map(_HOUR_NUMBER.fullmatch, cells)):
        return False
    numbers = [_hour_number(cell) for cell in cells]
    return 0 not in numbers and 1 in (numbers[0], numbers[-1])


def _hour_number(cell: str) -> int:
    return int(cell.rstrip("aAbB*"))


def _numbered_hours(
    table: Table, column: int, days: list[Stamp], zone: tzinfo, gas_days: bool
) -> list[datetime]:
    ends = []
    for midnight, group in groupby(zip(table.rows, days, strict=True), lambda pair: pair[1].moment):
        rows = [row for row, _ in group]
        day = day_period(midnight.date())
        if not gas_days:
            day = Period(
                *(at.replace(tzinfo=zone).astimezone(UTC) for at in (midnight, midnight + DAY))
            )
        numbers = [_hour_number(row.cells[column]) for row in rows]
        if len(rows) == day.hours != 24 and 1 in (numbers[0], numbers[-1]):
            # When the clocks change, some count on to 25 and some skip or repeat a number.
            numbers = sorted(range(1, day.hours + 1), reverse=numbers[0] != 1)
        elif wrong := [row for row in rows if not _is_hour_of(day, row.cells[column])]:
            raise InputError(
                f"{table.place(wrong[0], column)}: {midnight.date()} has {day.hours} hours. "
                f"Number them from 1 with no gap, or give {_FIXED_ZONES}."
            )
        ends += [day.start + number * HOUR for number in numbers]
    return ends


def _is_hour_of(day: Period, cell: str) -> bool:
    return cell.isdecimal() and int(cell) <= day.hours


def _with_hours(table: Table, column: int, days: list[Stamp], gas_days: bool) -> list[Stamp]:
    some_day = datetime(2000, 1, 1)  # noqa: DTZ001

    def parse(cell: str) -> Stamp:
        clock = re.sub(r"(?<![\d:.+])(\d\d?)(?:\.(\d\d))?(?![\d:.])", _as_clock, cell)
        try:
            return parse_stamp(f"{some_day.date()} {clock or '?'}")
        except ValueError:
            raise ValueError("is not a time of day. Expected one like 06:00.") from None

    clocks = table.read(column, parse)
    since = [clock.moment.replace(tzinfo=None) - some_day for clock in clocks]
    # A gas day's rows run to 05:00 where they mark starts, and to 06:00 where they mark ends.
    ends = gas_days and _DAY_BEGINS + HOUR in (since[0], since[-1])
    stamps = []
    for day, clock, elapsed in zip(days, clocks, since, strict=True):
        if gas_days and (elapsed < _DAY_BEGINS or (ends and elapsed == _DAY_BEGINS)):
            elapsed += DAY
        moment = (day.moment + elapsed).replace(tzinfo=clock.moment.tzinfo)
        stamps.append(Stamp(moment, "hour-end" if ends else clock.form))
    return stamps


def _as_clock(hour: re.Match[str]) -> str:
    return f"{hour[1]}:{hour[2] or '00'}"


def _instants(
    table: Table, column: int, stamps: list[Stamp], zone: tzinfo, options: ReadingsOptions
) -> list[datetime]:
    instants: list[datetime] = []
    doubled: list[int] = []
    for n, (moment, _) in enumerate(stamps):
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
            change = _offset(moment) - _offset(moment.replace(fold=1))
            if change < timedelta(0):
                raise InputError(
                    f"{table.place(table.rows[n], column)}: {moment:%Y-%m-%d %H:%M} never came in "
                    f"{zone}, where the clocks went forward. If the file keeps another time, "
                    f"give {_FIXED_ZONES}."
                )
            if change:
                doubled.append(n)
        instants.append(moment.astimezone(UTC))
    if instants[0] > instants[-1]:
        doubled.reverse()
    counts = Counter(stamps[n].moment for n in doubled)
    seen: Counter[datetime] = Counter()
    for n in doubled:
        wall = stamps[n].moment
        if counts[wall] % 2 == 0:
            fold = seen[wall] % 2
        elif options.autumn_hour is not None:
            fold = int(options.autumn_hour == "second")
        else:
            raise InputError(
                f"{table.place(table.rows[n], column)}: {quoted(f'{wall:%Y-%m-%d %H:%M}')} came "
                f"twice in {zone}, where the clocks went back. Say which it is with "
                "--autumn-hour first or --autumn-hour second. If the file keeps another time, "
                f"give {_FIXED_ZONES}."
            )
        seen[wall] += 1
        instants[n] = wall.replace(tzinfo=zone, fold=fold).astimezone(UTC)
    return instants


def _offset(moment: datetime) -> timedelta:
    return moment.utcoffset() or timedelta(0)


def shown(instant: datetime) -> str:
    """For a message: local time, with the offset that tells the doubled hour's halves apart."""
    return local(instant).isoformat(" ", "minutes")
