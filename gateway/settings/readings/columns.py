"""Which columns of a readings file hold the time, and which a meter.

Parallel meters are summed, so a column taken for a meter by mistake would be billed. Where the
headings leave doubt, the user is asked.
"""

import re

from msgspec import Struct
from msgspec.structs import replace

from gateway.settings.readings.options import ReadingsOptions, Values
from gateway.settings.sheets.dates import is_written_date
from gateway.settings.sheets.numbers import is_missing, split_unit
from gateway.settings.sheets.table import Table
from gateway.settings.sheets.words import plain, quoted, says, unit_in

_TIME = "time|timestamp|datetime|date|day|month|czas|data|dzien|doba|miesiac|termin|okres|period"
_STARTS = "od|from|start|begin|poczatek|poczatku"
_ENDS = "do|to|until|end|ending|koniec|konca"
_HOUR = "godzina|godziny|godz|hour|time|czas"
_INDEX = r"index|indeks|stan|stany|wskazani\w|odczyt|reading|counter|register|vb|vn"
_USE = (
    r"zuzyci\w|pobor|przyrost|ilosc|objetosc|wolumen|energia|d ?vb|"
    "use|usage|consumption|volume|energy|load|delta"
)
_QUALITY = "quality|jakosc|status|(rodzaj|typ) odczytu|reading type"
_OPENING = r"poprzedni\w*|poczatkow\w*|previous|opening"
_QUANTITY_FIRST = r"^(stan|wskazanie|zuzycie|pobor|index|use|consumption|volume)"
_NO_METER = (
    r"^(lp|l p|no|nr|numer|id|row|point|punkt)$|serial|seryjny|fabryczny|^(nr|numer) \w+|"
    r"temp\w*|pressure|cisnieni\w|flow|przeplyw|strumien|moc|power|vm|vr|measured|rzeczywist\w*|"
    rf"{_OPENING}|revision|wspolczynnik|factor|cieplo|"
    r"cost|koszt|kwota|cena|price|hours|liczba|uwagi|remarks?|notes?|comments?|reason|rok|year"
)
_TOTAL = "razem|suma|lacznie|ogolem|total|sum"
UNITS = ("m3", "kwh", "mwh")
_SAMPLE = 200


class TimeColumns(Struct, frozen=True):
    day: int
    """The date, with or without its time."""
    hour: int | None = None
    end: int | None = None
    """Where rows have both a start and an end."""


class MeterColumn(Struct, frozen=True):
    column: int
    values: Values | None
    unit: str | None
    opening: int | None = None
    """The column of the index at each row's start, where this one has that at its end."""


def is_header(cells: list[str], below: list[str]) -> bool:
    if any(is_written_date(cell) for cell in cells):
        return False
    timed = [n for n, cell in enumerate(cells) if _names_time(cell)]
    if not below:
        return bool(timed)
    dated = [n for n, cell in enumerate(below) if is_written_date(cell)]
    if any(below[n][:1].isdigit() for n in timed if n < len(below)) or set(dated) & set(timed):
        return True
    return bool(dated) and any(split_unit(cell) for n, cell in enumerate(below) if n not in dated)


def marks_start(heading: str) -> bool:
    return says(heading, _STARTS)


def marks_end(heading: str) -> bool:
    return says(heading, _ENDS)


def _names_time(heading: str) -> bool:
    if unit_in(heading) or says(heading, _QUANTITY_FIRST):
        return False
    return says(heading, f"{_TIME}|{_HOUR}|{_STARTS}|{_ENDS}")


def time_columns(table: Table, options: ReadingsOptions) -> TimeColumns:
    everything = range(len(table.headings))
    first = table.rows[0].cells
    named = [n for n in everything if _names_time(table.headings[n])]
    dated = [n for n in everything if is_written_date(first[n])]
    if options.time_column is not None:
        found = [table.column_named(options.time_column)]
    else:
        found = [n for n in dated if n in named] or dated or named[:1]
    with_clock = [n for n in found if ":" in first[n]]
    found = with_clock or found
    end = None
    if len(found) == 2 and sum(marks_end(table.headings[n]) for n in found) == 1:
        found.sort(key=lambda n: marks_end(table.headings[n]))
        end = found.pop()
    if len(found) != 1:
        raise table.header_error(
            f"{table.listed(found or everything)} could each be the time. "
            "Choose one with --time-column."
        )
    hours = [
        n
        for n in everything
        if n not in (found[0], *dated)
        and says(table.headings[n], f"{_HOUR}|{_STARTS}|{_ENDS}")
        and re.match(r"\d\d?($|[:.\s–-])", first[n])
        and n in named
    ]
    hours.sort(key=lambda n: marks_end(table.headings[n]))
    has_clock = with_clock and not all(map(_at_midnight, table.cells(found[0])[:_SAMPLE]))
    return TimeColumns(found[0], hours[0] if hours and not has_clock else None, end)


def _at_midnight(cell: str) -> bool:
    return cell.endswith((" 00:00", " 00:00:00"))


def quality_column(table: Table) -> int | None:
    return next((n for n, text in enumerate(table.headings) if says(text, _QUALITY)), None)


def analyser_column(table: Table) -> int | None:
    pattern = r"^kwh per m3$|analy[sz]er|analizator\w*|chromatograf\w*"
    return next((n for n, text in enumerate(table.headings) if says(text, pattern)), None)


def meter_columns(table: Table, times: TimeColumns, options: ReadingsOptions) -> list[MeterColumn]:
    if options.columns:
        chosen = [table.column_named(name) for name in options.columns]
        if len(set(chosen)) < len(chosen) or times.day in chosen:
            raise table.header_error("--column repeats a column, or names the time. Remove that.")
        return [_described(table, n) for n in chosen]
    taken = (times.day, times.hour, times.end, quality_column(table), analyser_column(table))
    free = [n for n in range(len(table.headings)) if n not in taken]
    meters = {plain(name) for name in options.meters}
    by_name = [n for n in free if plain(table.headings[n]) in meters]
    if meters and len(by_name) == len(meters):
        return [_described(table, n) for n in by_name]
    found = [_described(table, n) for n in free if n in by_name or _may_be_meter(table, n)]
    found = [c for c in found if not says(table.headings[c.column], _TOTAL)] or found
    if not found:
        raise table.header_error(
            "no column of indexes or use. Expected a heading like index_m3, Stan licznika or "
            f"Zużycie [m³] over numbers, or name one of {table.listed(free)} with --column."
        )
    _refuse_hours_across(table, found)
    best = _best(table, found, options)
    openings = [
        n for n in free if says(table.headings[n], _OPENING) and says(table.headings[n], _INDEX)
    ]
    if len(best) == len(openings) == 1:
        return [replace(best[0], opening=openings[0])]
    return best


def _refuse_hours_across(table: Table, found: list[MeterColumn]) -> None:
    headings = [table.headings[c.column] for c in found]
    clocks = sum(bool(re.match(r"\d\d?:\d\d", heading)) for heading in headings)
    if clocks > 1 or len(headings) in range(23, 26):
        raise table.header_error(
            "the columns look like the hours of a day. Give each hour a row of its own; or, if "
            "they are parallel meters, name each with --column."
        )


def _may_be_meter(table: Table, column: int) -> bool:
    heading = table.headings[column]
    if says(heading, _NO_METER) or unit_in(heading) not in (*UNITS, "other", None):
        return False
    if says(heading, f"{_INDEX}|{_USE}") and not _names_time(heading):
        return True
    filled = [cell for cell in table.cells(column) if not is_missing(cell)][:_SAMPLE]
    counts_rows = filled == [str(n) for n in range(len(filled))] or (
        filled == [str(n + 1) for n in range(len(filled))]
    )
    if _names_time(heading) or (counts_rows and column == 0):
        return False
    return any(split_unit(cell) for cell in filled)


def _described(table: Table, column: int) -> MeterColumn:
    heading = table.headings[column]
    values: Values | None = None
    if says(heading, r"narastaj\w*|cumulative|index|indeks|stan|wskazani\w"):
        values = "index"
    elif says(heading, _USE):
        values = "use"
    elif says(heading, _INDEX):
        values = "index"
    beside = {unit_in(cell) for cell in table.cells(column) if cell[-1:].isalpha() or "m" in cell}
    units = {unit for unit in (unit_in(heading), *beside) if unit}
    if len(units) > 1:
        raise table.header_error(f"the column {quoted(heading)} mixes units. Give it just one.")
    return MeterColumn(column, values, units.pop() if units else None)


def _best(table: Table, found: list[MeterColumn], options: ReadingsOptions) -> list[MeterColumn]:
    """Of one meter's index, use and energy side by side, the index says most."""
    if len(found) == 1:
        return found
    wanted = [
        c
        for c in found
        if options.values in (None, c.values or options.values)
        and options.unit in (None, c.unit or options.unit)
    ]
    kinds: dict[tuple[Values | None, str | None], list[MeterColumn]] = {}
    for c in wanted or found:
        kinds.setdefault((c.values, c.unit or ("m3" if c.values == "index" else None)), []).append(
            c
        )
    best = kinds[min(kinds, key=lambda kind: (kind[1] != "m3", kind[0] != "index"))]
    described = all(values or unit in ("kwh", "mwh") for values, unit in kinds)
    if len(kinds) > 1 and not (described and len(best) == max(map(len, kinds.values()))):
        raise table.header_error(
            f"{table.listed(c.column for c in found)} may be parallel meters, or not. "
            "Name each meter's column with --column."
        )
    return best
